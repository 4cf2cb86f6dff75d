"""The flags for what the beam should be."""

import click

from qbeam.cli.flags.command import Decorator, Rules, together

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
