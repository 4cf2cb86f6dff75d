"""The experiments' tables: making rows, picking from them, and drawing their spread."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qbeam.analysis.metrics.beam import Beam

Row = dict[str, Any]


def beam_columns(beam: Beam) -> Row:
    """The columns that describe one beam."""
    theta, phi = beam.peak_direction
    names = ("efficiency", "gain_dbi", "peak_gain_dbi", "pointing_error", "sidelobe_db")
    return {
        "elements": len(beam.weights),
        "cap": beam.problem.half_angle,
        **{name: getattr(beam, name) for name in names},
        "peak_theta": theta,
        "peak_phi": phi,
    }


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows with these values."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Iterable[Row], name: str, **wanted: Any) -> np.ndarray:
    """One column of the rows with these values."""
    return np.array([row[name] for row in where(rows, **wanted)])


def grouped(rows: Iterable[Row], *names: str) -> dict[tuple[Any, ...], list[Row]]:
    """The rows by their values in some columns, in the order of first appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return groups


def draw_spread(axes: Axes, rows: list[Row], x: str, y: str, style: str, label: str) -> None:
    """The median over the seeds of column `y` against `x`, in a band from least to most."""
    places = sorted({row[x] for row in rows})
    by_place = [column(rows, y, **{x: place}) for place in places]
    least, middle, most = np.quantile(by_place, [0, 0.5, 1], axis=1)
    (line,) = axes.plot(places, middle, style, label=label)
    axes.fill_between(places, least, most, color=line.get_color(), alpha=0.15, lw=0)
    axes.grid(alpha=0.3)
