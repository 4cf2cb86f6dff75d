"""What a discrete optimum is measured against."""

import warnings

import numpy as np
from scipy.linalg import eigh

from qbeam.analysis.metrics.beam import Beam
from qbeam.problem import Problem
from qbeam.search.ratio.objective import RayleighQuotient
from qbeam.search.ratio.ratio import Ratio
from qbeam.support.arrays import Complexes, frozen
from qbeam.support.checks import positive
from qbeam.support.errors import InputError
from qbeam.support.threads import using_threads

DEFAULT_REGULARISATION = 1e-6
_MAX_DIRECT_SIZE = 1024
_MAX_ITERATIONS = 300


def rounded_steering(problem: Problem) -> Beam:
    """A plane wave or a focus for each target, summed and rounded at the best of 16 offsets."""
    return Beam.of(problem, problem.goal.rounded)


def continuous_optimum(problem: Problem, *, regularisation: float = DEFAULT_REGULARISATION) -> Beam:
    """The best weights of any amplitude and phase, scaled to a largest amplitude of 1.

    B is singular, so this maximises f / (g + regularisation·|w|²), as if each element lost that
    share of its power. States, illumination and stuck elements play no part. Above 1,024 elements
    it takes at most 300 LOBPCG steps, and may end slightly short of the optimum.
    """
    loss, size = positive("regularisation", regularisation), len(problem.array)
    if not isinstance(problem.goal, RayleighQuotient):
        raise InputError(
            "the continuous optimum is for one cap's efficiency or gain; use that goal"
        )
    ratio = problem.goal.ratio
    with using_threads():
        if size <= _MAX_DIRECT_SIZE:
            denominator = ratio.denominator.to_array() + loss * np.eye(size)
            _, vectors = eigh(
                ratio.numerator.to_array(), denominator, subset_by_index=[size - 1] * 2
            )
            weights = vectors[:, 0].astype(complex)
        else:
            weights = _iterate(ratio, problem.goal.steering(), loss)
    return Beam(problem, frozen(weights / weights[np.argmax(np.abs(weights))]))


def _iterate(ratio: Ratio, steering: Complexes, loss: float) -> Complexes:
    from scipy.sparse.linalg import lobpcg

    numerator, denominator = ratio.numerator, ratio.denominator
    start = numerator.apply(steering[None].astype(complex))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # That it ran all its steps.
        _, vectors = lobpcg(
            lambda w: numerator.apply(w.T).T,
            start.T,
            B=lambda w: denominator.apply(w.T).T + loss * w,
            tol=1e-9,
            maxiter=_MAX_ITERATIONS,
        )
    return vectors[:, 0]


def quantised_optimum(problem: Problem, *, regularisation: float = DEFAULT_REGULARISATION) -> Beam:
    """`continuous_optimum`, rounded to the states at the best of 16 phase offsets."""
    return quantised(continuous_optimum(problem, regularisation=regularisation))


def quantised(beam: Beam) -> Beam:
    """A beam's weights, rounded to its problem's states."""
    return Beam.of(beam.problem, beam.problem.goal.best_rounding(beam.weights))
