"""Running the chosen experiments, and writing their files and the report.

The report also covers the experiments that earlier commands left in the folder.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import qbeam
from qbeam.files.atomic import StrPath, check_writable, make_folder, write_csv, write_text
from qbeam.files.store.records import write_document
from qbeam.plots.render.canvas import save_figure
from qbeam.support.errors import InputError
from qbeam.support.extras import import_extra
from qbeam.workflows.paper import annealers, beams, early_stop, qaoa, scaling, spiral
from qbeam.workflows.paper.claims import Claim
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.settings import Scope, scope_for
from qbeam.workflows.resuming import stored

EXPERIMENTS = {
    "1-annealers": annealers.annealers,
    "2-beams": beams.beams,
    "3-phases": beams.phases,
    "4-scaling": scaling.scaling,
    "5-spiral": spiral.spiral,
    "6-early-stop": early_stop.savings,
    "7-updates": early_stop.updates,
    "8-qaoa": qaoa.against_random,
    "9-time-to-solution": annealers.against_size,
}


class Section(NamedTuple):
    """What the report needs of one experiment. `tables` are the names of its CSV files."""

    title: str
    tables: list[str]
    claims: list[Claim]


class Report(NamedTuple):
    """Where report.md is, the claims that this command tested, and a line for what it skipped."""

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
    chosen = sorted({_experiment_named(figure) for figure in figures} or EXPERIMENTS)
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
        section = _run_experiment(name, lab, folder)
        write_document(records[name], {"scope": repr(scope), **section._asdict()})
        kept = {each: _stored_section(path, scope) for each, path in records.items()}
        _write_report(report, scope, {each: found for each, found in kept.items() if found})
        claims += section.claims
    return Report(report, claims, skipped)


def _run_experiment(name: str, lab: Lab, folder: Path) -> Section:
    experiment = EXPERIMENTS[name]
    finding = experiment(lab)
    tables = {f"{name}.csv": finding.rows}
    tables |= {f"{name}-{part}.csv": rows for part, rows in finding.further_tables.items()}
    for file, rows in tables.items():
        write_csv(folder / file, list(rows[0]), rows)
    save_figure(finding.figure, folder / f"{name}.png")
    return Section((experiment.__doc__ or name).rstrip("."), list(tables), finding.claims)


def _experiment_named(figure: str) -> str:
    for name in EXPERIMENTS:
        if figure in (name, *name.split("-", 1)):
            return name
    choices = ", ".join(name.replace("-", " or ", 1) for name in EXPERIMENTS)
    raise InputError(f"unknown figure {figure!r}; choose from {choices}")


def _stored_section(path: Path, scope: Scope) -> Section | None:
    """An experiment's section, if its last run had this scope."""

    def read(record: dict[str, Any]) -> Section | None:
        if record["scope"] != repr(scope):
            return None
        return Section(record["title"], record["tables"], [Claim(*c) for c in record["claims"]])

    return stored(path, read)


def _write_report(path: Path, scope: Scope, sections: Mapping[str, Section]) -> None:
    """Write the report, and beside it scan.csv if any claim was scanned."""
    claims = [(name[0], claim) for name, section in sections.items() for claim in section.claims]
    verdicts = [[number, c.claim, c.test, c.measured, c.verdict] for number, c in claims]
    blocks = [
        "# The paper's claims, recomputed",
        _method(scope),
        _table(["Figure", "Claim", "Test", "Measured", "Verdict"], verdicts),
    ]
    if scanned := [claim for _, claim in claims if claim.scan]:
        rows = [{"claim": claim.claim, **row} for claim in scanned for row in claim.scan]
        write_csv(path.with_name("scan.csv"), list(rows[0]), rows)
        blocks += ["## The scan", _scan_method(scope), _scan_table(scanned, scope)]
    for name, (title, tables, _) in sections.items():
        links = ", ".join(f"[{table}]({table})" for table in tables)
        blocks += [f"## {name[0]}. {title}", f"![{title}]({name}.png)", f"Data: {links}"]
    write_text(path, "\n\n".join(blocks) + "\n")


def _method(scope: Scope) -> str:
    first, last, largest = scope.seeds[0], scope.seeds[-1], max(scope.sides)
    compared = max(side for side in scope.sides if side <= scope.compared_side)
    seeds = (
        f"Seed {first} alone was run, so a verdict near its threshold may change with another; "
        "`--full` runs five, at the paper's sizes."
        if first == last
        else f"Figures are the median (least to most) of seeds {first} to {last}, and a claim is "
        "reproduced if most seeds pass. The plots' bands span the seeds."
    )
    return (
        f"qbeam {qbeam.__version__}, preset `paper`, on arrays up to {largest}×{largest}. Those "
        f"up to {compared}×{compared} are compared with and without early stop. The "
        "spacing is half a wavelength, the element is `backplane`, and each cap reaches to the "
        f'first null. Whatever is marked "ours" is not in the paper. {seeds}'
    )


def _scan_method(scope: Scope) -> str:
    sizes = ", ".join(f"{side}×{side}" for side in scope.scan_sides)
    return (
        "The seeds that pass when one open parameter is changed, in bold where most do. Early stop "
        f"is scanned at {sizes} only, and quantising up to {scope.beam_side}×{scope.beam_side}. "
        "An empty cell was not tried, as that "
        "parameter has no real part in the claim. The figures are in [scan.csv](scan.csv)."
    )


def _scan_table(claims: list[Claim], scope: Scope) -> str:
    cells: dict[str, list[str]] = {}
    for setting in [claims[0].scan[0]["setting"], *map(str, scope.scan)]:
        cells[setting] = [""] * len(claims)
    for place, claim in enumerate(claims):
        for row in claim.scan:
            count = f"{row['passed']}/{row['seeds']}"
            cells[row["setting"]][place] = f"**{count}**" if row["reproduced"] else count
    rows = [[setting, *counts] for setting, counts in cells.items() if any(counts)]
    return _table(["Setting", *(claim.claim for claim in claims)], rows)


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])
