"""`qbeam patterns`."""

from pathlib import Path
from typing import Any

import click

import qbeam
from qbeam.cli.command import Command
from qbeam.cli.flags import array_flags, hardware_flags
from qbeam.support.console import counted


@click.command(cls=Command)
@array_flags
@hardware_flags
@click.option("--count", type=int, required=True, metavar="N", help="How many patterns to write.")
@click.option(
    "--around",
    metavar="RESULT.json",
    help="Keep about 40% of this result's states in each pattern, and draw the rest. Without an "
    "array, its hardware is used too.",
)
@click.option("--seed", type=int, default=0, help="The same seed gives the same patterns.")
@click.option(
    "--format",
    "name",
    metavar="NAME",
    help="csv (rows of states), opensourceris, npz, mat or c.  [default: by the suffix]",
)
@click.option("--out", metavar="FILE", required=True, help="The list, with a pattern on each line.")
def patterns(count: int, seed: int, name: str | None, out: str, **given: Any) -> None:
    """Write random patterns to measure, for solve --measured.

    A pattern is a state for each element.

    \b
    Examples:
      qbeam patterns --array 16x16 --phases 2 --count 256 --format opensourceris --out first.txt
      qbeam patterns --around result.json --count 64 --format opensourceris --out next.txt
    """
    import zlib

    from qbeam.cli.combinations import check_distinct, input_files
    from qbeam.files.atomic import check_writable, is_stream
    from qbeam.files.exports import export_list, format_for
    from qbeam.support.checks import whole
    from qbeam.workflows.tuning import patterns_to_measure

    around, name = given.pop("around"), format_for(out, name)
    check_distinct(input_files(given | {"pattern": around}), [out])
    check_writable(out)
    problem, centre = _hardware_and_centre(
        given, around, phases=2 if name == "opensourceris" else 4
    )
    # Each round gets other patterns than the last, with no new --seed.
    seeds = [whole("seed", seed, least=0), 0 if centre is None else zlib.crc32(centre.tobytes())]
    export_list(problem, patterns_to_measure(problem.antenna, count, seeds, centre), out, name)
    near = f" around {around}" if around else ""
    click.echo(
        f"wrote {counted(count, 'pattern')} of {problem.num_states} states{near} to {out}",
        err=is_stream(Path(out)),
    )


def _hardware_and_centre(
    given: dict[str, Any], around: str | None, *, phases: int
) -> tuple["qbeam.Problem", Any]:
    from qbeam.cli.combinations import ARRAY_FLAGS, check_combinations, given_flags
    from qbeam.cli.problem import array_of, hardware_of
    from qbeam.cli.stored import is_json
    from qbeam.files.readers.measured import unaimed

    typed = given_flags(given)
    stored = qbeam.load(around).problem if around and is_json(around) else None
    if stored is not None and not typed & ARRAY_FLAGS:
        array = stored.array
        check_combinations(given | {"array": "the stored one"})
    else:
        check_combinations(given)
        array = array_of(given)
    hardware = hardware_of(given, array, phases=phases if stored is None else stored.phases)
    if stored is not None and len(stored.array) == len(array):
        hardware |= {key: getattr(stored, key) for key in {"groups", "stuck"} - typed}
    problem = unaimed(array, **hardware)
    return problem, around and qbeam.read_pattern(around, array, phases=problem.phases)
