"""Problems as JSON values. What format 1 lacks is left out where it is not used."""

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
from qbeam.files.store.companion import Companion, read_companion
from qbeam.problem import Problem
from qbeam.spec.mask import Mask
from qbeam.spec.quiet import Quiet
from qbeam.spec.region import Target
from qbeam.spec.targets import Avoid, Pencil
from qbeam.support.arrays import Complexes, Numbers
from qbeam.support.checks import positive

_ILLUMINATIONS = {"plane_wave": PlaneWave, "feed": Feed}
_OF_PORTS = ("impedance", "idle_ports", "ports_are_files")
_MOST_INLINE_GAINS = 2000

_COUPLING, _PATCH = "coupling_", "patch_"  # These start their arrays' names in a companion.

# Naming a companion takes a pass over its content. By the coupling, if any, and the patterns.
_companions: WeakKeyDictionary[Any, WeakKeyDictionary[Any, Companion]] = WeakKeyDictionary()

Record = Mapping[str, Any]


def problem_record(problem: Problem) -> dict[str, Any]:
    """Everything that defines `problem`, with lengths in wavelengths."""
    request = problem.request
    targets = [_target_record(problem, k) for k in range(len(problem.targets))]
    additions = {
        "other_targets": targets[1:] or None,
        "cover": problem.cover or None,
        "band": problem.band and list(problem.band),
        "sidelobes": problem.sidelobes,
        "mask": problem.mask and problem.mask.record(),
        "diffuse": problem.diffuse or None,
        "quiet": [each.record() for each in problem.quiet] or None,
        "raised": request.raised if request.raised != request.objective else None,
    }
    return {
        **hardware_record(problem),
        "target": targets[0] if targets else None,
        "objective": problem.objective,
        "avoid": [asdict(region) for region in problem.avoid],
    } | {name: value for name, value in additions.items() if value is not None}


def problem_from(record: Record, folder: Path = Path()) -> Problem:
    """The inverse of `problem_record`. Its companion file, if it has one, is in `folder`."""
    targets = filter(None, (record["target"], *record.get("other_targets", ())))
    hardware = hardware_from(record, folder)
    # Only under a ceiling does a record say which caps were left open.
    usual = None if "sidelobes" in record else first_null(hardware["array"])
    return Problem(
        **hardware,
        target=[_target_from(each, usual) for each in targets],
        objective=None if "raised" in record else record["objective"],
        avoid=[Avoid(**region) for region in record["avoid"]],
        cover=record.get("cover", False),
        band=record.get("band"),
        sidelobes=record.get("sidelobes"),
        mask=Mask.from_record(record["mask"]) if "mask" in record else None,
        diffuse=record.get("diffuse", False),
        quiet=map(Quiet.from_record, record.get("quiet", ())),
    )


def _target_record(problem: Problem, number: int) -> dict[str, Any]:
    """Under a ceiling, a cap that was left open means more than its half-angle says."""
    left_open = isinstance(problem.request.wanted[number], Pencil) and problem.sidelobes is not None
    return problem.targets[number].record() | ({"default_cap": True} if left_open else {})


def _target_from(record: Record, usual_half_angle: float | None) -> Target:
    is_usual = usual_half_angle and record.get("half_angle") == usual_half_angle
    left_open = is_usual or record.get("default_cap")
    return Target.from_record({**record, "half_angle": None} if left_open else record)


def hardware_record(problem: Problem) -> dict[str, Any]:
    """Everything that defines the hardware of `problem`, with lengths in wavelengths."""
    lit, phases, groups = problem.illumination, problem.phases, problem.groups
    kinds = {kind: name for name, kind in _ILLUMINATIONS.items()}
    additions = {
        "states": _states_record(phases) if isinstance(phases, States) else None,
        "calibration": None if problem.calibration is None else pairs_of(problem.calibration),
        "groups": groups.tolist() if isinstance(groups, np.ndarray) else groups,
        "coupling": problem.antenna.coupling and _coupling_record(problem.antenna.coupling),
        "patterns": _companion_of(problem),
    }
    return {
        "array": _array_record(problem.array),
        "phases": phases if isinstance(phases, int) else pairs_of(phases),
        "element": _element_record(problem.element),
        "illumination": lit and {"kind": kinds[type(lit)]} | asdict(lit),
        "stuck": [list(pair) for pair in problem.stuck.items()],
    } | {name: value for name, value in additions.items() if value is not None}


