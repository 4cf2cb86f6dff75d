"""Matplotlib figures without pyplot's global state, and writing them.

Matplotlib is imported only once there is something to draw.
"""

from __future__ import annotations

import io
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qbeam.files.atomic import StrPath, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")
_LETTERS_PER_INCH = 11


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """An empty figure, with its size in inches. The title's lines are wrapped to fit."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    # With this, Jupyter shows the figure even if pyplot was never imported.
    vars(figure)["_repr_png_"] = partial(_png_of, figure)
    if title:
        lines = (textwrap.fill(line, int(_LETTERS_PER_INCH * width)) for line in title.split("\n"))
        figure.suptitle(plain("\n".join(lines)))
    return figure


def _png_of(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write `figure` atomically, in the format that the path's suffix names."""
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower())
