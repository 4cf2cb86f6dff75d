"""Whatever has happened to a file, its reader gives a value or names it in an `InputError`."""

import io
import os

import lookalikes
import numpy as np
import pytest
from scipy.io import savemat

import qbeam

TRIALS = int(os.getenv("QBEAM_FUZZ_TRIALS", "120"))
ARRAY = qbeam.Array.grid(2, 1)
THETA, PHI = np.arange(0, 181, 90.0), np.arange(0, 360, 90.0)
S11 = "S(FloquetPort1:1,FloquetPort1:1)"
TWO_PORT = "# GHz S DB R 50\n2 -1 10 -2 20 -3 30 -4 40\n4 -1 15 -2 25 -3 35 -4 45\n"
CURVE = '#Parameters = {{C={}}}\n#"Frequency / GHz"\t"S1,1 [Phase]"\n#------\n2\t{}\n4\t99\n'


def saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def states(path):
    return qbeam.read_states(path, frequency=3e9)


def touchstone(path):
    return qbeam.read_states([path, path.with_name("other.s2p")], frequency=3e9, parameter="S21")


def element(path):
    return qbeam.read_element(path, frequency=3e9)


def channels(path):
    return qbeam.read_channels(path, ARRAY)


FIELDS = np.stack([lookalikes.field(THETA, PHI, k) for k in range(2)], axis=1)
EMBEDDED = {"theta": THETA, "phi": PHI, "e_theta": FIELDS[0], "e_phi": FIELDS[1]}
CASES = {
    "rows.csv": (states, "# amplitude in dB\nstate,bias,amp,phase\n00,1,-1,0\n01,5,-2,90\n"),
    "columns.csv": (states, "f (GHz),mag 0,phase 0,mag 1,phase 1\n2,1,9,1,99\n4,1,0,1,90\n"),
    "report.csv": (
        states,
        f'Freq [GHz],d [mm],"dB({S11}) []","ang_deg({S11}) [deg]"\n'
        "2,1,-1,10\n4,1,-1,20\n2,2,-3,90\n4,2,-3,99\n",
    ),
    "old.s2p": (touchstone, TWO_PORT),
    "new.ts": (
        touchstone,
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 1\n"
        "[Reference] 50 50\n[Matrix Format] Lower\n[Network Data]\n3 1 0\n0 1 1 0\n[End]\n",
    ),
    "cell.ffd": (element, lookalikes.ffd(THETA, PHI, (2e9, 4e9))),
    "cell.ffs": (element, lookalikes.ffs(THETA, PHI, (2e9, 4e9))),
    "cell.csv": (element, lookalikes.gain_table(np.arange(-180, 181, 90.0), PHI[:2])),
    "cell.ffe": (element, lookalikes.ffe(THETA, PHI, (2e9, 4e9))),
    "cell.txt": (element, lookalikes.cst_field("E", "V/m", THETA, PHI)),
    "gains.csv": (element, lookalikes.report({"dB(GainTotal)": lookalikes.gain_dbi}, THETA, PHI)),
    "curves.txt": (states, CURVE.format(1, 10) + CURVE.format(2, 90)),
    "cut.csv": (element, "theta,gain_dbi\n-90,-9\n-45,2\n0,5\n45,2\n90,-9\n"),
    "map.txt": (qbeam.read_embedded, lookalikes.element_map(2)),
    "array.npz": (qbeam.read_embedded, saved(np.savez, positions=ARRAY.positions, **EMBEDDED)),
    "h.csv": (channels, "receiver,element,real,imag\n0,0,1,0\n0,1,0,1\n0,direct,1,1\n"),
    "h.npy": (channels, saved(np.save, [[1, 1j]])),
    "h.mat": (channels, saved(savemat, {"h": [[1, 1j]]})),
    "trim.csv": (
        lambda path: qbeam.read_calibration(path, ARRAY),
        "element,gain_db,phase_deg\n0,-1,20\n1,0.5,-30\n",
    ),
    "wires.csv": (lambda path: qbeam.read_groups(path, ARRAY), "element,group\n0,a\n1,7\n"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_damage_gives_our_own_error(written, name):
    reader, content = CASES[name]
    written(TWO_PORT.replace("20", "90"), "other.s2p")
    for k in range(2):
        written(lookalikes.ffd(THETA, PHI, element=k), f"part_{k}.ffd")
    whole = content if isinstance(content, bytes) else content.encode()
    (path := written("", name)).write_bytes(whole)
    reader(path)
    rng, refused = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        path.write_bytes(lookalikes.damaged(whole, rng))
        try:
            reader(path)
        except qbeam.InputError as error:
            assert str(path.parent) in str(error)
            refused += 1
    assert refused > TRIALS / 3


@pytest.mark.parametrize(
    "content",
    [
        saved(np.savez_compressed, h=np.zeros(200_000)),
        saved(savemat, {"h": np.zeros(200_000)}, do_compression=True),
        saved(savemat, {"h": np.zeros(200_000, np.uint8)}, do_compression=True),
    ],
    ids=["npz", "mat", "bytes that become floats"],
)
def test_a_small_archive_of_huge_arrays_is_refused(tmp_path, monkeypatch, content):
    monkeypatch.setattr("qbeam.files.tables.source.MAX_BYTES", 10**6)
    (path := tmp_path / "h").write_bytes(content)
    with pytest.raises(qbeam.TooLargeError, match="unpacks to over"):
        channels(path)
