"""`qbeam plot` and `qbeam export`."""

from pathlib import Path

import click

import qbeam
from qbeam.cli.command import Command
from qbeam.cli.flags import EXPORT_FORMATS


@click.command(cls=Command)
@click.argument("result", metavar="RESULT.json")
@click.option(
    "--out", metavar="FILE", required=True, help="A .png, .svg, .pdf or interactive .html file."
)
@click.option(
    "--view",
    metavar="NAME",
    default="overview",
    help="overview, 3d, or one chart: sky, far-side, close-up, cut, cross-cut, lobe, cross-lobe, "
    "sidelobes, avoided, levels, band, focus, depth, states, middle, fit, channel or convergence.",
)
@click.option(
    "--db-range", metavar="LOW:HIGH", help="The lowest and the highest level shown, in dB or dBi."
)
@click.option(
    "--through",
    type=int,
    metavar="N",
    help="The number of the target or the avoided region to show, from 0.",
)
def plot(result: str, out: str, view: str, db_range: str | None, through: int | None) -> None:
    """Draw a result.

    \b
    Example:
      qbeam plot result.json --view 3d --out beam.png
    """
    from qbeam.cli.combinations import check_distinct
    from qbeam.cli.problem import numbers
    from qbeam.plots.views import check_plot_path

    check_distinct([result], [out])
    check_plot_path(out)
    limits = (
        None if db_range is None else numbers("--db-range", db_range, "LOW:HIGH", 2, separator=":")
    )
    qbeam.plot(qbeam.load(result), out, view=view, db_range=limits, through=through)
    click.echo(f"wrote {out}")


@click.command(cls=Command)
@click.argument("source", metavar="RESULT.json|CODEBOOK")
@click.option(
    "--format", "name", metavar="NAME", help=f"{EXPORT_FORMATS}.  [default: by the suffix]"
)
@click.option(
    "--out",
    metavar="PATH",
    required=True,
    help="A file. For a codebook, a folder or one .txt, .csv, .npz, .mat or .h file.",
)
def export(source: str, name: str | None, out: str) -> None:
    """Write a result or a codebook for a simulator or a controller.

    \b
    Example:
      qbeam export result.json --format csv --out states.csv
    """
    from qbeam.cli.combinations import check_distinct
    from qbeam.files.atomic import is_stream
    from qbeam.files.exports import FORMATS, format_for

    check_distinct([source], [out])
    name = format_for(out, name)
    remark = FORMATS[name].note
    if Path(source).is_dir():
        qbeam.Codebook(source).export(out, format=name)
        if name == "csv" and not Path(out).is_dir():
            remark = "a line of states in element order for each beam of index.csv"
    else:
        qbeam.export(qbeam.load(source), out, format=name)
    click.echo(f"wrote {out}: {remark}", err=is_stream(Path(out)))
