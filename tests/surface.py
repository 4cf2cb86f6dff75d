"""Lists what a release offered. `python tests/surface.py COMMIT` writes that commit's list."""

import dataclasses
import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

LISTS = Path(__file__).parent / "data" / "surfaces"


def arguments_of(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def flags_of(command):
    return {
        name: "switch" if getattr(flag, "is_flag", False) else "value"
        for flag in command.params
        for name in (*flag.opts, *flag.secondary_opts)
    }


def members_of(kind):
    """A class's own public fields, properties and methods, and those of its bases in qbeam."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qbeam")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def surface():
    """Of the qbeam that Python imports."""
    import qbeam
    from qbeam.cli import commands

    public = {name: getattr(qbeam, name) for name in qbeam.__all__}
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    members = {name: members_of(each) for name, each in classes.items()}
    calls = {name: each for name, each in public.items() if not name.endswith(("Error", "Solver"))}
    for name, own in members.items():
        found = ((member, getattr(classes[name], member, None)) for member in own)
        calls |= {f"{name}.{member}": each for member, each in found if inspect.isroutine(each)}
    return {
        "names": sorted(public),
        "members": members,
        "calls": {path: arguments_of(each) for path, each in calls.items() if callable(each)},
        "flags": {name: flags_of(command) for name, command in commands.commands.items()},
        "solvers": {solver.name: list(solver.options) for solver in qbeam.available_solvers()},
    }


def write_list(commit):
    """One entry on each line, so that the file stays short and its changes readable."""
    archive = subprocess.run(["git", "archive", commit], check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        environment = os.environ | {"PYTHONPATH": folder}
        listed = subprocess.check_output([sys.executable, __file__], env=environment)
    parts = []
    for part, entries in json.loads(listed).items():
        text = json.dumps(entries)
        if isinstance(entries, dict):
            lines = (f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in entries.items())
            text = "{\n" + ",\n".join(lines) + "\n }"
        parts.append(f' "{part}": {text}')
    (LISTS / f"{commit}.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    write_list(sys.argv[1]) if sys.argv[1:] else print(json.dumps(surface()))
