"""Any dimod sampler as a `Solver`."""

from __future__ import annotations

import inspect
import logging
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from qbeam.qubo.options import check_names, parse_values
from qbeam.qubo.protocol import Budget
from qbeam.support.checks import within_capacity

if TYPE_CHECKING:
    import dimod

    from qbeam.support.arrays import Integers

log = logging.getLogger("qbeam")

# dimod's reference enumerator builds all 2ⁿ samples at once.
_MAX_ENUMERATED_VARIABLES = 22
_ENUMERATED_BLOCK = 14
# Ocean's local searches are fastest on so many variables, where building a BQM takes as long as
# choosing it.
LOCAL_BLOCK = 256
# Composites that hand their child the same variables, with the same meaning.
_KEEP_VARIABLES = {
    "ClipComposite",
    "ScaleComposite",
    "StructureComposite",
    "TrackingComposite",
    "TruncateComposite",
}
# Each of these fixes both the sweeps and their temperatures.
_SCHEDULES = {"beta_schedule", "Hp_field", "schedule"}


class DimodAdapter:
    """Gives a sampler the user's options, and those parts of the budget that it can use."""

    def __init__(self, sampler: Any, options: Mapping[str, Any]) -> None:
        self.sampler = sampler
        self._name = type(sampler).__name__
        accepted = _accepted_names(sampler)
        check_names(self._name, options, accepted)
        self.options = parse_values(None, options)
        self._passed_names = set(accepted) - _clashing_names(sampler, self.options)
        self._warned = False
        kind = type(sampler).__module__
        self._enumerates = kind.startswith("dimod.") and self._name == "ExactSolver"
        self.best_block = _ENUMERATED_BLOCK if self._enumerates else None
        if kind.startswith("dwave.samplers.") and "seed" in accepted:
            self.best_block = None if "initial_states" in options else LOCAL_BLOCK

    def capacity(self) -> int | None:
        return _MAX_ENUMERATED_VARIABLES if self._enumerates else None

    def prepare(self, num_variables: int) -> None:
        if self._enumerates:
            within_capacity(self._name, _MAX_ENUMERATED_VARIABLES, num_variables)
        if not (self._warned or self._enumerates or "seed" in self._passed_names):
            log.warning(
                "%s cannot be seeded: the seed fixes only qbeam's own choices, so the run "
                "may not repeat",
                self._name,
            )
        self._warned = True

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        budget = budget or Budget()
        offered = self._suggestions(bqm, starts, seed, budget)
        taken = {name: value for name, value in offered.items() if name in self._passed_names}
        samples = self._sample(bqm, taken | self.options, budget)
        if "seed" not in self._passed_names:
            add_details(samples, {"seeded": False})
        return samples

    def _suggestions(
        self, bqm: dimod.BinaryQuadraticModel, starts: Integers | None, seed: Any, budget: Budget
    ) -> dict[str, Any]:
        reads = self.options.get("num_reads") or budget.reads
        per_beta = self.options.get("num_sweeps_per_beta") or 1  # It must divide the sweeps.
        offered: dict[str, Any] = {
            "num_reads": reads,
            "num_sweeps": per_beta * math.ceil(budget.sweeps / per_beta),
            "seed": seed,
            "interrupt_function": lambda: budget.expired,
        }
        if budget.temperature:
            offered["beta_range"] = [1 / temperature for temperature in budget.temperature]
        if starts is not None:
            rows = [read % len(starts) for read in range(reads)]
            offered["initial_states"] = starts[rows].astype("int8"), list(bqm.variables)
            offered["initial_sample"] = dict(zip(bqm.variables, starts[0].tolist(), strict=True))
        if any(self.options.get(name) is not None for name in ("beta_schedule", "Hp_field")):
            offered["beta_schedule_type"] = "custom"
        return offered

    def _sample(
        self, bqm: dimod.BinaryQuadraticModel, keywords: dict[str, Any], budget: Budget
    ) -> dimod.SampleSet:
        return self.sampler.sample(bqm, **keywords)

    def close(self) -> None:
        if hasattr(self.sampler, "close"):
            self.sampler.close()


def add_details(samples: dimod.SampleSet, details: dict[str, Any]) -> None:
    """Add to the details that a step records."""
    samples.info["details"] = {**(samples.info.get("details") or {}), **details}


def sampler_tree(sampler: Any) -> Iterator[Any]:
    """`sampler`, and all the samplers that it is composed of."""
    yield sampler
    for child in _children(sampler):
        yield from sampler_tree(child)


def _children(sampler: Any) -> list[Any]:
    if hasattr(sampler, "children"):
        return list(sampler.children)
    return [sampler.child] if hasattr(sampler, "child") else []


def _accepted_names(sampler: Any) -> list[str]:
    """The keywords of `sample`. Some samplers, such as OpenJij's, list few in `parameters`."""
    names = list(getattr(sampler, "parameters", None) or ())
    try:
        _model, *arguments = inspect.signature(sampler.sample).parameters.values()
    except ValueError:  # A compiled method may have no signature.
        return names
    for argument in arguments:
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            names.append(argument.name)
        elif argument.kind is argument.VAR_KEYWORD:
            for child in _children(sampler):
                listed = getattr(child, "parameters", None) or ()
                # What the child lists and its parent does not is held back on purpose.
                names += [name for name in _accepted_names(child) if name not in listed]
    return list(dict.fromkeys(names))


def _clashing_names(sampler: Any, options: Mapping[str, Any]) -> set[str]:
    """The keywords that would clash with the user's `options`, or with a composite's changes."""
    composites = {type(member).__name__ for member in sampler_tree(sampler) if _children(member)}
    given = {name for name, value in options.items() if value is not None}
    clashing = set()
    if composites - _KEEP_VARIABLES:
        clashing |= {"initial_states", "initial_sample"}
    if "ScaleComposite" in composites:  # Our temperatures are in the unscaled model's units.
        clashing.add("beta_range")
    if given & _SCHEDULES:
        clashing |= {"num_sweeps", "beta_range"}
    if "initial_states" in given and options.get("initial_states_generator") == "none":
        clashing.add("num_reads")
    return clashing
