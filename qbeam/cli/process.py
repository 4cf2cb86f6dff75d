"""Settings of the whole process, which a library must leave alone: signals, BLAS and malloc."""

import _thread
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qbeam.support.threads import GARBAGE_THRESHOLD, SERIAL_BLAS_ENVIRONMENT, signals_handled

_M_ARENA_MAX = -8  # From glibc's malloc.h.
_REPEAT_SECONDS, _DUPLICATE_SECONDS = 0.01, 1.0
STOP_SIGNALS = signal.SIGINT, signal.SIGTERM


class CtrlC:
    """Remembers a Ctrl-C, which a library that is loading may swallow or turn into any error.

    SIGTERM, as a batch system or `timeout` sends, counts as one.
    """

    def __init__(self) -> None:
        self.pressed = False
        self._number: int = signal.SIGINT
        self._ignored_until = 0.0

    def listen(self) -> None:
        """Take over each signal, unless the shell has turned it off, as for a background job."""
        for number in STOP_SIGNALS:
            if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                signal.signal(number, self._on_signal)
                sys.unraisablehook = self._on_unraisable

    def _on_signal(self, number: int, _: object) -> None:
        if number == signal.SIGTERM:  # `timeout` signals the process, and then its whole group.
            if time.monotonic() < self._ignored_until:
                return
            self._ignored_until = time.monotonic() + _DUPLICATE_SECONDS
        self.pressed, self._number = True, number
        raise KeyboardInterrupt

    def _on_unraisable(self, report: Any) -> None:
        """A finaliser or a callback from C cannot raise, so interrupt again once it is over."""
        if isinstance(report.exc_value, KeyboardInterrupt):
            self._ignored_until = 0.0
            threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main, [self._number]).start()
        else:
            sys.__unraisablehook__(report)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Let a short block finish, and only then raise any Ctrl-C or SIGTERM that came during it."""
    held: list[int] = []
    with signals_handled(lambda number, _: held.append(number), *STOP_SIGNALS):
        yield
    if held:
        signal.raise_signal(held[0])


def address_space_limit() -> int | None:
    """The bytes that ``ulimit -v`` allows, if it is set."""
    if sys.platform != "linux":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit


def tune_libraries() -> None:
    """Call this before NumPy loads. BLAS then starts no threads, and reserves no room for them."""
    for name, value in SERIAL_BLAS_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(GARBAGE_THRESHOLD)
    if address_space_limit():
        import ctypes

        # Else glibc reserves 64 MB for each thread's heap, which counts against the limit.
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)
