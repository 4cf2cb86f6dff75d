"""Finding a solver by name, without importing the others."""

from __future__ import annotations

import importlib.util
import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

from qbeam.qubo.options import check_names, declared_options, parse_values, without_secrets
from qbeam.qubo.protocol import Solver
from qbeam.solvers.ocean.adapter import DimodAdapter
from qbeam.support.errors import InputError, QbeamError, SolverError
from qbeam.support.extras import install_command

ENTRY_POINT_GROUP = "qbeam.solvers"

_BUILT_IN = {
    "sa": "qbeam.solvers.sa:EarlyStopAnnealer",
    "neal": "qbeam.solvers.neal:NealSolver",
    "exact": "qbeam.solvers.exact:ExactSolver",
    "sqa": "qbeam.solvers.sqa:SqaSolver",
    "tabu": "qbeam.solvers.tabu:TabuSolver",
    "milp": "qbeam.solvers.milp:MilpSolver",
    "qpu": "qbeam.solvers.qpu:QpuSolver",
}
_MODULE_OF_EXTRA = {"qpu": "dwave.system"}


@dataclass(frozen=True)
class SolverInfo:
    """A solver's line in the catalogue. `missing` says why it cannot run, and is else empty."""

    name: str
    summary: str
    options: dict[str, str]
    missing: str = ""


def _locations() -> dict[str, str]:
    plugins = {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}
    return _BUILT_IN | {name: where for name, where in plugins.items() if name not in _BUILT_IN}


def _load(name: str) -> Any:
    location = name if ":" in name else _BUILT_IN.get(name) or _locations().get(name)
    if location is None:
        raise InputError(
            f"unknown solver {name!r}; choose from {', '.join(_locations())}, "
            "or name a dimod sampler as package.module:Class"
        )
    try:
        factory = pkgutil.resolve_name(location)
    except Exception as error:  # Importing a stranger's module can raise anything.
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
    absent = name in _MODULE_OF_EXTRA and not importlib.util.find_spec(_MODULE_OF_EXTRA[name])
    summary = (inspect.getdoc(factory) or "").partition("\n")[0]
    return SolverInfo(name, summary, options, install_command(name) if absent else "")


def get_solver(solver: Any, /, **options: Any) -> Solver:
    """Return the `Solver` for a name, for ``package.module:Class`` or for a dimod sampler.

    A `Solver` is returned as it is. Option values may be text, as on the command line.
    """
    if isinstance(solver, str):
        factory = _load(solver)
        if hasattr(factory, "solve"):
            known = declared_options(factory) or inspect.signature(factory).parameters
            check_names(solver, options, known)
            return _construct(solver, factory, options)
        return DimodAdapter(_construct(solver, factory, {}), options)
    if isinstance(solver, type):
        raise InputError(f"the solver is a class; pass an instance, {solver.__name__}()")
    if isinstance(solver, Solver):
        if options:
            raise InputError("options go with a solver's name; set them on the solver object")
        return solver
    if hasattr(solver, "sample"):
        return DimodAdapter(solver, options)
    raise InputError(
        f"a solver is a name, a Solver or a dimod sampler, not {type(solver).__name__}"
    )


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
    return next((name for name, where in _BUILT_IN.items() if where == location), location)


def label_of(name: str) -> str:
    """A solver's name as people read it, so that no simulation passes for a QPU."""
    return f"{name} (simulation)" if name.partition(" ")[0] == "sqa" else name
