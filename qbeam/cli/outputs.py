"""`qbeam plot` and `qbeam export`."""

from pathlib import Path

import click

import qbeam
from qbeam.cli import flags


@click.command()
@click.argument("result", metavar="RESULT.json")
@click.option(
    "--out", metavar="FILE", required=True, help="A .png, .svg, .pdf or interactive .html file."
)
@click.option(
    "--view",
    metavar="NAME",
    default="overview",
    help="overview, or 3d for the beam. HTML has both.",
)
def plot(result: str, out: str, view: str) -> None:
    """Draw a result.

    \b
    Example:
      qbeam plot result.json --view 3d --out beam.png
    """
    qbeam.plot(qbeam.load(result), out, view=view)
    click.echo(f"wrote {out}")


@click.command()
@click.argument("source", metavar="RESULT.json|CODEBOOK")
@click.option("--format", "name", metavar="NAME", required=True, help=f"{flags.EXPORT_FORMATS}.")
@click.option("--out", metavar="PATH", required=True, help="A file; for a codebook, a folder.")
def export(source: str, name: str, out: str) -> None:
    """Write a result, or a whole codebook, for a simulator or a controller.

    \b
    Example:
      qbeam export result.json --format csv --out states.csv
    """
    from qbeam.cli.problem import check_distinct
    from qbeam.files.atomic import is_stream
    from qbeam.files.exports.formats import FORMATS

    check_distinct([source], [out])
    if Path(source).is_dir():
        qbeam.Codebook(source).export(out, format=name)
    else:
        qbeam.export(qbeam.load(source), out, format=name)
    click.echo(f"wrote {out}: {FORMATS[name].note}", err=is_stream(Path(out)))
