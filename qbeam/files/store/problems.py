"""Problems as JSON values. What format 1 lacks is left out where it is not used."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from qbeam.antenna.geometry.extent import first_null
from qbeam.files.store.hardware import Record, hardware_from, hardware_record
from qbeam.problem import Problem
from qbeam.spec.mask import Mask
from qbeam.spec.quiet import Quiet
from qbeam.spec.region import Target
from qbeam.spec.targets import Avoid, Pencil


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
