"""omega and psi = omega^2 - c of one kernel, on the limbs of an anchor."""

from functools import cached_property

import numpy as np

from latgen.arithmetic.balls import precision
from latgen.arithmetic.limbs import LimbFormat, Limbs, shortened
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.omega import Numerators, OmegaTables
from latgen.search.lattice.pieces import Correlation
from latgen.search.lattice.spans import Spans

# The doubles at each place for which the blocks of a correlation are cut.
_CORRELATION_WIDTH = 4


class LimbKernel:
    """`table` holds omega. It may lack its last limbs, if those are 0. psi is offered only `with_psi`."""

    def __init__(
        self, grid: Grid, tables: OmegaTables, limb_format: LimbFormat, spans: Spans, with_psi: bool
    ) -> None:
        self.table = tables.on_limbs(limb_format, spans)
        self._grid = grid
        self._tables = tables
        self._limb_format = limb_format
        self._minus_c: Limbs = []
        if with_psi:
            with precision(limb_format.ball_bits):
                self._minus_c = limb_format.from_balls([-tables.kernel.square_mean()])[:, 0]
        self._correlations: dict[int, Correlation] = {}

    @cached_property
    def numerators(self) -> Numerators:
        """Omega on as few limbs as possible, for the steps of the state."""
        return self._tables.numerators(self.table, self._limb_format)

    def functions(self, omega: Limbs, limb_format: LimbFormat, count: int) -> list[Limbs]:
        """Return omega, and for a `count` of 2 also psi, in a format that may be shorter than the table's."""
        return _functions(omega, self._minus_c, limb_format, count)

    def correlation(self, count: int) -> Correlation:
        """Return the correlation with omega, and for a `count` of 2 also with psi. It keeps their spectra."""
        if count not in self._correlations:
            limb_format = self._limb_format
            values = self.table.values
            minus_c = self._minus_c

            # This must not refer to `self`. In a cycle, the table and the spectra would outlive their state.
            def functions_over(span: slice) -> list[Limbs]:
                functions = _functions(values[:, span], minus_c, limb_format, count)
                return [_with_all_limbs(function, limb_format) for function in functions]

            correlation = Correlation(self._grid, limb_format, count, functions_over, _CORRELATION_WIDTH)
            self._correlations[count] = correlation
        return self._correlations[count]

    def release(self) -> None:
        """Free the spectra."""
        self._correlations.clear()


def function_error(limb_format: LimbFormat, count: int) -> float:
    """Return a bound on the error of `functions`.

    omega errs by epsilon, and by as much again when it is shortened. psi has twice that, the same for c, and
    the rounding of a product and a sum.
    """
    if count == 1:
        return 2 * limb_format.epsilon
    return 6 * limb_format.epsilon + float(limb_format.rounding(2))


def _functions(omega: Limbs, minus_c: Limbs, limb_format: LimbFormat, count: int) -> list[Limbs]:
    omega = list(shortened(omega, min(limb_format.limbs, len(omega)), limb_format.width))
    if count == 1:
        return [omega]
    minus_c = shortened(minus_c, limb_format.limbs, limb_format.width)
    return [omega, limb_format.multiply(omega, _with_all_limbs(omega, limb_format), plus=minus_c)]


def _with_all_limbs(limbs: Limbs, limb_format: LimbFormat) -> Limbs:
    zeros = [np.zeros_like(limbs[0]) for _ in range(limb_format.limbs - len(limbs))]
    return [*limbs, *zeros]
