"""What weights radiate: as Hermitian forms, as probes and as maps."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from qbeam.antenna.geometry.array import Array, line_of
from qbeam.antenna.geometry.directions import Direction
from qbeam.antenna.patterns.element import Element, IdealElement
from qbeam.antenna.radiation import forms, sampling
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.antenna.radiation.quadrature import cap_rule
from qbeam.antenna.radiation.sky import Sky, sky_map
from qbeam.antenna.radiation.waves import field_power, waves_in_bins, waves_toward
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.pieces import Box
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.threads import using_threads

_LINE_OVERSAMPLING = 2  # A line's samples cost little.
_PAST_THE_HORIZON = 0.7  # of a sample's step: a lobe that the horizon cuts peaks between samples

Bound = Callable[[Floats], Floats]
"""The power that the pattern is held to toward unit vectors, and NaN where it is free."""

# B is the same for every target, so all problems on one array share it.
_totals: WeakKeyDictionary[Array, dict[Element | None, Matrix]] = WeakKeyDictionary()


class Radiator(ABC):
    """The far field E(u) of an array's weights. An element's |E|² is 1 at its peak.

    Attributes
    ----------
    element
        The pattern that all elements share, if they do.
    half_space
        Whether nothing radiates behind z = 0.
    two_sided
        Whether the back hemisphere needs its own map: it is neither dark nor the front's mirror.
    solid_angle
        ∫|E|² of a typical element. Forms count power in units of this.
    exponent
        The Q of a cos^Q pattern that needs as many nodes to integrate.
    """

    array: Array
    half_space: bool
    two_sided: bool
    solid_angle: float
    exponent: float
    element: Element | None = None

    @property
    def total_form(self) -> Matrix:
        """B: all radiated power."""
        known = _totals.setdefault(self.array, {})
        if self.element not in known:
            with using_threads():
                known[self.element] = self._total_form()
        return known[self.element]

    @property
    def _has_total_form(self) -> bool:
        return self.element in _totals.get(self.array, ())

    @abstractmethod
    def _total_form(self) -> Matrix: ...

    @abstractmethod
    def cap_form(self, centre: Direction, half_angle: float) -> Matrix:
        """A: the power in a cap."""

    @abstractmethod
    def form_toward(self, direction: Floats, scale: float) -> Matrix:
        """`scale` times the intensity toward one unit vector, over one element's own."""

    @abstractmethod
    def intensity(self, weights: Complexes, directions: Floats) -> Floats:
        """|E|² toward each unit vector, in float64."""

    @abstractmethod
    def element_power(self, directions: Floats) -> Floats:
        """A typical element's |E|²."""

    @abstractmethod
    def sky(self, weights: Complexes, side: float, fewest: int) -> Sky:
        """A map of |E|² over one hemisphere."""

    @abstractmethod
    def toward(self, directions: Floats) -> Probes:
        """A probe toward each unit vector."""

    @abstractmethod
    def element_fields(self, rays: Floats) -> Numbers:
        """Each element's field along its own unit vector, shaped (P, n)."""

    def total_power(self, weights: Complexes) -> float:
        """wᴴ·B·w."""
        return float(self.total_form.quadratic(weights))

    def near(self, point: Floats) -> Rows:
        """A probe at a point, which each element reaches with exp(−j 2π d) / d."""
        rays = point - self.array.positions
        distances = np.linalg.norm(rays, axis=1)
        waves = np.exp(-2j * np.pi * distances) / distances
        return Rows(self.array, (self.element_fields(rays / distances[:, None]) * waves)[None])

    def cap_rule(self, centre: Direction, half_angle: float) -> tuple[Floats, Floats]:
        """Unit vectors, and weights with which their intensities sum to a cap's power."""
        diameter, half_space = self.array.diameter, self.half_space
        nodes, areas = cap_rule(
            centre, half_angle, diameter, half_space=half_space, exponent=self.exponent
        )
        return nodes, areas / self.solid_angle

    def over(
        self, centre: Direction, half_angle: float, per_lobe: float, bound: Bound, *, upper: bool
    ) -> tuple[Probes, Floats, Floats]:
        """Probes over the part of a cap that has a `bound`, `per_lobe` from a peak to its null.

        They come with their bounds and unit vectors. Of directions that share one array factor,
        only the one that would break its bound first is kept: the brightest if the bound is
        `upper`, and else the dimmest.
        """
        step = sampling.angular_step(self.array.aperture, per_lobe)
        directions = sampling.rings(centre, math.radians(half_angle), step)
        directions = directions[~np.isnan(bound(directions))]
        return self.toward(directions), bound(directions), directions


