"""One surface gives one pattern, whatever impedances its files are referred to."""

import pickle

import numpy as np
import pytest
import skrf
import truth
from numpy.testing import assert_allclose
from surfaces import HERTZ, STATES, Scatterers, save_patterns, touchstone

import qbeam

OHMS = 90.0
SURFACE = Scatterers(qbeam.Array.grid(3, 3, 0.4).positions)
IMPEDANCES = OHMS * (2 * np.linalg.inv(np.eye(9) - SURFACE.S) - np.eye(9))
PORTS = np.array([60, 70, 80, 85, OHMS, 100, 110, 130, 150]) + 1j * np.linspace(-20, 15, 9)
NAMES = list("abcdefghi")
THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0)


def network(impedances, ports, waves, hertz=(HERTZ,)):
    matrices = skrf.network.z2s(impedances, ports, s_def=waves)
    return skrf.Network(f=hertz, f_unit="Hz", s=matrices, z0=ports, s_def=waves)


def patterns(ports, waves, kept=slice(None), scale=1):
    """From the currents that a source behind each port's impedance drives."""
    volts = {
        "traveling": np.sqrt(ports),
        "power": np.sqrt(ports.real),
        "pseudo": np.abs(ports) / np.sqrt(ports.real),
    }[waves]
    currents = np.linalg.solve(IMPEDANCES + np.diag(ports), np.diag(volts))
    shifts = np.exp(2j * np.pi * scale * truth.unit(THETA[:, None], PHI) @ SURFACE.positions.T)
    fields = np.moveaxis(shifts @ currents / shifts, -1, 0)[kept]
    return qbeam.EmbeddedArray(
        SURFACE.positions[kept], THETA, PHI, fields, 0 * fields, frequency=HERTZ, ports=NAMES[kept]
    )


def written_network(folder, ports, waves, version="1.0"):
    theirs = network(IMPEDANCES[None], ports[None], waves)
    theirs.port_names = NAMES
    text = theirs.write_touchstone("a", write_z0=True, version=version, return_string=True)
    (path := folder / "a.s9p").write_text(text)
    return path


def lit(array, coupling, states=STATES):
    wave = qbeam.PlaneWave(20, 0)
    return qbeam.Problem(array, qbeam.Cap(30, 0), states, illumination=wave, coupling=coupling)


