"""Problems as JSON values, with lengths in wavelengths.

Keys that format 1 lacked are left out where they are not used. Bulky patterns and coupling
matrices go in a companion file, and the record has only its name.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from qbeam.antenna.geometry.array import Array, first_null
from qbeam.antenna.hardware.coupling import Coupling
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.hardware.states import Incidence, States
from qbeam.antenna.patterns.element import ElementPattern
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.files.atomic import replacing
from qbeam.files.store.records import companion_name, read_companion
from qbeam.problem import Problem
from qbeam.spec.mask import Mask
from qbeam.spec.quiet import Quiet
from qbeam.spec.region import Target
from qbeam.spec.targets import Avoid, Pencil
from qbeam.support.arrays import Complexes, Numbers
from qbeam.support.checks import positive
from qbeam.support.errors import InputError

Record = Mapping[str, Any]
Patterns = EmbeddedArray | ElementPattern

_ILLUMINATIONS = {"plane_wave": PlaneWave, "feed": Feed}
# The arguments of a `Problem` that need no conversion. They are left out while None or False.
_PLAIN_ARGUMENTS = ("groups", "cover", "band", "sidelobes", "diffuse")
_PORT_SETTINGS = ("impedance", "idle_ports", "ports_are_files")
_MOST_INLINE_GAINS = 2000
_COUPLING, _PATCH = "coupling_", "patch_"  # These start their arrays' names in a companion.

# By the patterns and then the coupling, or twice by the only one. Weak keys let those be freed.
_companion_names: WeakKeyDictionary[Any, WeakKeyDictionary[Any, str]] = WeakKeyDictionary()


def problem_record(problem: Problem) -> dict[str, Any]:
    """Everything that defines `problem`. A file of it also needs `write_companion`."""
    request, lit, phases = problem.request, problem.illumination, problem.phases
    coupling = problem.antenna.coupling
    kinds = {kind: name for name, kind in _ILLUMINATIONS.items()}
    targets = [target.record() for target in problem.targets]
    for record, wanted in zip(targets, request.wanted, strict=False):
        # A ceiling treats a cap of the default size differently from one that the user sized.
        if isinstance(wanted, Pencil) and problem.sidelobes is not None:
            record["default_cap"] = True
    return {
        "array": _array_record(problem.array),
        "phases": phases if isinstance(phases, int) else _pairs(phases),
        "element": _element_record(problem.element),
        "illumination": lit and {"kind": kinds[type(lit)]} | asdict(lit),
        "stuck": [list(pair) for pair in problem.stuck.items()],
        **_given(
            states=_states_record(phases) or None if isinstance(phases, States) else None,
            calibration=None if problem.calibration is None else _pairs(problem.calibration),
            coupling=coupling and _coupling_record(coupling),
            patterns=_companion_name(_bulky_patterns(problem), coupling),
        ),
        "target": targets[0] if targets else None,
        "objective": problem.objective,
        "avoid": [asdict(region) for region in problem.avoid],
        **_given(
            other_targets=targets[1:] or None,
            mask=problem.mask and problem.mask.record(),
            quiet=[each.record() for each in problem.quiet] or None,
            raised=request.raised if request.raised != request.objective else None,
        ),
        **{
            name: np.asarray(value).tolist()
            for name in _PLAIN_ARGUMENTS
            if (value := getattr(problem, name)) is not None and value is not False
        },
    }


def problem_from(record: Record, folder: Path) -> Problem:
    """The inverse of `problem_record`. Its companion, if it has one, is in `folder`."""
    if "patterns" in record:
        parts = {key: record.get(key) for key in ("array", "element", "coupling", "patterns")}
        radiators = _radiators_with_companion(json.dumps(parts), folder.resolve())
    else:
        radiators = _radiators_from(record, {})
    if (lit := record["illumination"]) is not None:
        lit = _ILLUMINATIONS[lit["kind"]](**{key: lit[key] for key in lit if key != "kind"})
    calibration = record.get("calibration")
    targets = filter(None, (record["target"], *record.get("other_targets", ())))
    # Without a ceiling, only its half-angle shows that a cap has the default size.
    default_half_angle = None if "sidelobes" in record else first_null(radiators["array"])
    return Problem(
        **radiators,
        phases=_phases_from(record, radiators["array"].frequency),
        illumination=lit,
        stuck=dict(record["stuck"]),
        calibration=None if calibration is None else _complexes(calibration),
        target=[_target_from(each, default_half_angle) for each in targets],
        objective=None if "raised" in record else record["objective"],
        avoid=[Avoid(**region) for region in record["avoid"]],
        mask=Mask.from_record(record["mask"]) if "mask" in record else None,
        quiet=map(Quiet.from_record, record.get("quiet", ())),
        **{name: record[name] for name in _PLAIN_ARGUMENTS if name in record},
    )


def write_companion(problem: Problem, folder: Path) -> None:
    """Put the problem's companion in `folder`, unless it needs none or a sound one is there."""
    bulky = _bulky_patterns(problem), problem.antenna.coupling
    if name := _companion_name(*bulky):
        try:
            read_companion(folder, name)
        except InputError:
            with replacing(folder / name) as file:
                np.savez(file, **_companion_arrays(*bulky))


