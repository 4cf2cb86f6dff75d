"""A field solver confirms the figures that qbeam finds on that solver's embedded patterns."""

import runpy
from pathlib import Path

import pytest

pytest.importorskip("PyNEC")

EXAMPLE = Path(__file__).parent.parent / "examples" / "nec_loop.py"


@pytest.fixture(scope="module")
def figures():
    return runpy.run_path(str(EXAMPLE))["close_the_loop"](size=4)


def test_nec_confirms_every_figure_on_the_embedded_patterns(figures):
    assert {figure.name.partition(":")[0] for figure in figures} == {"Pencil beam", "Cover", "Null"}
    for figure in figures:
        assert figure.embedded == pytest.approx(figure.nec, abs=0.1), figure


def test_the_ideal_model_would_fail_that_check(figures):
    assert max(abs(figure.ideal - figure.nec) for figure in figures) > 0.5


def test_in_nec_the_states_from_embedded_patterns_beat_rounding(figures):
    nec = {(figure.name, figure.states): figure.nec for figure in figures}
    cover, null = "Cover: weakest gain, dBi", "Null: its share of power, dB"
    assert nec[cover, "embedded"] > nec[cover, "rounding"]
    assert nec[null, "embedded"] < nec[null, "rounding"] - 1


@pytest.fixture(scope="module")
def surface():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(EXAMPLE.parent)
        loop = runpy.run_path(str(EXAMPLE.with_name("nec_surface.py")))["close_the_loop"]
    return loop(size=6, spacing=0.5)


def test_nec_confirms_the_levels_of_a_lit_surface(surface):
    """What the ground's edges diffract is near 1 dBi, so levels of 5 to 15 dBi can be no closer."""
    levels = [figure for figure in surface if figure.name.endswith("dBi") and not figure.is_hole]
    assert len(levels) >= 5
    for figure in levels:
        assert figure.predicted == pytest.approx(figure.nec, abs=1.5), figure


def test_nec_confirms_the_sidelobes_of_a_lit_surface(surface):
    """The edges add a field of about a tenth of the beam's, however low the sidelobe is."""
    sidelobes = [figure for figure in surface if figure.name == "Highest sidelobe, dB"]
    assert len(sidelobes) == 3
    for figure in sidelobes:
        assert 10 ** (figure.predicted / 20) == pytest.approx(10 ** (figure.nec / 20), abs=0.1)


def test_in_nec_the_coupled_search_beats_rounding_and_the_uncoupled_cover(surface):
    nec = {(figure.name, figure.states): figure.nec for figure in surface}
    cover, sidelobe = "Cover, dBi", "Highest sidelobe, dB"
    assert nec[cover, "coupled"] > max(nec[cover, "rounding"], nec[cover, "uncoupled"]) + 1
    assert nec[sidelobe, "coupled"] < nec[sidelobe, "rounding"] - 1
