"""Running the chosen experiments, and writing their files and the report."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import qbeam
from qbeam.files.atomic import StrPath, check_writable, make_folder, write_csv, write_text
from qbeam.plots.canvas import save_figure
from qbeam.support.checks import whole
from qbeam.support.errors import InputError
from qbeam.workflows.paper import annealers, beams, effort, sweeps
from qbeam.workflows.paper.lab import Claim, Lab

EXPERIMENTS = {
    "1-annealers": annealers.annealers,
    "2-beams": beams.beams,
    "3-phases": beams.phases,
    "4-scaling": sweeps.scaling,
    "5-spiral": sweeps.spiral,
    "6-early-stop": effort.early_stop,
    "7-updates": effort.updates,
}


class Report(NamedTuple):
    path: Path
    claims: list[Claim]


def reproduce(
    figures: Sequence[str],
    out: StrPath,
    *,
    full: bool,
    qpu: bool,
    seed: int,
    on_progress: Callable[[int, int, str], None],
) -> Report:
    """Write a PNG and a CSV for each of `figures`, or for all, and report.md on their claims."""
    chosen = sorted({_experiment(figure) for figure in figures} or EXPERIMENTS)
    whole("seed", seed, least=0)
    folder = make_folder(out)
    report, runs = check_writable(folder / "report.md"), make_folder(folder / "runs")
    claims: list[Claim] = []
    name = chosen[0]
    lab = Lab(runs, full, qpu, seed, lambda done, total: on_progress(done, total, name))
    for name in chosen:
        rows, figure, found = EXPERIMENTS[name](lab)
        write_csv(folder / f"{name}.csv", list(rows[0]), rows)
        save_figure(figure, folder / f"{name}.png")
        lab.keep_claims(name, found)
        # The report also keeps the figures that earlier commands left in this folder.
        known = {each: kept for each in EXPERIMENTS if (kept := lab.kept_claims(each))}
        write_text(report, _report_text(known, lab))
        claims += found
    return Report(report, claims)


def _experiment(figure: str) -> str:
    for name in EXPERIMENTS:
        if figure in (name, *name.split("-", 1)):
            return name
    choices = ", ".join(name.replace("-", " or ", 1) for name in EXPERIMENTS)
    raise InputError(f"unknown figure {figure!r}; choose from {choices}")


def _report_text(claims: dict[str, list[Claim]], lab: Lab) -> str:
    sizes = "the paper's sizes" if lab.full else "reduced sizes (`--full` runs the paper's)"
    lines = [
        "# The paper's claims, recomputed",
        "",
        f"qbeam {qbeam.__version__}, preset `paper`, seed {lab.seed}, at {sizes}. The spacing is "
        "half a wavelength, the element is `backplane`, and each cap reaches to the first null.",
        "",
        "| Figure | Claim | Test | Measured | Verdict |",
        "|---|---|---|---|---|",
        *(
            f"| {name[0]} | {' | '.join(claim)} |"
            for name, found in claims.items()
            for claim in found
        ),
    ]
    for name in claims:
        title = (EXPERIMENTS[name].__doc__ or name).rstrip(".")
        lines += [
            "",
            f"## {name[0]}. {title}",
            "",
            f"![{title}]({name}.png)",
            "",
            f"Data: [{name}.csv]({name}.csv)",
        ]
    return "\n".join(lines) + "\n"
