"""`qbeam solvers`."""

import click

import qbeam


@click.command()
def solvers() -> None:
    """List the solvers, their options and whether they are installed.

    \b
    Example:
      qbeam solvers
    """
    for solver in qbeam.available_solvers():
        state = f"not installed: {solver.missing}" if solver.missing else "installed"
        click.echo(f"{click.style(solver.name, bold=True)} ({state})\n  {solver.summary}")
        for name, description in solver.options.items():
            click.echo(f"    {name:<16}{description}")
    click.echo(
        "\nSet an option with --option KEY=VALUE. Name any dimod sampler as package.module:Class."
    )
