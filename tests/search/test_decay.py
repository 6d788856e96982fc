"""Searches and evaluations with `decay`: the floor under the terms, and the figures beyond the cap."""

from fractions import Fraction

import pytest
from flint import arb, ctx
from reference import Reference, exact, random_kernel_spec, rounds_to, rounds_up_to, value_of

import latgen
from latgen.arithmetic.rounding import digit_bits
from latgen.search import tuning


def decay_spec(n, d, decay, gamma=1, **more):
    return {
        "points": n,
        "dimension": d,
        "decay": decay,
        "weights": {"type": "product", "gamma": gamma},
    } | more


def construct(spec, **settings):
    return latgen.construct(latgen.parse_spec(spec), **settings)


def reports(figure, truth, on_one_point, digits=6):
    """Whether a figure is the true value, or the cutoff if the true value is below that."""
    cutoff = on_one_point * arb(2) ** (digit_bits(digits) - 772)
    if truth.mid() < cutoff:
        return figure.is_upper_bound and rounds_up_to(figure, cutoff, digits)
    return not figure.is_upper_bound and rounds_to(figure, truth, digits)


@pytest.mark.mostly_slow(quick=3)
@pytest.mark.parametrize("seed", range(8))
def test_vectors_and_figures_are_those_of_the_definition(seed):
    spec = random_kernel_spec(seed, "decay", sizes=range(17, 40))
    result = construct(spec, terms=True)
    with ctx.workprec(1600):
        reference = Reference(spec)
        assert list(result.z) == reference.search()
        terms = [reference.terms(result.z[:j], [y])[0] for j, y in enumerate(result.z)]
        on_one_point = [reference.floor(j) * 2**224 for j in range(len(result.z))]
        for figure, term, largest in zip(result.terms, terms, on_one_point, strict=True):
            assert figure.value == 0 if largest.is_zero() else reports(figure, term, largest)
        assert reports(value_of(result), sum(terms), sum(on_one_point))


@pytest.mark.parametrize(("excess", "winner"), [("-1e-3", 5), ("0", 5), ("0.999e-9", 5), ("1.001e-9", 6)])
def test_the_tolerance_counts_from_the_floor(excess, winner):
    # The dual lattice of (1, y) has +-(y, -1), so the term is 2 rho^(y - 1). On one point it is 2 (1 + 2).
    rho = f"(3 * 2^-224 * (1 + {excess}))^(1/4)"
    assert construct(decay_spec(101, 2, rho, criterion="integration")).z == (1, winner)


def test_a_choice_too_close_to_call_at_the_floor_widens_the_tolerance():
    # The term 2 rho of y = 2 is r times that on one point, 2 (3 - rho) / (1 - rho), at this rho.
    r = "(2^-224 * (1 + 1e-9))"
    rho = f"6 * {r} / (1 + {r} + sqrt((1 + {r})^2 - 12 * {r}))"
    spec = decay_spec(101, 2, [rho, "2^-700"], criterion="integration")
    result = construct(spec)
    assert (result.z, result.undecided_from) == ((1, 2), 2)


def test_candidates_that_are_all_on_the_floor_tie():
    result = construct(decay_spec(101, 3, 1e-80, distinct=True, criterion="integration"))
    assert result.z == (1, 2, 4)
    assert ["below the floor" in warning for warning in result.warnings] == [True]
    assert not construct(decay_spec(101, 3, 1e-8)).warnings


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"criterion": "integration", "distinct": True},
        {"points": 101, "dimension": 2, "search": "korobov"},
        {"search": "sampled", "candidates": 20},
        {"embedded_from": 32},
        {"embedded_from": 128, "balance": "totals"},
    ],
    ids=str,
)
@pytest.mark.mostly_slow(quick=2)
def test_every_search_obeys_the_floor(keys):
    # With one rho for all coordinates, the engine may leave out terms that are far above the best.
    problem = latgen.parse_spec(decay_spec(256, 6, 1e-25, "0.1^j") | keys)
    result = latgen.construct(problem)
    assert latgen.verify(problem, result.z, threads=1).verified


def test_later_coordinates_hide_nothing_of_earlier_ones():
    def by_dimension(d):
        problem = latgen.parse_spec(decay_spec(101, d, 0.5, criterion="integration"))
        return latgen.bound(problem, [1, 30] * 200, by_dimension=True).by_dimension

    assert by_dimension(400)[:2] == by_dimension(2)
    # At n = 5 the two candidates for z_3 tie exactly.
    assert construct(decay_spec(5, 4, [0.5, 0.5, 0.5, 1e-40], criterion="integration")).z[:3] == (1, 2, 1)


def test_shorter_limbs_change_nothing(monkeypatch):
    spec = decay_spec(1009, 24, "j^-7 / 24", "j^-7 / 24")
    shortened = construct(spec)
    monkeypatch.setattr(tuning, "SHORTER_LIMBS", 0)
    unshortened = construct(spec)
    assert (shortened.z, shortened.S) == (unshortened.z, unshortened.S)


@pytest.mark.usefixtures("balls")
@pytest.mark.parametrize(("n", "digits"), [(101, 6), (739, 6), (751, 6), (691, 20), (739, 20)])
def test_a_figure_beyond_the_cap_is_an_upper_bound(n, digits):
    problem = latgen.parse_spec(decay_spec(n, 1, 0.5, criterion="integration"))
    truth = exact(Fraction(4, 2**n - 1))  # twice the sum of 2^(1 - h) over the multiples h of n
    constructed = latgen.construct(problem, digits=digits).integration_error_squared
    assert reports(constructed, truth, arb(4), digits)
    assert str(constructed).startswith("<") == constructed.is_upper_bound

    bounds = latgen.bound(problem, [1], digits=digits, by_dimension=True, min_bits=800)
    assert bounds.integration_error_squared == constructed
    assert reports(bounds.by_dimension[0], truth, arb(5), digits)
    assert bounds.integration_error.is_upper_bound == constructed.is_upper_bound
    if bounds.S.is_upper_bound:
        assert float(bounds.error_bound) == pytest.approx(2**0.5 * float(bounds.S) ** 0.25, rel=1e-5)
