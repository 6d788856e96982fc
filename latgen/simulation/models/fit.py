"""Fitting a model by one of the three methods, and estimating its error from further runs.

| Method          | Korobov space       | Chebyshev and cosine spaces |
|-----------------|---------------------|-----------------------------|
| lattice         | `periodic.lattice`  | `series.quadrature`         |
| lattice, decay  | refused             | refused                     |
| kernel          | `periodic.kernel`   | refused                     |
| kernel, decay   | `analytic.periodic` | `analytic.folded`           |
| least-squares   | `sparsefit`         | `sparsefit`                 |

The Hermite space has only least squares.

The user's function may take hours. So each method is first prepared, which does the work that needs no runs
and may refuse the job. Only then is the function called.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from latgen import limits
from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.problem import (
    FOLDED,
    HERMITE,
    INTEGRATION_ONLY,
    Problem,
    check_threshold,
    components,
    decay_of,
    keys_of,
)
from latgen.runtime.pool import open_pool
from latgen.runtime.resources import require_memory
from latgen.simulation.models import checks
from latgen.simulation.models.model import KERNEL, LATTICE, LEAST_SQUARES, METHODS, Model
from latgen.simulation.models.periodic.kernel import KernelModel, kernel_eigenvalues
from latgen.simulation.models.periodic.lattice import lattice_model
from latgen.simulation.models.periodic.pairs import Pairs, listed_pairs, threshold_pairs
from latgen.simulation.models.periodic.threshold import default_threshold
from latgen.simulation.runs.frames import results_of_design, with_outputs_in_order
from latgen.simulation.sampling.arrays import require_finite
from latgen.simulation.sampling.design import from_probabilities
from latgen.simulation.sampling.function import CheckedFunction, Function, sample
from latgen.simulation.sampling.outputs import Names
from latgen.simulation.sampling.rows import random_shifts, shifted_blocks
from latgen.simulation.sampling.samples import (
    Samples,
    average_repeated_runs,
    checked_runs,
    function_samples,
    given_samples,
)

# A prepared method: it lacks only the runs.
Fitter = Callable[[Samples], Model]

_MOST_SHIFTS = 10**4


def fit(
    problem: Problem,
    z: Sequence[int],
    *,
    samples: ArrayLike | None = None,
    function: Function | None = None,
    method: str | None = None,
    M: float | Fraction | None = None,
    threads: int | None = None,
    skip_failed: bool = False,
    output_names: Names = None,
    nodes: ArrayLike | None = None,
    free_constant: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Model:
    """Approximate a function from its values at the distinct nodes of the lattice.

    Args:
        problem: The space, the weights and the inputs.
        z: The generating vector.
        samples: One row, of any shape, for each node. Give either this or `function`.
        function: A function that maps an (m, d) array of inputs to m such rows.
        method: "lattice", "kernel" or "least-squares". With `decay` the default is "kernel". Otherwise it
            is "lattice" in the Korobov space, and "least-squares" in the others.
        M: The threshold of the lattice method's index set, in place of the spec's.
        threads: The number of threads, by default the job's CPUs.
        skip_failed: Whether to leave out failed runs, which are the rows that hold a NaN or an infinity. If
            there are any, the rest are fitted by least squares, whatever the `method`.
        output_names: One name for each output.
        nodes: For each row of `samples`, the number k of its node. A node may then have several runs.
        free_constant: Whether the kernel method interpolates the samples less their mean, and adds it back.
        progress: A function that least squares calls from time to time, with the share of its work done.
    """
    vector = components(problem, z)
    threshold = check_threshold(M)
    if method is None:
        method = _default_method(problem)
    _check_method(problem, method, threshold)
    _check_arguments(method, samples, function, nodes, free_constant)

    samples, output_names = results_of_design(samples, problem, output_names)
    values = None
    scatter = None
    if samples is not None and nodes is not None:
        values, scatter = average_repeated_runs(problem, samples, nodes)
    elif samples is not None:
        values = given_samples(problem, samples)

    if method == LATTICE:
        fitter = _prepare_lattice(problem, vector, threshold)
    elif method == KERNEL and decay_of(problem) is not None:
        fitter = _prepare_analytic(problem, vector, threads, free_constant)
    elif method == KERNEL:
        fitter = _prepare_kernel(problem, vector, threads, free_constant)
    else:
        fitter = _prepare_least_squares(problem, vector, threads, progress)

    if values is None:
        assert function is not None
        ordered_function = with_outputs_in_order(function, output_names)
        values = function_samples(problem, vector, ordered_function)
    runs = replace(checked_runs(values, skip_failed, output_names), scatter=scatter)
    if not runs.succeeded.all():  # the other methods need a value at every node
        fitter = _prepare_least_squares(problem, vector, threads, progress)

    model = fitter(runs)
    if scatter:
        model.runs_used = scatter.runs
        model.noise = scatter.variance
    model.warnings += (*runs.warnings, *checks.warnings_for(model, runs, function is not None, threads))
    return model


def _default_method(problem: Problem) -> str:
    if decay_of(problem) is not None:
        return KERNEL
    return LEAST_SQUARES if problem.space in FOLDED else LATTICE


def _check_method(problem: Problem, method: str, threshold: Fraction | None) -> None:
    """Refuse a method that is unknown, or that cannot be used for this problem or with a threshold."""
    if method not in METHODS:
        raise InputError(f"method = {quoted(method)} is not known. Choose lattice, kernel or least-squares")
    if problem.space in INTEGRATION_ONLY:
        raise InputError(
            f'space = "{problem.space}" is for integration only. '
            'Approximate with space = "korobov" or "chebyshev"'
        )
    if problem.space == HERMITE and (method != LEAST_SQUARES or threshold is not None):
        refused = "M" if method == LEAST_SQUARES else f"the {method} method"
        raise InputError(
            f'{refused} needs a basis of waves on the lattice, which space = "{HERMITE}" does not have. '
            "Leave it out to fit by least squares"
        )
    if decay_of(problem) is not None and (method == LATTICE or threshold is not None):
        refused = "the lattice method" if threshold is None else "M"
        raise InputError(
            f"{refused} needs the index set A_d(M) of a finite alpha, and this spec has decay. "
            "Leave it out to interpolate, or give --method least-squares"
        )
    if method == KERNEL and problem.space in FOLDED and decay_of(problem) is None:
        raise InputError(f"the kernel method is for the Korobov space. Use {LEAST_SQUARES} in this one")
    if problem.points > limits.MODEL_POINTS:
        raise InputError(f"points is {problem.points}, and a model takes at most 2^31. Lower -n")
    if threshold is not None and method != LATTICE:
        raise InputError(
            f"M sets the index set of the lattice method. The {method} method has none: leave it out"
        )
    require_memory(64 * problem.points, f"a model with {problem.points} points", "Lower n.")


def _check_arguments(
    method: str,
    samples: ArrayLike | None,
    function: Function | None,
    nodes: ArrayLike | None,
    free_constant: bool,
) -> None:
    """Refuse arguments of `fit` that do not go together."""
    if (samples is None) == (function is None):
        raise InputError("give either samples or a function")
    if free_constant and method != KERNEL:
        raise InputError(
            f"--free-constant is for the kernel method. That of the {method} method is free already"
        )
    if samples is None and nodes is not None:
        raise InputError("replicates are rows of samples. Give --samples, or leave --replicates out")


def _spectrum(runs: Samples) -> Array:
    """Return the DFT of each column divided by n, at the frequencies 0..n/2."""
    require_memory(24 * runs.columns.size, "the transform of the samples", "Fit fewer outputs at a time.")
    spectrum = np.fft.rfft(runs.columns, axis=0, norm="forward")
    spectrum[0] += runs.offset
    return spectrum


def _lattice_index_set(problem: Problem, z: tuple[int, ...], threshold: Fraction | None) -> Pairs:
    """Return the index set for the given M, or else the spec's list, the spec's M or the default M."""
    keys = keys_of(problem)
    if threshold is None and keys.indices is not None:
        return listed_pairs(keys.indices)
    threshold = threshold or keys.threshold or default_threshold(problem, z)
    if threshold < 1:
        raise InputError("M is below 1, where the index set lacks even h = 0. Give a larger M")
    return threshold_pairs(problem, threshold)


def _prepare_lattice(problem: Problem, z: tuple[int, ...], threshold: Fraction | None) -> Fitter:
    pairs = _lattice_index_set(problem, z, threshold)
    if problem.space in FOLDED:
        from latgen.simulation.models.series.quadrature import fit_by_quadrature

        return lambda runs: fit_by_quadrature(problem, z, runs, pairs)
    return lambda runs: lattice_model(problem, z, _spectrum(runs), pairs, runs.outputs)


def _prepare_kernel(problem: Problem, z: tuple[int, ...], threads: int | None, free_constant: bool) -> Fitter:
    with open_pool(threads) as pool:
        eigenvalues = kernel_eigenvalues(problem, z, pool)
    return lambda runs: KernelModel(
        problem,
        z,
        _spectrum(runs),
        eigenvalues.values,
        eigenvalues.rounding_level,
        runs.outputs,
        free_constant,
    )


def _prepare_analytic(
    problem: Problem, z: tuple[int, ...], threads: int | None, free_constant: bool
) -> Fitter:
    from latgen.simulation.models.analytic.blindspots import cosine_warnings, zero_weight_warnings
    from latgen.simulation.models.analytic.classes import shared_classes
    from latgen.simulation.models.analytic.folded import fit_folded, folded_design
    from latgen.simulation.models.analytic.periodic import fit_periodic
    from latgen.simulation.models.analytic.roughness import roughness_warnings

    indices = shared_classes(problem, z)
    design = folded_design(problem, z) if problem.space in FOLDED else None

    def interpolate(runs: Samples) -> Model:
        model: Model
        if design is None:
            model = fit_periodic(problem, z, indices, _spectrum(runs), runs.outputs, free_constant)
        else:
            model = fit_folded(problem, z, design, runs, threads)
        model.warnings += zero_weight_warnings(problem)
        model.warnings += cosine_warnings(problem) or roughness_warnings(problem, z, indices, runs)
        return model

    return interpolate


def _prepare_least_squares(
    problem: Problem, z: tuple[int, ...], threads: int | None, progress: Callable[[float], None] | None
) -> Fitter:
    from latgen.simulation.models.sparsefit.leastsquares import fit_least_squares, require_memory_for_fit

    require_memory_for_fit(problem)
    return lambda runs: fit_least_squares(problem, z, runs, threads, progress or (lambda share: None))


def estimate_error(model: Model, function: Function, *, shifts: int = 5, threads: int | None = None) -> float:
    """Estimate the model's L2 error under the inputs' distributions, on randomly shifted lattices.

    Each of the `shifts` takes n more values of `function`. The square of the estimate is unbiased. With
    several outputs, the result is the root mean square of their errors.
    """
    errors = errors_by_output(model, function, shifts, threads)
    return float(np.sqrt(np.mean(errors**2)))


def errors_by_output(model: Model, function: Function, shifts: int, threads: int | None) -> Array:
    """Return each output's root mean square error on `shifts` shifted lattices, with shape (outputs,)."""
    if not 1 <= shifts <= _MOST_SHIFTS:
        raise InputError(f"shifts is {shifts}: give a whole number from 1 to 10000")
    problem = model.problem
    checked_function = CheckedFunction(with_outputs_in_order(function, model.layout.given_names))
    squared_errors = np.zeros(model.outputs)
    for shift in random_shifts(shifts, problem.dimension):
        unit_blocks = shifted_blocks(model.z, problem.points, shift)
        point_blocks = (from_probabilities(problem, block) for block in unit_blocks)
        exact = require_finite(
            sample(checked_function, point_blocks, problem.points), "the function's result"
        )
        modelled = model.on_shifted_lattice(shift, threads=threads)
        if exact.size != modelled.size:
            raise InputError(f"the function has {exact[0].size} outputs, and the model has {model.outputs}")
        squared_errors += np.ravel(np.mean(np.abs(modelled - exact.reshape(modelled.shape)) ** 2, axis=0))
    return np.sqrt(squared_errors / shifts)
