"""Waiting for a call that cannot be interrupted, without being held up by it."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from qbeam.qubo.protocol import Budget
from qbeam.support.threads import start_abandonable

log = logging.getLogger("qbeam")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.05
_CLOSE_SECONDS = 1.0


def attempt(
    call: Callable[[], Outcome], *, timeout: float = math.inf, budget: Budget | None = None
) -> Future[Outcome]:
    """Start `call`, and wait until it ends, `timeout` passes or `budget` expires.

    A call that is not `done()` by then is left to a daemon thread, so the process can still exit.
    """
    future: Future[Outcome] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    wait_for(future, time.monotonic() + timeout, budget)
    return future


def wait_for(future: Future[Outcome], deadline: float, budget: Budget | None) -> None:
    """Wait until `future` is done, `time.monotonic()` reaches `deadline` or `budget` expires."""
    while not future.done() and time.monotonic() < deadline and not (budget and budget.expired):
        wait([future], _POLL_SECONDS)


def close_briefly(close: Callable[[], object], what: str) -> None:
    """Call `close`, which may neither hold up nor lose the result that is already in hand.

    If it is slow, it goes on in the background. If it fails, that is a warning.
    """
    closed = threading.Event()

    def run() -> None:
        try:
            close()
        except Exception as error:  # Its text could hold a secret.
            log.warning("closing %s failed with %s; no result is lost", what, type(error).__name__)
        finally:
            closed.set()

    try:
        start_abandonable(run)
        closed.wait(_CLOSE_SECONDS)
    except KeyboardInterrupt:
        log.warning("interrupted while closing %s; no result is lost", what)
