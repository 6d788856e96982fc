"""Fitting a model, and estimating its error."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from latgen import limits
from latgen.approximation.interpolation import KernelModel, eigenvalues
from latgen.approximation.lattice import LatticeModel, half_indices, index_set
from latgen.approximation.model import Model, random_shifts
from latgen.approximation.points import Function, real_array, sample
from latgen.approximation.threshold import default_threshold
from latgen.arithmetic.pool import open_pool
from latgen.errors import InputError, quoted
from latgen.problem import SOBOLEV, Problem, check_threshold, components
from latgen.resources import require_memory

# The squares of the samples, and sums of them, must be finite.
_LARGEST_SAMPLE = 1e140


def _check(problem: Problem, method: str, threshold: Fraction | None) -> None:
    if method not in (LatticeModel.method, KernelModel.method):
        raise InputError(f"method = {quoted(method)} is not known. Choose lattice or kernel")
    if problem.space == SOBOLEV:
        raise InputError('space = "sobolev" is for integration only. Approximate with space = "korobov"')
    if problem.points > limits.MODEL_POINTS:
        raise InputError(f"points is {problem.points}, and a model takes at most 2^31. Lower -n")
    if threshold is not None and method == KernelModel.method:
        raise InputError(
            "M sets the index set of the lattice method. The kernel method has none: leave it out"
        )
    if threshold is not None and threshold < 1:
        raise InputError("M is below 1, where the index set lacks even h = 0. Give a larger M")
    require_memory(64 * problem.points, f"a model with {problem.points} points", "Lower n.")


def fit(
    problem: Problem,
    z: Sequence[int],
    *,
    samples: ArrayLike | None = None,
    function: Function | None = None,
    method: str = "lattice",
    M: float | Fraction | None = None,
    threads: int | None = None,
) -> Model:
    """Approximate a function from its values at the points k z / n, in O(d n + n log n) for each output.

    Give either `samples`, of shape (n,) or (n, outputs), or a `function` that maps an (m, d) array to
    such values. `method` is "lattice" or "kernel". `M` sets the index set of the lattice method.
    """
    vector, threshold, n = components(problem, z), check_threshold(M), problem.points
    _check(problem, method, threshold)
    if (samples is None) == (function is None):
        raise InputError("give either samples or a function")
    values = None if samples is None else real_array(samples, "the table of samples")
    if values is not None and len(values) != n:
        flaw = f"row {len(values) + 1} is missing" if len(values) < n else f"row {n + 1} is one too many"
        raise InputError(
            f"there are {len(values)} rows of samples for {n} points: {flaw}. Give one row for each point, "
            "in the order of `latgen points`"
        )
    # What can be refused comes before the function, which may take hours.
    if method == LatticeModel.method:
        threshold = threshold or default_threshold(problem, vector)
        indices = half_indices(index_set(problem, threshold))
    else:
        with open_pool(threads) as pool:
            divisors = eigenvalues(problem, vector, pool)
    if values is None:
        assert function is not None
        values = sample(function, vector, n)
    if max(values.max(), -values.min()) > _LARGEST_SAMPLE:
        raise InputError(f"a sample is larger than {_LARGEST_SAMPLE:g}. Rescale the function")
    require_memory(24 * values.size, "the transform of the samples", "Fit fewer outputs at a time.")
    spectrum = np.fft.rfft(values, axis=0, norm="forward")
    if threshold is not None:
        return LatticeModel(problem, vector, spectrum, float(threshold), *indices)
    return KernelModel(problem, vector, spectrum, *divisors)


def estimate_error(model: Model, function: Function, *, shifts: int = 5, threads: int | None = None) -> float:
    """An estimate of the L2 error, from `shifts` randomly shifted copies of the lattice.

    Its square is unbiased. With several outputs it is their root mean square.
    """
    if not 1 <= shifts <= 10**4:
        raise InputError(f"shifts is {shifts}: give a whole number from 1 to 10000")
    total = 0.0
    for shift in random_shifts(shifts, model.problem.dimension):
        truth = sample(function, model.z, model.problem.points, shift)
        values = model.on_shifted_lattice(shift, threads=threads)
        if truth.size != values.size:
            raise InputError(f"the function has {truth[0].size} outputs, and the model has {model.outputs}")
        total += float(np.mean((values - truth.reshape(values.shape)) ** 2))
    return math.sqrt(total / shifts)
