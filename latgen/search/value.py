"""Which of the terms that a search has left are narrow enough to give its criterion."""

import math
from collections.abc import Iterator, Sequence

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ZERO, precision

# The moduli with one pair of units, k and -k.
SINGLE_PAIR_MODULI = (1, 2, 3, 4, 6)


def fixes_every_term(z: Sequence[int], n: int) -> bool:
    """Whether omega(k z_j / n) is the same for all unit multiples of k, for every j."""
    return all(n // math.gcd(component, n) in SINGLE_PAIR_MODULI for component in z)


def splits(known: Sequence[arb | None], digits: int) -> Iterator[tuple[int, arb, arb]]:
    """(count, the sum of the terms after the first `count`, a rough sum of all), for a rising count.

    The first terms have the largest weights, and so most of the error. Each count leaves a rest whose
    error is unlikely to show in the digits.
    """
    with precision(limits.BITS):
        rests = [ZERO]
        for term in reversed(known):
            if term is None:
                break
            rests.append(rests[-1] + term)
        rough = rests[-1].mid()
        allowed = [rough * arb(10) ** -(digits + extra) for extra in (2.3, 3.6, 5)]
        kept = [sum(rest.rad() <= limit for rest in rests) - 1 for limit in allowed] if rough > 0 else []
    if len(rests) > len(known):
        yield 0, rests[-1], rough
    for length in dict.fromkeys(kept):
        if length < len(known):
            yield len(known) - length, rests[length], rough
