"""The analytic kernel at the ends of its range, which the contract of all kernels does not reach."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from reference import exact

from latgen.arithmetic.limbs import LimbFormat
from latgen.arithmetic.reals import Rational
from latgen.kernels.analytic import Analytic

DECAYS = [Fraction(1, 10**400), Fraction(1, 10**9), Fraction(9, 10), 1 - Fraction(1, 10**29)]


@pytest.mark.parametrize("decay", DECAYS, ids=["1e-400", "1e-9", "0.9", "1-1e-29"])
@pytest.mark.parametrize(("n", "limbs"), [(2, 3), (101, 1), (4099, 12), (2**30 + 3, 2), (2**44, 40)])
def test_long_division_is_within_epsilon_of_the_poisson_kernel(decay, n, limbs):
    limb_format = LimbFormat.of(limbs, 30)
    m = np.array([0, 1, n // 7, n // 4, n // 2])
    found = np.array(Analytic(Rational(decay)).evaluator(n, limb_format)(m))
    for i in range(1, limbs):
        assert np.abs(found[i]).max() <= 17 / 32 * 2.0 ** (-limb_format.width * i)
    with ctx.workprec(3000):
        rho = exact(decay)
        for numerator, column in zip(m.tolist(), found.T.tolist(), strict=True):
            poisson = (1 - rho**2) / (1 - 2 * rho * (arb(2 * numerator) / n).cos_pi() + rho**2)
            assert abs(sum(map(arb, column)) - (poisson - 1) * (1 - rho) / (2 * rho)) < limb_format.epsilon