def hardware_from(record: Record, folder: Path) -> dict[str, Any]:
    """The arguments of a `Problem` that `hardware_record` wrote, with any companion in `folder`."""
    lit, calibration = record["illumination"], record.get("calibration")
    if lit is not None:
        lit = _ILLUMINATIONS[lit["kind"]](**{key: lit[key] for key in lit if key != "kind"})
    if "patterns" in record:
        parts = {key: record.get(key) for key in ("array", "element", "coupling", "patterns")}
        bulky = _stored_hardware(json.dumps(parts), folder.resolve())
    else:
        bulky = _hardware(record, {})
    return bulky | {
        "phases": _phases_from(record, bulky["array"].frequency),
        "illumination": lit,
        "stuck": dict(record["stuck"]),
        "calibration": None if calibration is None else complexes_of(calibration),
        "groups": record.get("groups"),
    }


def write_companion(problem: Problem, folder: Path) -> None:
    """Put the problem's bulky patterns and coupling, if it has any, where its results will be."""
    if companion := _companion_of(problem):
        companion.write(folder)


def _states_record(states: States) -> dict[str, Any] | None:
    record: dict[str, Any] = {"labels": list(states.labels)} if states.labels else {}
    if sweep := states.sweep:
        record |= {"frequencies": sweep.frequencies.tolist(), "weights": pairs_of(sweep.values)}
    if states.impedance is not None:
        record["impedance"] = states.impedance.tolist()
    if (other := states.renormalised) is not None:
        record["renormalised"] = _nested_record(other)
    if table := states.incidence:
        angles = {"theta": table.theta.tolist(), "phi": table.phi.tolist()}
        record["incidence"] = angles | _nested_record(table.states)
    return record or None


def _nested_record(states: States) -> dict[str, Any]:
    return {"phases": pairs_of(states), "states": _states_record(states) or {}}


def _phases_from(record: Record, frequency: float | None) -> Any:
    phases, more = record["phases"], record.get("states", {})
    if not isinstance(phases, list):
        return phases
    states = States(
        complexes_of(phases), labels=more.get("labels"), impedance=more.get("impedance")
    )
    if "frequencies" in more:
        hertz = more["frequencies"]
        swept = States(
            complexes_of(more["weights"]), frequencies=hertz, frequency=frequency or hertz[0]
        )
        states.sweep = swept.sweep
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
        record |= {name: value for name in _OF_PORTS if (value := getattr(array, name))}
    return record | {"frequency": array.frequency}


def _element_record(element: str | ElementPattern) -> Any:
    if isinstance(element, str):
        return element
    record = {"name": element.name, "frequency": element.frequency}
    if element.gain_dbi.size <= _MOST_INLINE_GAINS:
        return record | {name: values.tolist() for name, values in _element_arrays(element).items()}
    return record


def _element_arrays(element: ElementPattern) -> dict[str, Numbers]:
    arrays = {"theta": element.grid.theta, "phi": element.grid.phi}
    arrays |= {} if element.efficiencies is None else {"efficiency": element.efficiencies}
    if element.sweep is None:
        return arrays | {"gain_dbi": element.gain_dbi[0]}
    return arrays | {"gain_dbi": element.gain_dbi, "frequencies": element.sweep.frequencies}


