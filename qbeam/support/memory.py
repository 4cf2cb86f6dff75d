"""Refusing work that would not fit in memory, before it is allocated."""

from pathlib import Path

import psutil

from qbeam.support.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_USABLE_SHARE = 0.8
_NEGLIGIBLE_BYTES = 50e6


def usable_bytes() -> int:
    """The memory that one job may take: most of what the machine, container and ulimit leave."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdigit():
            room.append(int(limit) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(address_space - used.vms)
    return max(0, int(_USABLE_SHARE * min(room)))


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `needed_bytes` fit."""
    if needed_bytes > _NEGLIGIBLE_BYTES and needed_bytes > (usable := usable_bytes()):
        raise TooLargeError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and the limit here is {usable / 1e9:,.1f} GB; {remedy}"
        )
