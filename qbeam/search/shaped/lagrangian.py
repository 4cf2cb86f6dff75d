"""The smooth function that both the relaxation and the walk descend.

The goal is to lower  −ln(weakest size) + q·ln(strongest size),  where the price q on the upper
bounds is steered until they are just met. Each extreme becomes an augmented Lagrangian: with the
sizes s in units of that extreme, and the sign σ = −1 for lower bounds,

    min over λ of  σ·λ + Σ max(0, μ + k·σ·(s − λ))² / 2k.

The terms under the square are each probe's share of the force, and sum to 1. The multipliers μ
follow them slowly, which moves the minimum onto the true extreme. k is a stiffness over the number
of probes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qbeam.search.shaped.nulls import Nulls
from qbeam.search.shaped.objective import Form, Objective, Point
from qbeam.search.shaped.ranking import Ranking
from qbeam.search.shaped.tuning import Tuning
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import lean_kernel

_MOST_PRICE = 0.97  # The level always counts a little.
_MOST_NEWTON_STEPS = 12


class Penalty(NamedTuple):
    """The stiffness of the lower and the upper bounds, and the multipliers' rate."""

    lower: float
    upper: float
    rate: float


class Lagrangian:
    """The multipliers of some sets of weights, which `expand` moves at each call.

    Parameters
    ----------
    prices
        For each set, the price q to begin with.
    nulls
        The term of the avoided regions, for one set of weights.

    Attributes
    ----------
    slacks
        For each probe, μ + k·σ·(s − λ): its share of the force, or how far it is from having one.
    extremes
        Each side's smooth extreme: the mean of its sizes, by their shares.
    per_size, stiffness
        For each side, the slope and the curvature in a size that has all of the force.
    coefficients
        The change of the Lagrangian with each form's power.
    """

    def __init__(self, objective: Objective, prices: Floats, nulls: Nulls | None = None) -> None:
        self._objective, self.prices, count = objective, prices.copy(), len(prices)
        self._nulls = nulls
        # The lower probes' part of the objective, beside a cap's ratio. With nulls, half goes to
        # the cap's centre, or they push the beam aside.
        self._beam_share = (0.5 if nulls else 0.0) if objective.has_numerator else 1.0
        self.multipliers, self.slacks = np.zeros((2, count, len(objective.scales)), np.float32)
        self.extremes, self.stiffness, self.per_size = np.zeros((3, count, 2))
        self._overs = np.ones(count)
        self._levels = np.zeros((count, 2))
        self.coefficients = np.zeros((count, len(objective.forms)))
        self._pulls = np.zeros((count, len(objective.mix)))

    def steer(self, point: Point, ranking: Ranking, rate: float, tuning: Tuning) -> None:
        """Raise the price of an excess over what is allowed; ease it under the level's floor."""
        if self._objective.has_upper and self._objective.lower:
            aims = ranking.allowed, ranking.floor
            control = rate, tuning.price_damping, tuning.floor_weight, tuning.least_price
            _update_prices(
                point.weakest, point.strongest, *aims, *control, self._overs, self.prices
            )

    def expand(self, point: Point, penalty: Penalty) -> Complexes:
        """The slope g, shaped as `point.weights`: a change δ of those adds Re(gᴴ·δ)."""
        objective, forces = self._objective, np.empty_like(point.fields)
        _update_multipliers(
            point.sizes,
            objective.lower,
            self.prices,
            self._beam_share,
            *penalty,
            self.multipliers,
            self._levels,
            self.extremes,
            self.slacks,
            self.stiffness,
            self.per_size,
        )
        _find_forces(
            point.fields,
            point.sizes,
            point.norms,
            objective.scales,
            objective.starts,
            objective.lower_groups,
            self.slacks,
            self.per_size,
            forces,
            self._pulls,
        )
        slope = objective.adjoint(forces)
        if objective.forms:
            _add_powers(
                point.products,
                point.powers,
                objective.form_antennas,
                objective.mix,
                self._pulls,
                1 - self._beam_share,
                self.coefficients,
                slope,
            )
        if self._nulls:
            self._nulls.add_slope(point, slope[0])
        return slope

    def curved_forms(self, point: Point) -> list[tuple[Form, float]]:
        """The first set's forms, with their coefficients. One total power stands for a band's."""
        objective, coefficients = self._objective, self.coefficients[0].tolist()
        found, totals = [], objective.totals
        if totals:
            found.append((objective.forms[totals // 2], sum(coefficients[:totals])))
        found += zip(objective.forms[totals:], coefficients[totals:], strict=True)
        return found + (self._nulls.curved_forms(point) if self._nulls else [])


@lean_kernel
def _update_prices(
    weakest: Floats,
    strongest: Floats,
    allowed: float,
    floor: float,
    rate: float,
    damping: float,
    floor_weight: float,
    least: float,
    overs: Floats,
    prices: Floats,
) -> None:
    for row in range(len(prices)):
        over = strongest[row] / (weakest[row] * allowed)
        if floor:
            over = min(over, (weakest[row] / floor) ** floor_weight)
        over = min(max(over, 0.5), 2.0)
        # The states answer a price late, so it follows the smoothed trend too, or it would swing.
        trend = (over / overs[row]) ** 0.3
        overs[row] *= trend
        prices[row] = min(max(prices[row] * over**rate * trend**damping, least), _MOST_PRICE)


@lean_kernel
def _update_multipliers(
    sizes: Floats,
    lower: int,
    prices: Floats,
    beam_share: float,
    lower_stiffness: float,
    upper_stiffness: float,
    rate: float,
    multipliers: Floats,
    levels: Floats,
    extremes: Floats,
    slacks: Floats,
    stiffness: Floats,
    per_size: Floats,
) -> None:
    """Find each side's λ, from its last one in `levels`, and move the multipliers."""
    zero = np.float32(0)
    for row in range(len(sizes)):
        for side in range(2):
            first, end = (lower, sizes.shape[1]) if side else (0, lower)
            if first == end:
                continue
            size, slack = sizes[row, first:end], slacks[row, first:end]
            multiplier = multipliers[row, first:end]
            sign = 1 if side else -1
            if not extremes[row, side]:
                total = 1e-12
                for m in range(len(size)):
                    total += size[m]
                extremes[row, side] = levels[row, side] = (1 + side) * total / len(size)
            k = (upper_stiffness if side else lower_stiffness) / len(size) / extremes[row, side]
            slope, level = np.float32(sign * k), np.float32(levels[row, side])
            # The shares' sum is convex and piecewise linear in λ, so Newton's method ends on 1.
            for _ in range(_MOST_NEWTON_STEPS):
                shares, active = zero, zero
                for m in range(len(size)):
                    share = multiplier[m] + slope * (size[m] - level)
                    shares += share if share > zero else zero
                    active += np.float32(share > zero)
                if abs(shares - 1) < 1e-3:
                    break
                if active:
                    level += np.float32((shares - 1) / (active * slope))
                    continue
                most = np.float32(-np.inf)
                for m in range(len(size)):
                    most = max(most, multiplier[m] + slope * (size[m] - level))
                level += np.float32((most - 1) / slope)
            shares, mean = np.float32(1e-30), zero
            for m in range(len(size)):
                slack[m] = multiplier[m] + slope * (size[m] - level)
                share = slack[m] if slack[m] > zero else zero
                # Flushing a faded multiplier keeps it from the processor's slow, denormal range.
                moved = multiplier[m] + np.float32(rate) * (share - multiplier[m])
                multiplier[m] = moved if moved > np.float32(1e-12) else zero
                shares += share
                mean += share * size[m]
            levels[row, side], extremes[row, side] = level, mean / shares + 1e-12
            price = beam_share if not side else prices[row] if lower else 1.0
            per_size[row, side] = sign * price / (extremes[row, side] * shares)
            stiffness[row, side] = price * k / extremes[row, side]


@lean_kernel
def _find_forces(
    fields: Complexes,
    sizes: Floats,
    norms: Floats,
    scales: Floats,
    starts: Integers,
    lower_groups: int,
    slacks: Floats,
    per_size: Floats,
    forces: Complexes,
    pulls: Floats,
) -> None:
    """The slope in each field; and for each group, that in the logarithm of its norm."""
    # Under the least extreme, as when all elements are off, a force would overflow.
    zero, tiny = np.float32(0), np.float32(1e-12)
    for row in range(len(fields)):
        size, slack = sizes[row], slacks[row]
        for group in range(len(starts) - 1):
            factor = per_size[row, 0 if group < lower_groups else 1]
            first, end = np.uint64(starts[group]), np.uint64(starts[group + 1])
            pull, per_field = zero, np.float32(factor * norms[row, group] ** 2)
            for m in range(first, end):
                pull += size[m] * (slack[m] if slack[m] > zero else zero)
            pulls[row, group] = factor * pull
            for p in range(fields.shape[1]):
                field, force = fields[row, p], forces[row, p]
                for m in range(first, end):
                    share = slack[m] if slack[m] > zero else zero
                    gain = share * per_field * scales[m] * scales[m] / size[m]
                    gain = gain if size[m] > tiny else zero
                    force[m] = complex(gain * field[m].real, gain * field[m].imag)


@lean_kernel
def _add_powers(
    products: Complexes,
    powers: Floats,
    antennas: Integers,
    mix: Floats,
    pulls: Floats,
    ratio_share: float,
    coefficients: Floats,
    slope: Complexes,
) -> None:
    """A norm is an intensity to the power −½; and −½ ln(f / g) has the `ratio_share`."""
    for row in range(len(products)):
        for k in range(len(antennas)):
            coefficient = ratio_share * (-0.5 if k else 0.5) / powers[row, k]
            for group in range(len(mix)):
                intensity = 0.0
                for other in range(len(antennas)):
                    intensity += mix[group, other] * powers[row, other]
                coefficient -= 0.5 * pulls[row, group] * mix[group, k] / intensity
            coefficients[row, k] = coefficient
            twice, product = np.float32(2 * coefficient), products[row, k]
            own = slope[row, antennas[k]]
            for i in range(len(own)):
                own[i] += complex(twice * product[i].real, twice * product[i].imag)
