"""Threads for work that releases the GIL. Results never depend on how many there are."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Read when a BLAS loads. Only these limit Apple's Accelerate, as threadpoolctl cannot.
SERIAL_BLAS_ENVIRONMENT = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# For `gc.set_threshold` in qbeam's own processes. The libraries load many objects that all last.
GARBAGE_THRESHOLD = 50_000

MAX_THREADS = 1024
_BINS_WORTH_THREADS = 2**19
_ABANDONABLE = "qbeam-abandonable"
_allowed: ContextVar[int | None] = ContextVar("threads", default=None)


@cache
def core_count() -> int:
    """The cores that this process may use, within its affinity and any container's quota."""
    import loky

    return loky.cpu_count()


def thread_count() -> int:
    """The threads that the calling code may use."""
    return _allowed.get() or core_count()


def fft_workers(bins: int) -> int:
    """The threads for an FFT of so many bins. A small one is faster on one."""
    return thread_count() if bins > _BINS_WORTH_THREADS else 1


class _SerialBlas:
    """Holds BLAS to one thread while any run is inside, and restores it after the last.

    BLAS's idle threads spin against ours, and its sums change with their number.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _blas().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded first)

    return ThreadpoolController()


_serial_blas = _SerialBlas()


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """Run a block on `count` threads of ours (default: as the caller does) and one of BLAS's."""
    token = _allowed.set(count or _allowed.get())
    try:
        with _serial_blas:
            yield
    finally:
        _allowed.reset(token)


@cache
def _helpers() -> ThreadPoolExecutor:
    """Threads that wait between maps: a new one takes milliseconds to reach a core of its own."""
    return ThreadPoolExecutor(MAX_THREADS, "qbeam-helper")


if hasattr(os, "register_at_fork"):  # A forked child has none of its parent's threads.
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Apply `function` to each item, in order. A map nested in another runs serially."""
    waiting = deque(enumerate(items))
    workers = min(thread_count(), len(waiting))
    if workers <= 1:
        return [function(item) for _, item in waiting]
    outcomes: list[Any] = [None] * len(waiting)

    def work() -> None:
        token = _allowed.set(1)
        try:
            while True:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                outcomes[place] = function(item)
        finally:
            waiting.clear()  # After an error or Ctrl-C, the others stop too.
            _allowed.reset(token)

    helpers = [_helpers().submit(work) for _ in range(workers - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return outcomes


def start_abandonable(work: Callable[[], None]) -> None:
    """Run `work` on a thread that nothing waits for, with the caller's allowance of threads."""
    threading.Thread(
        target=copy_context().run, args=(work,), name=_ABANDONABLE, daemon=True
    ).start()


def work_left_running() -> bool:
    """Whether a thread of `start_abandonable` is still at work."""
    return any(thread.name == _ABANDONABLE for thread in threading.enumerate())


@contextmanager
def signals_handled(handler: Any, *numbers: int) -> Iterator[None]:
    """Give some signals another handler for a block, if this is the thread that gets them."""
    is_main = threading.current_thread() is threading.main_thread()
    usual = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, earlier in usual.items():
            signal.signal(number, earlier)


def chunks(count: int, size: int) -> list[slice]:
    """Cut range(count) into slices of `size`, the last one shorter."""
    size = max(1, size)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
