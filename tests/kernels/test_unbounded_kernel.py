"""The kernels of the unbounded space against their defining integral, at extreme rates and sizes."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb
from scipy import integrate, special

from latgen.arithmetic.balls import ball, precision, two_to
from latgen.arithmetic.limbs import LimbFormat
from latgen.arithmetic.reals import Rational
from latgen.errors import InputError
from latgen.kernels.unbounded import ExponentialKernel, GaussianKernel


def exponential(rate):
    return ExponentialKernel(Rational(Fraction(rate)))


def gaussian(rate):
    return GaussianKernel(Rational(Fraction(rate)))


ORDINARY = [*map(exponential, ["0", "1e-40", "0.3", "5"]), *map(gaussian, ["0", "1e-40", "0.25", "0.4999"])]
EXTREME = [
    *map(exponential, ["1e-300", "1e-400", "30", "1e6"]),
    gaussian(Fraction(1, 2) - Fraction(1, 10**500)),
]


def name(kernel):
    return f"{type(kernel).__name__}-{kernel.rate.ball().str(4, radius=False)}"


def log_weight(kernel, a, y):
    """The logarithm of 1 / psi(y)^2 for y >= 0."""
    return 2 * a * y if isinstance(kernel, ExponentialKernel) else a * y * y


@pytest.mark.parametrize("kernel", ORDINARY, ids=name)
def test_the_peak_is_the_defining_integral(kernel):
    a = float(kernel.rate.fraction)

    def integrand(y):
        return special.ndtr(y) * math.exp(special.log_ndtr(-y) + log_weight(kernel, a, y))

    ends = [0, 3, 10, 30, 100, 1000]
    half = sum(integrate.quad(integrand, *ends[i : i + 2], epsabs=1e-13, epsrel=1e-11)[0] for i in range(5))
    assert float(kernel.peak()) == pytest.approx(2 * half, rel=1e-10)


@pytest.mark.parametrize("kernel", ORDINARY, ids=name)
@pytest.mark.parametrize("x", [Fraction(1, 2), Fraction(2, 7), Fraction(1, 2**20)], ids=str)
def test_values_are_the_defining_integral(kernel, x):
    with precision(100):
        a = ball(kernel.rate.fraction)
        kink = (2 * ball(x)).erfcinv() * arb(2).sqrt()

        def part(least, start, end):
            def integrand(y, _):
                tail = (y / arb(2).sqrt()).erfc() / 2
                return least(tail) * log_weight(kernel, a, y).exp()

            return acb.integral(integrand, start, end).real

        # Beyond the kink, Phi Q - Q = -Q^2. Beyond y = 20 its integral is below 2^-200.
        inner = part(lambda tail: tail * (1 - tail) - ball(x), 0, kink)
        outer = part(lambda tail: -tail * tail, kink, 20)
        assert abs(kernel.value(x) * kernel.peak() / (2 * (inner + outer)) - 1) < 1e-22


@pytest.mark.parametrize("kernel", ORDINARY + EXTREME, ids=name)
def test_balls_are_narrow_and_hold_those_of_a_higher_precision(kernel):
    def balls_at(bits):
        with precision(bits):
            return [kernel.peak(), *(kernel.value(Fraction(1, n)) for n in (2, 3, 2**44))]

    finest = balls_at(1500)
    for bits in (53, 1100):
        for found, finer in zip(balls_at(bits), finest, strict=True):
            assert found.overlaps(finer)
            assert found.rel_accuracy_bits() >= bits


def check_evaluator(kernel, n, limb_format):
    # The ends of a piece have the largest error of truncation, and the first piece of an octave most of all.
    octaves = [2**power for power in range(5, n.bit_length() - 1, 6)]
    m = [0, 1, 31, *octaves, *(start * 17 // 16 - 1 for start in octaves), n // 3, n // 2 - 1, n // 2]
    found = np.array(kernel.evaluator(n, limb_format)(np.array(m)))
    with precision(limb_format.bits + 64):
        for each, limbs in zip(m, found.T.tolist(), strict=True):
            assert abs(sum(map(arb, limbs)) - kernel.value(Fraction(each, n))) < limb_format.epsilon


@pytest.mark.parametrize("kernel", ORDINARY + EXTREME, ids=name)
@pytest.mark.parametrize(("n", "limbs"), [(2**44, 1), (2**16, 2), (4001, 5)])
def test_the_evaluator_is_within_epsilon(kernel, n, limbs):
    check_evaluator(kernel, n, LimbFormat.of(limbs, 30))


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [exponential("0.3"), gaussian("0.4999")], ids=name)
def test_the_evaluator_reaches_900_bits(kernel):
    check_evaluator(kernel, 259, LimbFormat.reaching(900, 30))


@pytest.mark.parametrize("kernel", ORDINARY + EXTREME[:3], ids=name)
@pytest.mark.parametrize("n", [17, 64, 131, 198])
def test_the_mean_over_many_points_is_that_of_the_values(kernel, n):
    with precision(64):
        mean = kernel.lattice_mean(n)
    with precision(140):
        halves = [kernel.value(Fraction(k, n)) for k in range(n // 2 + 1)]
        assert mean.overlaps(sum(halves[min(k, n - k)] for k in range(n)) / n)
    assert mean.rel_accuracy_bits() >= 62


@pytest.mark.parametrize("kernel", [exponential("0"), exponential("0.3"), gaussian("0.1")], ids=name)
def test_the_mean_over_very_many_points_is_positive_and_nearly_cancels(kernel):
    with precision(53):
        mean = kernel.lattice_mean(2**44 - 17)
    assert mean.rel_accuracy_bits() >= 50
    assert two_to(-88) < mean < two_to(-76)


def test_it_refuses_the_mean_of_its_square():
    with pytest.raises(InputError, match="integration only"):
        exponential(1).square_mean()
