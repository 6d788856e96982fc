"""What a spec may leave to latgen: n from `runs`, and the weights of inputs about which nothing is known."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from latgen import limits
from latgen.arithmetic.primes import factors, is_prime
from latgen.errors import InputError
from latgen.spec import fields

DEFAULT_ALPHA = 2


def default_weights(dimension: int) -> dict[str, Any]:
    """The `[weights]` of a spec that has none."""
    return {"type": "product", "gamma": Decimal("0.05")}


def points_for_runs(data: Mapping[str, Any], folded: bool) -> int:
    """The largest n with at most `runs` distinct nodes that is prime, or that fits the other keys.

    In a `folded` space the points k and n - k give one node.
    """
    runs = fields.integer("runs", data["runs"], 2, limits.SEARCH_POINTS // 2)
    most = 2 * runs - 1 if folded else runs
    if "embedded_from" in data:
        n = fields.integer("embedded_from", data["embedded_from"], 2, limits.POINTS)
        base = min(factors(n))
        while n * base <= most:
            n *= base
    elif isinstance(data.get("extends"), dict) and "points" in data["extends"]:
        n = fields.point_count("extends.points", data["extends"]["points"])
        n *= max(1, most // n)
    else:
        n = next(m for m in range(most, 1, -1) if is_prime(m))
    if n > most:
        raise InputError(f"runs = {runs} is too few for the {n} points that the vector must hold. Raise it")
    return n
