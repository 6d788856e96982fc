"""Checking a model on runs that it was not fitted to.

The checked error is the root mean square of the R misses r_i. Its square is taken to scatter about the true
mean square as chi^2_v / v does, with v = min(R, 3 (sum r_i^2)^2 / sum r_i^4). For normal misses v is about R,
and it is smaller if a few misses outweigh the rest. The estimate *disagrees* if it is off by more than a
fixed factor even at the edge of that scatter, and after allowing for noise and for the rounding of the runs.
An estimate is called too high only if the check runs are enough to reach every tail beyond the design.

Only rounding to six digits or more is allowed for. Shorter numbers may be exact, as on a grid, so they excuse
no error. The warning names them as the cause if their rounding could explain it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.phrases import listed
from latgen.problem import inputs_of
from latgen.simulation.models.checks import POOR_RELATIVE_ERROR, called_poor
from latgen.simulation.models.model import Model
from latgen.simulation.runs.checkruns import CheckRuns, input_tolerances, usable_runs
from latgen.simulation.runs.frames import outputs_in_order, with_outputs_in_order
from latgen.simulation.runs.match.rounding import column_tolerances, face_value_tolerances
from latgen.simulation.sampling.arrays import number_array
from latgen.simulation.sampling.function import CheckedFunction, Function

# The chance that scatter alone brings a warning, over all outputs.
_FALSE_ALARM = 1e-3
# An estimate may be too low by the first factor. It may be too high by the second, which is larger because
# few runs tend to miss an error that lies in the tails.
_ALLOWED_UNDERESTIMATE = 2
_ALLOWED_OVERESTIMATE = 5
# In standard deviations: a checked error below the first is rounding, and an estimate below the second is
# small enough, even if it could be smaller.
_NEGLIGIBLE_ERROR = 1e-6
_SMALL_ESTIMATE = 0.02
# The error may lie in one tail beyond the design. Check runs show that only if so many are expected there.
_RUNS_THAT_SHOW_A_TAIL = 5

# Fewer runs than this show no pattern from which to tell a cause.
_FEWEST_RUNS_FOR_CAUSE = 5
# A cause is named if it explains this share of the squared misses.
_EXPLAINED_SHARE = 0.9
# The effect of rounding is itself estimated, from one random move of each run, and may be low by this factor.
_ROUNDING_MARGIN = 2
# Results with less than this correlation to the model's values have little to do with them.
_LEAST_CORRELATION = 0.5


@dataclass(frozen=True)
class Check:
    """How a model did on runs that it was not fitted to. Get one from `check_model`.

    Attributes:
        checked_error_by_output: The root mean square error of each output, in the outputs' shape.
        observed: The results of the runs that were used, with shape (runs, outputs).
        predicted: The model's values at those runs.
        warnings: Which runs were left out, and where the check contradicts the model's estimate.
    """

    checked_error_by_output: Any
    observed: Array
    predicted: Array
    warnings: tuple[str, ...]

    @property
    def checked_error(self) -> float:
        """The root mean square of `checked_error_by_output`."""
        return float(np.sqrt(np.mean(self.checked_error_by_output**2)))


def check_model(
    model: Model,
    points: ArrayLike,
    *,
    samples: ArrayLike | None = None,
    function: Function | None = None,
    threads: int | None = None,
) -> Check:
    """Measure a model's error at `points`, such as those of `check_points`, and compare it with the estimate.

    Give either the `samples`, which have a row of results for each point, or the `function` that makes them.
    Named columns are matched to the inputs and the outputs. A row with a NaN is a failed run, and is left
    out.
    """
    if (samples is None) == (function is None):
        raise InputError("give either samples or a function")
    rows = model.checked_points(points)
    if function is None:
        name = "the table of samples"
        values = number_array(outputs_in_order(samples, model.layout.given_names, name), name)
    else:
        name = "the function's result"
        values = CheckedFunction(with_outputs_in_order(function, model.layout.given_names))(rows)
    if len(values) != len(rows) or not len(rows):
        raise InputError(f"{name} has {len(values)} rows for {len(rows)} points. Give one for each check run")
    runs = usable_runs(CheckRuns(rows, values.reshape(len(rows), -1)), model.problem, model.z, name)
    check = check_on(model, runs, model.estimated_error_by_output, model.variance, threads)
    return replace(check, warnings=(*runs.warnings, *check.warnings))


def require_outputs(runs: CheckRuns, count: int) -> None:
    """Refuse check runs that do not have a result for each of a model's `count` outputs."""
    if runs.samples.shape[1] != count:
        names = f" ({listed(runs.output_names)})" if runs.output_names else ""
        raise InputError(
            f"the check runs have {runs.samples.shape[1]} results each{names}, and the model has {count}. "
            "Give the same outputs for both, or name them in --outputs"
        )


