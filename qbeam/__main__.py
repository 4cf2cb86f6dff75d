"""The `qbeam` command. It imports nothing first, so that an early Ctrl-C gets no traceback."""

import sys


def main() -> None:
    """Run the command line, and exit with its status."""
    try:
        from qbeam import cli

        cli.main()
    except BaseException as error:
        # Python 3.11 wraps an interrupt that arrives while a class is being built.
        if not isinstance(error.__cause__ or error, KeyboardInterrupt):
            raise
        print("error: interrupted", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
