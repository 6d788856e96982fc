"""The last stage of a fit, which keeps noise in the runs from being taken for terms.

For a fixed prior the noise variance would be |residual|^2 / (runs - sum of g_i), where g_i is the
share of the prior variance of term i that the runs remove. But the prior has hundreds of parameters, its
`effects`, and learns them from the same runs. It raises the variance of terms that match the noise, which
lowers the estimate of the noise, so that more terms seem real. With 100 runs that often ends in
interpolation.

The effects have most to gain from the doubtful terms, whose g_i is near neither 0 nor 1. So the *cautious*
fit charges them further degrees of freedom:

    noise variance = |residual|^2 / (runs - sum of g_i - kappa * sum of g_i (1 - g_i)).

It keeps the terms, starts from the cross-validated error as the noise, and learns the prior again in about 16
solves. Runs without noise are better interpolated, though. The cautious fit is therefore kept only if it
shows noise: either the residuals hold most of the degrees of freedom, or they are large.
"""

from latgen.simulation.models.sparsefit.search import AdaptiveFit, Search

# The kappa above is the first number times the share of the degrees of freedom that the residuals have, and
# at least the second. Both were chosen for the least bias on the first six cases of benchmarks/noise.py.
_PRIOR_FREEDOM = 3.0
_LEAST_PRIOR_FREEDOM = 1.2
_ROUNDS = 4
# The cross-validated error is too small, as the prior has seen every run. The noise starts at this multiple.
_STARTING_FACTOR = 1.5
# Noise shows if the residuals have this share of the degrees of freedom, or this share of the variance.
_CLEAR_FREE_SHARE = 0.6
_CLEAR_NOISE = 0.03
# The stage is given up as soon as both fall short of this part of those shares.
_HOPELESS = 0.7
# A smaller squared error may be rounding.
_LEAST_NOISE = 1e-12


def allowing_for_noise(search: Search) -> AdaptiveFit:
    """Return the cautious fit if it shows noise, and else the fit that `search` has reached."""
    free_fit = search.result()
    error = search.cross_validated_error()
    if error < _LEAST_NOISE:
        return free_fit
    search.noise_variance = _STARTING_FACTOR * error
    for _ in range(_ROUNDS):
        search.learn(max(_LEAST_PRIOR_FREEDOM, _PRIOR_FREEDOM * search.free_share))
        if _evidence_of_noise(search) < _HOPELESS:
            return free_fit
    return search.result() if _evidence_of_noise(search) >= 1 else free_fit


def _evidence_of_noise(search: Search) -> float:
    """Return a number that is at least 1 if the cautious fit shows noise."""
    return max(search.free_share / _CLEAR_FREE_SHARE, search.noise_variance / _CLEAR_NOISE)
