"""An array, its hardware and a target: everything that decides which states are best."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.hardware.coupling import Coupling
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.patterns.element import ElementPattern
from qbeam.search.base import Goal
from qbeam.search.choice import goal_for
from qbeam.search.ratio.objective import RayleighQuotient
from qbeam.search.ratio.search import RatioGoal
from qbeam.spec.mask import Mask
from qbeam.spec.quiet import Quiet
from qbeam.spec.region import Target
from qbeam.spec.request import Request
from qbeam.spec.targets import Avoid
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

if TYPE_CHECKING:
    import dimod


_ANTENNA_ARGUMENTS = (
    "array",
    "phases",
    "element",
    "illumination",
    "stuck",
    "calibration",
    "groups",
    "coupling",
)
_REQUEST_ARGUMENTS = ("avoid", "cover", "band", "sidelobes", "mask", "diffuse", "quiet")


class Problem:
    """What to optimise. It is immutable, and builds its matrices when they are first needed.

    Parameters
    ----------
    array
        The elements' positions; an `EmbeddedArray` also has their patterns.
    target
        A `Cap`, a `Sector`, a `Contour`, a `Focus` or a `Channel`; or a list, of which the weakest
        is raised. A mask needs none, and `diffuse` takes none.
    phases
        A count K of ideal phases, state k having the weight exp(j 2π k / K); or the complex
        weight of each state, as measured; or an n × K array, with those of each element.
    element
        "backplane", "isotropic", "cos:Q" (a power pattern) or an `ElementPattern`.
    illumination
        A `PlaneWave` or a `Feed`. Without one, all elements are driven alike.
    stuck
        The state of each element that cannot be set, or "off" if it is dead.
    objective
        "efficiency" for the share of the power in one cap, "gain" for directivity, or "power" for
        |E|² at a fixed drive. The default is the first of these that has a meaning. On a lit
        surface, a shaped beam then reports its gain and raises its power.
    avoid
        Regions to keep power out of.
    cover
        Raise all of each cap, not only its centre.
    band
        The lowest and the highest frequency to raise the targets at. The array needs a frequency.
    sidelobes
        A ceiling on every sidelobe, in dB over the weakest wanted direction; or "lowest" for the
        lowest within 3 dB of the plain level. If a cap has a half-angle, the ceiling starts there.
    mask
        Lower and upper bounds on the pattern.
    diffuse
        Make the highest peak anywhere as low as possible.
    quiet
        Regions and receivers to hold under the level.
    calibration
        A fixed complex factor on each element's weight.
    groups
        The elements that share a control: "columns", "rows", tiles such as "2x4" (2 along x), or
        a group's number for each element.
    coupling
        The scattering matrix of a passive surface's ports, whose states are then reflections.
    """

    def __init__(
        self,
        array: Array,
        target: Target | Iterable[Target] | None = None,
        phases: int | ArrayLike = 4,
        *,
        element: str | ElementPattern = "backplane",
        illumination: PlaneWave | Feed | None = None,
        stuck: Mapping[int, int | Literal["off"]] | None = None,
        objective: str | None = None,
        avoid: Iterable[Avoid] = (),
        cover: bool = False,
        band: tuple[float | str, float | str] | None = None,
        sidelobes: float | Literal["lowest"] | None = None,
        mask: Mask | None = None,
        diffuse: bool = False,
        quiet: Quiet | Iterable[Quiet] = (),
        calibration: ArrayLike | None = None,
        groups: str | ArrayLike | None = None,
        coupling: Coupling | ArrayLike | None = None,
    ) -> None:
        antenna = Antenna(
            array,
            phases,
            element=element,
            illumination=illumination,
            stuck=stuck,
            calibration=calibration,
            groups=groups,
            coupling=coupling,
        )
        self._define(
            antenna,
            groups if isinstance(groups, str) else antenna.groups,
            target,
            objective=objective,
            avoid=avoid,
            cover=cover,
            band=band,
            sidelobes=sidelobes,
            mask=mask,
            diffuse=diffuse,
            quiet=quiet,
        )

    def _define(
        self, antenna: Antenna, groups: str | Integers | None, target: Any, **options: Any
    ) -> None:
        """Set every attribute, from the antenna and the arguments of a `Request`."""
        self.antenna, self.groups = antenna, groups
        self.array, self.phases, self.element = antenna.array, antenna.phases, antenna.element
        self.illumination, self.stuck = antenna.illumination, antenna.stuck
        self.calibration, self.coupling = antenna.calibration, antenna.coupling
        self.num_states = antenna.num_states
        self.state_labels: tuple[str, ...] | None = getattr(self.phases, "labels", None)
        self.request = request = Request(antenna, target, **options)
        self.targets, self.objective, self.avoid = request.targets, request.objective, request.avoid
        self.target: Any = self.targets[0] if self.targets else None
        self.half_angle: Any = request.caps[0].half_angle if request.caps else None
        self.cover, self.band, self.sidelobes = request.cover, request.band, request.sidelobes
        self.mask, self.diffuse, self.quiet = request.mask, request.diffuse, request.quiet
        self._given_objective = options["objective"]
        self._built = True

    @cached_property
    def goal(self) -> Goal:
        """What scores states, and gives the driver its QUBOs."""
        return goal_for(self.antenna, self.request)

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "_built"):
            raise AttributeError(f"a Problem cannot change; use problem.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._arguments(),)

    def __repr__(self) -> str:
        targets = ", ".join(map(repr, self.targets[:3])) or self.mask or "diffuse"
        return f"<Problem: {self.array!r}, {self.num_states} states, {targets}>"

    def _arguments(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in _ANTENNA_ARGUMENTS}
        return given | {"stuck": dict(self.stuck)} | self._request_arguments()

    def _request_arguments(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in _REQUEST_ARGUMENTS}
        return given | {"target": self.request.given_targets, "objective": self._given_objective}

    def replace(self, **changes: Any) -> Problem:
        """The problem that the same arguments give, with some of them changed."""
        request = self._request_arguments()
        if not changes.keys() <= request.keys():
            return Problem(**(self._arguments() | changes))
        other = object.__new__(Problem)  # It shares the antenna, with its cached matrices.
        other._define(self.antenna, self.groups, **(request | changes))
        return other

    @property
    def num_variables(self) -> int:
        """The spins of this problem's BQMs."""
        return len(self.antenna.variables)

    def weights(self, states: ArrayLike) -> Complexes:
        """Each element's complete weight: illumination × state, whatever is stuck."""
        return self.antenna.weights(self.antenna.checked(states))

    def bqm(self, threshold: float) -> dimod.BinaryQuadraticModel:
        """The spin model of threshold·g − f: negative for just the states that beat `threshold`.

        Only one plain cap's efficiency or gain, or the power at one target, is such a ratio f / g;
        and none is with coupling.
        """
        goal, variables = self.goal, self.antenna.variables
        if self.request.is_single_ratio and (
            goal.antenna is not self.antenna or not variables.factorable
        ):
            # `goal` only approximates this ratio: it moved the elements onto a lattice, or a
            # group's members have different tables of states.
            goal = RayleighQuotient(self.antenna, self.request)
        if not isinstance(goal, RatioGoal) or self.antenna.network:
            raise InputError(
                "this goal is no single ratio, as each of its QUBOs follows from the last answer; "
                "pass your sampler to optimize, which gives it them in turn"
            )
        variables.check_bqm_memory()
        return variables.bqm(goal.ratio.qubo(finite("the threshold", threshold)))

    def encode(self, states: ArrayLike) -> Integers:
        """The spins of `states`, for the BQM's variables 0, 1, 2 and so on."""
        return self.antenna.variables.encode(self.antenna.checked(states))

    def decode(self, sample: Mapping[int, int] | ArrayLike) -> Integers:
        """The states of one sample of the BQM, in spins or in bits."""
        return self.antenna.variables.decode_sample(sample)


def _rebuild(arguments: dict[str, Any]) -> Problem:
    return Problem(**arguments)
