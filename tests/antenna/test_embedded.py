"""Embedded patterns from files, against sums over the files' own samples."""

import lzma

import lookalikes
import numpy as np
import pytest
import truth

import qbeam

COUNT = 4
METRES = np.array([[0.05 * i, 0.01 * i * i, 0] for i in range(COUNT)])  # as in the element map
POSITIONS = METRES * 3e9 / 299_792_458


def write_map(folder, theta, phi):
    for element in range(COUNT):
        (folder / f"part_{element}.ffd").write_text(lookalikes.ffd(theta, phi, element=element))
    (folder / "map.txt").write_text(lookalikes.element_map(COUNT))
    return folder / "map.txt"


@pytest.mark.parametrize("last_theta", [90, 180])
@pytest.mark.parametrize("first_phi", [0, -180])
def test_gain_is_the_sum_over_the_files_own_grid(last_theta, first_phi, cli, tmp_path):
    theta, phi = np.arange(0, last_theta + 1, 5.0), first_phi + np.arange(0, 361, 5.0)
    path = write_map(tmp_path, theta, phi)
    status, _, err = cli(f"solve --embedded {path} --theta 25 --objective gain --out beam.json")
    assert status == 0
    assert "too coarse" not in err
    result = qbeam.load("beam.json")

    waves = np.exp(2j * np.pi * truth.unit(theta[:, None], phi) @ POSITIONS.T)
    fields = np.stack([lookalikes.field(theta, phi, n) for n in range(COUNT)], axis=-1)
    power = np.sum(np.abs((fields * waves) @ truth.ideal(4)[result.states]) ** 2, axis=0)
    rings = np.trapezoid(power, np.radians(phi)) * np.sin(np.radians(theta))
    gains = 10 * np.log10(4 * np.pi * power / np.trapezoid(rings, np.radians(theta)))
    assert result.directivity_dbi(theta[:, None], phi) == pytest.approx(gains, abs=0.03)
    assert result.gain_dbi == pytest.approx(gains[theta == 25, phi == 0].item(), abs=0.03)


def test_a_grid_too_coarse_for_the_aperture_gets_a_warning(cli, tmp_path):
    path = write_map(tmp_path, lookalikes.THETA, lookalikes.PHI)
    status, _, err = cli(f"solve --embedded {path} --theta 25")
    assert status == 0
    assert "grid of 45 degrees is too coarse" in err


def test_patterns_of_one_frequency_serve_a_whole_band(tmp_path):
    array = qbeam.read_embedded(write_map(tmp_path, np.arange(0, 181, 5), np.arange(0, 361, 5)))
    target, states = qbeam.Cap(25, 0), [0, 3, 2, 1]
    wide = qbeam.evaluate(qbeam.Problem(array, target, band=(2.7e9, 3.3e9)), states)

    def stretched(scale):
        grid, fields = array.sphere, np.moveaxis(array.fields, -1, 0)
        other = qbeam.EmbeddedArray(POSITIONS * scale, grid.theta, grid.phi, *fields)
        return qbeam.evaluate(qbeam.Problem(other, target), states).gain_dbi

    gains = list(map(stretched, np.linspace(0.9, 1.1, 9)))
    assert wide.level_db == pytest.approx(min(gains), abs=0.01)
    assert wide.ripple_db == pytest.approx(np.ptp(gains), abs=0.01)


def test_an_archive_must_be_unpacked(cli, tmp_path):
    (tmp_path / "array.tar.xz").write_bytes(lzma.compress(lookalikes.element_map().encode()))
    status, _, err = cli("solve --embedded array.tar.xz")
    assert status == 2
    assert "array.tar.xz is compressed; unpack it" in err
