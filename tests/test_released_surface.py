"""Programs written against a release keep working: its names, arguments and flags all remain.

`surface.py` takes each release's list from its commit.
"""

import json
from functools import cache

import pytest
from surface import LISTS, arguments_of, surface

import qbeam

RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(LISTS.iterdir())}
# The first release left these inner parts unmarked. Its manual never named them.
INNER = {
    f"Problem.{name}"
    for name in (
        "avoid_forms",
        "build_forms",
        "cap_form",
        "check_bqm_memory",
        "decode_valid",
        "free",
        "plain_ratio",
        "ratio",
        "ratio_with",
        "total_form",
        "with_stuck",
    )
} | {"Codebook.finished_row", "Codebook.write_index"}
# What a constructor sets is in no class's list.
ATTRIBUTES = {
    "Array": "positions frequency wavelength",
    "Problem": "array target targets phases element illumination stuck objective avoid num_states"
    " half_angle calibration groups coupling cover band sidelobes mask diffuse state_labels",
    "Codebook": "folder computed timed_out failures interrupted warnings",
    "SolverError": "result",
}

every_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
today = cache(surface)


def resolve(path):
    found = qbeam
    for name in path.split("."):
        found = getattr(found, name)
    return found


@pytest.fixture(scope="module")
def instances(tmp_path_factory):
    problem = qbeam.Problem(qbeam.Array.grid(2, 2), qbeam.Cap(20, 0))
    book = qbeam.codebook(problem, [(10, 0)], tmp_path_factory.mktemp("book"), jobs=1)
    return {
        type(each).__name__: each for each in (problem.array, problem, book, qbeam.SolverError())
    }


def binds_alike(old, new):
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        in_place = kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or new_place == place
        # A default of None leaves the choice to the function, which other tests hold.
        if new_kind != kind or not in_place or (default and new_default not in (default, "None")):
            return False
    return all(default or kind.startswith("VAR") for _, kind, default in by_name.values())


@every_release
def test_every_name_is_still_exported(released):
    assert set(released["names"]) <= set(qbeam.__all__)


@every_release
def test_every_call_still_binds_alike(released):
    calls = {path: old for path, old in released["calls"].items() if path not in INNER}
    assert [
        path for path in calls if not binds_alike(calls[path], arguments_of(resolve(path)))
    ] == []


@every_release
def test_every_flag_is_still_taken(released):
    for command, flags in released["flags"].items():
        assert flags.items() <= today()["flags"][command].items()


@every_release
def test_every_solver_keeps_its_options(released):
    for name, options in released["solvers"].items():
        assert set(options) <= set(today()["solvers"][name])


@every_release
def test_every_member_is_still_there(released, instances):
    gone = {
        f"{kind}.{name}"
        for kind, members in released["members"].items()
        for name in set(members) - set(today()["members"][kind])
        if not hasattr(instances.get(kind), name)
    }
    assert gone <= INNER


def test_every_attribute_is_still_set(instances):
    for kind, names in ATTRIBUTES.items():
        assert [name for name in names.split() if not hasattr(instances[kind], name)] == []
    problem = instances["Problem"]
    assert (problem.objective, problem.element, problem.phases) == ("efficiency", "backplane", 4)
