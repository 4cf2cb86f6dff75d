"""Avoided regions over a band, against direct integration."""

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Avoid, Cap, Problem


@pytest.mark.parametrize("lit", [qbeam.PlaneWave(35, 180), qbeam.Feed(-3, 0, 7)])
def test_a_null_holds_over_the_band_and_its_worst_is_reported(lit):
    array, band = Array.grid(16, 16, frequency=28e9), (26.6e9, 29.4e9)
    plain = Problem(array, Cap(15, 40), band=band, illumination=lit)
    problem = plain.replace(avoid=[Avoid(35, 40, 2)])
    result, shares = qbeam.optimize(problem), []
    for scale in np.linspace(*band, 5) / 28e9:
        positions = array.positions * scale
        source = qbeam.Feed(-3 * scale, 0, 7 * scale) if isinstance(lit, qbeam.Feed) else lit
        weights = truth.ideal(4)[result.states] * source.field(positions)
        overlaps = np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1))
        total = 2 * np.pi * np.vdot(weights, overlaps @ weights).real
        shares.append(10 * np.log10(truth.power_in(positions, weights, 35, 40, 2) / total))
    assert result.avoided_db[0] == pytest.approx(max(shares), abs=0.3)
    assert max(shares) < qbeam.evaluate(problem, qbeam.optimize(plain)).avoided_db[0] - 12