def figures(problem):
    beam = qbeam.evaluate(problem, np.arange(len(problem.array)) ** 2 // 3 % 4)
    return [beam.gain_dbi, beam.surface_gain_dbi]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("waves", ["traveling", "power", "pseudo"])
def test_patterns_are_renormalised_with_s(tmp_path, waves, version):
    coupling = qbeam.read_coupling(written_network(tmp_path, PORTS, waves, version))
    assert coupling.impedance == OHMS
    assert_allclose(coupling.matrices[0], SURFACE.S, atol=1e-9)
    problem = lit(patterns(PORTS, waves), coupling)
    assert_allclose(problem.array.fields, patterns(np.full(9, OHMS), waves).fields, atol=1e-7)


def test_patterns_are_renormalised_once(tmp_path):
    coupling = qbeam.read_coupling(written_network(tmp_path, PORTS, "power"))
    problem = lit(patterns(PORTS, "power"), coupling)
    clean = figures(lit(patterns(np.full(9, OHMS), "power"), SURFACE.S))
    qbeam.save(qbeam.evaluate(problem, [0] * 9), tmp_path / "r.json")
    stored = qbeam.load(tmp_path / "r.json").problem
    for each in (problem, problem.replace(), stored, stored.replace(coupling=coupling)):
        assert figures(each) == pytest.approx(clean, abs=1e-3)


def test_a_port_without_a_pattern_keeps_its_load(tmp_path):
    ports, kept = np.append(PORTS[:7], [200, 300]), slice(7)
    coupling = qbeam.read_coupling(written_network(tmp_path, ports, "power"))
    problem = lit(patterns(ports, "power", kept), coupling)
    clean = np.append(np.full(7, OHMS), [200, 300])
    assert_allclose(problem.array.fields, patterns(clean, "power", kept).fields, atol=1e-7)
    expected = skrf.network.z2s(IMPEDANCES[None], clean[None])[:, kept, kept]
    assert_allclose(problem.coupling.matrices, expected, atol=1e-9)


@pytest.mark.parametrize("as_matrix", [False, True])
def test_hfss_patch_gives_the_clean_files_figures(tmp_path, cli, as_matrix):
    noted = np.diag(PORTS) if as_matrix else PORTS[None]
    note = "\n! ".join(" ".join(f"{z.real} {z.imag}" for z in row) for row in noted)
    text = touchstone(network(IMPEDANCES[None], PORTS[None], "traveling").s).replace(" R 50", "")
    (tmp_path / "a.s9p").write_text(f"{text}! Port Impedance{note}\n")
    save_patterns(tmp_path / "a.npz", patterns(PORTS, "traveling"))
    status, out, _ = cli(
        "solve --array 5x5 --spacing 0.4 --embedded a.npz --coupling a.s9p --incident 20,0 "
        "--theta 30 --preset draft --out r.json"
    )
    assert status == 0 and "against 90 ohms" in out
    problem = qbeam.load(tmp_path / "r.json").problem
    clean = qbeam.Coupling(SURFACE.S, patch=patterns(np.full(9, OHMS), "power"))
    assert figures(problem) == pytest.approx(figures(problem.replace(coupling=clean)), abs=1e-3)


@pytest.mark.parametrize("waves", ["traveling", "power"])
@pytest.mark.parametrize("ports", [[50 - 0.01j] * 3, [40, 50, 65], [30 + 9j, 35 + 5j, 45]])
def test_states_against_any_impedance_are_converted(tmp_path, waves, ports):
    hertz = HERTZ * np.array([0.9, 1, 1.1])
    loads = 4 + 1j * np.outer([-200, -30, 20, 150], hertz / HERTZ)
    given = [network(load[:, None, None], np.c_[ports], waves, hertz) for load in loads]
    for state, each in enumerate(given):
        each.write_touchstone(str(tmp_path / f"{state}.s1p"), write_z0=True)
    states = qbeam.read_states(tmp_path, frequency=HERTZ)
    assert_allclose(states, [each.s[1, 0, 0] for each in given])
    array = qbeam.Array(SURFACE.positions, frequency=HERTZ)
    problem = lit(array, qbeam.Coupling(SURFACE.S, impedance=OHMS), states)
    qbeam.save(qbeam.evaluate(problem, [0] * 9), tmp_path / "r.json")
    for phases in (
        pickle.loads(pickle.dumps(states)),
        qbeam.load(tmp_path / "r.json").problem.phases,
    ):
        for frequency, load in zip(hertz, loads.T, strict=True):
            assert_allclose(phases.at(frequency).against(OHMS), (load - OHMS) / (load + OHMS))
    assert_allclose(problem.antenna.values, (loads[:, 1] - OHMS) / (loads[:, 1] + OHMS))


def test_a_sweep_whose_impedances_vary(tmp_path):
    hertz, ports = HERTZ * np.array([1, 1.2]), np.array([PORTS, 1.5 * PORTS.conj()])
    theirs = network(np.array([IMPEDANCES] * 2), ports, "power", hertz)
    theirs.write_touchstone(str(path := tmp_path / "a.s9p"), write_z0=True)

    def fields(ports):
        return np.array(
            [patterns(z, "power", scale=k).fields for z, k in zip(ports, (1, 1.2), strict=True)]
        )

    e_theta, e_phi = np.moveaxis(fields(ports), -1, 0)
    array = qbeam.EmbeddedArray(
        SURFACE.positions, THETA, PHI, e_theta, e_phi, frequency=HERTZ, frequencies=hertz
    )
    problem = lit(array, qbeam.read_coupling(path, frequency=HERTZ))
    assert problem.coupling.impedance == OHMS
    assert_allclose(problem.array.sweep.values, fields(np.full((2, 9), OHMS)), atol=1e-7)
