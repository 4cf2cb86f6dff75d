"""Masks, as people save them."""

import numpy as np
import pytest

import qbeam

NAN = np.nan


def read(tmp_path, text):
    (path := tmp_path / "mask.csv").write_text(text, encoding="utf-8")
    return qbeam.read_mask(path)


@pytest.mark.parametrize(
    "text",
    [
        "az_from,az_to,el_from,el_to,lower_db,upper_db\n-20.5,20,-10,5,0,\n-60,60,-40,-25,,-20.5\n",
        "Upper (dB);Lower (dB);Az min;Az max;El min;El max\n"
        "n/a;0;-20,5;20;-10;5\n-20,5;-inf;-60;60;-40;-25\n",
    ],
)
def test_boxes_are_read_by_their_headings(tmp_path, text):
    mask = read(tmp_path, text)
    assert (mask.az.tolist(), mask.el.tolist()) == (
        [[-20.5, 20], [-60, 60]],
        [[-10, 5], [-40, -25]],
    )
    np.testing.assert_array_equal([mask.lower_db, mask.upper_db], [[0, NAN], [NAN, -20.5]])


def test_a_profile_may_leave_out_a_bound(tmp_path):
    mask = read(tmp_path, "az,upper_db\n-90,-8\n0,-8\n0,-3\n90,-3\n")
    assert (mask.az.tolist(), mask.el) == ([-90, 0, 0, 90], None)
    assert mask.upper_db.tolist() == [-8, -8, -3, -3] and np.isnan(mask.lower_db).all()


BOXES = "az_from,az_to,el_from,el_to,lower_db,upper_db\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOXES + "0,10,0,10,0,\n0,10,0,10,3,1\n", "line 3.*lower bound is over"),
        (BOXES + "0,10,0,10,0,\n5,20,5,20,,-10\n", "line 2.*line 3"),
        (BOXES + "0,10,0,10,0,\n100,120,0,10,,-10\n", "line 3"),
        (BOXES + "10,0,0,10,0,\n", "line 2.*backward"),
        ("az,lower_db,uper_db\n0,0,3\n10,0,3\n", "'uper_db' has no meaning"),
        pytest.param(BOXES + "0,10,0,10,0,\n" * 4001, "4,001 rows.*limit is 4,000", id="too many"),
        ("theta,phi,gain\n0,0,3\n", "a mask needs"),
    ],
)
def test_a_bad_mask_is_refused_with_its_row(tmp_path, text, cause):
    with pytest.raises(qbeam.InputError, match=cause):
        qbeam.Problem(qbeam.Array.grid(8, 8), mask=read(tmp_path, text))
