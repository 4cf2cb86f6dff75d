"""A kind of bound that the figures and the plots have never heard of."""

import numpy as np
import pytest

import qbeam
from qbeam.antenna.radiation.probes import Rows
from qbeam.plots import titles
from qbeam.plots.selection import Selection
from qbeam.spec.bounds import UpperBound
from qbeam.spec.sampling import Bounded, UpperProbes


class Receiver(UpperBound):
    """One element's field and a direct path, so |E|² is (1 + direct)² in state 0."""

    name, asked = "receiver's bound", "a quiet receiver"

    def __init__(self, direct, db):
        self._direct, self._bound = np.array([[direct]], complex), np.array([10 ** (db / 10)])

    def probes(self, antenna, scale, per_lobe):
        rows = Rows(antenna.array, np.eye(1, len(antenna.array), dtype=complex)[None])
        return UpperProbes(antenna, [Bounded(rows, self._bound, None, self._direct)], per_lobe)


@pytest.fixture
def result():
    problem = qbeam.Problem(qbeam.Array.grid(4, 4), qbeam.Cap(0, 0), objective="power")
    problem.request.upper = (Receiver(0, -10), Receiver(1, -30), Receiver(3, -30))
    return qbeam.evaluate(problem, np.zeros(16, int))


def test_each_bound_of_one_kind_has_its_own_figure(result):
    upper = result.problem.request.upper
    expected = 20 * np.log10(np.array([1, 2, 4]) / 16) + [10, 30, 30]
    assert [result.reached_db(bound) for bound in upper] == pytest.approx(expected, abs=1e-4)
    assert [result.meets(bound) for bound in upper] == [True, False, False]
    assert result.excess_db == pytest.approx(expected[2], abs=1e-4)


def test_bounds_with_no_direction_are_reported_and_charted(result):
    assert result.summary().count("excess over the receiver's bound") == 3
    (warning,) = (each for each in result.warnings if each.kind == Receiver.name)
    assert warning.count("is not met") == 2
    assert ", at " not in warning
    title = titles.achieved(result)
    assert "receiver's bound NOT met, by 18.0 dB" in title and title.count("bound") == 1
    assert Selection(result).overview()
