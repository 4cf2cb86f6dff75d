"""Single views on bare axes, which are read and never rendered."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import qbeam


class View:
    """What `qbeam.plot` drew on one pair of axes."""

    def __init__(self, beam, view, **options):
        self.axes = Figure().subplots()
        qbeam.plot(beam, view=view, ax=self.axes, **options)

    def lines(self, label):
        return [
            np.array(line.get_xydata()).T for line in self.axes.lines if line.get_label() == label
        ]

    def line(self, label):
        (only,) = self.lines(label)
        return only

    def pixels(self):
        """The x and y of each pixel's centre, and its value."""
        (image,) = self.axes.images
        values, (left, right, bottom, top) = image.get_array().filled(np.nan), image.get_extent()
        assert image.origin == "lower"
        x, y = (
            low + (high - low) * (np.arange(count) + 0.5) / count
            for low, high, count in ((left, right, values.shape[1]), (bottom, top, len(values)))
        )
        return *np.meshgrid(x, y), values

    @property
    def colour_bar(self):
        (bar,) = self.axes.child_axes
        return bar


@pytest.fixture
def view():
    return View
