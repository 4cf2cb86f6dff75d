"""What all commands and groups of flags are built from."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import click

from qbeam.cli.console import note

Decorator = Callable[[Any], Any]

_INSTEAD_OF_REPEATING = {
    "solve --theta": "; for several beams at once, repeat --target, and for one each, see codebook",
    "codebook --theta": "; separate the angles with commas",
    "codebook --phi": "; separate the angles with commas",
    "compare --solvers": "; separate the names with commas",
}


ONE_OF_THEM = "give one of them"
HEADINGS = ("Array", "Hardware", "Beam", "Solver", "Output", "Options")
_heading_of: dict[click.Parameter, str] = {}


class Rules(NamedTuple):
    """How a group's flags combine, by their names in Python.

    Attributes
    ----------
    exclusive
        The remedy for each pair of flags that contradict each other.
    needs
        For a flag that does nothing alone, the flags of which it needs one.
    files
        The flags that name a file to read.
    """

    exclusive: dict[tuple[str, str], str]
    needs: dict[str, list[str]]
    files: tuple[str, ...]


class Command(click.Command):
    """A command whose flags are in groups."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Warn when a flag of one value is repeated, as click keeps just the last."""
        *_, met = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(met).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                remedy = _INSTEAD_OF_REPEATING.get(f"{self.name} {flag.opts[0]}", "")
                note(f"warning: of {count} values of {flag.opts[0]}, only the last counts{remedy}")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the flags under their groups' headings, and those with none last."""
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in HEADINGS}
        for flag in self.get_params(ctx):
            if record := flag.get_help_record(ctx):
                groups[_heading_of.get(flag, HEADINGS[-1])].append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def together(*flags: Decorator, heading: str = HEADINGS[-1]) -> Decorator:
    """Several flags as one decorator, which --help lists under one of `HEADINGS`."""

    def decorate(command: Any) -> Any:
        for flag in reversed(flags):
            before = len(getattr(command, "__click_params__", ()))
            command = flag(command)
            _heading_of.update(dict.fromkeys(command.__click_params__[before:], heading))
        return command

    return decorate
