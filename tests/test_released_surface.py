"""Programs written against a release keep working: its names, arguments and flags all remain.

`data/released-surface.json` only ever grows. To add what a new release brings, run this file.
"""

import inspect
import json
from pathlib import Path

import pytest

import qbeam
from qbeam.cli import commands

SNAPSHOT = Path(__file__).parent / "data" / "released-surface.json"
RELEASED = json.loads(SNAPSHOT.read_text(encoding="utf-8"))


def arguments_of(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def flags_of(command):
    return {
        name: "switch" if getattr(flag, "is_flag", False) else "value"
        for flag in command.params
        for name in flag.opts
    }


def resolve(path):
    found = qbeam
    for name in path.split("."):
        found = getattr(found, name)
    return found


def test_every_name_is_still_exported():
    assert set(RELEASED["names"]) <= set(qbeam.__all__)


@pytest.mark.parametrize("path", RELEASED["calls"])
def test_every_call_still_binds_alike(path):
    old, new = RELEASED["calls"][path], arguments_of(resolve(path))
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = by_name.pop(name)
        assert new_kind == kind
        assert kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or new_place == place
        # A default of None leaves the choice to the function, which other tests hold.
        assert default is None or new_default in (default, "None")
    required = [name for name, (_, kind, default) in by_name.items() if default is None]
    assert not required


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_is_still_taken(command):
    assert RELEASED["flags"][command].items() <= flags_of(commands.commands[command]).items()


def test_every_solver_keeps_its_options():
    options = {solver.name: set(solver.options) for solver in qbeam.available_solvers()}
    assert all(set(old) <= options[name] for name, old in RELEASED["solvers"].items())


def test_every_member_is_still_there(tmp_path):
    problem = qbeam.Problem(qbeam.Array.grid(2, 2), qbeam.Cap(20, 0))
    result = qbeam.optimize(problem)
    objects = {
        "Array": problem.array,
        "Cap": problem.target,
        "Problem": problem,
        "Beam": result.rounding,
        "Result": result,
        "Step": result.steps[0],
        "Budget": qbeam.Budget(),
        "Comparison": qbeam.Comparison(),
        "Codebook": qbeam.codebook(problem, [(10, 0)], tmp_path, jobs=1),
        "SolverError": qbeam.SolverError(),
    }
    for kind, members in RELEASED["members"].items():
        assert [name for name in members if not hasattr(objects[kind], name)] == []
    assert (problem.objective, problem.element, problem.phases) == ("efficiency", "backplane", 4)


if __name__ == "__main__":
    calls = [name for name in qbeam.__all__ if not name.endswith("Error") and name != "Solver"]
    surface = RELEASED | {
        "names": qbeam.__all__,
        "calls": {path: arguments_of(resolve(path)) for path in [*calls, *RELEASED["calls"]]},
        "flags": {name: flags_of(command) for name, command in commands.commands.items()},
        "solvers": {solver.name: list(solver.options) for solver in qbeam.available_solvers()},
    }
    SNAPSHOT.write_text(json.dumps(surface, indent=1) + "\n", encoding="utf-8")
