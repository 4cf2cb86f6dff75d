"""The flags that several commands share."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import click

from qbeam.cli.console import note
from qbeam.support.errors import InputError

Decorator = Callable[[Any], Any]

EXPORT_FORMATS = "csv, matrix, npz, mat, hfss, hfss-sources, feko, opensourceris or c"

_INSTEAD_OF_REPEATING = {
    "solve --theta": "; for several beams at once, repeat --target, and for one each, see codebook",
    "codebook --theta": "; separate the angles with commas",
    "codebook --phi": "; separate the angles with commas",
    "compare --solvers": "; separate the names with commas",
}


class Command(click.Command):
    """A command that warns when a flag of one value is repeated, as click keeps just the last."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        *_, met = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(met).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                remedy = _INSTEAD_OF_REPEATING.get(f"{self.name} {flag.opts[0]}", "")
                note(f"warning: of {count} values of {flag.opts[0]}, only the last counts{remedy}")
        return super().parse_args(ctx, args)


def _together(*flags: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


array = _together(
    click.option("--array", metavar="NXxNY", help="A grid's size along x and y, such as 32x32."),
    click.option(
        "--spacing", metavar="D|DXxDY", help="The grid's pitch in wavelengths.  [default: 0.5]"
    ),
    click.option(
        "--pitch", metavar="DXxDY", help="Or its physical pitch, such as 20x13mm, with --frequency."
    ),
    click.option(
        "--layout", metavar="FILE", help="Or a table of positions: CSV, TSV, text or xlsx."
    ),
    click.option(
        "--embedded",
        metavar="FILE",
        help="Or each element's own position and far field: an HFSS element map or an .npz.",
    ),
    click.option("--frequency", metavar="HZ", help="Such as 5.8GHz. Makes lengths physical."),
    click.option(
        "--units",
        metavar="UNIT",
        help="Of lengths: m, cm, mm, in, ...  [default: the header's, or m]",
    ),
    click.option(
        "--columns", metavar="X[,Y[,Z]]", help="The layout's columns, by name or by number from 1."
    ),
    click.option(
        "--where",
        metavar="COLUMN=VALUE",
        multiple=True,
        help="Keep only these rows of the layout, as in Part=PIN or 'Ref=D*'. Repeatable.",
    ),
    click.option("--level", is_flag=True, help="Rotate a tilted layout's plane onto z = 0."),
    click.option(
        "--element",
        metavar="NAME|FILE",
        help="backplane, isotropic, cos:Q (power), or a pattern: .ffd, .ffs or a table.  "
        "[default: backplane]",
    ),
    click.option("--phases", type=int, help="Ideal phases, from 2 to 256.  [default: 4]"),
    click.option(
        "--states",
        metavar="PATH",
        multiple=True,
        help="Or measured states: a table, a sweep, or Touchstone files (repeated, or a folder).",
    ),
    click.option("--parameter", metavar="NAME", help="The states' S-parameter, such as S21."),
    click.option("--calibration", metavar="FILE", help="Fixed factors: element,gain_db,phase_deg."),
    click.option(
        "--groups",
        metavar="HOW|FILE",
        help="Elements that share a control: columns, rows, AxB tiles, or element,group.",
    ),
    click.option(
        "--stuck", metavar="FILE", help="Faulty elements: element,state or row,col,state."
    ),
    click.option(
        "--incident", metavar="THETA,PHI", help="A plane wave arrives from here, in degrees."
    ),
    click.option(
        "--feed", metavar="X,Y,Z", help="Or a horn stands here, aimed at the array's centre."
    ),
    click.option(
        "--feed-exponent",
        type=float,
        metavar="Q",
        help="The horn's cos^Q power pattern.  [default: 6]",
    ),
)

direction = _together(
    click.option(
        "--theta",
        type=float,
        metavar="DEGREES",
        help="The target's angle from the normal.  [default: 0]",
    ),
    click.option(
        "--phi",
        type=float,
        metavar="DEGREES",
        help="The target's angle from +x toward +y.  [default: 0]",
    ),
)


def targets(*, hidden: bool = False) -> Decorator:
    """The flags for several targets at once. A command hides them to refuse them with a reason."""
    return _together(
        click.option(
            "--target",
            metavar="THETA,PHI[,HALF_ANGLE[,LEVEL_DB]]",
            multiple=True,
            hidden=hidden,
            help="Or one of several beams, so much stronger than the others. Repeatable.",
        ),
        click.option(
            "--focus",
            metavar="X,Y,Z",
            multiple=True,
            hidden=hidden,
            help="A point in the near field, in the units of --feed. Repeatable.",
        ),
        click.option(
            "--channels",
            metavar="FILE",
            hidden=hidden,
            help="Your own receivers: a row of complex numbers for each.",
        ),
    )


goal = _together(
    click.option(
        "--cap",
        type=float,
        metavar="DEGREES",
        help="The half-angle of a target that has none.  [default: to the first null]",
    ),
    click.option(
        "--objective",
        metavar="NAME",
        help="efficiency (the power's share in the cap), gain, or power (as received).  "
        "[default: efficiency for one plain cap, power for a focus or channels, else gain]",
    ),
    click.option("--cover", is_flag=True, help="Raise the weakest direction of each whole cap."),
    click.option(
        "--band",
        metavar="LOW:HIGH",
        help="Raise the weakest frequency, as in 26.6GHz:29.4GHz. Needs --frequency.",
    ),
    click.option(
        "--sidelobes", metavar="DB", help="A ceiling on all outside the caps, such as -22."
    ),
    click.option(
        "--avoid",
        metavar="THETA,PHI,HALF_ANGLE[,WEIGHT]",
        multiple=True,
        help="Keep power out of this region, in degrees. Repeatable.  "
        "[default weight: what costs the main beam under 0.3 dB]",
    ),
)

solver = click.option(
    "--solver", metavar="NAME", default="sa", help="See `qbeam solvers`; or package.module:Class."
)
threads = click.option("--threads", type=int, help="Threads to use.  [default: one for each core]")


def search(preset: str) -> Decorator:
    """The driver's flags, with this default preset."""
    return _together(
        click.option("--preset", metavar="NAME", default=preset, help="fast, thorough or paper."),
        click.option("--seed", type=int, default=0, help="The same seed gives the same states."),
        click.option(
            "--option",
            "options",
            metavar="KEY=VALUE",
            multiple=True,
            help="A solver's option. Repeatable.",
        ),
        click.option(
            "--time-limit",
            type=float,
            metavar="SECONDS",
            help="End a run then, with its best state.",
        ),
    )


report = _together(
    click.option("--out", metavar="FILE", help="Write the result as JSON."),
    click.option("--plot", metavar="FILE", help="Draw it: .png, .svg, .pdf or .html."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the summary."),
)


def parse_options(pairs: tuple[str, ...]) -> dict[str, str]:
    """The values of --option, by key."""
    if not all("=" in pair for pair in pairs):
        # The text is not echoed: it could be a token.
        raise InputError("--option takes KEY=VALUE, such as early_stop=c1")
    return {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in pairs)}