def check_on(
    model: Model, runs: CheckRuns, estimates: ArrayLike | None, variances: ArrayLike, threads: int | None
) -> Check:
    """Return the check on usable runs. `estimates`, if any, and `variances` have an entry for each output."""
    require_outputs(runs, model.outputs)
    predicted = model.values_at(runs.points, threads).reshape(runs.samples.shape)
    comparison = _Comparison(model, runs, predicted, np.sqrt(np.ravel(variances)), threads)
    warnings: list[str] = []
    has_warning = called_poor(model)
    if estimates is not None:
        warnings += comparison.disagreements(np.ravel(estimates))
        has_warning |= comparison.is_underestimated(np.ravel(estimates))
    warnings += comparison.poor_fits(among=~has_warning)
    errors = model.layout.shaped(comparison.errors)
    return Check(errors, runs.samples, predicted, tuple(warnings))


class _Comparison:
    """The misses of a model at the check runs. `deviations` are the standard deviations of its outputs."""

    def __init__(
        self, model: Model, runs: CheckRuns, predicted: Array, deviations: Array, threads: int | None
    ) -> None:
        from scipy.special import chdtri

        self._model = model
        self._runs = runs
        self._predicted = predicted
        self._deviations = deviations
        self._threads = threads
        self._squares = np.abs(runs.samples - predicted) ** 2
        self.errors = np.sqrt(self._squares.mean(axis=0))
        self._noise = np.zeros(model.outputs) if model.noise is None else np.ravel(model.noise_variance)

        shares = self._squares / np.where(self.errors > 0, self._squares.sum(axis=0), 1)
        freedom = 3 / np.maximum((shares**2).sum(axis=0), 3 / len(predicted))
        chance = _FALSE_ALARM / model.outputs
        # The range of the true mean square of the misses, less what noise and rounding may add to it.
        rounding = self._rounding(input_tolerances(runs.points, model.problem), column_tolerances)
        rounding += (_NEGLIGIBLE_ERROR * deviations) ** 2
        self._least_square = self.errors**2 * freedom / chdtri(freedom, chance) - self._noise - rounding
        self._most_square = self.errors**2 * freedom / chdtri(freedom, 1 - chance) + self._noise

    def _rounding(self, of_inputs: Array, tolerances_of: Callable[[Array], Array]) -> Array:
        """Return for each output the mean squared miss that the printed digits of the runs may cause.

        `of_inputs` has the tolerance of each input, and `tolerances_of` gives those of a table of results.
        """
        points = self._runs.points
        signs = np.random.default_rng(0).choice([-1, 1], points.shape)
        steps = np.clip(signs * of_inputs, -abs(points) / 2, abs(points) / 2)
        moved = self._model.values_at(points + steps, self._threads)
        from_inputs = np.abs(moved.reshape(self._predicted.shape) - self._predicted)
        samples = self._runs.samples
        from_results = tolerances_of(samples.real)
        if samples.imag.any():
            from_results += tolerances_of(samples.imag)
        return np.asarray(np.mean((from_inputs + from_results) ** 2, axis=0))

    def is_underestimated(self, estimates: Array) -> Array:
        """Return for each output whether its error is clearly above its estimate."""
        return np.asarray(self._least_square > (_ALLOWED_UNDERESTIMATE * estimates) ** 2)

    def disagreements(self, estimates: Array) -> Iterator[str]:
        """Yield a warning for the outputs whose estimate is too low, and one where it is too high."""
        too_low = self.is_underestimated(estimates)
        too_high = self._most_square < (estimates / _ALLOWED_OVERESTIMATE) ** 2
        too_high &= estimates > _SMALL_ESTIMATE * self._deviations
        tails = self._model.reach.tails
        runs_show_every_tail = (len(self._predicted) * tails[tails > 0] >= _RUNS_THAT_SHOW_A_TAIL).all()
        too_high &= runs_show_every_tail
        if too_low.any():
            i, statement = self._worst(too_low)
            yield f"{statement}, far above the estimate of {estimates[i]:.2e}. {self._likely_cause(i)}"
        if too_high.any():
            i, statement = self._worst(too_high)
            yield (
                f"{statement}, far below the estimate of {estimates[i]:.2e}. Likely causes: the error lies "
                "at rare inputs that these runs miss, or the estimate is too cautious"
            )

    def poor_fits(self, among: Array) -> Iterator[str]:
        """Yield a warning for the outputs whose error is clearly a large share of the standard deviation.

        Only those count that the mask `among` marks.
        """
        is_poor = among & (self._least_square > (POOR_RELATIVE_ERROR * self._deviations) ** 2)
        if is_poor.any():
            i, statement = self._worst(is_poor)
            yield (
                f"{statement}, and its standard deviation is {self._deviations[i]:.2e}, so its statistics "
                f"mean little. {self._likely_cause(i)}"
            )

    def _worst(self, is_marked: Array) -> tuple[int, str]:
        """Return the marked output with the largest relative error, and a clause that states its error."""
        marked = np.flatnonzero(is_marked)
        i = int(marked[np.argmax(np.arctan2(self.errors, self._deviations)[marked])])
        names = self._model.output_names
        others = (
            f" (and likewise of {listed([names[m] for m in marked if m != i])})" if len(marked) > 1 else ""
        )
        return (
            i,
            f"on {len(self._predicted)} check runs the error of {names[i]}{others} is {self.errors[i]:.2e}",
        )

    def _likely_cause(self, i: int) -> str:
        """Return a sentence or two on why output i misses so far."""
        pattern = self._cause_by_pattern(i)
        rounding = self._rounding(face_value_tolerances(self._runs.points), face_value_tolerances)
        if self.errors[i] ** 2 > _ROUNDING_MARGIN * rounding[i] + self._noise[i]:
            return (
                pattern
                or "Likely causes: too few runs for so rough a function, or none where the inputs mostly lie"
            )
        digits = (
            "The inputs or results of the check runs have so few digits that their rounding could explain "
            "this. Write them with more. If they are exact, the error is real"
        )
        return f"{digits}. {pattern}" if pattern else digits

    def _cause_by_pattern(self, i: int) -> str | None:
        """Return a sentence on why output i misses so far, if the pattern of the misses shows a cause."""
        points = self._runs.points
        observed = self._runs.samples[:, i]
        predicted = self._predicted[:, i]
        shares = self._squares[:, i] / self._squares[:, i].sum()
        if len(points) < _FEWEST_RUNS_FOR_CAUSE:
            return None
        strays = _inputs_off_their_distribution(self._model, points)
        if strays:
            return (
                f"The check runs do not follow the distribution of {listed(strays)}, for which the estimate "
                "holds. Check their units, or make them with `latgen points --check-runs`"
            )
        worst = int(shares.argmax())
        is_beyond = self._model.reach.is_beyond(points)
        if shares[worst] > _EXPLAINED_SHARE:
            if is_beyond[worst]:
                cause = "It lies beyond the design's runs"
            else:
                cause = "That run may have failed, or the model is wrong at such a rare combination of inputs"
            return (
                f"Nearly all of it is from one run, whose result is {observed[worst]:.6g} where the model "
                f"has {predicted[worst]:.6g}. {cause}"
            )
        if shares[is_beyond].sum() > max(_EXPLAINED_SHARE, (1 + is_beyond.mean()) / 2):
            return (
                "Nearly all of it is from inputs beyond the design's runs, which end at "
                f"{self._model.reach.in_deviations()}. Spend more runs, or in the Chebyshev space widen "
                "the limits"
            )
        return _mismatch_of_results(observed.real, predicted.real)


