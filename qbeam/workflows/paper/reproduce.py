"""Running the chosen experiments, and writing their files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from qbeam.files.atomic import StrPath, check_writable, make_folder, write_csv
from qbeam.plots.render.canvas import save_figure
from qbeam.support.errors import InputError
from qbeam.support.extras import import_extra
from qbeam.workflows.paper import annealers, beams, effort, qaoa, scaling, spiral
from qbeam.workflows.paper.claims import Claim
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.report import Section, keep_section, kept_section, write_report
from qbeam.workflows.paper.scope import scope_for

EXPERIMENTS = {
    "1-annealers": annealers.annealers,
    "2-beams": beams.beams,
    "3-phases": beams.phases,
    "4-scaling": scaling.scaling,
    "5-spiral": spiral.spiral,
    "6-early-stop": effort.early_stop,
    "7-updates": effort.updates,
    "8-qaoa": qaoa.against_random,
    "9-time-to-solution": annealers.against_size,
}


class Report(NamedTuple):
    path: Path
    claims: list[Claim]
    skipped: list[str]


def reproduce(
    figures: Sequence[str],
    out: StrPath,
    *,
    full: bool,
    qpu: bool,
    seed: int,
    on_progress: Callable[[int, int, str], None],
    seeds: int | None = None,
    compare_up_to: int | None = None,
) -> Report:
    """Write a PNG and a CSV for each of `figures`, or for all, and report.md on their claims."""
    chosen = sorted({_experiment(figure) for figure in figures} or EXPERIMENTS)
    scope = scope_for(full, seed, seeds, compare_up_to)
    skipped = []
    if "8-qaoa" in chosen:
        try:
            import_extra("qiskit", extra="qaoa", feature="this experiment")
        except InputError as error:
            if figures:
                raise
            chosen.remove("8-qaoa")
            skipped.append(f"skipped 8 (qaoa): {error}")
    folder = make_folder(out)
    report, runs = check_writable(folder / "report.md"), make_folder(folder / "runs")
    records = {name: runs / f"{name}.claims.json" for name in EXPERIMENTS}
    claims: list[Claim] = []
    name = chosen[0]
    lab = Lab(runs, scope, seed, lambda done, total: on_progress(done, total, name), qpu)
    for name in chosen:
        section = _perform(name, lab, folder)
        keep_section(records[name], scope, section)
        kept = {each: kept_section(path, scope) for each, path in records.items()}
        write_report(report, scope, {each: found for each, found in kept.items() if found})
        claims += section.claims
    return Report(report, claims, skipped)


def _perform(name: str, lab: Lab, folder: Path) -> Section:
    experiment = EXPERIMENTS[name]
    finding = experiment(lab)
    tables = {f"{name}.csv": finding.rows}
    tables |= {f"{name}-{part}.csv": rows for part, rows in finding.further_tables.items()}
    for file, rows in tables.items():
        write_csv(folder / file, list(rows[0]), rows)
    save_figure(finding.figure, folder / f"{name}.png")
    return Section((experiment.__doc__ or name).rstrip("."), list(tables), finding.claims)


def _experiment(figure: str) -> str:
    for name in EXPERIMENTS:
        if figure in (name, *name.split("-", 1)):
            return name
    choices = ", ".join(name.replace("-", " or ", 1) for name in EXPERIMENTS)
    raise InputError(f"unknown figure {figure!r}; choose from {choices}")
