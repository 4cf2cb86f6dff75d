"""Waiting for a call that cannot be interrupted, without being held up by it."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from qbeam.qubo.protocol import Budget

Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.05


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

    deadline = time.monotonic() + timeout
    threading.Thread(target=run, daemon=True).start()
    while not future.done() and time.monotonic() < deadline and not (budget and budget.expired):
        wait([future], _POLL_SECONDS)
    return future
