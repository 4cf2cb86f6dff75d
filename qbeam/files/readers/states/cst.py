"""CST's export of curves, turned into a table with a row for each run and each point.

Each curve is a heading, a line of dashes and rows of numbers. Newer versions note the run's
parameters above it:

    #Parameters = {C=1; p=15}
    #"Frequency / GHz"  "S1,1 (1) [Re]"  "S1,1 (1) [Im]"
    #-----

Older ones write `Frequency / GHz    S1,1 (C=1)/arg,degrees`.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from qbeam.files.readers.states.columns import parameter_name
from qbeam.files.tables.headings import parse_heading
from qbeam.files.tables.rows import Lines
from qbeam.files.tables.table import Table

MODEL_UNIT = "as in the model"
"""The unit of a swept parameter, which the file does not state."""

_RULE = re.compile("#?-{5,}")
_SETTING = re.compile(r"(\w+) ?= ?([^;,{}()]+)")
_TITLE = re.compile(r"(.*?)(?: +\(([^()]*)\))? *(?:\[([^\[\]]*)\]|/ ?((?:abs|arg|re|im).*))?", re.I)
# The first that matches a curve's form gives the name of its column.
_FORMS = {"re": "re", "im": "im", "(pha|arg).*rad": "ang_rad", "pha|arg": "ang_deg", ".*db": "dB"}


class _Curve(NamedTuple):
    settings: dict[str, str]
    titles: list[str]
    rows: range


def curves_as_table(text: str, name: str) -> Table:
    """A column for each parameter that varies, one for the x axis, and one for each quantity."""
    lines = Lines.of(text, name)
    curves = list(_curves(lines))
    axis = re.sub(r" / (\S+)$", r" [\1]", curves[0].titles[0])
    quantities, seen = [axis], Counter[object]()
    points: dict[object, dict[str, str]] = {}
    places = {}
    for curve in curves:
        lines.block(curve.rows.start, len(curve.rows), len(curve.titles), "a number for each title")
        xs, *columns = zip(*(lines.rows[index].split() for index in curve.rows), strict=True)
        for title, cells in zip(curve.titles[1:], columns, strict=True):
            if title.startswith("Ref.Imp"):
                continue
            quantity, settings = _quantity(lines, title, cells)
            quantities.append(quantity)
            settings = curve.settings or settings
            # Curves that nothing else tells apart are runs in the file's order.
            alike = (*settings.items(), quantity)
            seen[alike] += 1
            settings = settings | {"curve": str(seen[alike])}
            run = tuple(settings.items())
            for index, x, cell in zip(curve.rows, xs, cells, strict=True):
                points.setdefault((run, x), {axis: x})[quantity] = cell
                places[run, x] = lines.line_numbers[index]
    if not points:
        raise lines.error("it has no curve of an S-parameter; export one")
    runs = {run: dict(run) for run in dict.fromkeys(run for run, _ in places)}
    varied = [key for key in settings if len({each.get(key) for each in runs.values()}) > 1]
    labels = {run: [each.get(key, "") for key in varied] for run, each in runs.items()}
    quantities = list(dict.fromkeys(quantities))
    rows = [
        (*(point.get(key, "") for key in quantities), *labels[run])
        for (run, _), point in zip(places, points.values(), strict=True)
    ]
    headings = [parse_heading(title) for title in quantities]
    headings += [parse_heading(key)._replace(unit=MODEL_UNIT) for key in varied]
    return Table(name, rows, list(places.values()), headings=headings)


def _curves(lines: Lines) -> Iterator[_Curve]:
    rules = [index for index, text in enumerate(lines.rows) if index and _RULE.fullmatch(text)]
    if not rules:
        raise lines.cut_short("any curve")
    for rule, following in zip(rules, [*rules[1:], len(lines) + 1], strict=True):
        end = following - 1
        while lines.rows[end - 1][0] == "#" and end > rule + 1:
            end -= 1
        heading, note = lines.rows[rule - 1], lines.rows[rule - 2] if rule > 1 else ""
        titles = re.findall(r'"([^"]*)"', heading) or re.split(r"\s{2,}|\t", heading)
        if end <= rule + 1 or len(titles) < 2:
            raise lines.error("this curve has no points or no heading; export it again", rule)
        noted = _SETTING.findall(note.partition("{")[2]) if note.startswith("#Param") else []
        yield _Curve(dict(noted), titles, range(rule + 1, end))


def _quantity(lines: Lines, title: str, cells: tuple[str, ...]) -> tuple[str, dict[str, str]]:
    """A heading such as `re(S(1,1))` for a curve, and what its title says of the run."""
    if not (match := _TITLE.fullmatch(title[:300])):
        return title, {}
    subject, run, form = parameter_name(match[1]), match[2], (match[3] or match[4] or "").lower()
    settings = dict(_SETTING.findall(run)) or {"run": run} if run else {}
    if not form:
        return (subject, settings) if "=" in str(run) or str(run).isdecimal() else (title, {})
    function = next((_FORMS[start] for start in _FORMS if re.match(start, form)), "mag")
    if function == "mag" and any(float(cell) < 0 for cell in cells):
        lines.warn(f"{title!r} is negative, so it is read as dB")
        function = "dB"
    return f"{function}({subject})", settings
