"""The mean of a function of the inputs, with a confidence interval, by randomly shifted lattice rules.

For each of R independent uniform shifts s_r, the lattice rule

    Q_r = (1/n) sum_{k < n} f({k z / n + s_r})

is an unbiased estimate of the mean of f. Here f includes the map from the unit cube to the inputs' own units.
The estimate is the average of the Q_r, and the interval reaches from it by Student's t times the standard
error. That takes the average to be normal, so the interval is an estimate and not a bound. The cost is R n
runs of the function.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.bounds.flaws import flaws_for
from latgen.errors import InputError, quoted
from latgen.problem import Problem
from latgen.runtime.resources import require_memory
from latgen.simulation.integration.budget import overspending_warnings
from latgen.simulation.integration.diagnostics import interval_warnings, unmet_tolerance_warning
from latgen.simulation.integration.means import ShiftMeans, student_quantile
from latgen.simulation.integration.tolerance import STOPPING_CONFIDENCE, Tolerance, embedded_stages
from latgen.simulation.runs.frames import results_of_design, with_outputs_in_order
from latgen.simulation.sampling.arrays import number_array, require_finite
from latgen.simulation.sampling.function import CheckedFunction, Function
from latgen.simulation.sampling.outputs import Names, Outputs
from latgen.simulation.sampling.shifted import DEFAULT_SHIFTS, ShiftedLattices, shifts_in

_CONFIDENCE = 0.95
# Two shifts that give at least so many different results, and the same at every run, cannot do so by chance.
_DISTINCT_BEYOND_CHANCE = 4


@dataclass(frozen=True)
class Integral:
    """The estimated mean of a function, as `integrate` returns it.

    Attributes:
        mean: The estimate, shaped as one result of the function.
        standard_error: The standard error of the estimate, of the same shape.
        interval: The 95% confidence interval, with a last axis (low, high). For complex results, the real
            parts of these three belong together, and so do the imaginary parts.
        points: The n that was reached. With a tolerance it may be less than the n of the problem.
        shifts: The number of shifts.
        seed: The seed of the shifts.
        tent: Whether the tent transform was applied after each shift.
        runs_used: The number of runs, which is shifts times points.
        output_names: A name for each entry of a result, in C order.
        tolerance_met: Whether the tolerance was met, or None if none was given.
        warnings: Reasons to doubt the vector or the interval.
        periodise: The order of the periodising change of variable, or 0 for none.
    """

    mean: Any
    standard_error: Any
    interval: Array
    points: int
    shifts: int
    seed: int
    tent: bool
    runs_used: int
    output_names: tuple[str, ...]
    tolerance_met: bool | None
    warnings: tuple[str, ...]
    periodise: int = 0
    # The mean under each shift less the overall mean, of shape (shifts, real columns).
    _deviations: Any = field(default=None, repr=False, compare=False)

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the estimated means, in the order of `output_names`.

        A complex output has two rows and columns, for its real and its imaginary part.
        """
        require_memory(8 * self._deviations.shape[1] ** 2, "the covariance", "Integrate fewer outputs.")
        return np.asarray(self._deviations.T @ self._deviations / (self.shifts * (self.shifts - 1)))


def integrate(
    problem: Problem,
    z: Sequence[int],
    *,
    function: Function | None = None,
    samples: ArrayLike | None = None,
    shifts: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    relative_tolerance: float | None = None,
    tent: bool | None = None,
    periodise: int = 0,
    output_names: Names = None,
) -> Integral:
    """Estimate the mean of a function under the inputs' distributions, from shifted copies of a lattice.

    Args:
        problem: The problem, which gives n and the inputs. Without `[[inputs]]` they are uniform on [0, 1],
            or in the unbounded space standard normal.
        z: The generating vector.
        function: A function from an (m, d) array of inputs to m results. Give either this or `samples`.
        samples: The results at the rows of `shifted_points`, in their order.
        shifts: The number of random shifts. By default it is 16, or as many as the samples hold.
        seed: The seed of the shifts.
        tolerance: How far each interval may reach from its mean. With a function, n rises from the problem's
            `embedded_from` until that is so, and no point is run twice. With samples it is only checked.
        relative_tolerance: The same, as a share of the size of each mean. If both are given, either will do.
        tent: Whether to apply the tent transform after each shift. By default it is applied, except in the
            Korobov and unbounded spaces and with `periodise`.
        periodise: The order to which the Jacobian of a change of variable vanishes on the faces of the cube,
            or 0 for no such change.
        output_names: A name for each entry of a result.
    """
    if (samples is None) == (function is None):
        raise InputError("give either samples or a function")
    target = Tolerance.of(tolerance, relative_tolerance)
    samples, output_names = results_of_design(samples, problem, output_names)
    values = None if samples is None else number_array(samples, "the table of samples")
    if shifts is None:
        shifts = DEFAULT_SHIFTS if values is None else shifts_in(len(values), problem)
    lattices = ShiftedLattices(problem, z, shifts, seed, tent, periodise)
    if lattices.shifts < 2:
        raise InputError(f"one shift gives no standard error. Take at least 2, and better {DEFAULT_SHIFTS}")

    means = ShiftMeans(lattices.shifts)
    if values is not None:
        _add_samples(values, lattices, means)
    elif function is not None:
        ordered_function = with_outputs_in_order(function, output_names)
        _run_function(CheckedFunction(ordered_function), lattices, target, means)
    return _integral(means, lattices, target, output_names)