def _embedded_arrays(array: EmbeddedArray) -> dict[str, Numbers]:
    fields = array.fields if array.sweep is None else array.sweep.values
    arrays = {"theta": array.sphere.theta, "phi": array.sphere.phi}
    arrays |= {"e_theta": fields[..., 0], "e_phi": fields[..., 1]}
    arrays |= {} if array.efficiencies is None else {"efficiency": array.efficiencies}
    return arrays | ({"frequencies": array.sweep.frequencies} if array.sweep else {})


def _coupling_record(coupling: Coupling) -> dict[str, Any]:
    return {
        "ports": coupling.ports and list(coupling.ports),
        "impedance": coupling.impedance,
        "patch": coupling.patch and _array_record(coupling.patch),
    }


def _coupling_arrays(coupling: Coupling) -> dict[str, Numbers]:
    arrays: dict[str, Numbers] = {f"{_COUPLING}matrix": coupling.matrices}
    if coupling.sweep:
        arrays[f"{_COUPLING}frequencies"] = coupling.sweep.frequencies
    patterns = _embedded_arrays(coupling.patch) if coupling.patch else {}
    return arrays | {_PATCH + name: values for name, values in patterns.items()}


def _companion_of(problem: Problem) -> Companion | None:
    """The file of all that is too bulky for the record; None if there is nothing."""
    array, element, coupling = problem.array, problem.element, problem.antenna.coupling
    owner: Any = None
    if isinstance(array, EmbeddedArray):
        owner, arrays = array, _embedded_arrays(array)
    elif isinstance(element, ElementPattern) and element.gain_dbi.size > _MOST_INLINE_GAINS:
        owner, arrays = element, _element_arrays(element)
    elif coupling:
        owner, arrays = coupling, {}
    else:
        return None
    known = _companions.setdefault(coupling or owner, WeakKeyDictionary())
    if owner not in known:
        known[owner] = Companion.of(arrays | (_coupling_arrays(coupling) if coupling else {}))
    return known[owner]


@lru_cache(maxsize=1)
def _stored_hardware(text: str, folder: Path) -> dict[str, Any]:
    """A codebook's beams share their companion, which is read once."""
    record = json.loads(text)
    return _hardware(record, read_companion(folder, record["patterns"]))


def _hardware(record: Record, arrays: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Problem` that may need the `arrays` of a companion."""
    matrices, lent = (
        {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}
        for start in (_COUPLING, _PATCH)
    )
    patterns = {name: arrays[name] for name in arrays if not name.startswith((_COUPLING, _PATCH))}
    element = record["element"]
    hardware = {
        "array": _array_from(record["array"], patterns),
        "element": ElementPattern(**element, **patterns) if isinstance(element, dict) else element,
    }
    if coupling := record.get("coupling"):
        patch = coupling["patch"] and _array_from(coupling["patch"], lent)
        hardware["coupling"] = Coupling(**matrices, **coupling | {"patch": patch})
    return hardware


def _array_from(geometry: Record, patterns: dict[str, Any]) -> Array:
    frequency = geometry["frequency"]
    if geometry.get("embedded"):
        settings = {"frequency": frequency, "ports": geometry["ports"]}
        array = EmbeddedArray(geometry["positions"], **patterns, **settings)
        if "impedance" in geometry:
            array.impedance = positive("the ports' impedance", geometry["impedance"])
        array.idle_ports = tuple(map(str, geometry.get("idle_ports", ())))
        array.ports_are_files = bool(geometry.get("ports_are_files"))
        return array
    if "grid" in geometry:
        nx, ny = geometry["grid"]
        return Array.grid(nx, ny, geometry["spacing"], frequency=frequency)
    return Array(geometry["positions"], frequency=frequency)


def pairs_of(values: Complexes) -> list[Any]:
    """Each number as [real, imaginary]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def complexes_of(pairs: list[Any]) -> Complexes:
    """The inverse of `pairs_of`."""
    real, imaginary = np.moveaxis(np.array(pairs, float), -1, 0)
    return real + 1j * imaginary
