"""The terms of e^2 or S on the lattice of one point, which are their summands at k = 0.

There omega_j / omega_j(0) is 1 and psi_j is 1 - c_j, whatever the components are. So the term of coordinate j
is W + (1 - c_j) V at the state of k = 0 (weights/forms.py). No lattice has a larger term. With `decay`, these
values say how small a term must be not to matter.
"""

import math
from collections.abc import Iterator

from flint import arb

from latgen.arithmetic.balls import ZERO, precision, widened
from latgen.evaluation.chains import BALL_MARGIN, forms_of
from latgen.problem import Problem
from latgen.weights.base import peak_after
from latgen.weights.forms import Forms

# The matrix G of S gives so many bits in doubles, in which it costs far less than in balls.
ROUGH_BITS = 32
# The chain is cut at a multiple of this, so that requests for about the same bits share their work.
_CUT_STEP = 64


def _terms(forms: Forms) -> Iterator[arb]:
    state = forms.chain.start
    for j in range(forms.chain.dimension):
        peaks = [form.at(state[:, None])[0] for form in forms[j].terms]
        term = peaks[0]
        if forms.square_means is not None:
            term += (1 - forms.square_means[j]) * peaks[1]
        yield widened(term, forms.missing(j, peaks))
        state = peak_after(state, forms.link(j))


class _Values:
    """The terms at one accuracy and their running sums, as far as they have been asked for."""

    def __init__(self, forms: Forms, bits: int) -> None:
        self.terms: list[arb] = []
        self.sums = [ZERO]  # entry s is the sum of the first s terms
        self._remaining = _terms(forms)
        self._bits = bits

    def up_to(self, count: int) -> "_Values":
        with precision(self._bits):
            while len(self.terms) < count:
                self.terms.append(next(self._remaining))
                self.sums.append(self.sums[-1] + self.terms[-1])
        return self


class OnePoint:
    """Encloses the terms of a criterion, by default the problem's, to a relative accuracy of `bits` bits.

    They always have `ROUGH_BITS` bits at least.
    """

    def __init__(self, problem: Problem, criterion: str | None = None) -> None:
        self._problem = problem
        self._criterion = criterion
        self._known: dict[tuple[int, bool], _Values] = {}  # by the cut, and by whether G is in balls

    def term(self, j: int, bits: int) -> arb:
        """Return the term of coordinate j, counted from 0."""
        return self._values(bits).up_to(j + 1).terms[j]

    def total(self, count: int, bits: int) -> arb:
        """Return the sum of the first `count` terms. That of all d terms is the criterion."""
        return self._values(bits).up_to(count).sums[count]

    def _values(self, bits: int) -> _Values:
        cut = _CUT_STEP * math.ceil(max(bits, ROUGH_BITS) / _CUT_STEP)
        exact = bits > ROUGH_BITS
        if (cut, exact) not in self._known:
            forms = forms_of(self._problem, cut, exact, self._criterion)
            self._known[cut, exact] = _Values(forms, cut + BALL_MARGIN)
        return self._known[cut, exact]
