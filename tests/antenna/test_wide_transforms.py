"""Non-uniform FFTs of arrays whose phases single precision cannot hold."""

import numpy as np
import pytest

from qbeam.antenna.radiation import nufft


@pytest.mark.parametrize("width", [1600, 2000, 10_000])
def test_single_precision_products_of_a_wide_line(width):
    rng = np.random.default_rng(0)
    points = np.outer(rng.uniform(-0.5, 0.5, 60), [width, 0, 0])
    directions, weights = rng.uniform(-1, 1, (60, 3)), np.ones(60, np.complex64)
    matrix, waves = np.exp(2j * np.pi * directions @ points.T), nufft.Transform(points, directions)
    turns = points[:, 0] / width
    modes = np.exp(2j * np.pi * np.outer(np.arange(-2 * width, 2 * width), turns))
    for ours, truth in [
        (waves.forward(weights), matrix.sum(axis=1)),
        (waves.adjoint(weights), matrix.conj().sum(axis=0)),
        (nufft.on_grid(turns, 0 * turns, weights, (4 * width, 1), 2e-4)[:, 0], modes.sum(axis=1)),
    ]:
        assert ours.dtype == np.complex64
        assert np.linalg.norm(ours - truth) < 2e-3 * np.linalg.norm(truth)
