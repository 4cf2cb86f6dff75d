"""Matplotlib figures without pyplot's global state, and writing them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qbeam.files.atomic import StrPath, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """An empty figure, with its size in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    if title:
        figure.suptitle(plain(title))
    return figure


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write `figure` atomically, in the format that the path's suffix names."""
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower())
