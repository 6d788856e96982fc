"""Finding one run whose result does not fit the others, as when a solver has failed without saying so.

A fit bends to such a run, which can move the variance by a quarter while the estimated error stays moderate.
The run shows in cross-validation, where it is missed by far more than any other. But so is a sound run at the
edge of the design, which the others must extrapolate to. So the corner, which is run 0, is never named, and
neither is a run whose prediction is among the most extreme results.

The *size* of a row of outputs is its root mean square, with each output in its standard deviation.
"""

from collections.abc import Iterator

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.model import CrossValidation

# The least size of an outlier's miss, and its least ratios to the next largest miss and to the median one.
_LEAST_MISS = 1.0
_LEAST_RATIO_TO_NEXT = 1.8
_LEAST_RATIO_TO_MEDIAN = 30
# A prediction is extreme if it is farther from the median than this share of the results are.
_CENTRAL_SHARE = 0.95


def outlier_warnings(validation: CrossValidation) -> Iterator[str]:
    """Yield a warning if one run stands out from all the others."""
    deviations = validation.observed.std(axis=0)
    varies = deviations > 0
    if not varies.any():
        return
    observed = validation.observed[:, varies] / deviations[varies]
    predicted = validation.predicted[:, varies] / deviations[varies]

    misses = _sizes(observed - predicted)
    next_worst, worst = np.argsort(misses)[-2:]
    least_miss = max(
        _LEAST_MISS, _LEAST_RATIO_TO_NEXT * misses[next_worst], _LEAST_RATIO_TO_MEDIAN * np.median(misses)
    )
    centre = np.median(observed.real, axis=0)
    is_central = _sizes(predicted[worst] - centre) <= np.quantile(_sizes(observed - centre), _CENTRAL_SHARE)
    if misses[worst] > least_miss and is_central and validation.k[worst] != 0:
        yield (
            f"the result of run k = {validation.k[worst]} is {misses[worst]:.1f} standard deviations from "
            "what the other runs predict, and may distort the statistics. Likely causes: that run failed, "
            "or the function has a narrow peak there. If it failed, give it NaN and use --skip-failed"
        )


def _sizes(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(np.abs(rows) ** 2, axis=-1)))