def _inputs_off_their_distribution(model: Model, points: Array) -> Sequence[str]:
    """Return the inputs whose values fail Kolmogorov's test, by the Dvoretzky-Kiefer-Wolfowitz inequality."""
    count, dimension = points.shape
    levels = (np.arange(count) + 0.5) / count
    allowed_gap = np.sqrt(np.log(2 * dimension / _FALSE_ALARM) / (2 * count))
    pairs = zip(inputs_of(model.problem), np.sort(points, axis=0).T, strict=True)
    return [
        each.name for each, values in pairs if np.abs(each.probability(values) - levels).max() > allowed_gap
    ]


def _mismatch_of_results(observed: Array, predicted: Array) -> str | None:
    """Return a sentence if the results are a linear function of the model's values, or unrelated to them."""
    covariance = np.cov(observed, predicted, bias=True)
    if not covariance.diagonal().all():
        return None
    slope = covariance[0, 1] / covariance[1, 1]
    offset = observed.mean() - slope * predicted.mean()
    unexplained = np.mean((observed - slope * predicted - offset) ** 2)
    if unexplained > (1 - _LEAST_CORRELATION**2) * covariance[0, 0]:
        return (
            "The results hardly follow the model. Likely causes: columns or rows that are mixed up, or runs "
            "of another solver"
        )
    if unexplained < (1 - _EXPLAINED_SHARE) * np.mean((observed - predicted) ** 2):
        return (
            f"The results are about {slope:.3g} times the model {'plus' if offset >= 0 else 'less'} "
            f"{abs(offset):.3g}. Likely causes: other units, a changed solver, or a design with no runs "
            "where the inputs mostly lie"
        )
    return None
