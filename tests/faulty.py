"""Solvers that go wrong on purpose, for worker processes to import."""

import os
import time
from dataclasses import dataclass

import qbeam
from qbeam.support.memory import require_memory

_hoard = []


@dataclass
class Faulty:
    """`sa`, but it raises or kills its process on the beam whose first seed is `victim`."""

    fault: str = "raise"
    victim: int = -1

    def solve(self, bqm, *, starts=None, seed=None, budget=None):
        if seed == self.victim:
            if self.fault == "die":
                os._exit(9)
            raise RuntimeError("bad beam")
        return qbeam.get_solver("sa").solve(bqm, starts=starts, seed=seed, budget=budget)


class Recording(Faulty):
    """Notes the seed of every step."""

    def __init__(self):
        self.seeds = []

    def solve(self, bqm, **settings):
        self.seeds.append(settings["seed"])
        return super().solve(bqm, **settings)


class Hungry(Faulty):
    """Asks for 100 MB at every step."""

    def solve(self, bqm, **settings):
        need_memory(1e8)
        return super().solve(bqm, **settings)


def die_on_zero(job):
    """A job for a pool. The pause lets other jobs queue up behind it."""
    if job == 0:
        time.sleep(0.2)
        os._exit(9)
    return job


def need_memory(needed_bytes):
    require_memory(needed_bytes, "the job", "use less")
    return os.getpid()


def hoard(_):
    """Grows as a worker does that keeps its couplings, for longer than loky waits to look."""
    _hoard[:] = _hoard or [b"x" * 320_000_000]
    time.sleep(0.6)
    return os.getpid()