def _given(**values: Any) -> dict[str, Any]:
    """The `values` that are not None."""
    return {name: value for name, value in values.items() if value is not None}


def _pairs(values: Complexes) -> list[Any]:
    """Each number as [real, imaginary]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def _complexes(pairs: list[Any]) -> Complexes:
    real, imaginary = np.moveaxis(np.array(pairs, float), -1, 0)
    return real + 1j * imaginary


def _target_from(record: Record, default_half_angle: float | None) -> Target:
    has_default = default_half_angle and record.get("half_angle") == default_half_angle
    is_default = has_default or record.get("default_cap")
    return Target.from_record({**record, "half_angle": None} if is_default else record)


def _states_record(states: States) -> dict[str, Any]:
    """What `states` know besides their weights."""

    def whole(other: States) -> dict[str, Any]:
        return {"phases": _pairs(other), "states": _states_record(other)}

    record: dict[str, Any] = {"labels": list(states.labels)} if states.labels else {}
    if sweep := states.sweep:
        record |= {"frequencies": sweep.frequencies.tolist(), "weights": _pairs(sweep.values)}
    if states.impedance is not None:
        record["impedance"] = states.impedance.tolist()
    if states.renormalised is not None:
        record["renormalised"] = whole(states.renormalised)
    if table := states.incidence:
        angles = {"theta": table.theta.tolist(), "phi": table.phi.tolist()}
        record["incidence"] = angles | whole(table.states)
    return record


def _phases_from(record: Record, frequency: float | None) -> Any:
    phases, more = record["phases"], record.get("states", {})
    if not isinstance(phases, list):
        return phases
    states = States(_complexes(phases), labels=more.get("labels"), impedance=more.get("impedance"))
    if "frequencies" in more:
        hertz, weights = more["frequencies"], _complexes(more["weights"])
        states.sweep = States(weights, frequencies=hertz, frequency=frequency or hertz[0]).sweep
    if "renormalised" in more:
        states.renormalised = _phases_from(more["renormalised"], frequency)
    if table := more.get("incidence"):
        rows = _phases_from(table, frequency)
        theta, phi = np.array([table["theta"], table["phi"]], float)
        if rows.shape != (*theta.shape, *states.shape) or not np.isfinite(theta + phi).all():
            raise ValueError("its states lack a row for an angle of incidence")
        states.incidence = Incidence(theta, phi, rows)
    return states


def _array_record(array: Array) -> dict[str, Any]:
    if size := array.grid_size:
        record: dict[str, Any] = {"grid": list(size[:2]), "spacing": list(size[2:])}
    else:
        record = {"positions": array.positions.tolist()}
    if isinstance(array, EmbeddedArray):
        record |= {"embedded": True, "ports": array.ports and list(array.ports)}
        record |= {name: value for name in _PORT_SETTINGS if (value := getattr(array, name))}
    return record | {"frequency": array.frequency}


def _array_from(record: Record, patterns: Record) -> Array:
    frequency = record["frequency"]
    if record.get("embedded"):
        ports = record["ports"]
        array = EmbeddedArray(record["positions"], **patterns, frequency=frequency, ports=ports)
        if "impedance" in record:
            array.impedance = positive("the ports' impedance", record["impedance"])
        array.idle_ports = tuple(map(str, record.get("idle_ports", ())))
        array.ports_are_files = bool(record.get("ports_are_files"))
        return array
    if "grid" in record:
        nx, ny = record["grid"]
        return Array.grid(nx, ny, record["spacing"], frequency=frequency)
    return Array(record["positions"], frequency=frequency)


def _element_record(element: str | ElementPattern) -> Any:
    if isinstance(element, str):
        return element
    inline = _pattern_arrays(element) if element.gain_dbi.size <= _MOST_INLINE_GAINS else {}
    record = {"name": element.name, "frequency": element.frequency}
    return record | {name: values.tolist() for name, values in inline.items()}


def _coupling_record(coupling: Coupling) -> dict[str, Any]:
    return {
        "ports": coupling.ports and list(coupling.ports),
        "impedance": coupling.impedance,
        "patch": coupling.patch and _array_record(coupling.patch),
    }


def _pattern_arrays(patterns: Patterns) -> dict[str, Numbers]:
    """The arrays that `patterns` are made from, under the names of their constructor."""
    sweep = patterns.sweep
    if isinstance(patterns, EmbeddedArray):
        grid, fields = patterns.sphere, sweep.values if sweep else patterns.fields
        values = {"e_theta": fields[..., 0], "e_phi": fields[..., 1]}
    else:
        grid = patterns.grid
        values = {"gain_dbi": patterns.gain_dbi if sweep else patterns.gain_dbi[0]}
    optional = _given(efficiency=patterns.efficiencies, frequencies=sweep and sweep.frequencies)
    return {"theta": grid.theta, "phi": grid.phi, **values, **optional}


def _bulky_patterns(problem: Problem) -> Patterns | None:
    """The problem's patterns, if they are too large for its record."""
    if isinstance(problem.array, EmbeddedArray):
        return problem.array
    element = problem.element
    if isinstance(element, ElementPattern) and element.gain_dbi.size > _MOST_INLINE_GAINS:
        return element
    return None


