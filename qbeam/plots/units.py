"""The units on the axes: levels as the objective measures them, and lengths as they are built."""

from qbeam.analysis.metrics.beam import Beam, decibels
from qbeam.antenna.geometry.array import Array, sides_of
from qbeam.plots.chart import Limits
from qbeam.problem import Problem
from qbeam.support.arrays import Floats

MAP_RANGE_DB = 40.0
POWER_LABEL = "power |E|² (dB)"
_UNDER_THE_CEILING_DB = 15.0
_LONGEST_IN_MILLIMETRES = 10.0  # metres


def level_label(problem: Problem) -> str:
    """The name and unit of what `as_level` gives."""
    return POWER_LABEL if problem.objective == "power" else "directivity (dBi)"


def as_level(beam: Beam, directivity: Floats | float) -> Floats:
    """A directivity in dBi; or, for the objective `power`, the |E|² in dB that it stands for."""
    scale = beam.directivity_per_intensity if beam.problem.objective == "power" else 1.0
    return decibels(directivity) - decibels(scale)


def level_toward(beam: Beam, directions: Floats) -> Floats:
    """The level toward unit vectors."""
    return as_level(beam, beam.directivity(directions))


def peak_level(beam: Beam) -> float:
    """The highest level in any direction."""
    return float(as_level(beam, beam.lobes.peak))


def faintest_level(beam: Beam) -> float:
    """The level of the weakest wanted direction, to which a ceiling is relative."""
    return float(as_level(beam, beam.levels.faintest * beam.directivity_per_intensity))


def usual_limits(beam: Beam, depth: float = MAP_RANGE_DB) -> Limits:
    """From `depth` under the peak, or lower if a bound needs it, up to the peak."""
    top, request, lowest = peak_level(beam), beam.problem.request, 0.0
    if request.wanted:
        floors = [floor.boxes.lowest_db for floor in request.floors]
        lowest = min([lowest, *floors, *(bound.lowest_db for bound in request.upper)])
    return top - max(depth, _UNDER_THE_CEILING_DB - lowest), top


def length_unit(array: Array) -> tuple[str, float]:
    """The unit for the array's lengths, and how many of it make a wavelength."""
    if (metres := array.wavelength) is None:
        return "wavelengths", 1.0
    if sides_of(array).max() * metres < _LONGEST_IN_MILLIMETRES:
        return "mm", 1e3 * metres
    return "m", metres
