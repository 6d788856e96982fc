"""What the spec of a simulation may leave to latgen: alpha, the weights, n, and the range of an input."""

import math
from collections.abc import Mapping
from typing import Any

from latgen import limits
from latgen.arithmetic.primes import factors, is_prime
from latgen.errors import InputError
from latgen.problem import CHEBYSHEV, FOLDED, HERMITE
from latgen.spec import fields

DEFAULT_ALPHA = 2

# In standard deviations. A default reach is also a multiple of a quarter.
_LEAST_REACH = 2
_MOST_CHEBYSHEV_REACH = 4.5
_HERMITE_REACH = 5.0


def has_defaults(data: Mapping[str, Any], space: str) -> bool:
    """Return whether a spec may leave out alpha and the weights: if it has inputs, or a folded space."""
    return "inputs" in data or space in FOLDED


def default_weights() -> dict[str, Any]:
    """Return the `[weights]` table of a spec that has none."""
    return {"type": "product", "gamma": "0.5 / d"}


def default_reach(n: int, dimension: int, space: str) -> float:
    """Return how many standard deviations from its mean the nodes of a normal input go.

    Chebyshev nodes crowd the limits, so a wide range wastes them on the tails. It pays only once the runs
    resolve a high degree, which is about log(runs) / log(d + 1). The reach is 1.25 plus half that degree.

    In the other spaces the nodes follow the distribution, and the limits move only those that would be
    infinite. The reach is then at least that of the quantile 1 / (2 n). In the Hermite space it does not
    depend on n, so that the nodes of a lattice are among those of any larger one that holds it.
    """
    if space == HERMITE:
        return _HERMITE_REACH
    if space == CHEBYSHEV:
        quarters = round(5 + 2 * math.log(n / 2) / math.log(dimension + 1))
        return min(max(quarters / 4, _LEAST_REACH), _MOST_CHEBYSHEV_REACH)

    from statistics import NormalDist

    quarters = math.ceil(-4 * NormalDist().inv_cdf(1 / (2 * n)))
    return max(quarters / 4, _LEAST_REACH)


def checked_runs(data: Mapping[str, Any]) -> int:
    """Return the value of a spec's key `runs`."""
    return fields.integer("runs", data["runs"], 2, limits.SEARCH_POINTS // 2)


def points_for_runs(data: Mapping[str, Any], space: str) -> int:
    """Return the largest suitable n whose lattice has no more distinct nodes than the spec's `runs`.

    With `embedded_from`, n is a power of the same prime. With `extends` it is a multiple of the old n.
    Otherwise it is a prime.
    """
    runs = checked_runs(data)
    # In a folded space the points k and n - k give one node, so there are n // 2 + 1 runs.
    most_points = 2 * runs - 1 if space in FOLDED else runs
    if "embedded_from" in data:
        n = fields.integer("embedded_from", data["embedded_from"], 2, limits.POINTS)
        base = min(factors(n))
        while n * base <= most_points:
            n *= base
    elif isinstance(data.get("extends"), dict) and "points" in data["extends"]:
        n = fields.point_count("extends.points", data["extends"]["points"])
        n *= max(1, most_points // n)
    else:
        n = next(m for m in range(most_points, 1, -1) if is_prime(m))
    if n > most_points:
        raise InputError(f"runs = {runs} is too few for the {n} points that the vector must hold. Raise it")
    return n
