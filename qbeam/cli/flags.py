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
        help="Each element's embedded pattern: HFSS's element map or metadata, an .npz or .mat, "
        "or a folder with a file for each, whose positions --layout or --array gives.",
    ),
    click.option(
        "--phase-reference",
        metavar="element|origin",
        help="Whether each embedded pattern's phase is measured from its element, or all from one "
        "origin.  [default: inferred from the patterns]",
    ),
    click.option(
        "--ports",
        metavar="NAME",
        multiple=True,
        help="Keep only these ports of --embedded, as in '*:1'. Repeatable.",
    ),
    click.option(
        "--frequency",
        metavar="HZ",
        help="Such as 5.8GHz. Lengths with no unit are then in metres, or in --units.",
    ),
    click.option(
        "--units",
        metavar="UNIT",
        help="The unit of lengths that state none, except --spacing: m, cm, mm, um, in, mil, ft "
        "or wavelengths.  [default: m with --frequency, else wavelengths]",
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
        help="All elements' power pattern: backplane (even in front, nothing behind), isotropic, "
        "cos:Q (cos^Q theta in front, for Q up to 100), or a file from HFSS, CST, Feko or a "
        "table.  [default: backplane]",
    ),
    heading="Array",
)


hardware_flags = together(
    click.option(
        "--phases",
        type=int,
        help="How many evenly spaced phases an element has, 2 to 256.  [default: 4]",
    ),
    click.option(
        "--states",
        metavar="PATH",
        multiple=True,
        help="Measured states in place of --phases: a table, a sweep, or a Touchstone file for "
        "each (repeated, or a folder).",
    ),
    click.option("--parameter", metavar="NAME", help="The states' S-parameter, such as S21."),
    click.option(
        "--polarisation",
        "--polarization",
        metavar="NAME",
        help="The states' polarisation, such as TM.  [default: TE]",
    ),
    click.option(
        "--calibration",
        metavar="FILE",
        help="A fixed factor on each element: a table of element,gain_db,phase_deg.",
    ),
    click.option(
        "--groups",
        metavar="HOW|FILE",
        help="Elements that share one state: columns, rows, tiles such as 2x4, or a table of "
        "element,group.",
    ),
    click.option(
        "--stuck",
        metavar="FILE",
        help="Faulty elements: a table of element,state or row,col,state. A dead one is `off`.",
    ),
    click.option(
        "--incident",
        metavar="THETA,PHI",
        help="A plane wave lights the array from here. A theta over 90 makes a transmitarray.",
    ),
    click.option(
        "--feed",
        metavar="X,Y,Z",
        help="A horn lights the array from here, such as 0,0,130mm, and is aimed at its centre. "
        "A negative z makes a transmitarray.",
    ),
    click.option(
        "--feed-exponent",
        type=float,
        metavar="Q",
        help="The horn's power pattern is cos^Q.  [default: 6]",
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
        "A beam, in place of --theta and --phi. LEVEL_DB asks for it to be so much stronger than "
        "the others.",
    ),
    PlaceFlag(
        "sector",
        "region",
        "AZ0:AZ1,EL0:EL1[,LEVEL_DB]",
        "Fill this box of azimuths and elevations, in degrees from the normal.",
    ),
    PlaceFlag(
        "contour", "region", "FILE", "Fill a polygon: a table of az,el for its corners, in order."
    ),
    PlaceFlag("focus", "receiver", "X,Y,Z", "A target in the near field, such as 0,0,300mm."),
    PlaceFlag(
        "channels",
        "receiver",
        "FILE",
        "Receivers as targets: for each, a row with every element's complex transmission to it.",
        multiple=False,
    ),
    PlaceFlag(
        "measured",
        "receiver",
        "LOG",
        "Receivers as targets, fitted to a log with all states and their readings on each line.",
    ),
    PlaceFlag(
        "mask",
        "goal",
        "FILE",
        "Bounds on the pattern: a table of az_from, az_to, el_from, el_to, lower_db and "
        "upper_db, or of az, lower_db and upper_db.",
        multiple=False,
    ),
    PlaceFlag(
        "diffuse",
        "goal",
        None,
        "In place of a target, make the pattern's highest peak as low as possible.",
        multiple=False,
    ),
    PlaceFlag(
        "quiet_channels",
        "bound",
        "FILE,DB",
        "Receivers, as for --channels, to keep DB under the weakest target.",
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
        help="The half-angle of the cap, which is the cone of directions around each target.  "
        "[default: to the first null]",
    ),
    click.option(
        "--objective",
        metavar="NAME",
        help="What to raise: efficiency (the power's share in the cap), gain (directivity), or "
        "power (as received, which suits --feed and --incident).  [default: power with a focus, "
        "receivers or coupling; else efficiency for one beam with no cover, band or bound; else "
        "gain, or power with --feed or --incident]",
    ),
    click.option("--cover", is_flag=True, help="Fill each cap, by raising its weakest direction."),
    click.option(
        "--band",
        metavar="LOW:HIGH",
        help="Hold the beam over a band, such as 26.6GHz:29.4GHz. Needs --frequency.",
    ),
    click.option(
        "--sidelobes",
        metavar="DB|lowest",
        help="A ceiling on every sidelobe, in dB relative to the beam, such as -22; or `lowest`, "
        "which spends up to 3 dB of gain on them.",
    ),
    click.option(
        "--avoid",
        metavar="THETA,PHI,HALF_ANGLE[,WEIGHT]",
        multiple=True,
        help="Put a null on this region, in degrees, for under 0.3 dB of the beam. With WEIGHT, "
        "the penalty on its share of the power, it may cost 1 dB. Repeatable.",
    ),
    heading="Beam",
)


solver_flag = together(
    click.option(
        "--solver",
        metavar="NAME",
        default="sa",
        help="A name from `qbeam solvers`, or one of dimod's samplers as package.module:Class.",
    ),
    heading="Solver",
)
threads_flag = together(
    click.option(
        "--threads",
        type=int,
        help="Threads to use. They change only the time.  [default: one for each core]",
    ),
    heading="Solver",
)


def search_flags(preset: str) -> Decorator:
    """The driver's flags, with this default preset."""
    return together(
        click.option(
            "--preset",
            metavar="NAME",
            default=preset,
            help="The search's effort: draft, fast or thorough; or paper, for the paper's method.",
        ),
        click.option("--seed", type=int, default=0, help="The same seed gives the same states."),
        click.option(
            "--option",
            "options",
            metavar="KEY=VALUE",
            multiple=True,
            help="A solver's option, as `qbeam solvers` lists them. Repeatable.",
        ),
        click.option(
            "--block",
            metavar="N|auto",
            help="Let the solver change at most N elements in each step, or as many as suit it.",
        ),
        click.option(
            "--time-limit",
            type=float,
            metavar="SECONDS",
            help="End a run after this time, with its best states.",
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
