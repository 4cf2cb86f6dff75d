"""The quantum approximate optimisation algorithm, stopped between iterations as soon as it can be.

It needs the `qaoa` extra. It has run on simulators and fake devices, and never on real hardware.
"""

import math
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np

from qbeam.qubo.options import option
from qbeam.qubo.protocol import Budget, Cost
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.solvers.qaoa.circuits import qaoa_circuit, values_for
from qbeam.solvers.qaoa.devices import LocalSimulator, SamplerDevice
from qbeam.solvers.sa import EARLY_STOPS
from qbeam.support.arrays import Floats, Integers
from qbeam.support.checks import one_of, whole, within_capacity
from qbeam.support.errors import InputError, SolverError
from qbeam.support.extras import import_extra

MAX_DEPTH, MAX_SHOTS, MAX_ITERATIONS = 100, 1_000_000, 100_000
_PATIENCE = 5  # C2: iterations without a better energy, the least that the paper gives batches.
_SAMPLES_KEPT = 100
# γ is in units of one over the typical field on a spin, so it suits any size and threshold.
_LAST_GAMMA, _FIRST_BETA = 1.1, 0.7
_PERTURBATION, _LARGEST_MOVE = 0.06, 0.03


@dataclass
class QaoaSolver:
    """QAOA on Qiskit circuits, with the paper's early stops: a simulation, not a quantum computer.

    An iteration samples one circuit. The angles carry over from one `solve` to the next, until
    `prepare` begins a new run. With a `sampler`, that runs the circuits instead of the simulator.
    """

    depth: int = option(3, "layers of the circuit")
    shots: int = option(256, "samples an iteration")
    iterations: int = option(30, "most iterations a step")
    early_stop: str | None = option(None, "none, c1 or c1+c2 (default: the preset's)")
    sampler: object = option(None, "in Python: a Qiskit V2 sampler (default: a local simulator)")
    backend: object = option(None, "in Python: the sampler's back end, to transpile for")
    budget: int | None = option(None, "jobs that all steps together may send to a real device")

    best_block = 12  # Its shots still see a fair share of the states.
    one_read_a_call = True  # Its samples are the best of one search.

    def __post_init__(self) -> None:
        self.depth = whole("depth", self.depth, most=MAX_DEPTH)
        self.shots = whole("shots", self.shots, most=MAX_SHOTS)
        self.iterations = whole("iterations", self.iterations, most=MAX_ITERATIONS)
        if self.early_stop is not None:
            one_of("early_stop", self.early_stop, EARLY_STOPS)
        if self.budget is not None:
            self.budget = whole("budget", self.budget)
        if self.sampler is None and self.backend is not None:
            raise InputError("backend goes with a sampler; in Python, pass both")
        self._device = (
            LocalSimulator() if self.sampler is None else SamplerDevice(self.sampler, self.backend)
        )
        self._jobs, self._angles = 0, ramp(self.depth)
        self._last_start: tuple[Any, Floats] | None = None

    def capacity(self) -> int | None:
        return min(self._device.limits().values(), default=None)

    def cost(self, num_variables: int) -> Cost | None:
        """A job for each iteration, unless the circuits are known to be simulated."""
        if self._device.description["simulation"]:
            return None
        left = (self.budget or math.inf) - self._jobs
        return Cost(self.iterations, "jobs", left, submissions=self.iterations)

    def prepare(self, num_variables: int) -> None:
        """Refuse more variables than there are qubits, and begin again from the first angles."""
        self._check_size(num_variables)
        self._angles, self._last_start = ramp(self.depth), None

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        """Return the lowest distinct samples. Circuits start in superposition, not at `starts`."""
        budget, rng = budget or Budget(), np.random.default_rng(seed)
        model = SpinModel.of(bqm, dense=True)
        details = {"iterations": 0, "shots": 0, "circuit_depth": 0, **self._device.description}
        spins, reason = np.empty((0, bqm.num_variables), np.int8), "stopped"
        if bqm.num_variables and not budget.expired:
            self._check_size(bqm.num_variables)
            if (cost := self.cost(bqm.num_variables)) and not cost.affordable:
                raise SolverError(
                    f"a step may take {self.iterations} jobs, and {cost.left:g} are left; "
                    "raise the budget option, or lower iterations"
                )
            self._recall_angles(model, seed)
            spins, reason = self._iterate(model, rng, budget, details)
        if not len(spins):  # Nothing was measured, so any state is as good an answer.
            spins = np.ones((1, bqm.num_variables), np.int8)
        return sample_set(bqm, spins, model.energies(spins), stop_reason=reason, details=details)

    def _iterate(
        self, model: SpinModel, rng: np.random.Generator, budget: Budget, details: dict[str, Any]
    ) -> tuple[Integers, str]:
        """The variational loop. It counts its work in `details`, and says why it ended."""
        early_stop = self.early_stop or ("c1+c2" if budget.early_stop else "none")
        circuit = self._device.transpiled(qaoa_circuit(model, self.depth), rng)
        details |= {"circuit_depth": circuit.depth(), "first_angles": self._angles.tolist()}
        angles, noise = Angles(self._angles, rng), 1e-12 * model.typical_field()
        kept: Integers = np.empty((0, len(model.linear)), np.int8)
        best, idle = math.inf, 0
        for iteration in range(1, self.iterations + 1):
            if budget.expired:
                return kept, "stopped"
            self._jobs += 1
            values = values_for(circuit, angles.trial())
            if (bits := self._device.run(circuit, values, self.shots, rng, budget)) is None:
                return kept, "stopped"
            spins = 1 - 2 * bits.astype(np.int8)
            energies = model.energies(spins)
            angles.learn(energies)
            self._angles, kept = angles.current, _lowest(model, np.vstack([kept, spins]))
            details["shots"] += len(spins)
            details |= {"iterations": iteration, "last_angles": self._angles.tolist()}

            idle = 0 if energies.min() < best - noise else idle + 1
            best = min(best, energies.min())
            if "c1" in early_stop and best < 0:
                return kept, "C1: negative energy"
            if "c2" in early_stop and idle >= _PATIENCE:
                return kept, "C2: no improvement"
        return kept, "all iterations run"

    def _check_size(self, qubits: int) -> None:
        import_extra("qiskit", extra="qaoa", feature="solver qaoa", alternative="or use solver sa")
        for holder, most in sorted(self._device.limits().items(), key=lambda limit: limit[1]):
            within_capacity(holder, most, qubits, "qubits")

    def _recall_angles(self, model: SpinModel, seed: int | None) -> None:
        """A question repeated with its seed starts as before, and so gets the same answer."""
        question = (seed, model.offset, model.linear.tobytes(), model.couplings.tobytes())
        if seed is not None and self._last_start and self._last_start[0] == question:
            self._angles = self._last_start[1]
        self._last_start = (question, self._angles)


