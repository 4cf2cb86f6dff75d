"""Fitting a receiver's channel to readings of its power, or of its field.

The field of a pattern with the weights w is E = direct + h·w. The fit minimises

    Σ (|E| − reading's amplitude)² + ridge · Σ |a|²,    h = Σ √spectrum · a · plane wave

by L-BFGS. That is a Gaussian prior on h, and each pass takes its spatial spectrum from the last
pass's h. A room has few strong paths, so this needs fewer readings than h has unknowns. Power
leaves the loss with many minima, so the fits of several starts are aligned and averaged.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view, rows_and_columns
from qbeam.spec.fit import Fit
from qbeam.spec.targets import Channel
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks

FEWEST_PATTERNS = 10

_HELD_OUT_SHARE = 0.2
_RIDGE, _OTHER_RIDGES = 0.1, (0.005, 1.0)  # the noise's power over a random pattern's, doubled
_CLEARLY_BETTER = 0.9  # of the held-out error, for another ridge to be taken
_PASSES, _ITERATIONS = 6, 25
_STARTS, _STARTS_IF_LARGE = (6, 2), (2, 1)  # for the final fit, and for any other
_LARGE = 2**21  # readings × elements
_NEARLY_AS_GOOD = 1.3  # times the lowest loss, for a start to count in the average
_FLOOR = 0.03  # of the spectrum's mean: what no path explains, such as the cells' own spread
_SMOOTHED_SHARE, _SMOOTHING = 0.5, 2.0  # the width is in plane waves
_MOST_WAVES_PER_ELEMENT = 16
_DEEPEST = 1e-5  # of the rms amplitude, which keeps a null's decibels finite


class Readings(NamedTuple):
    """One receiver's reading of each pattern, in one of `Fit`'s units. NaN is a missing one."""

    name: str
    unit: str
    values: Numbers

    @property
    def fields(self) -> Numbers:
        """The complex fields, if they were measured, or else their amplitudes."""
        if self.unit == "complex":
            return self.values
        return 10 ** (self.values / 20) if self.unit.startswith("dB") else np.sqrt(self.values)


def fit_channel(
    antenna: Antenna, patterns: Integers, readings: Readings, *, rough: bool = False
) -> Channel:
    """The channel whose |E|² is the power that was read, in the readings' own unit.

    A `rough` one has fewer starts and holds nothing out, so it has no `fit`.
    """
    is_read = np.isfinite(readings.values)
    patterns, fields = patterns[is_read], readings.fields[is_read]
    held_out = _held_out(patterns, readings.name)
    if not np.isfinite(fields).all() or (fields == fields[0]).all():
        raise InputError(
            f"the readings of {readings.name} are all the same, or out of range; check the "
            "receiver, and that the surface takes each pattern"
        )
    require_memory(20 * patterns.size, f"fitting {readings.name}", "use fewer readings")
    scale = np.sqrt(np.mean(np.abs(fields) ** 2))
    weights, centre, spread = _standardised_weights(antenna, patterns, readings.name)
    loss = _Loss(weights, fields / scale, _PlaneWaves(antenna.array))
    many, few = _STARTS_IF_LARGE if patterns.size >= _LARGE else _STARTS
    if np.iscomplexobj(fields):  # The loss then has one minimum.
        many = few = 1
    if rough:
        best, fit = loss.fitted(_RIDGE, few), None
    else:
        ridge, unseen = _validated(loss, held_out, few)
        best = loss.fitted(ridge, many)
        predicted = best.at(weights)
        predicted[held_out] = unseen
        amplitudes = scale * np.maximum(np.abs([loss.fields, predicted]), _DEEPEST)
        measured_db, predicted_db = 20 * np.log10(amplitudes)
        skipped = int(np.count_nonzero(~is_read))
        fit = Fit(readings.name, readings.unit, measured_db, predicted_db, held_out, skipped)
    h = scale * best.h / spread
    return Channel(h, scale * best.constant - centre @ h, fit=fit)


def _validated(loss: _Loss, held_out: Numbers, starts: int) -> tuple[float, Complexes]:
    """The ridge that suits the readings' noise, and its fields for those that are `held_out`."""
    trial = _Loss(loss.weights[~held_out], loss.fields[~held_out], loss.waves)
    minima, weights = trial.minima(_RIDGE, starts), loss.weights[held_out]
    predictions = {
        ridge: trial.averaged([trial.descend(each, ridge) for each in minima]).at(weights)
        for ridge in (_RIDGE, *_OTHER_RIDGES)
    }
    errors = {
        ridge: np.abs(loss.residuals(predicted, loss.fields[held_out])).mean()
        for ridge, predicted in predictions.items()
    }
    errors[_RIDGE] *= _CLEARLY_BETTER
    ridge = min(errors, key=errors.__getitem__)
    return ridge, predictions[ridge]


