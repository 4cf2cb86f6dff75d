"""Refusing work that would not fit in memory, before it is allocated."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from qbeam.support.errors import TooLargeError

_USABLE_SHARE = 0.8
_NEGLIGIBLE_BYTES = 50e6
_MEMBERSHIPS = Path("/proc/self/cgroup")
_CGROUP_MOUNT = Path("/sys/fs/cgroup")

_share = math.inf


class CrowdedError(TooLargeError):
    """The work is past this process's share of the memory. With fewer workers it may fit."""


class _CgroupFiles(NamedTuple):
    limit: str
    usage: str
    cache_keys: tuple[str, ...]  # In memory.stat. The kernel frees these pages when asked.


# By the name of the controller, which is also its folder. Version 2 has one tree, with no name.
_CGROUP_FILES = {
    "": _CgroupFiles("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": _CgroupFiles(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def _own_cgroups() -> Iterator[tuple[Path, _CgroupFiles]]:
    """This process's cgroups and all above them, as Slurm and systemd set limits at any level."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = PurePosixPath(path.lstrip("/"))
            for controller in _CGROUP_FILES.keys() & controllers.split(","):
                for level in (group, *group.parents):
                    yield _CGROUP_MOUNT / controller / level, _CGROUP_FILES[controller]


def _cgroup_room(folder: Path, files: _CgroupFiles) -> float:
    """A cgroup's limit, less what all of its processes hold."""
    try:
        room = int((folder / files.limit).read_text())
    except (OSError, ValueError):  # Out of sight in a container, or "max".
        return math.inf
    with suppress(OSError, ValueError):
        usage = int((folder / files.usage).read_text())
        figures = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        room -= usage - sum(int(figures.get(key, 0)) for key in files.cache_keys)
    return room


def common_bytes() -> float:
    """The free memory that this process shares with others."""
    rooms = [_cgroup_room(folder, files) for folder, files in _own_cgroups()]
    return min([psutil.virtual_memory().available, *rooms])


def keep_to_share(share_bytes: float) -> None:
    """Hold this process to a share: workers that start together all see the same free memory."""
    global _share
    _share = share_bytes


def usable_bytes() -> int:
    """The memory that one job may take: most of what the machine, cgroups and ulimit leave."""
    process = psutil.Process()
    used = process.memory_info()
    room = [common_bytes(), _share - used.rss]
    if hasattr(psutil, "RLIMIT_AS") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(address_space - used.vms)
    return max(0, int(_USABLE_SHARE * min(room)))


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `needed_bytes` fit."""
    if needed_bytes > _NEGLIGIBLE_BYTES and needed_bytes > (usable := usable_bytes()):
        kind = TooLargeError if _share == math.inf else CrowdedError
        raise kind(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and the limit here is {usable / 1e9:,.1f} GB; {remedy}"
        )
