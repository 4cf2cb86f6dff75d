"""`qbeam reproduce`."""

import click

from qbeam.cli.console import progress


@click.command()
@click.argument("figures", metavar="[FIGURE]...", nargs=-1)
@click.option("--full", is_flag=True, help="Use the paper's sizes, up to 10,000 elements.")
@click.option(
    "--qpu", is_flag=True, help="Use a D-Wave QPU in figure 1, instead of simulating one."
)
@click.option("--seed", type=int, default=0, help="The first seed.")
@click.option(
    "--out", metavar="DIR", required=True, help="For the figures, their CSV files and report.md."
)
def reproduce(figures: tuple[str, ...], full: bool, qpu: bool, seed: int, out: str) -> int:
    """Recompute the paper's experiments, and check its claims.

    Finished runs are kept in DIR, so the same command resumes. A FIGURE is a number or a name;
    by default all are made.

    \b
      1 annealers   2 beams   3 phases   4 scaling   5 spiral   6 early-stop   7 updates

    \b
    Example:
      qbeam reproduce phases --out paper
    """
    from qbeam.workflows.paper.reproduce import reproduce

    with progress("reproducing") as update:
        report = reproduce(figures, out, full=full, qpu=qpu, seed=seed, on_progress=update)
    for claim in report.claims:
        click.echo(f"{claim.claim}\n  {claim.verdict}: {claim.measured}")
    click.echo(f"\nwrote {report.path}")
    return 0
