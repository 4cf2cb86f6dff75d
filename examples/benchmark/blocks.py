"""Quality against the number of blocks, for solvers that stand in for a chip. No QPU is used."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mean
from typing import Any

import dimod
import numpy as np
from cases import Case
from measure import Row

import qbeam

BLOCK, TARGETS = 170, 5
# For each side of the array: the cap, and the numbers of blocks.
SIZES = {32: (5, (10, 40)), 100: (1.5, (50, 200))}
SOLVERS = {
    "neal": ("neal", 0),
    "sqa (simulation)": ("sqa", 0),
    "neal, 3% noise": ("neal", 0.03),
}


@dataclass
class Rationed:
    """A solver with a budget of `calls`, to which qbeam fits its plan.

    Each coefficient gets a Gaussian error of `noise` times the largest, as on a chip that scales
    the model to its range.
    """

    name: str
    noise: float
    calls: int

    def cost(self, num_variables: int) -> qbeam.Cost:
        return qbeam.Cost(1, "calls", left=self.calls)

    def solve(self, bqm: dimod.BQM, *, seed: int, **settings: Any) -> dimod.SampleSet:
        self.calls -= 1
        linear, (rows, columns, biases), offset = bqm.to_numpy_vectors()
        rng = np.random.default_rng(seed)
        spread = self.noise * max(np.abs(linear).max(), np.abs(biases).max())
        quadratic = rows, columns, rng.normal(biases, spread)
        noisy = dimod.BQM.from_numpy_vectors(rng.normal(linear, spread), quadratic, offset, "SPIN")
        return qbeam.get_solver(self.name).solve(noisy, seed=seed, **settings)


def blocks() -> Iterator[Row]:
    """Per cent of `sa`'s efficiency in blocks of 170 variables: the mean of five random targets."""
    for side, (cap, counts) in SIZES.items():
        aims = np.random.default_rng(side).uniform(0, [55, 360], (TARGETS, 2)).tolist()
        problems = [Case(side, 4, *aim, cap).problem() for aim in aims]
        whole = [qbeam.optimize(problem).efficiency for problem in problems]
        for count in counts:
            row: Row = {"array": f"{side}×{side}", "blocks": count}
            for label, settings in SOLVERS.items():
                runs = [
                    qbeam.optimize(problem, Rationed(*settings, count), block=BLOCK)
                    for problem in problems
                ]
                row["start"] = 100 * mean(np.divide([run.start_efficiency for run in runs], whole))
                row[label] = 100 * mean(np.divide([run.efficiency for run in runs], whole))
            yield row
