"""A result's figures beside rounding's, as text and as HTML."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape

from qbeam.analysis.metrics.beam import NOISE_DB, Beam, decibels
from qbeam.analysis.report.description import described, target_name
from qbeam.analysis.report.figures import (
    NULL,
    aligned,
    avoided_labels,
    wordings,
)
from qbeam.analysis.report.measured import fit_lines
from qbeam.analysis.report.search import search_lines
from qbeam.analysis.run import Outcome
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.hardware.illumination import Feed
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound

BASELINE = "rounding"
_BASELINE_MEANING = f"{BASELINE}: rounded steering weights, at the best of 16 phase offsets"
_MOST_LISTED = 16


def cap_power_over_rounding_db(beam: Beam, rounding: Beam) -> float | None:
    """How much more power the caps get, for the same drive."""
    if beam.cap_power is None:
        return None
    return float(decibels(beam.cap_power) - decibels(rounding.cap_power))


def _figure_rows(beam: Outcome) -> list[list[str]]:
    """The figures that bear on the problem: a label, the beam's and rounding's."""
    problem, request, rounding = beam.problem, beam.problem.request, beam.rounding
    words, rows = wordings(problem), []

    def add(label: str, cell: Callable[[Beam], str]) -> None:
        rows.append([label, cell(beam), cell(rounding)])

    def add_figure(key: str, suffix: str = "") -> None:
        add(words[key].label + suffix, lambda each: words[key].text(getattr(each, key), each))

    def add_items(key: str, labels: Iterable[str]) -> None:
        for label, *values in zip(labels, getattr(beam, key), getattr(rounding, key), strict=False):
            rows.append([label, *map(words[key].text, values)])

    def add_reached(bound: UpperBound, label: str) -> None:
        if beam.reached_db(bound) is not None:
            add(label, lambda each: words[bound.figure].text(each.reached_db(bound), each))

    def add_verdict(bound: UpperBound) -> None:
        if beam.meets(bound) is not None:
            add(str(bound), lambda each: "met" if each.meets(bound) else "not met")

    if request.wanted:
        add_figure("efficiency" if request.is_single_ratio else "level_db")
    if len(request.wanted) > 1:
        listed = range(min(len(problem.targets), _MOST_LISTED))
        add_items("levels_db", (f"  {target_name(problem, k)}" for k in listed))
    if request.wanted and request.raised != problem.objective:
        add_figure("raised_db")
    if beam.realised_gain_dbi is not None:
        add_figure("realised_gain_dbi")
        for term, label in _budget_labels(problem).items():
            add(f"  {label}", partial(_budget_term, term))
    for key in ("link_db", "ripple_db"):
        if getattr(beam, key) is not None:
            add_figure(key)
    for bound in (bounds := request.counted_in("excess_db")):
        if len(bounds) == 1:
            add_reached(bound, words["excess_db"].label)
        add_verdict(bound)
        if len(bounds) > 1:  # Their excesses may have the same label, so each follows its bound.
            add_reached(bound, f"  {words['excess_db'].name}{bound.detail}")
    # These are of one frequency, and all others the worst over the band.
    at = f" at {frequency_text(problem.array.frequency or 0)}" * bool(problem.band)
    if len(request.caps) == 1:
        add_figure("gain_dbi", at)
    if not request.only_receivers:
        add_figure("peak_gain_dbi", at)
    if len(request.caps) == 1 and not request.has_areas:
        add_figure("pointing_error", at)
    if request.caps:
        add(words["beamwidths"].label + at, _widths)
    # Against the faintest end of a sloping mask, a sidelobe would look like a second beam.
    if request.holds_sidelobes or (request.sky_targets and not request.floors):
        add_figure("sidelobe_db")
    for bound in request.counted_in("sidelobe_db"):
        if bound.beyond and not request.covers:
            add_reached(bound, f"highest level{bound.beyond}")
        add_verdict(bound)
    if request.is_single_ratio:
        more = cap_power_over_rounding_db(beam, rounding)
        rows.append(["power in the cap", f"{more:+z.2f} dB", "reference"])
    add_items("avoided_db", avoided_labels(problem))
    return rows


def _budget_labels(problem: Problem) -> dict[str, str]:
    """What to call each term of a `GainBudget` that bears on the problem."""
    request = problem.request
    if not request.wanted:
        return {}
    pencil = len(request.wanted) == 1 and not request.has_areas
    return {
        "aperture": "aperture's limit",
        **({"spillover": "spill-over"} if isinstance(problem.illumination, Feed) else {}),
        # Coupled cells at an edge can take more than falls on their own area.
        "states": "capture and states' loss" if problem.antenna.network else "states' loss",
        "scan": "scan",
        "taper": "taper and quantisation" if pencil else "shaping, taper and quantisation",
    }


def _budget_term(term: str, beam: Beam) -> str:
    value = getattr(beam.gain_budget, term)
    if abs(value) > NOISE_DB or (term == "taper" and beam.level_is_null):
        return NULL
    return f"{value:.2f} dBi" if term == "aperture" else f"{value:+z.2f} dB"


def _widths(beam: Beam) -> str:
    widths = ("none" if each is None else f"{each:.3g}" for each in beam.beamwidths)
    return " x ".join(widths) + " deg"


def problem_text(problem: Problem, *, without: str = "") -> str:
    """The problem as it was understood, with a line for each part but the one to go `without`."""
    parts = described(problem).items()
    return _block(f"{label}: {text}" for label, text in parts if label != without)


def summary_text(result: Outcome) -> str:
    """What was solved, the figures in aligned columns, and how the search went."""
    table = aligned([["", "result", BASELINE], *_figure_rows(result)])
    blocks = (table, fit_lines(result), [_BASELINE_MEANING, *search_lines(result)])
    return "\n\n".join([problem_text(result.problem), *map(_block, filter(None, blocks))])


def _block(lines: Iterable[str]) -> str:
    """The lines as one text. Control characters from a file's labels become spaces."""
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def summary_html(result: Outcome, warnings: Sequence[str]) -> str:
    """The same as an HTML fragment, with the warnings."""

    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = described(result.problem).items()
    problem = [f"<b>{label}</b>: {escape(text)}" for label, text in parts]
    rows = [row(["", "result", BASELINE], "th")]
    rows += [row(cells, "td") for cells in _figure_rows(result)]
    notes = list(map(escape, (*fit_lines(result), _BASELINE_MEANING, *search_lines(result))))
    notes += [f"<b>Warning</b>: {escape(warning)}" for warning in warnings]
    return f"<p>{'<br>'.join(problem)}</p><table>{''.join(rows)}</table><p>{'<br>'.join(notes)}</p>"
