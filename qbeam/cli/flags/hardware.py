"""The flags for what sets each element's weight."""

import click

from qbeam.cli.flags.command import ONE_OF_THEM, Rules, together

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
