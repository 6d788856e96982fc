"""The immutable description of a job."""

import itertools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import precision
from latgen.arithmetic.limbs import Format
from latgen.arithmetic.primes import factors
from latgen.errors import InputError
from latgen.kernel import square_mean, zeta
from latgen.weights.base import Chain, Weights
from latgen.weights.steps import Step, approximation_steps, integration_steps

APPROXIMATION, INTEGRATION = "approximation", "integration"
KOROBOV, SOBOLEV = "korobov", "sobolev"


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked spec. Get one from `load_spec` or `parse_spec`.

    `spec` is the resolved spec: plain data with flags applied and files read in, which gives the same
    problem again. The Sobolev space has the kernel of alpha = 2, scaled to B_2.
    """

    points: int
    dimension: int
    alpha: Fraction
    criterion: str
    space: str
    prefix: tuple[int, ...]
    embedded_from: int | None
    spec: Mapping[str, Any] = field(repr=False)
    _weights: Weights = field(repr=False)


def weights_of(problem: Problem) -> Weights:
    """The weight family, which is not part of the public interface."""
    return problem._weights


def peak(problem: Problem) -> arb:
    """omega(0)."""
    return arb(1) / 6 if problem.space == SOBOLEV else 2 * zeta(problem.alpha)


def levels(problem: Problem) -> list[int]:
    """The numbers of points that the vector is to be good for, rising."""
    found = [problem.points]
    while problem.embedded_from is not None and found[0] > problem.embedded_from:
        found.insert(0, found[0] // min(factors(problem.points)))
    return found


@dataclass(frozen=True)
class Arithmetic:
    """A chain and a limb format that together give about `bits` bits, relative to the values at k = 0."""

    chain: Chain
    form: Format
    bits: int

    @classmethod
    def of(cls, problem: Problem, bits: int | None) -> "Arithmetic":
        """At least `bits` bits, on two limbs or more; or plain double precision for None."""
        # Orders are cut a little below the rounding error. The limbs usually offer more than was asked.
        cut = 54 if bits is None else bits + 12
        with precision(cut + 160):
            chain = weights_of(problem).chain(peak(problem), cut)
        if bits is None:
            return cls(chain, Format.of(1, chain.rank), 53)
        for limbs in itertools.count(2):
            form = Format.of(limbs, chain.rank)
            # The steps of the recurrence, then the forms over the whole state.
            error = 3 * problem.dimension * form.rounding(2) + 2 * chain.rank * form.rounding(chain.rank)
            if (offered := int(-math.log2(error))) >= bits:
                break
        return cls(chain, form, offered if chain.dropped(None).is_zero() else min(offered, bits + 8))

    @property
    def ball_bits(self) -> int:
        """The precision for the balls that go with the limbs."""
        return self.form.bits + 64

    def steps(self, problem: Problem, criterion: str, exact: bool) -> Iterator[Step]:
        """Each component's step. Unless `exact`, terms of S carry a relative error of about d 2^-50."""
        with precision(self.ball_bits):
            if criterion == INTEGRATION:
                source = integration_steps(self.chain, self.form)
            else:
                # With many orders, long limbs would take hours. Asking for balls has them refused.
                hopeless = self.form.limbs > 2 and self.chain.orders > limits.PRECISE_ORDERS
                exact = exact or hopeless or self.chain.rank == 1
                source = approximation_steps(self.chain, self.form, square_mean(problem.alpha), exact)
        while True:
            with precision(self.ball_bits):
                step = next(source, None)
            if step is None:
                return
            yield step


def check_searchable(problem: Problem) -> None:
    """Refuse an n that can be bounded but not searched."""
    if problem.points > limits.SEARCH_POINTS:
        raise InputError(f"points is {problem.points}, and a search takes at most 2^32: lower n")


def components(problem: Problem, z: Sequence[int]) -> tuple[int, ...]:
    """The first d components of `z`, modulo n."""
    try:
        found = tuple(operator.index(component) % problem.points for component in z[: problem.dimension])
    except TypeError:
        raise InputError("z must be a sequence of integers") from None
    if len(found) < problem.dimension:
        raise InputError(f"dimension is {problem.dimension}, and z has {len(found)} components")
    return found


def check_threshold(threshold: float | Fraction | None) -> Fraction | None:
    """M as a fraction. A float stands for the decimal that it prints as."""
    if threshold is None:
        return None
    if not 1e-250 < threshold < 1e250:
        raise InputError("M must be a positive number between 1e-250 and 1e250")
    return threshold if isinstance(threshold, Fraction) else Fraction(str(threshold))
