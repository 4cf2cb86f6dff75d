"""The report on a folder's experiments, including those that earlier commands left in it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import qbeam
from qbeam.files.atomic import write_csv, write_text
from qbeam.files.store.records import write_document
from qbeam.workflows.paper.claims import Claim
from qbeam.workflows.paper.scope import Scope
from qbeam.workflows.resuming import stored


class Section(NamedTuple):
    """What the report needs of one experiment. `tables` are the names of its CSV files."""

    title: str
    tables: list[str]
    claims: list[Claim]


def keep_section(path: Path, scope: Scope, section: Section) -> None:
    write_document(path, {"scope": repr(scope), **section._asdict()})


def kept_section(path: Path, scope: Scope) -> Section | None:
    """An experiment's section, if its last run had this scope."""

    def read(record: dict[str, Any]) -> Section | None:
        if record["scope"] != repr(scope):
            return None
        return Section(record["title"], record["tables"], [Claim(*c) for c in record["claims"]])

    return stored(path, read)


def write_report(path: Path, scope: Scope, sections: Mapping[str, Section]) -> None:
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
