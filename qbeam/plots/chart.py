"""What a chart shows, in terms that both Matplotlib and Plotly can draw."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qbeam.support.arrays import Floats

Limits = tuple[float, float]


class Style(NamedTuple):
    """How one kind of thing looks in every chart. A `line` of "none" leaves only the markers."""

    label: str
    colour: str
    line: str = "solid"
    marker: str = ""
    width: float = 1.2
    size: float = 7.0
    filled: bool = True


RESULT = Style("result", "#1f77b4")
ROUNDING = Style("rounding", "#a0a0a0", width=0.9)
TARGET = Style("target", "#e8262b")
AVOIDED = Style("avoided", "#ff9500")
WEAKEST = Style("weakest level", "#1a9850", "dashed")
LOWER = Style("mask, lower bound", "#1a9850", width=1.5)
BROKEN = Style("over its bound", "#ff0000", width=2.4)
HALF_POWER = Style("half power", "#555555", "dotted", width=1.0)
SIDELOBE = Style("highest sidelobe", "#ff4fd8", "none", "s", size=10, filled=False)
STUCK = Style("stuck", "#00b800", "none", "o")
DEAD = Style("dead", "#ff0000", "none", "X")


def markers(style: Style, marker: str, size: float = 7.0, *, filled: bool = True) -> Style:
    """The same kind of thing, as points with no line."""
    return style._replace(line="none", marker=marker, size=size, filled=filled)


class Curve(NamedTuple):
    """Points, joined if the style has a line. NaN leaves a gap."""

    x: ArrayLike
    y: ArrayLike
    style: Style


class Span(NamedTuple):
    """A shaded range of x."""

    low: float
    high: float
    style: Style


class Note(NamedTuple):
    """A few characters beside a point."""

    x: float
    y: float
    text: str


class Scale(NamedTuple):
    """A colour bar. With `names`, the values are 0, 1, 2 and so on, each with a colour."""

    label: str
    limits: Limits
    colours: str | Sequence[str] = "viridis"
    names: Sequence[str] = ()


class Raster(NamedTuple):
    """`values[j, i]` fills the pixel centred on (x[i], y[j]). Both ascend in equal steps."""

    x: Floats
    y: Floats
    values: Floats
    scale: Scale


class Dots(NamedTuple):
    """A coloured dot for each value."""

    x: Floats
    y: Floats
    values: Floats
    scale: Scale


class Axis(NamedTuple):
    """With `names`, the ticks are at 0, 1, 2 and so on."""

    label: str
    limits: Limits | None = None
    names: Sequence[str] = ()
    whole: bool = False


@dataclass
class Chart:
    """One pair of axes. Curves are drawn in their order, over the `colouring` and the spans.

    A cut also has `directions`: the unit vector of each point of the result's curve.
    """

    title: str
    x: Axis
    y: Axis
    curves: list[Curve] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    colouring: Raster | Dots | None = None
    to_scale: bool = False
    directions: Floats | None = None


def joined(pieces: Sequence[tuple[ArrayLike, ArrayLike]], style: Style) -> Curve:
    """Several lines as one curve, with gaps between them."""
    x, y = (np.concatenate([np.append(piece[k], np.nan) for piece in pieces])[:-1] for k in (0, 1))
    return Curve(x, y, style)


def with_minus(text: str) -> str:
    """Text whose negative numbers have a true minus sign, as an axis's ticks do."""
    return re.sub(r"-(?=\d)", "−", text)
