"""What a shaped goal measures: its probes E = H·w + E₀ and its powers wᴴ·M·w, over a band."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.search.shaped.edges import edge_margins
from qbeam.spec import sampling
from qbeam.spec.request import Request
from qbeam.spec.sampling import Bounded, UpperProbes
from qbeam.support.arrays import Complexes, Floats, Integers, sparse_product
from qbeam.support.jit import lean_kernel
from qbeam.support.threads import chunks

_MOST_FREQUENCIES = 7  # at which a null or a ceiling is worked out
_MOST_TOTALS = 5  # and the total power
_MOST_STORED = 2**17  # entries: past this, an FFT is faster than a stored matrix
_CANDIDATES, _ZOOMS = 48, 2  # of a search for peaks between the samples
# Below this share of the elements' own power, the fields have cancelled to rounding noise.
_SILENT = 1e-5
_TINY = 1e-30


class Samples(NamedTuple):
    """Probes from a beam's peak to its first null, under the level and over it."""

    lower: float
    upper: float


class Block(NamedTuple):
    """Probes that fill `span` of all, and the number of the antenna whose weights they see."""

    probes: Probes
    antenna: int
    span: slice


class Form:
    """A power wᴴ·M·w, in the weights of the antenna with this number."""

    def __init__(self, matrix: Matrix, antenna: int, dtype: DTypeLike = np.complex64) -> None:
        self.matrix, self.antenna, self._dtype = matrix, antenna, dtype
        small = matrix.size**2 <= _MOST_STORED
        self._columns = np.ascontiguousarray(matrix.to_array().T, dtype) if small else None

    def apply(self, weights: Complexes) -> Complexes:
        """M·w, for each row of `weights`."""
        weights = weights.astype(self._dtype, copy=False)
        if self._columns is None:
            return self.matrix.apply(weights)
        return sparse_product(weights, self._columns)

    def among(self, elements: Integers) -> Complexes:
        """M's entries among some elements, in single precision."""
        if self._columns is None:
            return np.ascontiguousarray(self.matrix.to_array(elements), np.complex64)
        return (
            self._columns[elements].take(elements, axis=1).conj().astype(np.complex64, copy=False)
        )


@dataclass(slots=True)
class Point:
    """What some sets of weights give. Each array has a first axis for the sets.

    Attributes
    ----------
    weights, fields, products
        Shaped (antennas, n), (P, probes) and (forms, n): w, E and each form's M·w.
    powers
        Each form's wᴴ·M·w.
    norms
        For each group of probes, the factor that turns |E| over its bound into a size.
    sizes
        Of each probe. Those with lower bounds are to be over the level's root, and others under.
    weakest, strongest
        The least size² with a lower bound, or 1; and the greatest with an upper bound, or 0.
    level
        The objective as a ratio of powers, without the upper bounds and the avoided regions.
    """

    weights: Complexes
    fields: Complexes
    products: Complexes
    powers: Floats
    norms: Floats
    sizes: Floats
    weakest: Floats
    strongest: Floats
    level: Floats

    @property
    def excess(self) -> Floats:
        """The highest ratio of a sample's power to its upper bound."""
        return self.strongest / self.weakest

    @property
    def logs(self) -> Floats:
        """The logarithms of the level and of the excess, in two rows."""
        return np.log(np.array([self.level, self.excess]).clip(_TINY, 1 / _TINY))


class _Group(NamedTuple):
    """Probes at one frequency whose bounds count from the level, or from the faintest target."""

    parts: list[Bounded]
    frequency: int
    over_level: bool = True
    region: UpperProbes | None = None


