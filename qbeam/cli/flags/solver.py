"""The flags for the solver and its effort."""

import click

from qbeam.cli.flags.command import Decorator, together
from qbeam.support.errors import InputError

solver_flag = together(
    click.option(
        "--solver",
        metavar="NAME",
        default="sa",
        help="See `qbeam solvers`; or package.module:Class.",
    ),
    heading="Solver",
)
threads_flag = together(
    click.option("--threads", type=int, help="Threads to use.  [default: one for each core]"),
    heading="Solver",
)


def search_flags(preset: str) -> Decorator:
    """The driver's flags, with this default preset."""
    return together(
        click.option(
            "--preset", metavar="NAME", default=preset, help="draft, fast, thorough or paper."
        ),
        click.option("--seed", type=int, default=0, help="The same seed gives the same states."),
        click.option(
            "--option",
            "options",
            metavar="KEY=VALUE",
            multiple=True,
            help="A solver's option. Repeatable.",
        ),
        click.option(
            "--block",
            metavar="N|auto",
            help="Give the solver BQMs of at most N variables, or of the size that suits it.",
        ),
        click.option(
            "--time-limit",
            type=float,
            metavar="SECONDS",
            help="End a run then, with its best state.",
        ),
        heading="Solver",
    )


def parse_options(pairs: tuple[str, ...]) -> dict[str, str]:
    """The values of --option, by key."""
    if not all("=" in pair for pair in pairs):
        # The text is not echoed: it could be a token.
        raise InputError("--option takes KEY=VALUE, such as early_stop=c1")
    return {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in pairs)}
