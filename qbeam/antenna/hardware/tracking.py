"""Following a network's solution from one set of states to the next, as a search moves."""

from abc import ABC, abstractmethod

import numpy as np

from qbeam.antenna.hardware.network import MOST_FACTORED, Network
from qbeam.qubo.factored import Sites
from qbeam.support.arrays import Complexes, Integers

_RESIDUAL = 1e-3  # relative to the illumination
_LEAST_FEEDBACK = 1e-3


class Tracker(ABC):
    """The solved network at one set of states, and its response to a change of one state.

    With X = (I − Γ·S)⁻¹ and T = S·X, a change δ in element n's reflection alone changes the
    weights by column n of X, times the step bₙ δ / (1 − δ Tₙₙ).
    """

    def __init__(self, network: Network) -> None:
        self._network, self._scattering = network, network.scattering
        self._incident = self.waves = network.incident.astype(np.complex64)
        self.reflections = np.zeros_like(self._incident)
        self._last_loads: tuple[Integers, Sites] = np.arange(len(self._incident)), network.loads

    def weights(self, states: Integers) -> Complexes:
        """Move to `states`, and return their weights in single precision."""
        reflections = self._network.loads.weights(states, np.complex64)
        if not np.array_equal(reflections, self.reflections):
            self.waves = self._waves(reflections)
            self.reflections = reflections
        return self._network.weights_from(self.reflections, self.waves)

    def steps(self, elements: Integers, states: Integers, groups: Integers | None) -> Complexes:
        """The steps of some `elements`, if each alone takes its state in a row of `states`.

        Elements with the same number in `groups` move together.
        """
        change = self._changes(elements, states)
        feedback = 1 - change * self._self_terms()[elements]
        feedback[np.abs(feedback) < _LEAST_FEEDBACK] = _LEAST_FEEDBACK
        return self.waves[elements] * change / feedback

    def _changes(self, elements: Integers, states: Integers) -> Complexes:
        if not np.array_equal(elements, self._last_loads[0]):  # They seldom change.
            self._last_loads = elements, self._network.loads.part(elements)
        return self._last_loads[1].weights(states) - self.reflections[elements]

    def responses(self, elements: Integers) -> Complexes | None:
        """The columns of X for some `elements`, as rows; None if they would cost too much."""
        return None

    def own_responses(self) -> Complexes:
        """Each Xₙₙ: how much of an element's step stays in its own weight."""
        return 1 + self.reflections * self._self_terms()

    @abstractmethod
    def adjoint(self, gradient: Complexes) -> Complexes:
        """Xᴴ·gradient, which turns a gradient in the weights into one in the `steps`."""

    @abstractmethod
    def _waves(self, reflections: Complexes) -> Complexes:
        """b for new reflections, while the attributes still hold the last solution."""

    @abstractmethod
    def _self_terms(self) -> Complexes:
        """Each Tₙₙ."""


class _ByUpdates(Tracker):
    """It keeps all of T, and updates it by the Woodbury identity for the states that change."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._response = self._scattering.to_array().astype(np.complex64)

    def _waves(self, reflections: Complexes) -> Complexes:
        from scipy.linalg.lapack import cgesv

        changed = np.flatnonzero(reflections != self.reflections)
        change, response = (reflections - self.reflections)[changed, None], self._response
        rows = change * response[changed]
        feedback = np.eye(len(changed), dtype=np.complex64) - rows[:, changed]
        with np.errstate(all="ignore"):
            response += response[:, changed] @ cgesv(feedback, rows)[2]
            waves = self._incident + response @ (reflections * self._incident)
            error = waves - self._incident - self._scattering.apply(reflections * waves)
            if np.linalg.norm(error) <= _RESIDUAL * np.linalg.norm(self._incident):
                return waves
        # Rounding errors have built up, as they do near a resonance.
        entries = self._scattering.to_array().astype(np.complex64)
        self._response = np.ascontiguousarray(self._network.waves(reflections, entries, _RESIDUAL))
        return self._network.waves(reflections, self._incident, _RESIDUAL)

    def _self_terms(self) -> Complexes:
        return self._response.diagonal()

    def steps(self, elements: Integers, states: Integers, groups: Integers | None) -> Complexes:
        if groups is None:
            return super().steps(elements, states, groups)
        within = self._response[np.ix_(elements, elements)] * (groups[:, None] == groups)
        change = self._changes(elements, states)[..., None]
        feedback = (1 + 1e-9) * np.eye(len(elements)) - change * within
        return np.linalg.solve(feedback, change * self.waves[elements, None])[..., 0]

    def responses(self, elements: Integers) -> Complexes:
        rows = self._response[:, elements].T * self.reflections
        rows[np.arange(len(elements)), elements] += 1
        return rows

    def adjoint(self, gradient: Complexes) -> Complexes:
        return gradient + ((gradient.conj() * self.reflections) @ self._response).conj()


class _ByIterations(Tracker):
    """It needs only products with S, and takes Tₙₙ from the paths over one other element."""

    _last_adjoint: Complexes | None = None

    def _waves(self, reflections: Complexes) -> Complexes:
        return self._network.waves(reflections, self._incident, _RESIDUAL, guess=self.waves)

    def _self_terms(self) -> Complexes:
        own = self._scattering.echoes(self.reflections)[0]
        loaded = self.reflections / (1 - own * self.reflections)
        seen = own + self._scattering.echoes(loaded)[1]
        return seen / (1 - seen * self.reflections)

    def adjoint(self, gradient: Complexes) -> Complexes:
        source = gradient.conj().astype(np.complex64)
        self._last_adjoint = self._network.waves(
            self.reflections, source, 10 * _RESIDUAL, guess=self._last_adjoint, transposed=True
        )
        return self._last_adjoint.conj()


def tracker_of(network: Network) -> Tracker:
    """A new tracker, of the kind that is faster for the network's size."""
    return (_ByUpdates if network.scattering.size <= MOST_FACTORED else _ByIterations)(network)
