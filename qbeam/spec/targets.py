"""Where power is wanted, and where it is not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import first_null
from qbeam.antenna.geometry.directions import Direction, angle_between, unit_vector
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.spec.areas import Area, Disc, cone
from qbeam.spec.fit import Fit
from qbeam.spec.region import SKIRT, SkyTarget, Target, checked_level
from qbeam.support.arrays import Complexes, Floats, frozen
from qbeam.support.checks import finite, positive
from qbeam.support.errors import InputError

OPEN_AVOID_WEIGHT = 20_000.0
OPEN_LOSS_DB, CHOSEN_LOSS_DB = 0.29, 1.0
"""What avoided regions may cost the main beam, if their weights are left open and if not."""
MAX_AVOID_WEIGHT = 1e9
MIN_HALF_ANGLE = 1e-6
_STEEPEST = 60.0  # degrees from the normal, past which a skirt is taken to widen no more
_NEAREST_FOCUS, _FARTHEST_FOCUS = 1e-3, 1e7  # wavelengths


def _half_angle(name: str, value: float) -> float:
    angle = positive(name, value)
    if not MIN_HALF_ANGLE <= angle <= 180:
        raise InputError(f"{name} must be from {MIN_HALF_ANGLE:g} to 180 degrees, not {angle:g}")
    return angle


@dataclass(frozen=True)
class Cap(Direction, SkyTarget):
    """A target: all directions within `half_angle` degrees of (θ, φ).

    Without a half-angle, a `Problem` takes the angle from the aperture's peak to its first null.
    Among several targets, `level_db` asks for this one to be so much stronger.
    """

    half_angle: float | None = None
    level_db: float = 0.0

    stored_by, in_az_el = "theta", False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.half_angle is not None:
            angle = _half_angle("the cap's half-angle", self.half_angle)
            object.__setattr__(self, "half_angle", angle)
        object.__setattr__(self, "level_db", checked_level(self.level_db))

    @property
    def reach(self) -> float:
        """The half-angle, or 0 until a `Problem` has filled it in."""
        return self.half_angle or 0.0

    def __str__(self) -> str:
        return f"theta {self.theta:g}, phi {self.phi:g}"

    def described(self) -> str:
        return f"{self}, cap half-angle {self.reach:g} deg"

    @property
    def centre(self) -> Direction:
        return self

    def check(self, antenna: Antenna) -> None:
        antenna.check_in_front("the target", self.theta)

    def spared_angle(self, antenna: Antenna) -> float | None:
        return self.reach


@dataclass(frozen=True)
class Focus(Target):
    """A target in the near field, at (x, y, z) wavelengths.

    An element at a distance d reaches it with sqrt(pattern) · exp(−j 2π d) / d.
    """

    x: float
    y: float
    z: float
    level_db: float = 0.0

    stored_by, nouns = "x", ("focus", "foci")

    def __post_init__(self) -> None:
        for name in "xyz":
            object.__setattr__(self, name, finite(f"a focus's {name}", getattr(self, name)))
        object.__setattr__(self, "level_db", checked_level(self.level_db))

    def __str__(self) -> str:
        return f"focus {self.x:.4g}, {self.y:.4g}, {self.z:.4g}"

    @property
    def point(self) -> Floats:
        return np.array([self.x, self.y, self.z])

    def probe(self, antenna: Antenna, scale: float = 1.0) -> Probes:
        return antenna.radiator.near(self.point * scale)

    def paths(self, antenna: Antenna) -> Floats:
        return np.linalg.norm(self.point - antenna.array.positions, axis=1)

    def check(self, antenna: Antenna) -> None:
        positions = antenna.array.positions
        if np.abs(self.point).max() > _FARTHEST_FOCUS:
            raise InputError(
                f"the {self} is over {_FARTHEST_FOCUS:g} wavelengths away; check its units"
            )
        rays = self.point - positions
        distances = np.linalg.norm(rays, axis=1)
        ahead = self.z - positions[:, 2].mean()
        in_plane = antenna.array.planar and abs(ahead) < _NEAREST_FOCUS
        within = (positions.min(axis=0) <= self.point) & (self.point <= positions.max(axis=0))
        behind = antenna.array.planar and ahead < -_NEAREST_FOCUS
        hidden = behind or (antenna.radiator.half_space and ahead < _NEAREST_FOCUS)
        if hidden or (in_plane and within[:2].all()) or distances.min() < _NEAREST_FOCUS:
            raise InputError(f"the {self} is on or behind the array; give it a larger z")


@dataclass(frozen=True, eq=False, init=False)
class Channel(Target):
    """A receiver that gets E = direct + Σ h[n]·w[n], where w includes any illumination.

    One that was fitted to readings has the record of that as its `fit`.
    """

    h: Complexes = field(repr=False)
    direct: complex
    level_db: float
    fit: Fit | None = field(repr=False)

    stored_by, nouns = "h", ("receiver", "receivers")

    def __init__(
        self, h: ArrayLike, direct: complex = 0, level_db: float = 0.0, *, fit: Fit | None = None
    ) -> None:
        try:
            row, path = np.array(h, complex), complex(direct)
        except (TypeError, ValueError):
            raise InputError("a channel must be complex numbers, one for each element") from None
        if row.ndim != 1:
            raise InputError(f"a channel is one row, not {row.shape}; give a Channel for each row")
        if not (np.isfinite(row).all() and np.isfinite(path)):
            raise InputError("a channel has NaN or infinity; correct it")
        vars(self).update(h=frozen(row), direct=path, level_db=checked_level(level_db), fit=fit)

    def __str__(self) -> str:
        return "channel"

    def probe(self, antenna: Antenna, scale: float = 1.0) -> Probes:
        return Rows(antenna.array, self.h[None, None])

    def check(self, antenna: Antenna) -> None:
        if len(self.h) != len(antenna.array):
            raise InputError(
                f"a channel has {len(self.h):,} numbers, and the array {len(antenna.array):,} "
                "elements; give one for each"
            )
        if not (self.h * antenna.sites.gains).any():
            raise InputError("a channel is zero on every element that can be set; leave it out")

    def record(self) -> dict[str, Any]:
        h, direct = np.column_stack([self.h.real, self.h.imag]), self.direct
        record = super().record() | {"h": h.tolist(), "direct": [direct.real, direct.imag]}
        del record["fit"]
        return record | ({"fit": self.fit.record()} if self.fit else {})

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Target:
        h, direct = (np.array(record[name], float) @ [1, 1j] for name in ("h", "direct"))
        fit = Fit.from_record(record["fit"]) if "fit" in record else None
        return cls(h, direct, record.get("level_db", 0.0), fit=fit)


@dataclass(frozen=True)
class Avoid(Direction):
    """A cap to keep power out of. Its share of the power, times a weight, counts against the level.

    The search raises the weight in steps up to `weight`, and stops before the main beam has lost
    1 dB. Without a `weight`, it goes as far as it can for under 0.3 dB.
    """

    half_angle: float
    weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        angle = _half_angle("an avoided region's half-angle", self.half_angle)
        object.__setattr__(self, "half_angle", angle)
        if self.weight is not None:
            object.__setattr__(self, "weight", positive("an avoided region's weight", self.weight))
        if self.full_weight > MAX_AVOID_WEIGHT:
            raise InputError(f"an avoided region's weight must be at most {MAX_AVOID_WEIGHT:g}")

    @property
    def full_weight(self) -> float:
        """The highest weight that a search gives it."""
        return self.weight or OPEN_AVOID_WEIGHT

    def holds(self, theta: float, phi: float) -> bool:
        """Whether (θ, φ) is inside the region."""
        return bool(angle_between(unit_vector(theta, phi), self.axis) <= self.half_angle)


def allowed_share(regions: Sequence[Avoid]) -> float:
    """The share of its power that the main beam must keep, beside these regions."""
    chosen = any(region.weight is not None for region in regions)
    return 10 ** (-(CHOSEN_LOSS_DB if chosen else OPEN_LOSS_DB) / 10)


@dataclass(frozen=True)
class Pencil(Cap):
    """A cap for which the user gave no half-angle, so that a ceiling holds for every sidelobe."""

    def spared_angle(self, antenna: Antenna) -> float | None:
        return None


@dataclass(frozen=True)
class Cover(Cap):
    """A cap whose weakest direction is raised."""

    @property
    def area(self) -> Area:
        return Disc(self, self.reach)

    def check(self, antenna: Antenna) -> None:
        super().check(antenna)
        antenna.check_in_front(f"the edge of the cover at {self}", self.theta + self.reach)

    def vicinity(self, antenna: Antenna, squints: Floats, reach: float) -> Area:
        """The cap itself: a peak outside it is a sidelobe."""
        return cone(antenna.array, self, self.reach)

    def spared_angle(self, antenna: Antenna) -> float:
        widening = math.cos(math.radians(min(_STEEPEST, self.theta + self.reach)))
        return self.reach + SKIRT * first_null(antenna.array) / widening