class Objective:
    """A request's probes, first those with lower bounds, and the powers that weigh on them.

    Parameters
    ----------
    samples
        With no upper ones, the upper bounds are left out.
    numerator
        For one cap's ratio, the form whose share of the total power is the level.

    Attributes
    ----------
    antennas
        One for each frequency, or only one if the weights are the same at all.
    forms
        The total power at `totals` frequencies, if the level is a gain; and then any numerator.
    mix
        For each group of probes, the weights that turn `Point.powers` into its own mean intensity.
    """

    def __init__(
        self, antenna: Antenna, request: Request, samples: Samples, numerator: Matrix | None = None
    ) -> None:
        self.antenna, self.request = antenna, request
        self._scales = request.frequency_scales(sampling.SEARCHED)
        self._band = [sampling.at_scale(antenna, scale) for scale in self._scales]
        self._varies = not all(map(antenna.has_weights_of, self._band))
        self.antennas = self._band if self._varies else [antenna]
        lower = [self._lower(k, samples.lower) for k in range(len(self._band)) if request.wanted]
        self._groups = groups = lower + (list(self._upper(samples.upper)) if samples.upper else [])
        self.starts = np.cumsum([0] + [sum(len(p.bounds) for p in each.parts) for each in groups])
        self.lower_groups, self.lower = len(lower), int(self.starts[len(lower)])
        self.has_upper = len(groups) > len(lower)
        self._over_level = np.array([group.over_level for group in groups])
        parts = [(part, self._number(each.frequency)) for each in groups for part in each.parts]
        self.scales = np.concatenate([part.bounds**-0.5 for part, _ in parts], dtype=np.float32)
        self.blocks = list(self._blocks(parts))
        self.amplitudes = np.concatenate([b.probes.amplitudes for b in self.blocks], dtype="f4")
        self._direct = self._fixed_fields([part for part, _ in parts])
        self.forms, self.mix = self._totals()
        self.totals, self.has_numerator = len(self.forms), numerator is not None
        if numerator is not None:
            self.forms.append(Form(numerator, 0))
            self.mix = np.pad(self.mix, ((0, 0), (0, 1)))

    def _number(self, frequency: int) -> int:
        return frequency if self._varies else 0

    def _some_frequencies(self, most: int) -> list[int]:
        """The numbers of up to `most` frequencies, evenly apart and with both ends."""
        count = len(self._scales)
        return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()

    def _lower(self, frequency: int, per_lobe: float) -> _Group:
        antenna, scale = self._band[frequency], self._scales[frequency]
        asked = 10 ** (np.array([target.level_db for target in self.request.wanted]) / 10)
        found = sampling.lower_probes(antenna, self.request.wanted, scale, per_lobe)
        parts = [each._replace(bounds=each.bounds * asked[k]) for each, k in found]
        if antenna.network and self.request.has_areas:
            parts += edge_margins(antenna, parts)
        return _Group(parts, frequency)

    def _upper(self, per_lobe: float) -> Iterator[_Group]:
        # With the same weights, the band's ends show every sidelobe that its other frequencies do.
        alike = not self._varies and self.antenna.radiator.exponent == 0
        for bound in self.request.upper:
            most = (2 if alike else _MOST_FREQUENCIES) if bound.whole_sky else len(self._band)
            for k in self._some_frequencies(most):
                region = bound.search_probes(self._band[k], self._scales[k], per_lobe)
                if region.parts:
                    yield _Group(region.parts, k, bound.over_level, region)

    def _blocks(self, parts: list[tuple[Bounded, int]]) -> Iterator[Block]:
        """Small neighbours are stored as one matrix, as each product's call costs time."""
        array, runs = self.antenna.array, list[tuple[list[Probes], int]]()
        for part, number in parts:
            joined = [*runs[-1][0], part.probes] if runs and runs[-1][1] == number else None
            if joined and sum(map(len, joined)) * len(array) <= _MOST_STORED:
                runs[-1] = joined, number
            else:
                runs.append(([part.probes], number))
        first = 0
        for run, number in runs:
            count, probes = sum(map(len, run)), run[0]
            if count * len(array) <= _MOST_STORED:
                probes = Rows(array, _stacked(run, len(array)))
            yield Block(probes, number, slice(first, first + count))
            first += count

    def _fixed_fields(self, parts: list[Bounded]) -> Complexes:
        """E₀, shaped (P, probes)."""
        fields, first = np.zeros((max(self._components), len(self.scales)), np.complex64), 0
        for part in parts:
            if part.direct is not None:
                fields[: part.direct.shape[1], first : first + len(part.bounds)] = part.direct.T
            first += len(part.bounds)
        return fields

    def _totals(self) -> tuple[list[Form], Floats]:
        """A frequency between two that have a total power interpolates theirs."""
        chosen = self._some_frequencies(_MOST_TOTALS * (self.request.raised != "power"))
        radiators = [self._band[k].radiator for k in chosen]
        own = [group.frequency for group in self._groups]
        mix = np.zeros((len(own), len(chosen)))
        for column, unit in enumerate(np.eye(len(chosen))):
            mix[:, column] = np.interp(own, chosen, unit) * radiators[column].solid_angle
        pairs = zip(radiators, chosen, strict=True)
        return [Form(each.total_form, self._number(k)) for each, k in pairs], mix / (4 * np.pi)

    @cached_property
    def avoided(self) -> list[Form]:
        """The avoided regions' weighted power, averaged over the band, in a part for each antenna.

        A deep null would be lost in single precision.
        """
        chosen, terms = self._some_frequencies(_MOST_FREQUENCIES), defaultdict(list)
        for k in chosen:
            for region in self.request.avoid:
                form = self._band[k].radiator.cap_form(region, region.half_angle)
                terms[self._number(k)].append((region.full_weight / len(chosen), form))
        return [Form(weighted_sum(*own), number, complex) for number, own in terms.items()]

    @cached_property
    def drive(self) -> float:
        """The sum of |w|², in a typical state."""
        sites = self.antenna.sites
        return float(np.sum(np.abs(sites.gains) ** 2 * np.mean(np.abs(sites.values) ** 2, axis=-1)))

    def radiated(self, point: Point) -> float:
        """The total power of a point's first weights if the level counts it, and else the drive."""
        return float(point.powers[0, self.totals // 2]) if self.totals else self.drive

    def in_pieces(self, states: Integers) -> Iterator[tuple[Integers, Point]]:
        """A few rows of `states` at a time, with what they give."""
        for piece in chunks(len(states), _MOST_STORED // (states.shape[1] + len(self.scales))):
            weights = [antenna.weights(states[piece], np.complex64) for antenna in self.antennas]
            yield states[piece], self.of_weights(np.stack(weights, axis=1))

    def of_weights(self, weights: Complexes, near: Point | None = None) -> Point:
        """What `weights` give. That takes less work if few differ from those of a point `near`."""
        count, _, size = weights.shape
        if near is None:
            change, fields = weights, np.repeat(self._direct[None], count, axis=0)
            products = np.zeros((count, len(self.forms), size), np.complex64)
        else:
            change, fields, products = (
                weights - near.weights,
                near.fields.copy(),
                near.products.copy(),
            )
        for probes, number, span in self.blocks:
            added = probes.fields(change[:, number])
            fields[:, : added.shape[2], span] += added.swapaxes(1, 2)
        for k, form in enumerate(self.forms):
            products[:, k] += form.apply(change[:, form.antenna])
        powers, norms = np.empty((count, len(self.forms))), np.empty((count, len(self.mix)))
        sizes, (weakest, strongest) = (
            np.empty((count, len(self.scales)), "f4"),
            np.empty((2, count)),
        )
        _find_powers(
            weights, products, self.form_antennas, self.totals, self.drive, self.mix, powers, norms
        )
        bounds = self.scales, self.starts, self.lower_groups, self._over_level
        _find_sizes(fields, *bounds, norms, sizes, sizes.view(np.int32), weakest, strongest)
        if self.has_numerator:
            level = powers[:, 1] / powers[:, 0]
        else:
            level = weakest if self.lower else 1 / strongest
        return Point(weights, fields, products, powers, norms, sizes, weakest, strongest, level)

    @cached_property
    def form_antennas(self) -> Integers:
        return np.array([form.antenna for form in self.forms], int)

    def adjoint(self, forces: Complexes) -> Complexes:
        """Hᴴ·forces, from the shape of `Point.fields` to that of `Point.weights`."""
        slope = np.zeros((len(forces), len(self.antennas), len(self.antenna.array)), np.complex64)
        for (probes, number, span), components in zip(self.blocks, self._components, strict=True):
            slope[:, number] += probes.adjoint(forces[:, :components, span].swapaxes(1, 2))
        return slope

    @cached_property
    def _components(self) -> list[int]:
        one = np.zeros(1, int)
        return [block.probes.coefficients(one, one).shape[1] for block in self.blocks]

    def true_excess(self, point: Point, row: int = 0) -> float:
        """`Point.excess` of one set of weights, with the peaks between the samples too."""
        worst = 0.0 if point.strongest[row] < np.inf else np.inf
        for k, group in enumerate(self._groups):
            if group.region:
                ratios = point.sizes[row, self.starts[k] : self.starts[k + 1]] ** 2
                weights = point.weights[row, self._number(group.frequency)]
                scaled = weights * np.float32(point.norms[row, k])
                worst = max(worst, group.region.highest(scaled, ratios, _CANDIDATES, _ZOOMS)[0])
        return worst / float(point.weakest[row])


def _stacked(run: list[Probes], elements: int) -> Complexes:
    """Every coefficient of several probes, with zeros for the components that some lack."""
    rows = [each.coefficients(np.arange(len(each)), np.arange(elements)) for each in run]
    most = max(each.shape[1] for each in rows)
    return np.concatenate(
        [np.pad(each, ((0, 0), (0, most - each.shape[1]), (0, 0))) for each in rows]
    )


@lean_kernel
def _find_powers(
    weights: Complexes,
    products: Complexes,
    antennas: Integers,
    totals: int,
    drive: float,
    mix: Floats,
    powers: Floats,
    norms: Floats,
) -> None:
    for row in range(len(weights)):
        for k in range(len(antennas)):
            w, product = weights[row, antennas[k]], products[row, k]
            power = own = 0.0
            for i in range(len(w)):
                power += w[i].real * product[i].real + w[i].imag * product[i].imag
                own += w[i].real * w[i].real + w[i].imag * w[i].imag
            powers[row, k] = max(power, _SILENT * own * (k < totals) + 1e-12 * drive)
        for group in range(len(mix)):
            intensity = 0.0 if len(antennas) else 1.0
            for k in range(len(antennas)):
                intensity += mix[group, k] * powers[row, k]
            norms[row, group] = intensity**-0.5


@lean_kernel
def _find_sizes(
    fields: Complexes,
    scales: Floats,
    starts: Integers,
    lower_groups: int,
    over_level: Integers,
    norms: Floats,
    sizes: Floats,
    size_bits: Integers,
    weakest: Floats,
    strongest: Floats,
) -> None:
    """`size_bits` views `sizes` as integers, which sort alike, and whose maximum vectorises."""
    for row in range(len(fields)):
        size, bits = sizes[row], size_bits[row]
        size[:] = 0
        for field in fields[row]:
            for m in range(len(size)):
                size[m] += field[m].real * field[m].real + field[m].imag * field[m].imag
        faintest, least, most = np.inf, np.inf, 0.0
        for m in range(starts[lower_groups]):
            faintest = min(faintest, size[m])
        for group in range(len(over_level)):
            if not over_level[group]:
                norms[row, group] = (least + 1e-12) / (np.sqrt(faintest) + 1e-12)
            norm, first = np.float32(norms[row, group]), np.uint64(starts[group])
            end = np.uint64(starts[group + 1])
            for m in range(first, end):
                size[m] = np.sqrt(size[m]) * scales[m] * norm
            if group < lower_groups:
                for m in range(first, end):
                    least = min(least, size[m])
                continue
            top = np.int32(0)
            for m in range(first, end):
                top = max(top, bits[m])
            most = max(most, float(np.int32(top).view(np.float32)))
        weakest[row] = least * least + _TINY if lower_groups else 1.0
        # Radiating nothing at all is no way to lower a peak.
        strongest[row] = most * most if most or 0 < least < np.inf else np.inf
