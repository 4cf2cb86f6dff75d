"""Solvers that go wrong on purpose, for worker processes to import."""

import os
import time
from dataclasses import dataclass

import qbeam


@dataclass
class Faulty:
    """`sa`, but it raises or kills its process on the beam whose first seed is `victim`."""

    fault: str = "raise"
    victim: int = -1
    pause: float = 0.0

    def solve(self, bqm, *, starts=None, seed=None, budget=None):
        time.sleep(self.pause)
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
