"""`qbeam reproduce`."""

from typing import Any

import click

from qbeam.support.console import progress


@click.command()
@click.argument("figures", metavar="[FIGURE]...", nargs=-1)
@click.option(
    "--full",
    is_flag=True,
    help="Use the paper's sizes, up to 10,000 elements, with five seeds and a wider scan.",
)
@click.option(
    "--qpu", is_flag=True, help="Use a D-Wave QPU in figures 1 and 9, and pay for its time."
)
@click.option("--seed", type=int, default=0, help="The first seed.")
@click.option("--seeds", type=int, help="How many seeds.  [default: 1, or 5 with --full]")
@click.option(
    "--compare-up-to",
    type=int,
    metavar="SIDE",
    help="Also anneal without the early stops, on arrays up to SIDE×SIDE.  "
    "[default: 32, or 48 with --full]",
)
@click.option(
    "--out", metavar="DIR", required=True, help="For the figures, their CSV files and report.md."
)
def reproduce(figures: tuple[str, ...], out: str, **choices: Any) -> int:
    """Recompute the paper's experiments, and check its claims.

    Finished runs are kept in DIR, so the same command resumes. A FIGURE is a number or a name;
    by default all are made.

    \b
      1 annealers   2 beams   3 phases   4 scaling   5 spiral   6 early-stop   7 updates
      8 qaoa (ours, not the paper's; it needs the qaoa extra)
      9 time-to-solution (ours)

    \b
    Example:
      qbeam reproduce phases --out paper
    """
    from qbeam.workflows.paper.reproduce import reproduce

    with progress("reproducing") as update:
        report = reproduce(figures, out, on_progress=update, **choices)
    for claim in report.claims:
        click.echo(f"{claim.claim}\n  {claim.verdict}: {claim.measured}")
    for line in report.skipped:
        click.echo(line)
    click.echo(f"\nwrote {report.path}")
    return 0
