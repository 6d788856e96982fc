"""The warnings that say why an interval may not be what it seems."""

from collections.abc import Iterator, Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.phrases import listed
from latgen.problem import UNBOUNDED
from latgen.simulation.integration.means import ShiftMeans
from latgen.simulation.integration.tolerance import HEAVY_TAIL, Tolerance
from latgen.simulation.sampling.shifted import ShiftedLattices

# Points on a face matter if they contribute more than both these shares, of the standard error and of the
# mean. The second is about the rounding of the mean.
_SHARE_OF_ERROR = 1 / 4
_SHARE_OF_MEAN = 1e-13


def _marked_names(names: Sequence[str], marked: Array) -> str:
    return listed([names[i] for i in np.flatnonzero(marked).tolist()])


def _heavy_tail_advice(lattices: ShiftedLattices) -> str:
    if lattices.periodise:
        return "With many inputs --periodise has this effect itself"
    if lattices.problem.space == UNBOUNDED:
        return "If the function grows fast in the tails of its inputs, take more --shifts"
    return "For a singularity on a face, try --periodise 2"


def interval_warnings(means: ShiftMeans, names: Sequence[str], lattices: ShiftedLattices) -> Iterator[str]:
    """Warn of intervals that have no width, that rest on a few runs, or that depend on points on a face.

    `names` are those of the outputs.
    """
    estimate = means.estimate()
    tail_indices = means.tail_indices()
    error_sizes = np.abs(estimate.outputs.joined(estimate.standard_error))
    mean_sizes = np.abs(estimate.outputs.joined(estimate.mean))

    has_no_width = (error_sizes == 0) | np.isnan(tail_indices)
    if has_no_width.any():
        yield (
            f"every shift gave the same mean of {_marked_names(names, has_no_width)}, so the interval has no "
            "width. That is right if the rule is exact for the function, but not if it has a step, or a rare "
            "event that no point met"
        )

    has_heavy_tail = tail_indices > HEAVY_TAIL
    if has_heavy_tail.any():
        yield (
            f"a few runs carry the estimate of {_marked_names(names, has_heavy_tail)}, so the interval may "
            "be far too narrow. The cause may be a singularity, a heavy tail, a narrow peak or a rare event. "
            f"{_heavy_tail_advice(lattices)}"
        )

    negligible = np.maximum(_SHARE_OF_ERROR * error_sizes, _SHARE_OF_MEAN * mean_sizes)
    depends_on_faces = means.contribution_of_faces() > negligible
    if depends_on_faces.any():
        yield (
            f"the mean of {_marked_names(names, depends_on_faces)} depends on points that are nearer to a "
            "face than doubles can show, so it may be off by more than its interval. Move the singularity to "
            "an input's value 0, or lower --periodise"
        )


def unmet_tolerance_warning(tolerance: Tolerance, means: ShiftMeans) -> str:
    """Return the warning that says why the last lattice has not met the tolerance."""
    opening = f"{tolerance} was not met: at n = {means.points}, the last,"
    ratio = tolerance.width_ratios(means).max()
    if ratio <= 1:
        return f"{opening} the interval is narrow enough, but the runs do not bear it out"
    # Under a purely relative tolerance, ratio * relative is the half width over the size of the mean.
    reaches_zero = not tolerance.absolute and ratio * tolerance.relative >= 1
    if ratio == np.inf or reaches_zero:
        return f"{opening} the interval holds 0. Give an absolute --tolerance too"
    return (
        f"{opening} the interval is {ratio:.2g} times too wide. Use a vector with more points, or more shifts"
    )