def _add_samples(values: Array, lattices: ShiftedLattices, means: ShiftMeans) -> None:
    """Add the given results of all runs to `means`. Refuse a shift whose results are a copy of another's."""
    n = lattices.problem.points
    if len(values) != lattices.count:
        raise InputError(
            f"there are {len(values)} rows of samples for {lattices.shifts} shifts of {n} points. Give one "
            "for each row of `latgen points --shifts`, in that order"
        )
    blocks = np.split(require_finite(values, "the table of samples"), lattices.shifts)
    first_shift_with_hash: dict[int, int] = {}
    start = 0
    for shift, block in enumerate(blocks):
        original = first_shift_with_hash.setdefault(hash(block.tobytes()), shift)
        first_output = block.reshape(n, -1)[:, 0]
        if original < shift and len(np.unique(first_output)) >= _DISTINCT_BEYOND_CHANCE:
            raise InputError(
                f"the samples of shift {shift} repeat those of shift {original}, which would make the "
                "interval too narrow. Give each run once, or keep the column k of `latgen points` in the "
                "results"
            )
        # The points are made again for the sake of their weights under a change of variable.
        for batch in lattices.batches(shift, range(n)):
            stop = start + len(batch.points)
            means.add(shift, batch, values[start:stop])
            start = stop


def _run_function(
    function: CheckedFunction, lattices: ShiftedLattices, tolerance: Tolerance | None, means: ShiftMeans
) -> None:
    """Run the function on the whole lattice, or on ever larger lattices until the tolerance is met."""
    if tolerance is None:
        _run_points(function, lattices, range(lattices.problem.points), means)
        return
    first_stage, *later_stages = embedded_stages(lattices.problem)
    for ks in first_stage:
        _run_points(function, lattices, ks, means)
    for stage in later_stages:
        means.end_lattice()
        for ks in stage:
            _run_points(function, lattices, ks, means)
        if tolerance.is_met(means):
            return


def _run_points(function: CheckedFunction, lattices: ShiftedLattices, ks: range, means: ShiftMeans) -> None:
    """Run the function at the points k z / n for k in `ks`, under every shift, and add the results."""
    for shift in range(lattices.shifts):
        for batch in lattices.batches(shift, ks):
            values = function(batch.points)
            is_finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
            if not is_finite.all():
                inputs = quoted(batch.points[is_finite.argmin()].tolist(), 200)
                raise InputError(
                    f"the function is not finite at {inputs}. Without that run the mean would be biased"
                )
            means.add(shift, batch, values)


def _integral(
    means: ShiftMeans, lattices: ShiftedLattices, tolerance: Tolerance | None, output_names: Names
) -> Integral:
    """Return the estimate of the finished runs, with its interval and its warnings."""
    outputs = Outputs.of(means.by_shift(), output_names)
    estimate = means.estimate()
    confidence = _CONFIDENCE if tolerance is None else STOPPING_CONFIDENCE
    half_widths = student_quantile(means.shifts, confidence) * means.cautious_error(estimate.standard_error)

    def shaped_as_result(columns: Array) -> Any:
        return outputs.shaped(outputs.joined(columns))

    mean = shaped_as_result(estimate.mean)
    half_width = shaped_as_result(half_widths)

    warnings = flaws_for(lattices.problem, lattices.z)
    warnings += overspending_warnings(lattices.problem, means.points, means.shifts)
    tolerance_met = None
    if tolerance is not None:
        tolerance_met = tolerance.is_met(means)
        if not tolerance_met:
            warnings.append(unmet_tolerance_warning(tolerance, means))
    warnings += interval_warnings(means, outputs.names, lattices)

    return Integral(
        mean=mean,
        standard_error=shaped_as_result(estimate.standard_error),
        interval=np.stack([mean - half_width, mean + half_width], axis=-1),
        points=means.points,
        shifts=means.shifts,
        seed=lattices.seed,
        tent=lattices.tent,
        runs_used=means.runs,
        output_names=outputs.names,
        tolerance_met=tolerance_met,
        warnings=tuple(warnings),
        periodise=lattices.periodise,
        _deviations=outputs.columns(means.by_shift()) - estimate.mean,
    )
