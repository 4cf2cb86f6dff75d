"""The flags that several commands share, in groups."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import click

from qbeam.cli.command import Decorator, spelling, together
from qbeam.support.errors import InputError

array_flags = together(
    click.option("--array", metavar="NXxNY", help="A grid's size along x and y, such as 32x32."),
    click.option(
        "--spacing", metavar="D|DXxDY", help="A grid's pitch in wavelengths.  [default: 0.5]"
    ),
    click.option(
        "--pitch", metavar="DXxDY", help="A grid's pitch, such as 20x13mm, with --frequency."
    ),
    click.option(
        "--layout", metavar="FILE", help="Positions in place of a grid: CSV, TSV, text or xlsx."
    ),
    click.option(
        "--embedded",
        metavar="PATH",
        help="Each port's own far field: HFSS's element map or metadata, an .npz, or a folder "
        "with a file for each, whose positions --layout or --array gives.",
    ),
    click.option(
        "--phase-reference",
        metavar="element|origin",
        help="What the embedded patterns' phases refer to.  [default: what the patterns show]",
    ),
    click.option(
        "--ports",
        metavar="NAME",
        multiple=True,
        help="Keep only these ports of --embedded, as in '*:1'. Repeatable.",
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
        help="backplane, isotropic, cos:Q (power), or a pattern from HFSS, CST, Feko or a table.  "
        "[default: backplane]",
    ),
    heading="Array",
)


hardware_flags = together(
    click.option("--phases", type=int, help="Ideal phases, from 2 to 256.  [default: 4]"),
    click.option(
        "--states",
        metavar="PATH",
        multiple=True,
        help="Or measured states: a table, a sweep, or Touchstone files (repeated, or a folder).",
    ),
    click.option("--parameter", metavar="NAME", help="The states' S-parameter, such as S21."),
    click.option(
        "--polarisation",
        "--polarization",
        metavar="NAME",
        help="The states' polarisation, such as TM.  [default: TE]",
    ),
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
        "--incident",
        metavar="THETA,PHI",
        help="A plane wave arrives from here. A theta over 90 makes a transmitarray.",
    ),
    click.option(
        "--feed",
        metavar="X,Y,Z",
        help="Or a horn stands here, aimed at the centre. A negative z makes a transmitarray.",
    ),
    click.option(
        "--feed-exponent",
        type=float,
        metavar="Q",
        help="The horn's cos^Q power pattern.  [default: 6]",
    ),
    click.option(
        "--coupling",
        metavar="FILE",
        help="A passive surface's S-parameters: Touchstone, .npy, .npz, .mat or PyAEDT's .json. "
        "Beside --array or --layout, they and --embedded may be those of a small patch.",
    ),
    heading="Hardware",
)


class PlaceFlag(NamedTuple):
    """A flag that says where power is wanted, or where it is not.

    Attributes
    ----------
    gives
        A "region" of the sky or a "receiver" off it, which are targets; a "goal" that needs no
        target; or a "bound", which needs one.
    metavar
        The form of its value, or None if it has none. One that starts with FILE or LOG is read.
    """

    name: str
    gives: Literal["region", "receiver", "goal", "bound"]
    metavar: str | None
    help: str
    multiple: bool = True


PLACE_FLAGS = (
    PlaceFlag(
        "target",
        "region",
        "THETA,PHI[,HALF_ANGLE[,LEVEL_DB]]",
        "One of several beams, in place of --theta and --phi, and LEVEL_DB over the others.",
    ),
    PlaceFlag(
        "sector",
        "region",
        "AZ0:AZ1,EL0:EL1[,LEVEL_DB]",
        "A box of azimuths and elevations from the normal, all of it raised.",
    ),
    PlaceFlag("contour", "region", "FILE", "A polygon, all of it raised: a table of az,el."),
    PlaceFlag("focus", "receiver", "X,Y,Z", "A point in the near field, in the units of --feed."),
    PlaceFlag(
        "channels",
        "receiver",
        "FILE",
        "Your own receivers: a row of complex numbers for each.",
        multiple=False,
    ),
    PlaceFlag(
        "measured",
        "receiver",
        "LOG",
        "Receivers fitted to a log: a pattern and its readings on each line.",
    ),
    PlaceFlag(
        "mask",
        "goal",
        "FILE",
        "Bounds on the pattern: a table of az_from, az_to, el_from, el_to, lower_db and "
        "upper_db, or of az, lower_db and upper_db.",
        multiple=False,
    ),
    PlaceFlag("diffuse", "goal", None, "No target: the lowest peak anywhere.", multiple=False),
    PlaceFlag(
        "quiet_channels",
        "bound",
        "FILE,DB",
        "Receivers to keep so many dB under the weakest target.",
    ),
)


def flags_giving(*kinds: str) -> set[str]:
    """The names of the `PLACE_FLAGS` of some kinds."""
    return {flag.name for flag in PLACE_FLAGS if flag.gives in kinds}


TARGET_FLAGS = flags_giving("region", "receiver")

direction_flags = together(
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
    heading="Beam",
)


def target_flags(*, hidden: bool = False) -> Decorator:
    """The `PLACE_FLAGS`. A command hides them to refuse them with a reason."""
    return together(
        *(
            click.option(
                spelling(flag.name),
                metavar=flag.metavar,
                is_flag=True if flag.metavar is None else None,  # False makes the value optional.
                multiple=flag.multiple,
                hidden=hidden,
                help=flag.help + " Repeatable." * flag.multiple,
            )
            for flag in PLACE_FLAGS
        ),
        click.option(
            "--channel-order",
            metavar="x|y",
            hidden=hidden,
            help="The axis along which the channels' elements count first. DeepMIMO's is x.  "
            "[default: the array's own order, y for a grid]",
        ),
        heading="Beam",
    )


goal_flags = together(
    click.option(
        "--cap",
        type=float,
        metavar="DEGREES",
        help="The half-angle of a target that has none.  [default: to the first null]",
    ),
    click.option(
        "--objective",
        metavar="NAME",
        help="efficiency (the power's share in the cap), gain (directivity), or power (as "
        "received, which suits a lit surface).  [default: power with a focus, channels or "
        "coupling; else efficiency for one plain cap; else gain, or power if the surface is lit]",
    ),
    click.option("--cover", is_flag=True, help="Raise the weakest direction of each whole cap."),
    click.option(
        "--band",
        metavar="LOW:HIGH",
        help="Raise the weakest frequency, as in 26.6GHz:29.4GHz. Needs --frequency.",
    ),
    click.option(
        "--sidelobes",
        metavar="DB|lowest",
        help="A ceiling on every sidelobe, such as -22; or the lowest "
        "within 3 dB of the plain gain.",
    ),
    click.option(
        "--avoid",
        metavar="THETA,PHI,HALF_ANGLE[,WEIGHT]",
        multiple=True,
        help="Keep power out of this region, in degrees. Repeatable.  "
        "[default weight: what costs the main beam under 0.3 dB]",
    ),
    heading="Beam",
)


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


def search_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The values of `search_flags`, as keywords of `optimize`."""
    if not all("=" in pair for pair in given["options"]):
        # The text is not echoed: it could be a token.
        raise InputError("--option takes KEY=VALUE, such as early_stop=c1")
    pairs = (pair.partition("=") for pair in given["options"])
    options = {key.strip(): value.strip() for key, _, value in pairs}
    names = ("preset", "seed", "block", "time_limit")
    return {"options": options} | {name: given[name] for name in names}


EXPORT_FORMATS = "csv, matrix, npz, mat, hfss, hfss-sources, hfss-volts, feko, opensourceris or c"

output_flags = together(
    click.option("--out", metavar="FILE", help="Write the result as JSON."),
    click.option("--plot", metavar="FILE", help="Draw it: .png, .svg, .pdf or .html."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the summary."),
    heading="Output",
)
