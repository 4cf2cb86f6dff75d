"""Measure qbeam beside its peers. It needs the `benchmark` extra."""

import inspect
import os
import platform
from pathlib import Path
from typing import Any

import click
from blocks import blocks
from charts import CHARTS
from measure import Row
from one_cap import annealers, basins, features, milp, presets, race, scaling
from processes import commands, earlier_commands, earlier_searches, is_commit
from published import published
from rooms import rooms
from shaped import goals, gradient, nulls, pencil, proof, swap
from unlisted import shortfalls

TABLES = (
    *(goals, gradient, published, shortfalls, pencil, nulls, swap, proof, rooms),
    *(race, scaling, annealers, presets, basins, features, milp, blocks, commands),
)
SECTIONS = {table.__name__: table for table in TABLES}
GUARDS = {table.__name__: table for table in (earlier_searches, earlier_commands)}


def cell(column: str, value: Any) -> str:
    """Times and their ratios get two digits, as they vary more than that between runs."""
    if not isinstance(value, float):
        return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
    if column.endswith(("seconds", "(s)", "time ratio", "speed-up")):
        return f"{float(f'{value:.2g}'):,g}"
    return f"{value:.2f}" if "%" in column else f"{value:.5g}"


def table(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        [name[0].upper() + name[1:] for name in columns],
        ["---"] * len(columns),
        *([cell(name, row.get(name)) for name in columns] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice([*SECTIONS, *GUARDS]))
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="benchmark")
@click.option("--against", metavar="COMMIT", help="Compare this code with that commit's, in turns.")
def main(sections: tuple[str, ...], out: Path, against: str | None) -> None:
    if against and not is_commit(against):
        raise click.UsageError(f"git knows no commit {against} here; --against needs a checkout")
    if not against and GUARDS.keys() & sections:
        raise click.UsageError("the earlier_ sections need a commit; add --against COMMIT")
    out.mkdir(parents=True, exist_ok=True)
    machine = f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    for name in sections or (GUARDS if against else SECTIONS):
        section, rows = (SECTIONS | GUARDS)[name], []
        for row in section(against) if name in GUARDS else section():
            click.echo(f"{name}: {', '.join(map(cell, row, row.values()))}", err=True)
            rows.append(row)
        text = f"## {name}\n\n{inspect.getdoc(section)}\n{machine}.\n\n{table(rows)}"
        (out / f"{name}.md").write_text(text, encoding="utf-8")
        if name in CHARTS:
            CHARTS[name](rows).savefig(out / f"{name}.png", dpi=100)
        click.echo(text)


if __name__ == "__main__":
    main()
