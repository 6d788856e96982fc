"""What every kernel must satisfy. A new kernel gets an entry with its Fourier coefficients."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx, fmpq
from reference import exact
from scipy import integrate, special
from toykernel import Geometric

from latgen.arithmetic.limbs import LimbFormat
from latgen.arithmetic.reals import Rational
from latgen.kernels.analytic import Analytic
from latgen.kernels.coordinates import Kernels
from latgen.kernels.korobov import Korobov, Sobolev
from latgen.kernels.unbounded import ExponentialKernel, GaussianKernel

# Each kernel with its coefficient at the frequencies h > 0, as doubles.
KERNELS = {
    Korobov(Fraction(2)): lambda h: h**-2.0,
    Korobov(Fraction(5, 2)): lambda h: h**-2.5,
    Korobov(Fraction(3)): lambda h: h**-3.0,
    Korobov(Fraction(10)): lambda h: h**-10.0,
    Sobolev(): lambda h: 1 / (2 * math.pi**2 * h**2),
    Geometric(Fraction(4, 5)): lambda h: 0.8**h,
    Analytic(Rational(Fraction(7, 10))): lambda h: 0.7 ** (h - 1),
}
FREQUENCIES = np.arange(1.0, 200_001)
TAIL = 1e-5  # the share of omega(0) beyond those frequencies is less


def nichols_kuo(weight):
    """The coefficient at one h for 1 / psi^2 = `weight`: the integral of (sin(pi h Phi) / (pi h psi))^2."""

    def coefficient(h):
        def integrand(y):
            return (math.sin(math.pi * h * special.ndtr(-y)) / (math.pi * h)) ** 2 * weight(y)

        return 2 * integrate.quad(integrand, 0, 15, epsabs=0, epsrel=1e-11)[0]

    return coefficient


# These serve for integration only. Their coefficients fall too slowly for their series to be summed.
FOR_INTEGRATION = {
    ExponentialKernel(Rational(Fraction(0))): nichols_kuo(lambda y: 1),
    ExponentialKernel(Rational(Fraction(3, 10))): nichols_kuo(lambda y: math.exp(0.6 * y)),
    GaussianKernel(Rational(Fraction(3, 10))): nichols_kuo(lambda y: math.exp(0.3 * y * y)),
}
ALL_KERNELS = [*KERNELS, *FOR_INTEGRATION]

pytestmark = pytest.mark.usefixtures("balls")
every_kernel = pytest.mark.parametrize("kernel", ALL_KERNELS, ids=repr)
kernels_for_both_criteria = pytest.mark.parametrize("kernel", KERNELS, ids=repr)


def lattice_values(kernel, n):
    return [kernel.value(Fraction(min(k, n - k), n)) for k in range(n)]


@kernels_for_both_criteria
def test_it_is_the_sum_of_its_fourier_series(kernel):
    coefficients = KERNELS[kernel](FREQUENCIES)
    peak = float(kernel.peak())
    assert (coefficients[:100] > 0).all()
    assert peak == pytest.approx(2 * coefficients.sum(), rel=TAIL)
    assert float(kernel.square_mean()) * peak**2 == pytest.approx(2 * coefficients @ coefficients, rel=1e-12)
    for x in (Fraction(0), Fraction(1, 97), Fraction(1, 3), Fraction(1, 2)):
        series = 2 * coefficients @ np.cos(2 * np.pi * FREQUENCIES * float(x))
        assert float(kernel.value(x)) == pytest.approx(series / peak, abs=TAIL)


@pytest.mark.parametrize("kernel", FOR_INTEGRATION, ids=repr)
def test_it_has_mean_zero_and_its_fourier_coefficients(kernel):
    # The variable y with x = Phi(-y) takes the singularity at x = 0 away.
    y, weights = special.roots_legendre(80)
    y = 4 * (y + 1)
    x = special.ndtr(-y)
    weights *= 8 * np.exp(-y * y / 2) / math.sqrt(2 * math.pi)
    values = kernel.in_doubles(x)
    assert weights @ values == pytest.approx(0, abs=1e-12)
    for h in (1, 2, 5):
        found = float(kernel.peak()) * weights @ (values * np.cos(2 * np.pi * h * x))
        assert found == pytest.approx(FOR_INTEGRATION[kernel](h), rel=1e-9)
    square_mean = weights @ values**2
    assert square_mean / 2 < float(kernel.least_square_mean()) < square_mean


@every_kernel
def test_its_balls_are_as_narrow_as_the_working_precision(kernel):
    for found in (kernel.peak(), kernel.value(Fraction(2, 7))):
        assert found.rel_accuracy_bits() > ctx.prec - 100
    if kernel in KERNELS:
        assert kernel.square_mean().rel_accuracy_bits() > ctx.prec - 100


@pytest.mark.parametrize(("n", "limbs"), [(2, 2), (37, 1), (128, 2), (75, 9)])
@every_kernel
def test_its_evaluator_is_within_epsilon_of_its_values(kernel, n, limbs):
    limb_format = LimbFormat.of(limbs, 30)
    found = np.array(kernel.evaluator(n, limb_format)(np.arange(n // 2 + 1)))
    assert found.shape == (limbs, n // 2 + 1)
    for m, column in enumerate(found.T.tolist()):
        assert abs(sum(map(arb, column)) - kernel.value(Fraction(m, n))) < limb_format.epsilon


@every_kernel
def test_in_doubles_it_is_even_and_periodic(kernel):
    x = np.array([[0.0, 0.3], [-0.3, 4.7]])
    at_three_tenths = float(kernel.value(Fraction(3, 10)))
    assert kernel.in_doubles(x).ravel() == pytest.approx([1, *[at_three_tenths] * 3], abs=1e-12)


@pytest.mark.parametrize("n", [1, 2, 7, 12, 50])
@every_kernel
def test_its_means_over_a_lattice_are_those_of_its_values(kernel, n):
    values = lattice_values(kernel, n)
    mean = kernel.lattice_mean(n)
    assert mean.overlaps(sum(values) / n)
    # The search takes the values at the fixed points from the means over up to 6 points.
    assert mean.rel_accuracy_bits() > (ctx.prec - 100 if kernel in KERNELS or n <= 6 else 60)
    if not isinstance(kernel, Analytic):  # which estimates what cancels in two dimensions
        assert -float(mean.log()) / math.log(2) == pytest.approx(float(kernel.cancelled_bits(n)), abs=4)
    if kernel in FOR_INTEGRATION:
        return

    mean_of_psi = kernel.lattice_mean_of_psi(n)
    assert mean_of_psi.overlaps(sum(value * value for value in values) / n - kernel.square_mean())
    if kernel.polynomial() is not None:
        assert mean_of_psi.rel_accuracy_bits() > ctx.prec - 100


@kernels_for_both_criteria
def test_what_else_it_offers_holds(kernel):
    polynomial = kernel.polynomial()
    if polynomial is not None:
        assert arb(polynomial(fmpq(5, 7))).overlaps(kernel.value(Fraction(2, 7)))

    bound = kernel.psi_over_omega()
    if bound is not None:
        one_side = KERNELS[kernel](FREQUENCIES[:2000]) / float(kernel.peak())
        of_omega = np.concatenate([one_side[::-1], [0], one_side])
        of_psi = np.convolve(of_omega, of_omega)[len(of_omega) :]
        assert exact(float((of_psi[:1000] / one_side[:1000]).max())) < bound


@every_kernel
def test_it_equals_its_copy_in_another_process_and_no_other_kernel(kernel):
    copy = pickle.loads(pickle.dumps(kernel))
    assert Kernels.of([kernel, copy]) == Kernels.alike(kernel, 2)
    for other in ALL_KERNELS:
        kernels = Kernels.of([other, kernel, copy])
        assert kernels[1] is kernels[2]
        assert kernels.alike_from == (0 if other is kernel else 1)
        assert (kernels.shared is not None) == (other is kernel)
