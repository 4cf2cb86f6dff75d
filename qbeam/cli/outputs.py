"""`qbeam plot` and `qbeam export`."""

from pathlib import Path

import click

import qbeam
from qbeam.cli import flags


@click.command(cls=flags.Command)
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
    from qbeam.cli.combinations import check_distinct

    check_distinct([result], [out])
    qbeam.plot(qbeam.load(result), out, view=view)
    click.echo(f"wrote {out}")


@click.command(cls=flags.Command)
@click.argument("source", metavar="RESULT.json|CODEBOOK")
@click.option(
    "--format", "name", metavar="NAME", help=f"{flags.EXPORT_FORMATS}.  [default: by the suffix]"
)
@click.option(
    "--out",
    metavar="PATH",
    required=True,
    help="A file. For a codebook, a folder or one .npz, .mat or .h file.",
)
def export(source: str, name: str | None, out: str) -> None:
    """Write a result, or a whole codebook, for a simulator or a controller.

    \b
    Example:
      qbeam export result.json --format csv --out states.csv
    """
    from qbeam.cli.combinations import check_distinct
    from qbeam.files.atomic import is_stream
    from qbeam.files.exports.formats import FORMATS, format_for

    check_distinct([source], [out])
    name = format_for(out, name)
    if Path(source).is_dir():
        qbeam.Codebook(source).export(out, format=name)
    else:
        qbeam.export(qbeam.load(source), out, format=name)
    click.echo(f"wrote {out}: {FORMATS[name].note}", err=is_stream(Path(out)))
