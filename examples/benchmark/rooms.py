"""Tuning from power readings, on a simulated bench. No hardware was measured."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import qbeam

SIDE, READINGS, SEEDS = 16, 256, 5
ARRAY = qbeam.Array.grid(SIDE, SIDE, (0.367, 0.238))  # 20 x 13 mm at 5.5 GHz
# The direct path in dB over a random pattern's power, and the count of paths by the surface.
ROOMS = {"direct": (10, 4), "even": (0, 4), "blocked": (-20, 4), "rich": (5, 300)}
# What the cells really do. qbeam is told only the count, so it takes them for ideal phases.
TRUE_STATES = {
    2: np.array([0.56, 0.67]) * np.exp(1j * np.radians([0, 149])),
    4: np.array([0.8, 0.7, 0.75, 0.65]) * np.exp(1j * np.radians([0, 85, 172, 280])),
}


class Bench:
    """A surface in a room, and a receiver that reads power alone.

    One curved wavefront is strong, and the others are 9 dB weaker. Each cell is off by 15%. The
    receiver's noise is 26 dB under a random pattern's power, and it jitters by 0.1 dB.
    """

    def __init__(self, room: str, count: int, seed: int) -> None:
        direct_db, paths = ROOMS[room]
        self.rng = rng = np.random.default_rng([seed, count, paths])
        self.count, self.values, places = count, TRUE_STATES[count], ARRAY.positions[:, :2]
        tilts = rng.uniform(-1, 1, (paths, 2)) @ places.T
        bends = np.outer(1 / rng.uniform(20, 80, paths), np.sum(places**2, axis=1))
        strengths = np.where(np.arange(paths), 0.35, 1) * np.exp(2j * np.pi * rng.random(paths))
        h = strengths @ np.exp(2j * np.pi * (tilts + bends))
        h *= 1 + 0.15 * (rng.normal(size=len(h)) + 1j * rng.normal(size=len(h)))
        self.h = h / (np.linalg.norm(h) * self.values.std())
        self.direct = 10 ** (direct_db / 20) * np.exp(2j * np.pi * rng.random())

    def read(self, states: np.ndarray) -> float:
        """In dBm."""
        noise = complex(*self.rng.normal(scale=0.05 / np.sqrt(2), size=2))
        field = self.direct + self.h @ self.values[states] + noise
        return float(20 * np.log10(abs(field)) - 60 + self.rng.normal(scale=0.1))

    def shortfall_db(self, states: np.ndarray) -> float:
        """How far the true power of `states` is under the proven optimum."""
        problem = qbeam.Problem(ARRAY, qbeam.Channel(self.h, self.direct), self.values)
        return qbeam.optimize(problem).level_db - qbeam.evaluate(problem, states).level_db

    def random_log(self) -> tuple[np.ndarray, np.ndarray]:
        patterns = self.rng.integers(self.count, size=(READINGS, len(ARRAY)))
        return patterns, np.array([self.read(states) for states in patterns])


def best_reading(bench: Bench) -> np.ndarray:
    patterns, powers = bench.random_log()
    return patterns[powers.argmax()]


def one_flip_at_a_time(bench: Bench) -> np.ndarray:
    """Try each cell's other states in turn, and keep a change if the power rose."""
    best = np.zeros(len(ARRAY), int)
    highest = bench.read(best)
    for trial in range(READINGS - 1):
        cell, state = divmod(trial, bench.count - 1)
        states = best.copy()
        states[cell] = state + 1
        if (power := bench.read(states)) > highest:
            best, highest = states, power
    return best


def conditional_mean(bench: Bench) -> np.ndarray:
    """Give each cell the state with which random patterns read highest on average."""
    patterns, powers = bench.random_log()
    taken = patterns == np.arange(bench.count)[:, None, None]
    return (10 ** (powers / 10) @ taken / taken.sum(axis=1)).argmax(axis=0)


def fit(bench: Bench) -> np.ndarray:
    """What `solve --measured` does with a log of random patterns."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        np.savetxt(log, np.column_stack(bench.random_log()), fmt="%g", delimiter=",")
        receivers = qbeam.read_measured(log, ARRAY, bench.count)
    return qbeam.optimize(qbeam.Problem(ARRAY, receivers, bench.count)).states


def tune(bench: Bench) -> np.ndarray:
    return qbeam.tune(ARRAY, bench.count, bench.read, readings=READINGS).states


METHODS: tuple[Callable[[Bench], np.ndarray], ...] = (
    *(best_reading, one_flip_at_a_time, conditional_mean, fit, tune),
)


def rooms() -> Iterator[dict[str, object]]:
    """Simulated: dB under the optimum after 256 readings of 256 cells; median (worst) of 5."""
    for count in TRUE_STATES:
        for room in ROOMS:
            row: dict[str, object] = {"states": count, "room": room}
            for method in METHODS:
                benches = (Bench(room, count, seed) for seed in range(SEEDS))
                lost = [bench.shortfall_db(method(bench)) for bench in benches]
                row[method.__name__.replace("_", " ")] = f"{np.median(lost):.2f} ({max(lost):.1f})"
            yield row
