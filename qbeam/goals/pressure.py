"""The weights with which a sidelobe ceiling holds the sky down."""

from __future__ import annotations

import numpy as np

from qbeam.antenna.probes import Probes, powers
from qbeam.goals.model import Model, Reading
from qbeam.qubo.matrices import Matrix
from qbeam.support.arrays import Complexes, Floats


class K:
    rho = 5.0
    rate = 0.6
    floor = 0.02
    clip = 1.5
    refresh = 4
    mu0 = 0.1
    mufloor = 0.01
    murate = 0.2
    margin = 0.7
    ahead = 2.0
    mumax = 300.0
    muclip = 2.0


class Ceiling:
    """The pressure μ on each probe outside the caps."""

    def __init__(self, model: Model) -> None:
        self._parts: list[tuple[int, Probes]] = [
            (view, part) for view, outside in model.outsides for part in outside.parts
        ]
        self._model, counts = model, [len(part) for _, part in self._parts]
        self._edges, self._count = np.cumsum(counts)[:-1], max(1, sum(counts))
        self.pressure = np.full(sum(counts), K.mu0 / self._count, np.float32)
        self._fields: list[Complexes] = []
        self._powers = np.zeros(0, np.float32)

    def look(self, reading: Reading) -> float:
        """Take in a state, and return its highest sample over its faintest wanted probe."""
        self._fields = [part.fields(reading.weights[view]) for view, part in self._parts]
        self._powers = np.concatenate([self._powers[:0], *map(powers, self._fields)])
        return float(self._powers.max(initial=0)) / reading.faintest

    def highest(self, reading: Reading) -> float:
        """As `look` returned for this state, but between the samples too."""
        found, first = 0.0, 0
        for view, outside in self._model.outsides:
            sampled = self._powers[first : (first := first + len(outside))]
            found = max(found, outside.highest(reading.weights[view], sampled, 64, 2))
        return found / reading.faintest

    def press(self, aim: float, pace: float) -> None:
        """Raise μ where |E|² is over `aim`, and ease it elsewhere."""
        excess = np.clip(self._powers / np.float32(aim), 0.05, 10)
        self.pressure *= excess ** np.float32(min(0.5, K.murate * pace))
        np.maximum(self.pressure, K.mufloor / self._count, out=self.pressure)
        if (total := float(self.pressure.sum())) > K.mumax:
            self.pressure *= K.mumax / total

    @property
    def power(self) -> float:
        """Σ μ |E|²."""
        return float(self.pressure @ self._powers)

    def _shares(self) -> list[Floats]:
        return np.split(self.pressure, self._edges)[: len(self._parts)]

    def gradients(self) -> list[tuple[int, Complexes]]:
        return [
            (view, part.spread(share[:, None] * fields))
            for (view, part), share, fields in zip(
                self._parts, self._shares(), self._fields, strict=True
            )
        ]

    def forms(self) -> list[Matrix]:
        return [
            part.form(share) for (_, part), share in zip(self._parts, self._shares(), strict=True)
        ]
