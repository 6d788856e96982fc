"""Warnings for a fitted model whose statistics may be wrong.

Each check compares the model with the runs, or with the inputs' distributions. None needs a further run.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.phrases import listed
from latgen.problem import CHEBYSHEV, FOLDED, HERMITE, decay_of, inputs_of
from latgen.simulation.models.model import KERNEL, CrossValidation, Model
from latgen.simulation.models.outliers import outlier_warnings
from latgen.simulation.models.periodic.jumps import periodicity_warnings
from latgen.simulation.sampling.bulk import BULK_WARNING, misses_bulk
from latgen.simulation.sampling.design import design_warnings
from latgen.simulation.sampling.samples import Samples

# With an error above this share of the standard deviation, Sobol' indices mean little.
POOR_RELATIVE_ERROR = 0.25
# An interpolant's mean may be this many standard deviations from the mean of the samples.
_ALLOWED_MEAN_OFFSET = 0.05
# A model may miss this share of the variance in the tails of the inputs.
_ALLOWED_TAIL_LOSS = 0.05
# This share of the samples' variance is added to the model's, so that a constant model of samples that vary
# has a large relative error.
_VARIANCE_FLOOR = 1e-6
# This many poorly fitted outputs get a warning each, and the rest share one.
_MOST_POOR_FIT_WARNINGS = 8
# A model whose estimated error is above this share of the standard deviation is not a close fit.
_CLOSE_RELATIVE_ERROR = 0.003
# The fewest widely spread inputs at which a missed bulk misleads a close fit, and any other fit.
_INPUTS_THAT_MISLEAD_A_CLOSE_FIT = 7
_INPUTS_THAT_MISLEAD_OTHER_FITS = 3


class _PoorFitWarning(str):
    """A warning that a fit is poor. Its type lets an error that further runs have measured replace it."""

    outputs: Sequence[int]  # the places of those that it names

    @classmethod
    def about(cls, outputs: Sequence[int], text: str) -> "_PoorFitWarning":
        warning = cls(text)
        warning.outputs = outputs
        return warning


def warnings_for(model: Model, runs: Samples, from_function: bool, threads: int | None) -> Iterator[str]:
    """Yield every warning that the design and the runs give cause for.

    `from_function` says that latgen made the runs itself, so that they cannot be out of order.
    """
    problem = model.problem
    columns = runs.columns if runs.succeeded.all() else runs.columns[runs.succeeded]
    sample_variances = runs.outputs.summed(columns.var(axis=0))

    yield from design_warnings(problem, model.z)
    if extrapolates_to_bulk(model):
        yield BULK_WARNING
    heavy_tailed = [variable.name for variable in inputs_of(problem) if not variable.has_variance]
    if heavy_tailed:
        yield (
            f"the variance of {listed(heavy_tailed)} is infinite or nearly so, and the statistics may rest "
            "on values far beyond the runs. Give it a truncate"
        )
    yield from list(_lost_tail_warnings(model)) or model.tail_sample(threads).moment_warnings()
    if model.method == KERNEL and problem.space not in FOLDED:
        yield from _shrunken_mean_warnings(model, runs, sample_variances)
    if problem.space not in FOLDED:
        yield from periodicity_warnings(problem, model.z, runs)
    validation = _usable_validation(model)
    validated = np.zeros(model.outputs)
    if validation is not None:
        yield from outlier_warnings(validation, has_corner=problem.space != HERMITE)
        validated = _validated_errors(validation, runs, sample_variances)
    causes = _causes_of_poor_fit(from_function, replicated=runs.scatter is not None)
    estimated = _estimated_relative_errors(model, sample_variances)
    yield from _poor_fit_warnings(model, estimated, validated, causes)


def extrapolates_to_bulk(model: Model) -> bool:
    """Return whether the design misses the bulk of the inputs, in a way that this model may suffer from.

    In a few inputs, a polynomial that fits the outer runs closely also fits the centre.
    """
    estimates = model.estimated_error_by_output
    is_close = estimates is None or np.all(estimates**2 <= _CLOSE_RELATIVE_ERROR**2 * model.variance)
    fewest_inputs = _INPUTS_THAT_MISLEAD_A_CLOSE_FIT if is_close else _INPUTS_THAT_MISLEAD_OTHER_FITS
    return misses_bulk(model.problem, model.z, fewest_inputs)


def with_measured_errors(model: Model, errors: Array, variances: ArrayLike) -> tuple[str, ...]:
    """Return the model's warnings, with those of a poor fit now going by `errors` from runs of a function.

    Both arrays have one entry for each output.
    """
    others = [warning for warning in model.warnings if not isinstance(warning, _PoorFitWarning)]
    measured = _in_standard_deviations(errors, np.ravel(variances))
    # A constant model has no standard deviation to measure by, so what the fit said of it stands.
    if not np.all(variances) and called_poor(model).any():
        return model.warnings
    causes = _causes_of_poor_fit(from_function=True, replicated=False)
    return (*others, *_poor_fit_warnings(model, measured, np.zeros(len(measured)), causes))


def called_poor(model: Model) -> Array:
    """Return for each output whether the model has a warning that its fit is poor."""
    is_poor = np.zeros(model.outputs, bool)
    for warning in model.warnings:
        if isinstance(warning, _PoorFitWarning):
            is_poor[warning.outputs] = True
    return is_poor


def _in_standard_deviations(errors: Array, variances: Array) -> Array:
    """Return errors / sqrt(variances), with 0 where the variance is 0."""
    return np.divide(errors, np.sqrt(variances), out=np.zeros(len(errors)), where=variances > 0)


def _estimated_relative_errors(model: Model, sample_variances: Array) -> Array:
    """Return the model's own estimate of each output's error in standard deviations, or 0 if it has none."""
    estimates = model.estimated_error_by_output
    if estimates is None:
        return np.zeros(model.outputs)
    variances = np.ravel(model.variance) + _VARIANCE_FLOOR * sample_variances
    return _in_standard_deviations(np.ravel(estimates), np.where(sample_variances > 0, variances, 0))


def _usable_validation(model: Model) -> CrossValidation | None:
    """Return the model's cross-validation, or None if it has none or it would overstate the error.

    It would for an interpolant with `decay`, which is far worse if it lacks a run.
    """
    is_analytic_interpolant = model.method == KERNEL and decay_of(model.problem) is not None
    return None if is_analytic_interpolant else model.cross_validation()


def _validated_errors(validation: CrossValidation, runs: Samples, sample_variances: Array) -> Array:
    """Return each output's error in cross-validation, in standard deviations. This rests on no prior."""
    squared_errors = np.mean(np.abs(validation.observed - validation.predicted) ** 2, axis=0)
    # Noise that replicates have measured is no error of the model.
    known_noise = runs.outputs.summed(runs.scatter.variance * runs.scatter.share) if runs.scatter else 0
    return _in_standard_deviations(np.sqrt(np.maximum(squared_errors - known_noise, 0)), sample_variances)


