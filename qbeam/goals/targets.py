"""Where power is wanted, and where it is not."""

from dataclasses import dataclass

from qbeam.antenna.directions import Direction, angle_between, unit_vector
from qbeam.support.checks import positive
from qbeam.support.errors import InputError

OPEN_AVOID_WEIGHT = 20_000.0
MAX_AVOID_WEIGHT = 1e9
MIN_HALF_ANGLE = 1e-6


def _half_angle(name: str, value: float) -> float:
    angle = positive(name, value)
    if not MIN_HALF_ANGLE <= angle <= 180:
        raise InputError(f"{name} must be from {MIN_HALF_ANGLE:g} to 180 degrees, not {angle:g}")
    return angle


@dataclass(frozen=True)
class Cap(Direction):
    """The target: all directions within `half_angle` degrees of (θ, φ).

    Without a half-angle, a `Problem` takes the angle from the aperture's peak to its first null.
    """

    half_angle: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.half_angle is not None:
            angle = _half_angle("the cap's half-angle", self.half_angle)
            object.__setattr__(self, "half_angle", angle)


@dataclass(frozen=True)
class Avoid(Direction):
    """A cap to keep power out of. Its power, times `weight`, is added to the denominator.

    The driver raises the weight in steps, and stops before the main beam has lost 1 dB. Without
    a weight, it goes as far as it can for under 0.3 dB.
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
        """The weight at which the rise ends."""
        return self.weight or OPEN_AVOID_WEIGHT

    def holds(self, theta: float, phi: float) -> bool:
        """Whether (θ, φ) is inside the region."""
        return bool(angle_between(unit_vector(theta, phi), self.axis) <= self.half_angle)
