"""Each fast way to hold plane waves, against their plain matrix."""

import numpy as np
import pytest
import truth

from qbeam import Array, Cap, Problem
from qbeam.antenna.geometry.directions import Direction

RNG = np.random.default_rng(0)
GRID = Array.grid(14, 11, (0.5, 0.6))
TRIANGULAR = Array([(0.6 * (x + y % 2 / 2), 0.52 * y) for x in range(12) for y in range(12)])
SCATTERED = Array(RNG.random((4200, 2)) * 30)


def over(half_angle):
    def sampled(radiator):
        def everywhere(directions):
            return np.ones(len(directions), bool)

        return radiator.over(Direction(15, 70), half_angle, 3, everywhere, upper=False)[::2]

    return sampled


def toward_a_few(radiator):
    directions = truth.unit(np.linspace(5, 70, 9), np.linspace(0, 300, 9))
    return radiator.toward(directions), directions


@pytest.mark.parametrize(
    ("array", "sample"),
    [
        (GRID, toward_a_few),
        (GRID, over(70)),
        (GRID, over(15)),
        (TRIANGULAR, toward_a_few),
        (TRIANGULAR, over(70)),
        (TRIANGULAR, over(15)),
        (SCATTERED, toward_a_few),
        (SCATTERED, over(12)),
    ],
)
def test_fields_gradient_and_coefficients_agree_with_the_plain_matrix(array, sample):
    rng = np.random.default_rng(1)
    waves, directions = sample(Problem(array, Cap(0, 0), element="cos:2").antenna.radiator)
    weights, emphasis = np.exp(2j * np.pi * rng.random(len(array))), rng.random(len(directions))
    rows = directions[:, 2:] * np.exp(2j * np.pi * directions @ array.positions.T)
    plain, fields = rows @ weights, waves.fields(weights)

    # Each probe may have a phase of its own, which cancels in the gradient.
    assert np.abs(fields[:, 0]) == pytest.approx(np.abs(plain), abs=1e-4)
    gradient = rows.conj().T @ (emphasis * plain)
    assert waves.adjoint(emphasis[:, None] * fields) == pytest.approx(gradient, abs=1e-2)
    some, elements = rng.choice(len(waves), 3), np.arange(len(array))
    assert waves.coefficients(some, elements) @ weights == pytest.approx(fields[some], abs=2e-2)
    assert waves.amplitudes == pytest.approx(directions[:, 2], abs=1e-5)
    both = waves.fields(np.array([weights, 2j * weights]))
    assert both == pytest.approx(np.array([fields, 2j * fields]), abs=1e-3)
    assert waves.adjoint(both)[1] == pytest.approx(2j * waves.adjoint(fields), abs=1e-2)
