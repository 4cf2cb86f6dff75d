"""Every probe of a request, at every frequency, and what one state gives them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation.probes import Probes
from qbeam.qubo.matrices import Matrix, quadratics, weighted_sum
from qbeam.search.excitations import Excitations
from qbeam.search.nulls import Forms
from qbeam.search.walk import Point
from qbeam.spec import sampling
from qbeam.spec.request import Request
from qbeam.spec.sampling import Bounded, UpperProbes
from qbeam.spec.sidelobes import ceiling_start
from qbeam.support.arrays import Complexes, Floats, Integers, powers

_MOST_TOTALS = 16  # Each frequency of a wider band borrows the nearest one's B.
_MOST_CEILINGS = 7  # frequencies
_UPPER_SAMPLES = 4  # from a beam's peak to its first null
_CANDIDATES, _ZOOMS = 48, 2
_POWER_ITERATIONS = 6
_TINY = 1e-30


class Block(NamedTuple):
    """Probes at one frequency, which fill `span` of all that are bounded on their side.

    Attributes
    ----------
    excitation, total
        The numbers of the frequency's weights and of its radiated power.
    curvature
        The same probes, as the QUBO's matrix sees them.
    """

    probes: Bounded
    excitation: int
    total: int
    span: slice
    curvature: Probes


class UpperArea(NamedTuple):
    """An area with upper bounds at one frequency. `request.UpperBound` explains `over_level`."""

    probes: UpperProbes
    over_level: bool
    blocks: list[Block]


class Total(NamedTuple):
    """B at one frequency, and the solid angle in whose units it counts."""

    form: Matrix
    excitation: int
    solid_angle: float


class Excess(NamedTuple):
    """What one state gives the probes with upper bounds.

    Attributes
    ----------
    fields
        For each block.
    ratios
        Each probe's |E|² over what its bound allows.
    allowed
        For each area, the |E|² for which a bound of 1 stands.
    worst
        The highest of `ratios`.
    """

    fields: list[Complexes]
    ratios: Floats
    allowed: list[float]
    worst: float


@dataclass
class Evaluation(Point):
    """What one state gives the probes with lower bounds.

    With no such probe, `level` is the inverse of the worst excess.

    Attributes
    ----------
    fields
        For each block.
    sizes
        Each probe's |E| times its entry in `scales`. The level is in proportion to the least².
    totals
        The radiated power for each of the manifold's `totals`.
    excess
        Filled in by `ArrayManifold.excess`.
    """

    fields: list[Complexes]
    scales: Floats
    sizes: Floats
    totals: Floats
    excess: Excess | None = None


class ArrayManifold:
    """The probes of a request: `lower` are raised, and `upper` held down."""

    def __init__(self, antenna: Antenna, request: Request) -> None:
        self.antenna, self.request = antenna, request
        self._scales = sampling.frequency_scales(antenna, request, sampling.SEARCHED)
        self._antennas = [sampling.at_scale(antenna, scale) for scale in self._scales]
        self.excitations = Excitations(antenna, request, self._antennas)
        sites = antenna.sites
        self._drive = float(np.sum(np.abs(sites.gains) ** 2) * np.mean(np.abs(sites.values) ** 2))
        self._with_total = self._some_frequencies(_MOST_TOTALS * (request.raised != "power"))
        self.totals = [
            Total(each.total_form, self.excitations.number(k), each.solid_angle)
            for k in self._with_total
            for each in [self._antennas[k].radiator]
        ]
        self._solid_angles = np.array([total.solid_angle for total in self.totals])
        self.lower: list[Block] = []
        owners: list[Integers] = [np.zeros(0, int)]
        bounds: list[Floats] = [np.zeros(0)]
        for k, (there, scale) in enumerate(zip(self._antennas, self._scales, strict=True)):
            for probes, own in sampling.lower_probes(there, request, scale, sampling.COVERED):
                self.lower.append(self._block(probes, k, self.lower))
                owners.append(own)
                bounds.append(probes.bounds)
        self._owners = np.concatenate(owners)
        levels_db = np.array([target.level_db for target in request.wanted])[self._owners]
        self._boosts = 10 ** (-levels_db / 20) / np.sqrt(np.concatenate(bounds))
        counts = [len(block.probes.bounds) for block in self.lower]
        self.total_of = np.repeat([block.total for block in self.lower], counts).astype(int)

    def _some_frequencies(self, most: int) -> list[int]:
        """The numbers of up to `most` frequencies, evenly apart and with both ends."""
        count = len(self._scales)
        return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()

    def _block(self, probes: Bounded, frequency: int, earlier: list[Block]) -> Block:
        first, excitation = (
            earlier[-1].span.stop if earlier else 0,
            self.excitations.number(frequency),
        )
        nearest = int(np.argmin(np.abs(np.subtract(self._with_total or [0], frequency))))
        curvature = self.excitations.nominal_probes(excitation, probes.probes)
        return Block(
            probes, excitation, nearest, slice(first, first + len(probes.bounds)), curvature
        )

    @cached_property
    def upper(self) -> list[UpperArea]:
        request, antenna = self.request, self.antenna
        # With the same weights, the band's ends show every sidelobe that its other frequencies do.
        alike = not self.excitations.varies and antenna.radiator.exponent == 0
        most = len(self._scales) if request.mask else 2 if alike else _MOST_CEILINGS
        reach = ceiling_start(request.sidelobes or -1, len(antenna.array))
        areas, blocks = [], list[Block]()
        for k in self._some_frequencies(most):
            for area, over_level in request.upper_bounds(self._antennas[k], self._scales[k], reach):
                probes, first = UpperProbes(self._antennas[k], area, _UPPER_SAMPLES), len(blocks)
                for part in probes.parts:
                    blocks.append(self._block(part, k, blocks))
                areas += [UpperArea(probes, over_level, blocks[first:])] * bool(probes.parts)
        return areas

    def release(self) -> None:
        """Free the upper probes until they are next needed. On a huge array they fill gigabytes."""
        for name in ("upper", "upper_blocks", "upper_strengths"):
            vars(self).pop(name, None)

    @cached_property
    def upper_blocks(self) -> list[Block]:
        return [block for area in self.upper for block in area.blocks]

    @cached_property
    def upper_strengths(self) -> tuple[Floats, Floats]:
        """For each upper probe, the inverse of its bound, and what one element gives it."""
        parts, power = (
            [block.probes for block in self.upper_blocks],
            self.antenna.radiator.element_power,
        )
        inverses = np.concatenate([1 / part.bounds for part in parts], dtype=np.float32)
        directions = (part.directions for part in parts if part.directions is not None)
        return inverses, np.concatenate([power(each) for each in directions], dtype=np.float32)

    @cached_property
    def _strengths(self) -> Floats:
        """About the sum of |coefficient|² of each lower probe, as it counts against its bound."""
        beams = (sampling.matched(target.probe(self.antenna)) for target in self.request.wanted)
        efforts = np.array([np.linalg.norm(beam) for beam in beams])
        return (self._boosts / efforts[self._owners]) ** 2

    @cached_property
    def crowding(self) -> float:
        """The lower probes' independent beams for each control. With many, a move upsets more."""
        beams = float(self.even_weights @ self._strengths) / self.squared_norm
        return beams / self.antenna.variables.controls

    @cached_property
    def even_weights(self) -> Floats:
        """Lawson weights of mean 1 for the lower probes, which even out near and far receivers."""
        weights = 1 / self._strengths
        return np.maximum(weights / weights.mean(), 1e-12) if len(weights) else weights

    @cached_property
    def squared_norm(self) -> float:
        """σ² of the lower probes under `even_weights`, by power iteration."""
        weights = (self.even_weights * self._boosts**2).astype(np.float32)
        vector = np.random.default_rng(0).normal(size=len(self.antenna.array)).astype(np.complex64)
        for _ in range(_POWER_ITERATIONS):
            unit, vector = vector / np.linalg.norm(vector), np.zeros_like(vector)
            for block in self.lower:
                fields = block.curvature.fields(unit)
                vector += block.curvature.adjoint(weights[block.span, None] * fields)
        return float(np.linalg.norm(vector))

    @cached_property
    def avoided(self) -> Forms:
        """The avoided regions' weighted power, averaged over the band."""
        chosen, terms = self._some_frequencies(_MOST_CEILINGS), defaultdict(list)
        for k in chosen:
            for region in self.request.avoid:
                form = self._antennas[k].radiator.cap_form(region, region.half_angle)
                terms[self.excitations.number(k)].append((region.full_weight / len(chosen), form))
        return [(number, weighted_sum(*own)) for number, own in terms.items()]

    def evaluate(self, states: Integers, weights: list[Complexes] | None = None) -> Evaluation:
        """What `states` give. Their `weights` are worked out unless they are given."""
        weights = weights or self.excitations.weights(states)
        fields = [block.probes.fields(weights[block.excitation]) for block in self.lower]
        scales, unit, power = self._boosts, 1.0, self._drive
        totals: Floats = np.zeros(0)
        if self.totals:
            totals = self._radiated(weights)
            power, radiated = float(totals.mean()), totals * self._solid_angles
            unit = 4 * np.pi / float(radiated.mean())
            if len(totals) > 1:
                scales = scales * np.sqrt(radiated.mean() / radiated)[self.total_of]
        if not fields:
            point = Evaluation(states, weights, 1.0, power, fields, scales, scales, totals)
            point.level = 1 / self.excess(point).worst if weights[0].any() else 0.0
            return point
        sizes = scales * np.sqrt(np.concatenate([powers(each) for each in fields]))
        level = unit * float(sizes.min()) ** 2
        return Evaluation(states, weights, level, power, fields, scales, sizes, totals)

    def _radiated(self, weights: list[Complexes]) -> Floats:
        if self.excitations.varies or len(self.totals) == 1:  # The slope reuses these products.
            pairs = ((total.form, weights[total.excitation]) for total in self.totals)
            found = np.array(
                [(w.conj() * form.apply(w)).real.sum(dtype=float) for form, w in pairs]
            )
        else:
            found = quadratics([total.form for total in self.totals], weights[0])
        # Below this, the fields have cancelled and what is left is rounding noise.
        return np.maximum(found, 1e-5 * np.vdot(weights[0], weights[0]).real + _TINY)

    def excess(self, point: Evaluation) -> Excess:
        """How far a state is over its upper bounds, on their samples."""
        if point.excess is None:
            fields, ratios, allowed = [], np.empty_like(self.upper_strengths[0]), []
            for area in self.upper:
                allowed.append(self._allowed(point, area))
                for block in area.blocks:
                    fields.append(block.probes.fields(point.weights[block.excitation]))
                    ratios[block.span] = powers(fields[-1]) * np.float32(1 / allowed[-1])
            ratios *= self.upper_strengths[0]
            point.excess = Excess(fields, ratios, allowed, max(_TINY, float(ratios.max())))
        return point.excess

    def _allowed(self, point: Evaluation, area: UpperArea) -> float:
        # A perfect null would put the ratios past single precision.
        least = 1e-12 * self._drive
        if not area.over_level:
            return max(least, float((point.sizes / point.scales).min()) ** 2)
        number = area.blocks[0].total
        radiated = point.totals[number] * self._solid_angles[number] if self.totals else 4 * np.pi
        return max(least, point.level * float(radiated) / (4 * np.pi))

    def worst_between_samples(self, point: Evaluation) -> float:
        """The worst excess, refined around the highest samples."""
        excess = self.excess(point)
        worst = excess.worst
        for area, allowed in zip(self.upper, excess.allowed, strict=True):
            ratios = excess.ratios[area.blocks[0].span.start : area.blocks[-1].span.stop]
            weights = point.weights[area.blocks[0].excitation] / np.float32(allowed**0.5)
            worst = max(worst, area.probes.highest(weights, ratios, _CANDIDATES, _ZOOMS)[0])
        return worst
