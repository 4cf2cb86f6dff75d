"""Tables for the goals beyond one cap's efficiency. Levels are in dB or dBi."""

from collections.abc import Iterator
from statistics import median

import numpy as np
from cases import scaled
from contenders import descend
from measure import Row, timed
from recipes import RECIPES, rounded

import qbeam
from qbeam import Cap, Focus

SEEDS = range(5)
DESCENT_SECONDS = 60


def square(side: int, targets: list, phases: int = 4, **wishes: object) -> qbeam.Problem:
    return qbeam.Problem(qbeam.Array.grid(side, side, frequency=28e9), targets, phases, **wishes)


FOUR = [Cap(20, 0), Cap(35, 100), Cap(15, 200), Cap(45, 290)]
EIGHT = list(map(Cap, (10, 18, 27, 36, 44, 51, 31, 58), (15, 70, 120, 165, 40, 100, 5, 150)))
FOCI = [Focus(0, 0, 30), Focus(10, 4, 25), Focus(-8, -12, 40)]
# Each is built anew for each run, so that its set-up is timed; then its best known level.
GOALS = {
    "four beams": (lambda: square(32, FOUR), 26.74),
    "eight beams, one bit": (lambda: square(64, EIGHT, 2, objective="power"), 58.44),
    "cover": (lambda: square(32, [Cap(20, 30, 15)], cover=True), 13.98),
    "cover, one bit": (
        lambda: square(32, [Cap(35, 60, 10)], 2, cover=True, objective="power"),
        40.36,
    ),
    "large cover": (lambda: square(100, [Cap(18.247, 18.247, 5)], cover=True), 24.17),
    "band": (lambda: square(64, [Cap(45, 30)], band=(26.6e9, 29.4e9)), 32.95),
    "three foci": (lambda: square(48, FOCI), 29.89),
    "ceiling": (lambda: square(32, [Cap(25, 40, 8)], sidelobes=-22), 33.43),
    "large ceiling": (lambda: square(100, [Cap(25, 40, 2.6)], sidelobes=-26), 43.14),
}


def goals() -> Iterator[Row]:
    """Each goal's level: from recipes, and the worst of some seeds with the median time."""
    qbeam.optimize(square(8, [Cap(20, 0, 30)], sidelobes=-15))
    for name, (build, best_known) in GOALS.items():
        rounding = qbeam.rounded_steering(problem := build())
        row: Row = {"goal": name, "best known": best_known, "rounding": rounding.level_db}
        for source, recipe in RECIPES.items():
            levels = (result.level_db for result in rounded(problem, recipe(problem)))
            row[source] = max(levels, default=None)
        for preset, seeds in (("fast", SEEDS), ("thorough", SEEDS[:2])):
            runs = [timed(qbeam.optimize, build(), "sa", preset, seed) for seed in seeds]
            row[preset] = min(result.level_db for result, _ in runs)
            row[f"{preset} s"] = median(seconds for _, seconds in runs)
            if problem.sidelobes is not None:
                row[f"{preset} sidelobe"] = max(result.sidelobe_db for result, _ in runs)
                row["rounding sidelobe"] = rounding.sidelobe_db
        yield row


def pencil() -> Iterator[Row]:
    """The gain of one pencil beam at 100×100, toward several directions."""
    for theta, phi in ((18.247, 18.247), (20, 30), (25, 40), (45, 30)):
        result = qbeam.optimize(square(100, [Cap(theta, phi)], objective="gain"))
        yield {"aim": (theta, phi), "rounding": result.rounding.gain_dbi, "fast": result.gain_dbi}


def descent() -> Iterator[Row]:
    """metasurface-py's coordinate descent under the 32×32 ceiling, on qbeam's figures."""
    problem = GOALS["ceiling"][0]()

    def loss(beam: qbeam.Beam) -> float:
        return 10 * max(0, beam.sidelobe_db - problem.sidelobes) - beam.level_db

    result, seconds = timed(descend, problem, loss, DESCENT_SECONDS)
    yield {"level": result.level_db, "sidelobe": result.sidelobe_db, "seconds": seconds}


def nulls() -> Iterator[Row]:
    """The share of the power in an avoided region, and the gain, at 32×32."""
    problem = square(32, [Cap(25, 40)], avoid=[qbeam.Avoid(33, 40, 2)])
    projected = rounded(problem, RECIPES["phased-array-modeling"](problem))
    plain = problem.replace(avoid=[])
    beams = {
        "rounding": [qbeam.rounded_steering(problem)],
        "phased-array-modeling": [min(projected, key=lambda result: result.avoided_db)],
        "without the region": [
            qbeam.evaluate(problem, qbeam.optimize(plain, seed=seed)) for seed in SEEDS
        ],
        "fast": [qbeam.optimize(problem, seed=seed) for seed in SEEDS],
    }
    for name, own in beams.items():
        for beam in own:
            yield {"states": name, "avoided dB": beam.avoided_db[0], "gain": beam.gain_dbi}


def swap() -> Iterator[Row]:
    """Three beams at 10×10, by sa and by neal."""
    for solver in ("sa", "neal"):
        runs = [timed(qbeam.optimize, square(10, FOUR[:3]), solver, seed=seed) for seed in SEEDS]
        yield {
            "solver": solver,
            "median level": median(result.level_db for result, _ in runs),
            "worst level": min(result.level_db for result, _ in runs),
            "steps": median(len(result.steps) for result, _ in runs),
            "seconds": median(seconds for _, seconds in runs),
        }


def proof() -> Iterator[Row]:
    """The proven optimum of the power toward one direction."""
    lossy = np.exp(0.7j * np.arange(8)) * [1, 0.9, 0.6, 0.3, 0.25, 0.6, 0.9, 1]
    uneven = np.exp(2j * np.pi * (np.arange(256) / 256) ** 1.1)
    for side in (100, 1000):
        for name, phases in {"2": 2, "4": 4, "8 lossy": lossy, "256 uneven": uneven}.items():
            problem = scaled(side).problem().replace(phases=phases, objective="power")
            result, seconds = timed(qbeam.optimize, problem)
            yield {
                "elements": side**2,
                "states": name,
                "status": result.status,
                "seconds": seconds,
                "dB over rounding": result.level_db - result.rounding.level_db,
            }