def _companion_arrays(patterns: Patterns | None, coupling: Coupling | None) -> dict[str, Any]:
    arrays = {} if patterns is None else _pattern_arrays(patterns)
    if coupling:
        sweep = coupling.sweep
        own = _given(matrix=coupling.matrices, frequencies=sweep and sweep.frequencies)
        patch = _pattern_arrays(coupling.patch) if coupling.patch else {}
        arrays |= {_COUPLING + name: values for name, values in own.items()}
        arrays |= {_PATCH + name: values for name, values in patch.items()}
    return arrays


def _companion_name(patterns: Patterns | None, coupling: Coupling | None) -> str | None:
    """None if no companion is needed. It is cached, as each beam of a codebook asks for it."""
    if not (owners := [each for each in (patterns, coupling) if each is not None]):
        return None
    known = _companion_names.setdefault(owners[0], WeakKeyDictionary())
    if owners[-1] not in known:
        known[owners[-1]] = companion_name(_companion_arrays(patterns, coupling))
    return known[owners[-1]]


@lru_cache(maxsize=1)
def _radiators_with_companion(record_text: str, folder: Path) -> dict[str, Any]:
    """It is cached, so that the beams of a codebook read their companion once."""
    record = json.loads(record_text)
    return _radiators_from(record, read_companion(folder, record["patterns"]))


def _radiators_from(record: Record, arrays: Record) -> dict[str, Any]:
    """A `Problem`'s array, element and coupling, which may need the `arrays` of a companion."""
    matrices, patch_patterns = (
        {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}
        for start in (_COUPLING, _PATCH)
    )
    patterns = {name: arrays[name] for name in arrays if not name.startswith((_COUPLING, _PATCH))}
    if isinstance(element := record["element"], dict):
        element = ElementPattern(**element, **patterns)
    radiators = {"array": _array_from(record["array"], patterns), "element": element}
    if coupling := record.get("coupling"):
        patch = coupling["patch"] and _array_from(coupling["patch"], patch_patterns)
        radiators["coupling"] = Coupling(**matrices, **coupling | {"patch": patch})
    return radiators
