"""Finding a solver by name, without importing the others."""

from __future__ import annotations

import importlib.util
import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from qbeam.qubo.options import check_names, declared_options, parse_values, without_secrets
from qbeam.qubo.protocol import Solver
from qbeam.solvers.ocean.adapter import DimodAdapter
from qbeam.solvers.ocean.leap import adapted
from qbeam.support.errors import InputError, QbeamError, SolverError
from qbeam.support.extras import install_command

ENTRY_POINT_GROUP = "qbeam.solvers"


class _BackEnd(NamedTuple):
    """Where a solver's class is, and the `extra` that brings the module that it `needs`.

    `core` is a base class that serves a run as well, and is quicker to import.
    """

    location: str
    extra: str = ""
    needs: str = ""
    simulation: bool = False
    core: str = ""


# A new back end is its own file, and a line here.
_BUILT_IN = {
    "sa": _BackEnd("qbeam.solvers.sa.sampler:EarlyStopAnnealer", core="qbeam.solvers.sa:Annealer"),
    "neal": _BackEnd("qbeam.solvers.neal:NealSolver"),
    "exact": _BackEnd("qbeam.solvers.exact:ExactSolver"),
    "sqa": _BackEnd("qbeam.solvers.sqa:SqaSolver", simulation=True),
    "tabu": _BackEnd("qbeam.solvers.tabu:TabuSolver"),
    "greedy": _BackEnd("qbeam.solvers.baselines:GreedySolver"),
    "random": _BackEnd("qbeam.solvers.baselines:RandomSolver"),
    "milp": _BackEnd("qbeam.solvers.milp:MilpSolver"),
    "qpu": _BackEnd("qbeam.solvers.qpu:QpuSolver", extra="qpu", needs="dwave.system"),
    "hybrid": _BackEnd("qbeam.solvers.hybrid:HybridSolver", extra="qpu", needs="dwave.system"),
    "qaoa": _BackEnd("qbeam.solvers.qaoa:QaoaSolver", "qaoa", "qiskit", simulation=True),
}


@dataclass(frozen=True)
class SolverInfo:
    """A solver's line in the catalogue. `missing` says why it cannot run, and is else empty."""

    name: str
    summary: str
    options: dict[str, str]
    missing: str = ""


def _locations() -> dict[str, str]:
    from importlib.metadata import entry_points

    ours = {name: back_end.location for name, back_end in _BUILT_IN.items()}
    plugins = entry_points(group=ENTRY_POINT_GROUP)
    return ours | {entry.name: entry.value for entry in plugins if entry.name not in ours}


def _load(name: str) -> Any:
    if name in _BUILT_IN:  # Without the search for plug-ins, which reads every package's metadata.
        location: str | None = _BUILT_IN[name].location
    else:
        location = name if ":" in name else _locations().get(name)
    if location is None:
        raise InputError(
            f"unknown solver {name!r}; choose from {', '.join(_locations())}, "
            "or name a dimod sampler as package.module:Class"
        )
    try:
        factory = pkgutil.resolve_name(location)
    except Exception as error:  # Importing a user's module can raise anything.
        raise InputError(
            f"cannot load solver {name}: {error}; check the name, and install its package"
        ) from error
    if not (hasattr(factory, "solve") or hasattr(factory, "sample")) or not callable(factory):
        raise InputError(f"{name} is no solver; name a class with a `sample` or `solve` method")
    return factory


def available_solvers() -> list[SolverInfo]:
    """Every solver that has a name, with its options and whether it is installed."""
    return [_describe(name) for name in _locations()]


def _describe(name: str) -> SolverInfo:
    try:
        factory = _load(name)
    except InputError as error:
        return SolverInfo(name, "", {}, missing=str(error))
    options = {
        key: field.metadata["description"]
        + ("" if field.default is None else f" (default {field.default})")
        for key, field in declared_options(factory).items()
    }
    summary = (inspect.getdoc(factory) or "").partition("\n")[0]
    ours = _BUILT_IN.get(name)
    if ours and ours.needs and not importlib.util.find_spec(ours.needs):
        return SolverInfo(name, summary, options, missing=install_command(ours.extra))
    return SolverInfo(name, summary, options)


def get_solver(solver: Any, /, **options: Any) -> Solver:
    """Return the `Solver` for a name, for ``package.module:Class`` or for a dimod sampler.

    A `Solver` is returned as it is. Option values may be text, as on the command line.
    """
    if isinstance(solver, str):
        return _from_class(solver, _load(solver), options)
    if isinstance(solver, type):
        raise InputError(f"the solver is a class; pass an instance, {solver.__name__}()")
    if isinstance(solver, Solver):
        if options:
            raise InputError("options go with a solver's name; set them on the solver object")
        return solver
    if hasattr(solver, "sample"):
        return adapted(solver, options)
    raise InputError(
        f"a solver is a name, a Solver or a dimod sampler, not {type(solver).__name__}"
    )


def solver_for_run(solver: Any, options: Mapping[str, Any]) -> Solver:
    """`get_solver`, for a solver that only the driver will see."""
    if isinstance(solver, str) and solver in _BUILT_IN and (core := _BUILT_IN[solver].core):
        return _from_class(solver, _load(core), options)
    return get_solver(solver, **options)


def _from_class(name: str, factory: Any, options: Mapping[str, Any]) -> Solver:
    if not hasattr(factory, "solve"):
        return adapted(_construct(name, factory, {}), options)
    check_names(name, options, declared_options(factory) or inspect.signature(factory).parameters)
    return _construct(name, factory, options)


def _construct(name: str, factory: Any, options: Mapping[str, Any]) -> Any:
    try:
        return factory(**parse_values(factory, options))
    except QbeamError:
        raise
    except Exception as error:
        kind = InputError if isinstance(error, TypeError | ValueError) else SolverError
        raise kind(without_secrets(f"cannot create solver {name}: {error}", options)) from None


def name_of(solver: Any) -> str:
    """The name under which a result records a solver."""
    if isinstance(solver, str):
        return solver
    kind = type(solver.sampler if isinstance(solver, DimodAdapter) else solver)
    location = f"{kind.__module__}:{kind.__qualname__}"
    return next((name for name, ours in _BUILT_IN.items() if ours.location == location), location)


def label_of(name: str) -> str:
    """A solver's name as people read it, so that no simulation passes for a QPU."""
    back_end = _BUILT_IN.get(name.partition(" ")[0])
    return f"{name} (simulation)" if back_end and back_end.simulation else name
