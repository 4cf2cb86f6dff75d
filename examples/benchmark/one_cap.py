"""Tables for the paper's objective. Each function yields the rows of one."""

from collections.abc import Iterator
from statistics import median

import numpy as np
from cases import CASES, HEADLINE, LOSSY, RACE, random_case, scaled
from contenders import CONTENDERS
from measure import Row, contend, timed

import qbeam

RACE_CAP, SCALING_CAP = 150, 20
SEEDS = range(5)


def race() -> Iterator[Row]:
    """Every contender on the 32×32 case."""
    ours = None
    for name in CONTENDERS:
        if row := contend(name, RACE, RACE_CAP):
            ours = ours or row["seconds"]
            yield row | {
                "% of best": 100 * row["efficiency"] / RACE.best,
                "time ratio": row["seconds"] / ours,
            }


def scaling() -> Iterator[Row]:
    """Time and memory against size. A contender stops at the first size that it cannot finish."""
    for name in CONTENDERS:
        if name.endswith(("thorough", "paper", "bisection")):
            continue
        cap = 120 if name.startswith("qbeam") else SCALING_CAP
        for side in (8, 16, 32, 64, 100, 320, 1000):
            if row := contend(name, scaled(side), cap):
                yield row
            if not row or row["seconds"] >= cap:
                break


def annealers() -> Iterator[Row]:
    """sa and neal on one BQM of 2,048 variables: 50 reads of 50 sweeps, no early stop."""
    t = 0.68
    bqm, budget = RACE.problem().bqm(t), qbeam.Budget(50, 50, (0.75 * t, 0.05 * t))
    for name in ("sa", "neal"):
        solver = qbeam.get_solver(name)
        solver.solve(scaled(2).problem().bqm(t))
        runs = [timed(solver.solve, bqm, seed=seed, budget=budget) for seed in SEEDS]
        energies = np.concatenate([samples.record.energy for samples, _ in runs])
        yield {
            "solver": name,
            "seconds": median(seconds for _, seconds in runs),
            "lowest energy": energies.min(),
            "mean energy": energies.mean(),
            "its standard error": energies.std() / len(energies) ** 0.5,
        }


def presets() -> Iterator[Row]:
    """Per cent of the best known, as the worst of five seeds, and the median time."""
    qbeam.optimize(scaled(2).problem())
    for case in CASES:
        row: Row = {"case": str(case)}
        row["rounding %"] = 100 * qbeam.rounded_steering(case.problem()).efficiency / case.best
        for preset in ("fast", "thorough"):
            runs = [timed(qbeam.optimize, case.problem(), "sa", preset, seed) for seed in SEEDS]
            row[f"`{preset}` %"] = 100 * min(result.efficiency for result, _ in runs) / case.best
            row[f"`{preset}` (s)"] = median(seconds for _, seconds in runs)
        yield row


def basins() -> Iterator[Row]:
    """`fast` against `thorough` on 100 random problems, which no preset was fitted to."""
    for seed in range(2000, 2100):
        case = random_case(seed)
        fast, thorough = (qbeam.optimize(case.problem(), "sa", p) for p in ("fast", "thorough"))
        yield {
            "case": str(case),
            "theta": case.theta,
            "% of thorough": 100 * fast.efficiency / thorough.efficiency,
            "fast (s)": fast.seconds,
            "thorough (s)": thorough.seconds,
        }


def features() -> Iterator[Row]:
    """The 100×100 case with each hardware feature: the median time of three seeds."""
    faulty = np.random.default_rng(0).choice(10_000, 500, replace=False)
    errors = np.exp(0.3j * np.random.default_rng(0).normal(size=10_000))
    theta, phi = np.arange(0, 181, 2), np.arange(0, 360, 2)
    patch_dbi = 7 - np.outer((theta / 40) ** 2, 3 + np.cos(2 * np.radians(phi)))
    horn, off_axis = qbeam.Feed(0, 0, 40), np.hypot(*HEADLINE.problem().array.offsets.T[:2]) / 40
    by_angle = 0.9 * np.exp(0.5j * np.pi * np.outer(1 - 0.2 * off_axis**2, np.arange(4)))
    variants = {
        "ideal": {},
        "plane wave": {"illumination": qbeam.PlaneWave(30, 180)},
        "feed horn": {"illumination": horn},
        "4 measured states": {"phases": [1, 0.8j, -0.7 + 0.1j, 0.1 - 0.9j]},
        "feed horn, a table for each element": {"illumination": horn, "phases": by_angle},
        "5% stuck": {"stuck": {int(element): int(element) % 4 for element in faulty}},
        "gain objective": {"objective": "gain"},
        "avoided region": {"avoid": [qbeam.Avoid(22, 18, 1)]},
        "8 phases": {"phases": 8},
        "16 phases": {"phases": 16},
        "8 states, 12 dB dip": {"phases": LOSSY},
        "element table": {"element": qbeam.ElementPattern(theta, phi, patch_dbi)},
        "calibration": {"calibration": errors},
        "columns": {"groups": "columns"},
        "2×2 tiles": {"groups": "2x2"},
        "2×1 tiles": {"groups": "2x1"},
    }
    qbeam.optimize(scaled(2).problem())
    ideal = None
    for name, changes in variants.items():
        runs = (
            timed(qbeam.optimize, HEADLINE.problem().replace(**changes), seed=seed)
            for seed in range(3)
        )
        seconds = median(seconds for _, seconds in runs)
        ideal = ideal or seconds
        yield {"feature": name, "seconds": seconds, "time ratio": seconds / ideal}


def milp() -> Iterator[Row]:
    """How far integer programming gets with two phases, at 10 s a step."""
    for nx, ny in ((4, 4), (5, 4), (5, 5), (6, 5), (6, 6), (8, 5), (7, 7)):
        problem = qbeam.Problem(qbeam.Array.grid(nx, ny), qbeam.Cap(18.247, 18.247, 15), 2)
        result = qbeam.optimize(problem, "milp", cold=True, time_limit=60)
        share = result.efficiency / qbeam.optimize(problem, "sa", "thorough").efficiency
        yield {
            "elements": nx * ny,
            "status": result.status,
            "seconds": result.seconds,
            "% of sa": 100 * share,
        }
