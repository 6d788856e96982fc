"""Finding one run whose result does not fit the others, as when a solver has failed without saying so.

A fit bends to such a run, which can move the variance by a quarter while the estimated error stays moderate.
The run shows in cross-validation, where it is missed by far more than any other. But so is a sound run at the
edge of the design, which the others must extrapolate to. So a run in a corner is never named, and neither is
one for which the others predict an extreme result.

A run's *miss* is the root mean square of its result less the prediction from the other runs, with each output
measured in its standard deviation.
"""

from collections.abc import Iterator

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.model import CrossValidation

# A smaller miss moves the statistics little.
_LEAST_MISS = 1.0
# An outlier's neighbours are missed by up to about half as much, while a step is missed alike on both sides.
_LEAST_RATIO_TO_NEXT = 1.8
# The worst miss of a rough or noisy function was mostly below this many times the median one.
_LEAST_RATIO_TO_MEDIAN = 30
# A prediction is extreme if it is farther from the median result than this share of the results are.
_CENTRAL_SHARE = 0.95
# The prior is learned from all runs, so an outlier may move its own prediction by this share of its miss.
_OWN_INFLUENCE = 0.1


def outlier_warnings(validation: CrossValidation, has_corner: bool) -> Iterator[str]:
    """Yield a warning if one run stands out. `has_corner` says that run 0 is a corner of the design."""
    deviations = validation.observed.std(axis=0)
    varies = deviations > 0
    if not varies.any():
        return
    observed = validation.observed[:, varies] / deviations[varies]
    predicted = validation.predicted[:, varies] / deviations[varies]

    misses = _sizes(observed - predicted)
    worst = int(misses.argmax())
    k = validation.k[worst]
    if not _has_one_large_miss(misses) or (has_corner and k == 0):
        return
    if not _is_extreme(predicted[worst], misses[worst], observed):
        yield (
            f"the result of run k = {k} is far from what the other runs predict, and may distort the "
            "statistics. Likely causes: that run failed, or the function has a narrow peak there. If it "
            "failed, give it NaN and use --skip-failed"
        )


def _has_one_large_miss(misses: Array) -> bool:
    """Return whether the largest miss is large in itself, beside the next largest, and beside the median."""
    next_largest, largest = np.sort(misses)[-2:]
    return bool(
        largest > _LEAST_MISS
        and largest > _LEAST_RATIO_TO_NEXT * next_largest
        and largest > _LEAST_RATIO_TO_MEDIAN * np.median(misses)
    )


def _is_extreme(prediction: Array, miss: float, observed: Array) -> bool:
    """Return whether a run's `prediction`, which is off by `miss`, lies far out among the `observed` rows."""
    centre = np.median(observed.real, axis=0)
    central_size = np.quantile(_sizes(observed - centre), _CENTRAL_SHARE)
    return bool(_sizes(prediction - centre) > max(central_size, _OWN_INFLUENCE * miss))


def _sizes(rows: Array) -> Array:
    """Return the root mean square of each row."""
    return np.asarray(np.sqrt(np.mean(np.abs(rows) ** 2, axis=-1)))
