"""The command line. Its modules import the rest of qbeam only inside a command, to start fast."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

import qbeam
from qbeam.cli import codebook, compare, evaluate, patterns, plot_export, reproduce, solve
from qbeam.cli.process import STOP_SIGNALS, CtrlC, address_space_limit, tune_libraries
from qbeam.files.atomic import KeptAsideError
from qbeam.support.console import BAD_INPUT, FAILED, INTERRUPTED, LogHandler, note, report_error
from qbeam.support.errors import InputError, QbeamError
from qbeam.support.threads import work_left_running

# OpenBLAS, short of room for a buffer, retries for ever or ends the process.
_LEAST_ADDRESS_SPACE = 650e6


@click.group(
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
    commands=[
        solve.solve,
        evaluate.evaluate,
        patterns.patterns,
        solve.solvers,
        compare.compare,
        codebook.codebook,
        plot_export.plot,
        plot_export.export,
        reproduce.reproduce,
    ],
)
@click.version_option(qbeam.__version__, prog_name="qbeam")
def commands() -> None:
    """Choose the discrete phases that put an array's power on a target.

    Angles are in degrees: theta from the array's normal (+z), phi from +x toward +y. Lengths with
    no unit are in wavelengths, or in metres once --frequency is given.

    \b
    Example:
      qbeam solve --array 32x32 --theta 20 --phi 45 --out result.json --plot beam.png
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    log, handler = logging.getLogger("qbeam"), LogHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return commands.main(arguments, "qbeam", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.ClickException as error:
        return report_error(f"{error.format_message()} (see --help)", BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        return report_error("interrupted", INTERRUPTED)
    except QbeamError as error:
        return report_error(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError as error:
        return report_error(_out_of_memory(error), FAILED)
    except KeptAsideError as error:
        return report_error(f"cannot replace {error.filename}: {error.strerror}", FAILED)
    except OSError as error:
        if error.errno is None and "shared object" in str(error) and address_space_limit():
            return report_error(_out_of_memory(error), FAILED)
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return report_error(f"{cause}; put that right, and run the same command again", FAILED)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _run_as_program() -> int:
    """Call `run`, and explain the errors that libraries raise at Ctrl-C or without memory."""
    ctrl_c = CtrlC()
    ctrl_c.listen()
    tune_libraries()
    if (limit := address_space_limit()) and limit < _LEAST_ADDRESS_SPACE:
        note(
            f"warning: `ulimit -v` allows {limit / 1e6:,.0f} MB, and below about "
            f"{_LEAST_ADDRESS_SPACE / 1e6:,.0f} MB the numerical libraries may fail or hang"
        )
    try:
        return run()
    except Exception as error:
        if ctrl_c.pressed:
            return report_error("interrupted", INTERRUPTED)
        # A library that cannot be mapped, a thread that cannot start, or C code that gave up.
        if address_space_limit() and isinstance(error, ImportError | RuntimeError | SystemError):
            return report_error(_out_of_memory(error), FAILED)
        raise


def _out_of_memory(error: Exception) -> str:
    if not (limit := address_space_limit()):
        return "out of memory; free some, or solve a smaller problem"
    said = str(error).strip().rpartition("\n")[2] or type(error).__name__  # NumPy's is long.
    return (
        f"out of memory, it seems, under a `ulimit -v` of {limit / 1e6:,.0f} MB ({said:.200}); "
        "raise that limit, or solve a smaller problem"
    )


def main() -> NoReturn:
    """The `qbeam` command."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    # Dask logs a traceback for each failure that we report in a line.
    logging.getLogger("distributed.client").disabled = True
    status = _run_as_program()
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # Only Python's shutdown is left.
    if work_left_running():
        # Python's shutdown would wait for that work, or free memory that it still uses.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # Else the shutdown searches all objects for garbage, several times over.
    sys.exit(status)
