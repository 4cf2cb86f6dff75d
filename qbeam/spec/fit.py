"""The record of a receiver's fit to readings, which says how far to trust it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qbeam.support.arrays import Floats

_CLEARLY_BETTER, _STANDARD_ERRORS = 0.9, 1.65


@dataclass(frozen=True, eq=False)
class Fit:
    """What was measured of one receiver, beside what its fitted channel predicts.

    Attributes
    ----------
    name
        The log, and its column if it has several.
    unit
        The log's own: "dBm" or "dB"; "mW", "W" or "linear" for a power; or "complex".
    measured_db, predicted_db
        The power of each reading, in dB over the unit.
    held_out
        The readings whose prediction comes from a fit that did not see them.
    skipped
        The count of rows that had no reading.
    """

    name: str
    unit: str
    measured_db: Floats
    predicted_db: Floats
    held_out: NDArray[np.bool_]
    skipped: int = 0

    @property
    def _misses(self) -> tuple[Floats, Floats]:
        """The fit's and the best constant's, on the readings that were held out."""
        measured = self.measured_db[self.held_out]
        constant = np.median(self.measured_db[~self.held_out])
        return np.abs(self.predicted_db[self.held_out] - measured), np.abs(constant - measured)

    @property
    def error_db(self) -> float:
        """The mean absolute error on the readings that were held out."""
        return float(self._misses[0].mean())

    @property
    def constant_error_db(self) -> float:
        """The same for a constant: the median of the other readings."""
        return float(self._misses[1].mean())

    @property
    def is_predictive(self) -> bool:
        """Whether the fit beats the constant by a tenth, and by more than chance would."""
        gains = self._misses[1] - self._misses[0]
        chance = _STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(len(gains))
        return bool(gains.mean() > max(chance, (1 - _CLEARLY_BETTER) * self.constant_error_db))

    def in_own_unit(self, level_db: float) -> str:
        """A power in dB as the log would give it."""
        if self.unit.startswith("dB"):
            return f"{level_db:.2f} {self.unit}"
        if self.unit == "complex":
            return f"{10 ** (level_db / 20):.4g} in magnitude"
        return f"{10 ** (level_db / 10):.4g} {self.unit}".removesuffix(" linear")

    def record(self) -> dict[str, Any]:
        """Its fields as JSON values."""
        return vars(self) | {
            "measured_db": self.measured_db.round(4).tolist(),
            "predicted_db": self.predicted_db.round(4).tolist(),
            "held_out": np.flatnonzero(self.held_out).tolist(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Fit:
        """The inverse of `record`."""
        measured, predicted = np.array([record["measured_db"], record["predicted_db"]], float)
        held_out = np.zeros(len(measured), bool)
        held_out[record["held_out"]] = True
        name, unit = str(record["name"]), str(record["unit"])
        return cls(name, unit, measured, predicted, held_out, int(record["skipped"]))
