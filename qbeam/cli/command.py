"""What all commands and groups of flags are built from."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import click

from qbeam.support.console import note

Decorator = Callable[[Any], Any]

_INSTEAD_OF_REPEATING = {
    "solve --theta": "; for several beams at once, repeat --target, and for one each, see codebook",
    "codebook --theta": "; separate the angles with commas",
    "codebook --phi": "; separate the angles with commas",
    "compare --solvers": "; separate the names with commas",
}

_FIRST, _LAST = "Most used", "Layout of input files"
_HEADINGS = (_FIRST, "Array", "Hardware", "Beam", "Solver", "Output", "Options", _LAST)
_LAYOUT_FLAGS = {
    "columns",
    "where",
    "level",
    "ports",
    "phase_reference",
    "parameter",
    "polarisation",
    "channel_order",
}
_heading_of: dict[click.Parameter, str] = {}


def spelling(name: str) -> str:
    """A flag as it is typed, for its name in Python."""
    return "--" + name.replace("_", "-")


class Command(click.Command):
    """A command whose --help lists its flags in groups, after those that are `most_used`."""

    def __init__(self, *arguments: Any, most_used: Sequence[str] = (), **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._most_used = most_used

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Warn when a flag of one value is repeated, as click keeps just the last."""
        *_, met = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(met).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                remedy = _INSTEAD_OF_REPEATING.get(f"{self.name} {flag.opts[0]}", "")
                note(f"warning: of {count} values of {flag.opts[0]}, only the last counts{remedy}")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the flags under their groups' headings."""
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _HEADINGS}
        for flag in self.get_params(ctx):
            if record := flag.get_help_record(ctx):
                groups[self._heading(flag)].append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def _heading(self, flag: click.Parameter) -> str:
        if flag.name in self._most_used:
            return _FIRST
        return _LAST if flag.name in _LAYOUT_FLAGS else _heading_of.get(flag, "Options")


def together(*flags: Decorator, heading: str = "Options") -> Decorator:
    """Several flags as one decorator, which --help lists under one of `_HEADINGS`."""

    def decorate(command: Any) -> Any:
        for flag in reversed(flags):
            before = len(getattr(command, "__click_params__", ()))
            command = flag(command)
            _heading_of.update(dict.fromkeys(command.__click_params__[before:], heading))
        return command

    return decorate