def _causes_of_poor_fit(from_function: bool, replicated: bool) -> str:
    if from_function:
        return "Likely causes: too few runs for so rough a function, or noise in its results"
    noise = "too few replicates for the noise" if replicated else "noise in the results (see --replicates)"
    return (
        f"Likely causes: rows in the wrong order or from another design, {noise}, or too few runs for so "
        "rough a function"
    )


def _poor_fit_warnings(model: Model, estimated: Array, validated: Array, causes: str) -> Iterator[str]:
    """Yield warnings for the outputs with a large error, by the estimate or else by cross-validation.

    Both are in standard deviations. The estimate is the figure that the summary of `approx` shows.
    """
    poor = np.flatnonzero(np.maximum(estimated, validated) > POOR_RELATIVE_ERROR)
    names = model.output_names
    statistics = "variance and Sobol' indices" if model.has_sobol_indices else "statistics"
    for i in poor[:_MOST_POOR_FIT_WARNINGS]:
        if estimated[i] > POOR_RELATIVE_ERROR:
            size = f"{estimated[i]:.0%} of" if estimated[i] < 2 else "far above"
            finding = f"has an estimated error {size} its standard deviation, so its {statistics} mean little"
        elif estimated[i] > 0:
            finding = (
                f"has an estimated error {estimated[i]:.0%} of its standard deviation, but does worse in "
                f"cross-validation, so its {statistics} may mean little"
            )
        else:
            size = f"{validated[i]:.0%} of" if validated[i] < 2 else "far more than"
            finding = (
                f"misses in cross-validation by {size} its standard deviation, so its {statistics} mean "
                "little"
            )
        yield _PoorFitWarning.about([i], f"the model of {names[i]} {finding}. {causes}")
        causes = "The likely causes are the same"
    others = poor[_MOST_POOR_FIT_WARNINGS:].tolist()
    if others:
        yield _PoorFitWarning.about(others, f"the same holds for {listed([names[i] for i in others])}")


def _shrunken_mean_warnings(model: Model, runs: Samples, sample_variances: Array) -> Iterator[str]:
    """Yield a warning for the first output whose kernel interpolant has a mean far from its samples'."""
    sample_means = runs.outputs.joined(runs.columns.mean(axis=0) + runs.offset)
    model_means = np.ravel(model.mean)
    offsets = _in_standard_deviations(np.abs(model_means - sample_means), sample_variances)
    too_far = offsets > _ALLOWED_MEAN_OFFSET
    if too_far.any():
        i = int(too_far.argmax())
        yield (
            f"the interpolant of {model.output_names[i]} has the mean "
            f"{model_means[i]:.6g}, and its samples {sample_means[i]:.6g}: between the nodes it "
            "is drawn towards 0, which spoils its mean and variance. Give --free-constant "
            "(free_constant=True), or smaller weights"
        )


def _lost_tail_warnings(model: Model) -> Iterator[str]:
    """Yield a warning if much of an output's variance may lie beyond the limits of the inputs.

    Outside the Chebyshev space, a model does not grow past those limits. The loss is estimated as the share
    of each input's own variance that lies beyond them, weighted by the input's total Sobol' index.
    """
    if model.problem.space in (CHEBYSHEV, HERMITE) or "inputs" not in model.problem.spec:
        return
    inputs = inputs_of(model.problem)
    input_losses = np.array([0 if each.bounded else each.variance_beyond_limits() for each in inputs])
    names = [inputs[j].name for j in np.flatnonzero(input_losses > _ALLOWED_TAIL_LOSS).tolist()]
    if not names:
        return
    if model.has_sobol_indices:
        _, importance = model.sobol_indices(by_output=True)
    else:
        importance = np.ones(len(inputs)) / len(inputs)
    worst_loss = np.max(importance @ input_losses)
    if worst_loss > _ALLOWED_TAIL_LOSS:
        yield (
            f"the nodes leave out the tails of {listed(names)}. If an output keeps growing there, its "
            f'variance is about {worst_loss:.0%} too low. Set space = "chebyshev", whose models follow the '
            "tails"
        )
