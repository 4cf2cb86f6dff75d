"""The name, unit and wording of each figure of a beam, for summaries, titles and tables."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from qbeam.analysis.metrics.beam import NOISE_DB, Beam
from qbeam.antenna.hardware.illumination import Feed
from qbeam.problem import Problem

NULL = "a null"


class Wording(NamedTuple):
    """How one figure is shown.

    Attributes
    ----------
    name
        What a title or a column calls it.
    sign
        +1 if more of it is better, and -1 if less is.
    needs_level
        Whether it is the level or relative to it, and so says nothing if the level is a null.
    detail
        What follows the name in a row of a summary.
    """

    name: str
    unit: str = ""
    sign: int = 1
    decimals: int = 2
    needs_level: bool = False
    detail: str = ""

    @property
    def label(self) -> str:
        """The name in full."""
        return self.name + self.detail

    @property
    def column(self) -> tuple[str, str]:
        """A table's heading, and the format of its cells."""
        return f"{self.name} {self.unit}".rstrip(), f"{{:z.{self.decimals}f}}"

    def text(self, value: float | None, beam: Beam | None = None) -> str:
        """A value with its unit. Of a `beam` whose level is a null, some figures are only that."""
        if beam and self.needs_level and beam.level_is_null:
            return NULL
        if value is None:
            return "none"
        if self.unit.startswith("dB") and abs(value) > NOISE_DB:
            return NULL
        return f"{value:z.{self.decimals}f} {self.unit}".rstrip()

    def phrase(self, value: float, decimals: int) -> str:
        """The name and a value, for a title."""
        return f"{self.name} {self._replace(decimals=decimals).text(value)}"


FIGURES = {
    "efficiency": Wording("efficiency", decimals=6),
    "gain_dbi": Wording("directivity", "dBi", detail=" at the target"),
    "level_db": Wording("level", "dB", needs_level=True),
    "levels_db": Wording("each target's level", "dB"),
    "raised_db": Wording("level", "dB", needs_level=True),
    "ripple_db": Wording("ripple", "dB", -1, needs_level=True),
    "peak_gain_dbi": Wording("peak directivity", "dBi"),
    "peak_direction": Wording("peak's direction", "deg"),
    "pointing_error": Wording("pointing error", "deg", -1),
    "beamwidths": Wording("half-power beamwidths", "deg", -1),
    "sidelobe_db": Wording("highest sidelobe", "dB", -1, needs_level=True),
    "ceiling_met": Wording("ceiling met"),
    "avoided_db": Wording("brightest avoided region", "dB", -1),
    "excess_db": Wording("excess", "dB", -1, needs_level=True),
    "mask_met": Wording("upper bounds met"),
    "realised_gain_dbi": Wording("realised gain", "dBi", needs_level=True),
    "link_db": Wording("link", "dB", detail=", feed to focus"),
    "surface_gain_dbi": Wording("gain for the incident power", "dBi", needs_level=True),
}
"""By the attribute of a `Beam`, which is also the figure's key in JSON and its column in CSV."""


def figures_of(beam: Beam, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """Some figures of a beam, or all that a user can ask for, as JSON values."""
    keys = [key for key in FIGURES if key != "raised_db"] if keys is None else keys
    return {key: getattr(beam, key) for key in keys}


def wordings(problem: Problem) -> dict[str, Wording]:
    """`FIGURES`, with the words and units that depend on what a problem asks."""
    request, fed = problem.request, isinstance(problem.illumination, Feed)
    exceeded = dict.fromkeys(bound.detail for bound in request.counted_in("excess_db"))
    changes: dict[str, dict[str, Any]] = {
        "level_db": {"unit": request.unit, "detail": f" ({level_name(problem)})"},
        "levels_db": {"unit": request.unit},
        "raised_db": {"unit": "dB" if request.raised == "power" else "dBi"},
        "excess_db": {"detail": " and".join(exceeded)},
        "realised_gain_dbi": {"detail": " for the incident power" * (not fed)},
    }
    if request.is_single_ratio:
        changes["level_db"] |= {"name": "directivity", "detail": FIGURES["gain_dbi"].detail}
    if request.raised != problem.objective:  # The level is then a directivity.
        changes["raised_db"] |= {"name": "weakest power", "detail": " (raised)"}
    if not request.wanted:  # With no level, both are figures of the highest peak.
        changes["excess_db"] |= {"name": f"highest {measure_name(problem)}", "unit": request.unit}
        changes["realised_gain_dbi"] |= {"name": "peak realised gain", "sign": -1}
    return {key: each._replace(**changes.get(key, {})) for key, each in FIGURES.items()}


def measure_name(problem: Problem) -> str:
    """What the objective measures. Its "gain" counts only radiated power, so it is directivity."""
    return "directivity" if problem.objective == "gain" else problem.objective


def level_name(problem: Problem) -> str:
    """What the level is, such as "weakest directivity"."""
    return "weakest " * (not problem.request.single) + measure_name(problem)


def aligned(table: list[list[str]]) -> list[str]:
    """A line for each row, with the first column set to the left and the others to the right."""
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in table]


def avoided_labels(problem: Problem) -> list[str]:
    """What to call each value of `avoided_db`."""
    return [f"share in avoided {r.theta:g},{r.phi:g},{r.half_angle:g}" for r in problem.avoid]