def _held_out(patterns: Integers, name: str) -> Numbers:
    """Whether each reading is kept from the trial fit. A pattern's repeats stay together."""
    numbers: dict[bytes, int] = {}
    which = [numbers.setdefault(row.tobytes(), len(numbers)) for row in patterns]
    if len(numbers) < FEWEST_PATTERNS:
        raise InputError(
            f"{name} has readings of {len(numbers)} different patterns, and a fit needs at least "
            f"{FEWEST_PATTERNS}; measure about one for each element, from `qbeam patterns`"
        )
    ranks = np.random.default_rng(0).permutation(len(numbers))
    return ranks[which] < _HELD_OUT_SHARE * len(numbers)


def _standardised_weights(
    antenna: Antenna, patterns: Integers, name: str
) -> tuple[Complexes, Complexes, float]:
    """Each pattern's weights, less their `centre` and over their `spread`; and those two."""
    weights = np.empty(patterns.shape, np.complex64)
    for part in chunks(len(patterns), 256):
        weights[part] = antenna.weights(patterns[part])
    centre = weights.mean(axis=0, dtype=complex)
    if (weights == weights[0]).all():
        raise InputError(f"the patterns of {name} differ only in stuck elements; check --stuck")
    weights -= centre.astype(np.complex64)
    spread = float(np.sqrt(sum(np.vdot(row, row).real for row in weights) / len(weights)))
    weights /= spread
    return weights, centre, spread


class _PlaneWaves:
    """Plane waves over the surface, twice as fine along each axis as it can resolve."""

    def __init__(self, array: Array) -> None:
        import finufft

        places = _in_pitches(array)
        self.shape = tuple(int(2 * np.ceil(extent + 1)) for extent in np.ptp(places, axis=1))
        self._plan = finufft.Plan(2, self.shape, eps=1e-4, isign=1, nthreads=1, upsampfac=1.25)
        self._adjoint = finufft.Plan(1, self.shape, eps=1e-4, isign=-1, nthreads=1, upsampfac=1.25)
        self._phases = [
            2 * np.pi * (p - p.mean()) / n for p, n in zip(places, self.shape, strict=True)
        ]
        for plan in (self._plan, self._adjoint):
            plan.setpts(*self._phases)

    def summed(self, amplitudes: Complexes) -> Complexes:
        """Their sum at each element."""
        return self._plan.execute(amplitudes.reshape(self.shape))

    def found_in(self, values: Complexes) -> Complexes:
        """The adjoint of `summed`."""
        return self._adjoint.execute(values.astype(complex)).ravel()

    def spectrum_of(self, h: Complexes) -> Floats:
        """The share of each in the power of a channel like `h`."""
        from scipy.ndimage import gaussian_filter

        powers = np.abs(self.found_in(h)) ** 2 + np.finfo(float).tiny
        smooth = gaussian_filter(powers.reshape(self.shape), _SMOOTHING, mode="wrap").ravel()
        powers += _SMOOTHED_SHARE * (smooth - powers)
        return (1 - _FLOOR) * powers / powers.sum() + _FLOOR / len(powers)


def _in_pitches(array: Array) -> Floats:
    """Two coordinates of each element, in steps of about one from a neighbour."""
    if front_view(array) is not None:  # The fit then needs no true pitch or frequency.
        return np.array(rows_and_columns(array), float)
    from scipy.spatial import KDTree

    flat = array.offsets @ np.linalg.eigh(array.offsets.T @ array.offsets)[1][:, 1:]
    pitch = np.clip(np.median(KDTree(flat).query(flat, [2])[0]), 0.01, 0.5)
    while 4 * np.prod(np.ptp(flat, axis=0) / pitch + 1) > _MOST_WAVES_PER_ELEMENT * len(array):
        pitch *= 1.1
    return flat.T / pitch


