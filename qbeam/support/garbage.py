"""Tuning Python's collector, in the processes that are qbeam's own."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_garbage_seldom() -> None:
    """Call this before the libraries load: their many objects last, and are searched in vain."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
