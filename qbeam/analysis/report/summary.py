"""A result's figures beside rounding's: as values, as text and as HTML."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape
from typing import Any

from qbeam.analysis.metrics.beam import NOISE_DB, Beam, decibels
from qbeam.analysis.report.description import (
    described,
    excess_label,
    measure_name,
    realised_label,
    target_name,
)
from qbeam.analysis.report.hardware import surface_gain_dbi
from qbeam.analysis.report.measured import fit_lines
from qbeam.analysis.report.search import search_lines
from qbeam.analysis.run import Run
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.hardware.illumination import Feed
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound

BASELINE = "rounding"
_BASELINE_MEANING = f"{BASELINE}: rounded steering weights, at the best of 16 phase offsets"
_MOST_LISTED = 16
_FIGURES = (
    "efficiency",
    "gain_dbi",
    "level_db",
    "levels_db",
    "ripple_db",
    "peak_gain_dbi",
    "peak_direction",
    "pointing_error",
    "beamwidths",
    "sidelobe_db",
    "ceiling_met",
    "avoided_db",
    "excess_db",
    "mask_met",
    "realised_gain_dbi",
    "link_db",
)


def figures_of(beam: Beam) -> dict[str, Any]:
    """Every figure of a beam, as JSON values."""
    figures = {name: getattr(beam, name) for name in _FIGURES}
    return figures | {"surface_gain_dbi": surface_gain_dbi(beam)}


def cap_power_over_rounding_db(beam: Beam, rounding: Beam) -> float | None:
    """How much more power the caps get, for the same drive."""
    if beam.cap_power is None:
        return None
    return float(decibels(beam.cap_power) - decibels(rounding.cap_power))


def figure_rows(beam: Beam, rounding: Beam) -> list[list[str]]:
    """The figures that bear on the problem: a label, the beam's and rounding's."""
    problem, request = beam.problem, beam.problem.request
    rows: list[list[str]] = []

    def add(label: str, figure: Callable[[Beam], Any], form: str) -> None:
        rows.append([label, _cell(figure(beam), form), _cell(figure(rounding), form)])

    def add_verdict(bound: UpperBound) -> None:
        if beam.meets(bound) is not None:
            add(str(bound), lambda each: "met" if each.meets(bound) else "not met", "{}")

    level = "{:.2f} " + request.unit
    if request.is_share:
        add("efficiency", lambda each: each.efficiency, "{:.6f}")
    elif request.wanted:
        weakest = "" if request.single else "weakest "
        add(f"level ({weakest}{measure_name(problem)})", partial(_over_level, "level_db"), level)
    for k in range(min(len(problem.targets), _MOST_LISTED) * (len(request.wanted) > 1)):
        add(f"  {target_name(problem, k)}", lambda each, k=k: each.levels_db[k], level)  # type: ignore[misc]
    if request.wanted and request.raised != problem.objective:
        add("weakest power (raised)", partial(_over_level, "raised_db"), "{:.2f} dB")
    if beam.realised_gain_dbi is not None:
        add(realised_label(problem), partial(_over_level, "realised_gain_dbi"), "{:.2f} dBi")
        for term, label in _budget_labels(problem).items():
            form = "{:.2f} dBi" if term == "aperture" else "{:+z.2f} dB"
            add(f"  {label}", partial(_budget_term, term), form)
    if beam.link_db is not None:
        add("link, feed to focus", lambda each: each.link_db, "{:.2f} dB")
    if beam.ripple_db is not None:
        add("ripple", partial(_over_level, "ripple_db"), "{:.2f} dB")
    for bound in request.counted_in("excess_db"):
        if beam.reached_db(bound) is not None:
            form = "{:z.2f} dB" if request.wanted else level
            add(excess_label(problem, bound), partial(_reached, bound), form)
        add_verdict(bound)
    # These are of one frequency, and all others the worst over the band.
    at = f" at {frequency_text(problem.array.frequency or 0)}" * bool(problem.band)
    if len(request.caps) == 1:
        add(f"directivity at the target{at}", lambda each: each.gain_dbi, "{:.2f} dBi")
    if not request.only_receivers:
        add(f"peak directivity{at}", lambda each: each.peak_gain_dbi, "{:.2f} dBi")
    if len(request.caps) == 1 and not request.has_areas:
        add(f"pointing error{at}", lambda each: each.pointing_error, "{:.2f} deg")
    if request.caps:
        add(f"half-power beamwidths{at}", _widths, "{}")
    # Against the faintest end of a sloping mask, a sidelobe would look like a second beam.
    if request.holds_sidelobes or (request.sky_targets and not request.floors):
        add("highest sidelobe", partial(_over_level, "sidelobe_db"), "{:z.2f} dB")
    for bound in request.counted_in("sidelobe_db"):
        if bound.start and beam.reached_db(bound) is not None and not request.covers:
            add(f"highest level{bound.start}", partial(_reached, bound), "{:z.2f} dB")
        add_verdict(bound)
    if request.is_share:
        more = cap_power_over_rounding_db(beam, rounding)
        rows.append(["power in the cap", f"{more:+z.2f} dB", "reference"])
    for k, region in enumerate(problem.avoid):
        label = f"share in avoided {region.theta:g},{region.phi:g},{region.half_angle:g}"
        add(label, lambda each, k=k: each.avoided_db[k], "{:.2f} dB")  # type: ignore[misc]
    return rows


def _over_level(name: str, beam: Beam) -> Any:
    """The level, or a figure relative to it, which says nothing if the level is a null."""
    return "a null" if beam.level_is_null else getattr(beam, name)


def _reached(bound: UpperBound, beam: Beam) -> Any:
    return "a null" if beam.level_is_null else beam.reached_db(bound)


def _budget_labels(problem: Problem) -> dict[str, str]:
    """What to call each term of a `GainBudget` that bears on the problem."""
    request = problem.request
    if not request.wanted:
        return {}
    pencil = len(request.wanted) == 1 and not request.has_areas
    return {
        "aperture": "aperture's limit",
        **({"spillover": "spill-over"} if isinstance(problem.illumination, Feed) else {}),
        "states": "states' loss",
        "scan": "scan",
        "taper": "taper and quantisation" if pencil else "shaping, taper and quantisation",
    }


def _budget_term(term: str, beam: Beam) -> Any:
    return "a null" if term == "taper" and beam.level_is_null else getattr(beam.gain_budget, term)


def _cell(value: Any, form: str) -> str:
    """A figure as text."""
    if value is None:
        return "none"
    if isinstance(value, str):
        return value
    if "dB" in form and abs(value) > NOISE_DB:
        return "a null"
    return form.format(value)


def _widths(beam: Beam) -> str:
    return (
        " x ".join("none" if each is None else f"{each:.3g}" for each in beam.beamwidths) + " deg"
    )


def problem_text(problem: Problem, *, without: str = "") -> str:
    """The problem as it was understood, with a line for each part but the one to go `without`."""
    parts = described(problem).items()
    return _block(f"{label}: {text}" for label, text in parts if label != without)


def summary_text(beam: Beam, rounding: Beam, run: Run) -> str:
    """What was solved, the figures in aligned columns, and how the search went."""
    table = [["", "result", BASELINE], *figure_rows(beam, rounding)]
    first, second, third = (max(len(row[k]) for row in table) for k in range(3))
    figures = _block(f"{a:<{first}}  {b:>{second}}  {c:>{third}}" for a, b, c in table)
    blocks = (
        problem_text(beam.problem),
        figures,
        _block(fit_lines(beam)),
        _block([_BASELINE_MEANING, *search_lines(beam, run)]),
    )
    return "\n\n".join(filter(None, blocks))


def _block(lines: Iterable[str]) -> str:
    """The lines as one text. A label from a file must not send the terminal commands."""
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def summary_html(beam: Beam, rounding: Beam, run: Run, warnings: Sequence[str]) -> str:
    """The same as an HTML fragment, with the warnings."""

    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    problem = [f"<b>{label}</b>: {escape(text)}" for label, text in described(beam.problem).items()]
    rows = [
        row(["", "result", BASELINE], "th"),
        *(row(r, "td") for r in figure_rows(beam, rounding)),
    ]
    notes = [
        escape(line) for line in (*fit_lines(beam), _BASELINE_MEANING, *search_lines(beam, run))
    ]
    notes += [f"<b>Warning</b>: {escape(warning)}" for warning in warnings]
    return f"<p>{'<br>'.join(problem)}</p><table>{''.join(rows)}</table><p>{'<br>'.join(notes)}</p>"