class _Estimate(NamedTuple):
    """A channel for standardised weights and readings."""

    h: Complexes
    constant: complex
    loss: float = np.inf

    def at(self, weights: Complexes) -> Complexes:
        return weights @ self.h.astype(np.complex64) + np.complex128(self.constant)


class _Loss(NamedTuple):
    """How badly a channel explains `fields`, which are amplitudes unless they are complex."""

    weights: Complexes
    fields: Numbers
    waves: _PlaneWaves

    @staticmethod
    def residuals(predicted: Complexes, fields: Numbers) -> Complexes:
        """From the nearest field that agrees with each reading, to its prediction."""
        if np.iscomplexobj(fields):
            return predicted - fields
        return predicted - fields * np.exp(1j * np.angle(predicted))

    def fitted(self, ridge: float, starts: int) -> _Estimate:
        """The estimate under `ridge`. A weak one holds only in the last pass, as it adds minima."""
        minima = self.minima(max(ridge, _RIDGE), starts)
        return self.averaged([self.descend(each, ridge) for each in minima])

    def minima(self, ridge: float, starts: int) -> list[_Estimate]:
        """Where each start ends. They take the direct path for strong and for weak in turn."""
        rng, found = np.random.default_rng(0), []
        for start in range(starts):
            direct, scatter = (0.3, 1.0) if start % 2 else (1.0, 0.3)
            h = rng.normal(size=(self.weights.shape[1], 2)) @ [1, 1j] * scatter * self.fields.std()
            estimate = _Estimate(h, direct * self.fields.mean())
            for done in range(_PASSES - 1):
                estimate = self.descend(estimate, ridge, flat=not done)
            found.append(estimate)
        return found

    def descend(self, start: _Estimate, ridge: float, *, flat: bool = False) -> _Estimate:
        """One pass, under the spectrum of `start` or a flat one."""
        from scipy.optimize import minimize

        waves, count = self.waves, int(np.prod(self.waves.shape))
        roots = np.sqrt(np.full(count, 1 / count) if flat else waves.spectrum_of(start.h))
        step = 4 / np.sqrt(len(start.h))  # Scales the constant like a strong wave, for L-BFGS.

        def estimate(unknowns: Complexes) -> _Estimate:
            return _Estimate(waves.summed(roots * unknowns[1:]), step * unknowns[0])

        def loss_and_slope(parts: Floats) -> tuple[float, Floats]:
            unknowns = parts.view(complex)
            misses = self.residuals(estimate(unknowns).at(self.weights), self.fields)
            back = (misses.conj().astype(np.complex64) @ self.weights).conj()
            slope = np.append(
                step * misses.sum(), roots * waves.found_in(back) + ridge * unknowns[1:]
            )
            loss = np.vdot(misses, misses) + ridge * np.vdot(unknowns[1:], unknowns[1:])
            return loss.real, 2 * slope.view(float)

        first = np.append(start.constant / step, waves.found_in(start.h) / (count * roots))
        options = {"maxiter": _ITERATIONS, "maxcor": 5}
        end = minimize(
            loss_and_slope, first.view(float), jac=True, method="L-BFGS-B", options=options
        )
        return estimate(end.x.view(complex))._replace(loss=end.fun)

    def averaged(self, estimates: list[_Estimate]) -> _Estimate:
        """The mean of the good ones, once they are aligned in what power cannot tell.

        That is their common phase and, with two states, their conjugate. An estimate's mirror
        image is the channel whose fields are nearest to the conjugates of its own.
        """
        best = min(estimates, key=lambda each: each.loss)
        reference, aligned = best.at(self.weights), []
        turns = np.exp(-1j * np.angle(np.einsum("ij,ij->j", self.weights, self.weights)))
        for each in estimates:
            if each.loss <= _NEARLY_AS_GOOD * best.loss:
                twins = each, _Estimate(turns * each.h.conj(), np.conj(each.constant))
                overlaps = [np.vdot(twin.at(self.weights), reference) for twin in twins]
                nearer = int(abs(overlaps[1]) > abs(overlaps[0]))
                phasor = np.exp(1j * np.angle(overlaps[nearer]))
                aligned.append(phasor * np.append(twins[nearer].h, twins[nearer].constant))
        mean = np.mean(aligned, axis=0)
        return _Estimate(mean[:-1], mean[-1])
