"""The flags that several commands share, in groups."""

import click

from qbeam.cli.command import ONE_OF_THEM, Decorator, Rules, together
from qbeam.support.errors import InputError

array_flags = together(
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
        metavar="PATH",
        help="Or each port's own far field: HFSS's element map or metadata, an .npz, or a folder "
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

ARRAY_RULES = Rules(
    exclusive={
        ("array", "layout"): ONE_OF_THEM,
        ("spacing", "pitch"): ONE_OF_THEM,
        ("spacing", "layout"): ONE_OF_THEM,
        ("pitch", "layout"): ONE_OF_THEM,
        ("element", "embedded"): "the embedded file has each element's pattern, so drop --element",
    },
    needs={
        "spacing": ["array"],
        "pitch": ["array"],
        "phase_reference": ["embedded"],
        "ports": ["embedded"],
        "columns": ["layout"],
        "where": ["layout"],
        "level": ["layout"],
        "units": ["layout", "pitch", "feed", "focus"],
    },
    files=("layout", "embedded", "element"),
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
    click.option(
        "--coupling",
        metavar="FILE",
        help="A passive surface's S-parameters: Touchstone, .npy, .npz, .mat or PyAEDT's .json. "
        "Beside --array or --layout, they and --embedded may be those of a small patch.",
    ),
    heading="Hardware",
)

HARDWARE_RULES = Rules(
    exclusive={("phases", "states"): ONE_OF_THEM, ("incident", "feed"): ONE_OF_THEM},
    needs={"feed_exponent": ["feed"], "parameter": ["states"], "polarisation": ["states"]},
    files=("stuck", "calibration", "groups", "coupling"),
)


TARGET_FLAGS = ("target", "sector", "contour", "focus", "channels", "measured")
"""Those that give targets, in place of --theta and --phi."""
UNAIMED_FLAGS = ("mask", "diffuse")
"""Those that give a goal which needs no target."""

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
    """The flags for several targets at once. A command hides them to refuse them with a reason."""
    return together(
        click.option(
            "--target",
            metavar="THETA,PHI[,HALF_ANGLE[,LEVEL_DB]]",
            multiple=True,
            hidden=hidden,
            help="Or one of several beams, so much stronger than the others. Repeatable.",
        ),
        click.option(
            "--sector",
            metavar="AZ0:AZ1,EL0:EL1[,LEVEL_DB]",
            multiple=True,
            hidden=hidden,
            help="A box of azimuths and elevations from the normal, all of it raised. Repeatable.",
        ),
        click.option(
            "--contour",
            metavar="FILE",
            multiple=True,
            hidden=hidden,
            help="A polygon, all of it raised: a table of az,el for its corners. Repeatable.",
        ),
        click.option(
            "--mask",
            metavar="FILE",
            hidden=hidden,
            help="Bounds on the pattern: a table of az_from,az_to,el_from,el_to,lower_db,upper_db, "
            "or of az,lower_db,upper_db.",
        ),
        click.option(
            "--diffuse", is_flag=True, hidden=hidden, help="No target: the lowest peak anywhere."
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
        click.option(
            "--measured",
            metavar="LOG",
            multiple=True,
            hidden=hidden,
            help="Receivers fitted to a log: a pattern and its readings on each line. Repeatable.",
        ),
        click.option(
            "--quiet-channels",
            metavar="FILE,DB",
            multiple=True,
            hidden=hidden,
            help="Receivers to keep so many dB under the weakest target. Repeatable.",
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
        help="efficiency (the power's share in the cap), gain, or power (as received).  "
        "[default: power with a focus, channels or coupling; else efficiency for one plain cap; "
        "else gain, but a lit surface's power is what is raised]",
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

BEAM_RULES = Rules(
    exclusive={
        (angle, name): "give each direction as --target THETA,PHI"
        for angle in ("theta", "phi")
        for name in TARGET_FLAGS
    },
    needs={"channel_order": ["channels", "quiet_channels"]},
    files=("channels", "mask"),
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


def parse_options(pairs: tuple[str, ...]) -> dict[str, str]:
    """The values of --option, by key."""
    if not all("=" in pair for pair in pairs):
        # The text is not echoed: it could be a token.
        raise InputError("--option takes KEY=VALUE, such as early_stop=c1")
    return {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in pairs)}


EXPORT_FORMATS = "csv, matrix, npz, mat, hfss, hfss-sources, hfss-volts, feko, opensourceris or c"

output_flags = together(
    click.option("--out", metavar="FILE", help="Write the result as JSON."),
    click.option("--plot", metavar="FILE", help="Draw it: .png, .svg, .pdf or .html."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the summary."),
    heading="Output",
)
