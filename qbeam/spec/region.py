"""What every kind of target tells the search, the figures, the store and the plots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, ClassVar

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import lengths_of, line_of
from qbeam.antenna.geometry.directions import Direction
from qbeam.antenna.radiation.probes import Probes
from qbeam.antenna.radiation.sampling import angular_step
from qbeam.spec.areas import Area, Vicinity
from qbeam.support.arrays import Floats
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

MAX_LEVEL_DB = 60
SKIRT = 2.0
"""First-null distances, in which a shaped beam may fall from its edge to a ceiling."""

_SLIGHT_SQUINT = 0.35  # first-null distances
_BACK_LOBE_LENGTH = 2.0  # wavelengths of depth, by which a flat array's back lobe is told apart


def checked_level(value: float) -> float:
    """A target's level in dB."""
    if abs(level := finite("a target's level", value)) > MAX_LEVEL_DB:
        raise InputError(f"a target's level must be within ±{MAX_LEVEL_DB} dB, not {level:g}")
    return level


class Target(ABC):
    """A place where the pattern has a lower bound, `level_db` over the goal's level.

    A kind of target is a frozen dataclass of this base. `stored_by` names a field that only its
    kind has, by which a result file's record is recognised. `nouns` name one of the kind, and many.
    """

    level_db: float
    stored_by: ClassVar[str]
    nouns: ClassVar[tuple[str, str]] = ("target", "targets")
    _kinds: ClassVar[dict[str, type[Target]]] = {}

    def __init_subclass__(cls) -> None:
        if "stored_by" in vars(cls):
            Target._kinds[cls.stored_by] = cls

    @property
    def area(self) -> Area | None:
        """The directions whose weakest is raised; None if the target is one point."""
        return None

    @abstractmethod
    def probe(self, antenna: Antenna, scale: float = 1.0) -> Probes:
        """The one probe at its centre. `scale` is the frequency over the array's own."""

    @abstractmethod
    def check(self, antenna: Antenna) -> None:
        """Refuse a target that this antenna cannot reach."""

    def paths(self, antenna: Antenna) -> Floats:
        """The length of each element's path to its centre in wavelengths, but for a constant."""
        raise InputError(f"a {self} holds one frequency, so it has no band; leave out --band")

    def described(self) -> str:
        """The target in full, where `str` gives a short name."""
        return str(self)

    def record(self) -> dict[str, Any]:
        """Its fields as JSON values, without a level of 0."""
        record = asdict(self)  # type: ignore[call-overload]
        return {name: value for name, value in record.items() if name != "level_db" or value}

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Target:
        names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
        return cls(**{name: record[name] for name in names if name in record or name != "level_db"})

    @staticmethod
    def kinds() -> list[type[Target]]:
        """The classes that a user can ask for."""
        return list(Target._kinds.values())

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> Target:
        """The inverse of `record`, for any kind."""
        for field, kind in Target._kinds.items():
            if field in record:
                return kind._from_record(record)
        raise ValueError("a target is of no known kind")


class SkyTarget(Target):
    """A target in the far field: one direction, or all of an `area` around it."""

    in_az_el: ClassVar[bool] = True
    """Whether users give it in azimuth and elevation, or else in θ and φ."""

    @property
    @abstractmethod
    def centre(self) -> Direction:
        """Where a plain beam would aim."""

    def probe(self, antenna: Antenna, scale: float = 1.0) -> Probes:
        return antenna.radiator.toward(self.centre.axis[None])

    def paths(self, antenna: Antenna) -> Floats:
        return -antenna.array.offsets @ self.centre.axis

    def outline(self, step: float) -> Floats:
        """Unit vectors on its edge, at most `step` radians apart, or its centre."""
        return self.area.rim(step) if self.area else self.centre.axis[None]

    def landmarks(self, step: float) -> Floats:
        """Its centre and then its `outline`, by which an overlap with another area is found."""
        return np.vstack([self.centre.axis, self.outline(step)])

    def vicinity(self, antenna: Antenna, squints: Floats, reach: float) -> Area:
        """All within `reach` first-null distances of it.

        A beam that serves a band is also strong where it points at the band's other frequencies.
        `squints` are those frequencies over the antenna's.
        """
        array, sites = antenna.array, antenna.sites
        lengths = lengths_of(array, np.abs(sites.gains) + np.abs(sites.pinned))
        # A line's beam goes all around it, and no states can darken a part of that fan.
        if antenna.radiator.two_sided and line_of(array) is None:
            lengths = np.column_stack([lengths, [0, 0, _BACK_LOBE_LENGTH]])
        core = self.outline(angular_step(array.aperture, 2))
        if len(squints) > 1:
            lit = antenna.illumination
            source = lit.rays(array.centre[None])[0, :2] if lit else 0.0
            # A plain beam covers a slight squint, and then has sidelobes as close as ever.
            middle, half = (squints.max() + squints.min()) / 2, np.ptp(squints) / 2
            drift = float(half * np.linalg.norm((self.centre.axis[:2] + source) @ lengths[:2]))
            squints = middle + (squints - middle) * (
                1 - _SLIGHT_SQUINT / max(drift, _SLIGHT_SQUINT)
            )
            across = ((core[:, :2] + source) * squints[:, None, None] - source).reshape(-1, 2)
            across /= np.maximum(1, np.hypot(*across.T))[:, None]
            height = np.sqrt(np.maximum(0, 1 - np.vecdot(across, across)))
            core = np.column_stack([across, np.copysign(height, np.tile(core[:, 2], len(squints)))])
        return Vicinity(lengths, core, reach, self.area)

    def spared_angle(self, antenna: Antenna) -> float | None:
        """The degrees from the centre at which a ceiling starts, if they are fixed."""
        return None
