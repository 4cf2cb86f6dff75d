"""An array, its hardware and a target: everything that fixes which states are best."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.array import Array
from qbeam.antenna.illumination import Feed, PlaneWave
from qbeam.goals.request import Request
from qbeam.goals.share import Share
from qbeam.goals.targets import Avoid, Cap
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.checks import finite

if TYPE_CHECKING:
    import dimod


class Problem:
    """What to optimise. It is immutable, and builds its matrices when they are first needed.

    Parameters
    ----------
    array, target
        The elements' positions, and the cap to put the power in.
    phases
        2, 4, 8 or 16 ideal phases, state k having the weight exp(j 2π k / K); or the complex
        weight of each state, as measured.
    element
        "backplane", "isotropic" or "cos:Q" (a power pattern).
    illumination
        A `PlaneWave` or a `Feed`. Without one, all elements are driven alike.
    stuck
        The state of each element that cannot be set, or "off" if it is dead.
    objective
        "efficiency" for the share of the power in the cap, "gain" for directivity at its centre.
    avoid
        Regions to keep power out of.
    """

    def __init__(
        self,
        array: Array,
        target: Cap,
        phases: int | ArrayLike = 4,
        *,
        element: str = "backplane",
        illumination: PlaneWave | Feed | None = None,
        stuck: Mapping[int, int | Literal["off"]] | None = None,
        objective: str = "efficiency",
        avoid: Iterable[Avoid] = (),
    ) -> None:
        self.antenna = Antenna(
            array, phases, element=element, illumination=illumination, stuck=stuck
        )
        self.request = Request(self.antenna, target, objective=objective, avoid=avoid)
        self.goal = Share(self.antenna, self.request)
        self.array, self.phases, self.element = array, self.antenna.phases, element
        self.illumination, self.stuck = illumination, self.antenna.stuck
        self.num_states = len(self.antenna.values)
        self.target, self.half_angle = self.request.target, self.request.half_angle
        self.objective, self.avoid = self.request.objective, self.request.avoid
        self._built = True

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "_built"):
            raise AttributeError(f"a Problem cannot change; use problem.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._arguments(),)

    def __repr__(self) -> str:
        return f"<Problem: {self.array!r}, {self.num_states} states, {self.target!r}>"

    def _arguments(self) -> dict[str, Any]:
        names = ("array", "target", "phases", "element", "illumination", "objective", "avoid")
        return {name: getattr(self, name) for name in names} | {"stuck": dict(self.stuck)}

    def replace(self, **changes: Any) -> Problem:
        """This problem with some arguments changed."""
        return Problem(**(self._arguments() | changes))

    @property
    def num_variables(self) -> int:
        """The spins of this problem's BQMs."""
        return len(self.antenna.variables)

    def weights(self, states: ArrayLike) -> Complexes:
        """Each element's complete weight: illumination × state, whatever is stuck."""
        return self.antenna.sites.weights(self.antenna.checked(states))

    def bqm(self, threshold: float) -> dimod.BinaryQuadraticModel:
        """The spin model of threshold·g − f: negative for just the states that beat `threshold`."""
        variables = self.antenna.variables
        variables.check_bqm_memory()
        return variables.bqm(self.goal.ratio.qubo(finite("the threshold", threshold)))

    def encode(self, states: ArrayLike) -> Integers:
        """The spins of `states`, for the BQM's variables 0, 1, 2 and so on."""
        return self.antenna.variables.encode(self.antenna.checked(states))

    def decode(self, sample: Mapping[int, int] | ArrayLike) -> Integers:
        """The states of one sample of the BQM, in spins or in bits."""
        return self.antenna.variables.decode_sample(sample)


def _rebuild(arguments: dict[str, Any]) -> Problem:
    return Problem(**arguments)
