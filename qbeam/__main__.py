"""The `qbeam` command. It imports little first, so that an early Ctrl-C gets no traceback."""

import signal
import sys


def main() -> None:
    """Run the command line, and exit with its status."""
    try:
        # Raised inside the import system, an interrupt can be swallowed, so it is held back.
        held: list[int] = []
        usual = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
        from qbeam import cli

        signal.signal(signal.SIGINT, usual)
        if held:
            signal.raise_signal(signal.SIGINT)
        cli.main()
    except BaseException as error:
        # Python 3.11 wraps an interrupt that arrives while a class is being built.
        if not isinstance(error.__cause__ or error, KeyboardInterrupt):
            raise
        print("error: interrupted", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