class ArrayFactor(Radiator):
    """Elements that are all alike, so that their pattern multiplies the array factor."""

    element: Element

    def __init__(self, array: Array, element: Element) -> None:
        self.array, self.element = array, element
        self.half_space, self.solid_angle = element.half_space, element.solid_angle
        self.exponent = element.exponent
        mirrored = isinstance(element, IdealElement) and array.planar
        self.two_sided = not (self.half_space or mirrored)

    def _total_form(self) -> Matrix:
        return forms.total_power(self.array, self.element)

    def cap_form(self, centre: Direction, half_angle: float) -> Matrix:
        nodes, shares = self.cap_rule(centre, half_angle)
        return forms.power_toward(self.array, nodes, shares * self.element.power(nodes))

    def form_toward(self, direction: Floats, scale: float) -> Matrix:
        return forms.power_toward(self.array, direction[None], np.array([scale]))

    def intensity(self, weights: Complexes, directions: Floats) -> Floats:
        return field_power(self.array, weights, directions) * self.element.power(directions)

    def element_power(self, directions: Floats) -> Floats:
        return self.element.power(directions)

    def sky(self, weights: Complexes, side: float, fewest: int) -> Sky:
        sky = sky_map(self.array.snapped, weights, side, fewest)
        if self.exponent:
            sky.power[:] *= self.element.power(sky.directions(sky.u[:, None], sky.v))
        return sky

    def toward(self, directions: Floats) -> Probes:
        return waves_toward(self.array, directions, np.sqrt(self.element.power(directions)))

    def element_fields(self, rays: Floats) -> Numbers:
        return np.sqrt(self.element.power(rays))[None]

    def over(
        self, centre: Direction, half_angle: float, per_lobe: float, bound: Bound, *, upper: bool
    ) -> tuple[Probes, Floats, Floats]:
        array, lattice, line = self.array, self.array.lattice, line_of(self.array)
        radius, beyond = math.radians(half_angle), _PAST_THE_HORIZON * upper
        if line is not None:
            shape, strips = sampling.line_grid(array, line, _LINE_OVERSAMPLING * per_lobe, beyond)
        elif lattice is None:
            return super().over(centre, half_angle, per_lobe, bound, upper=upper)
        else:
            shape, strips = sampling.fft_grid(lattice, centre, radius, per_lobe, beyond)
        # An FFT has millions of bins. A line has few, and may build probes from their directions.
        precision = np.float32 if line is None else np.float64
        columns: list[list[Numbers]] = [[], [], [], []]
        for bins, front in strips:
            both = line is None and not self.half_space
            for directions in (front, front * [1, 1, -1]) if both else (front,):
                bounds = bound(directions)
                kept = ~np.isnan(bounds) & (directions @ centre.axis >= math.cos(radius) - 1e-9)
                columns[0].append(bins[kept])
                columns[1].append(bounds[kept].astype(precision))
                columns[2].append(np.sqrt(self.element.power(directions[kept])).astype(precision))
                columns[3].append(directions[kept].astype(precision))
        bins, bounds, amplitudes, directions = (np.concatenate(columns.pop(0)) for _ in range(4))
        chosen = _lowest_in_each_bin(bins, amplitudes**2 / bounds * (-1 if upper else 1))
        bins, bounds, amplitudes = bins[chosen], bounds[chosen], amplitudes[chosen]
        directions = directions[chosen]
        if lattice is None or (line is not None and lattice.shape[0] > 1):
            return self.toward(directions), bounds, directions
        return waves_in_bins(lattice, Box(shape, bins), amplitudes), bounds, directions


def _lowest_in_each_bin(bins: Integers, ranks: Floats) -> Numbers:
    """Whether each sample has the lowest rank in its bin, and is the first such."""
    shared = np.flatnonzero((np.bincount(bins) > 1)[bins])
    shared = shared[np.argsort(ranks[shared], kind="stable")]
    chosen = np.ones(len(bins), bool)
    chosen[np.delete(shared, np.unique(bins[shared], return_index=True)[1])] = False
    return chosen