def _lowest(model: SpinModel, spins: Integers) -> Integers:
    distinct = np.unique(spins, axis=0)
    order = np.argsort(model.energies(distinct), kind="stable")
    return distinct[order[:_SAMPLES_KEPT]]


def ramp(depth: int) -> Floats:
    """A row of γ for the cost layers and one of β for the mixers, as in a coarse quantum anneal."""
    progress = (np.arange(depth) + 0.5) / depth
    return np.array([_LAST_GAMMA * progress, _FIRST_BETA * (1 - progress)])


class Angles:
    """Descent on the mean energy by simultaneous perturbation (SPSA), a circuit at a time.

    Two circuits make a move. SciPy's methods first spend a circuit on each angle, which is about
    as long as an early stop lets a step last.
    """

    def __init__(self, first: Floats, rng: np.random.Generator) -> None:
        self.current, self._rng = first, rng
        self._direction = np.zeros_like(first)
        self._ahead: Floats | None = None

    def trial(self) -> Floats:
        """The angles to sample next: ahead in a random direction, and then as far behind."""
        if self._ahead is not None:
            return self.current - _PERTURBATION * self._direction
        self._direction = self._rng.choice([-1.0, 1.0], size=self.current.shape)
        return self.current + _PERTURBATION * self._direction

    def learn(self, energies: Floats) -> None:
        """Take in the energies that the last trial gave."""
        if self._ahead is None:
            self._ahead = energies
            return
        ahead, self._ahead = self._ahead, None
        rise, spread = ahead.mean() - energies.mean(), np.concatenate([ahead, energies]).std()
        if spread > 0:  # Measured against the spread, a rise has no unit, and noise moves little.
            slope = np.clip(2 * rise / spread, -1, 1)
            self.current = self.current - _LARGEST_MOVE * slope * self._direction
