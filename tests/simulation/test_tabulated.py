"""The tables that stand in for SciPy's slow distributions must give SciPy's values, in any order."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import latgen
from latgen.problem import inputs_of
from latgen.simulation.inputs.laws import Law
from latgen.simulation.inputs.tabulated import Tabulated, is_slow

SCORES = np.array([-8.0, -4.5, -2.7, -1.1, -0.3, 0.0, 0.2, 0.9, 3.1, 4.5, 8.0])
BULK = np.abs(SCORES) < 3


def by_scipy(frozen, scores):
    return np.array([frozen.ppf(special.ndtr(s)) if s <= 0 else frozen.isf(special.ndtr(-s)) for s in scores])


@pytest.mark.parametrize(
    "frozen",
    [
        stats.foldnorm(c=2, loc=-5, scale=0.1),
        stats.exponnorm(K=1.5, loc=10),
        stats.foldcauchy(c=4),
        pytest.param(stats.gausshyper(a=3, b=2, c=1, z=2), marks=pytest.mark.slow),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_quantiles_are_those_of_scipy(frozen):
    law = Law(frozen, -np.inf, np.inf)
    expected = by_scipy(frozen, np.clip(SCORES, -law.reach, law.reach))
    values = law.at_scores(SCORES)
    np.testing.assert_allclose(values[BULK], expected[BULK], rtol=1e-12)
    # In the tails SciPy's own values are noisy, as it takes the probability from 1.
    np.testing.assert_allclose(values, expected, rtol=3e-10)


def test_a_truncated_half_normal_has_its_closed_form():
    p = np.linspace(0, 1, 1001)
    low, high = special.erf(np.array([0.5, 2]) / np.sqrt(2))
    expected = np.sqrt(2) * special.erfinv(low + p * (high - low))
    np.testing.assert_allclose(Law(stats.foldnorm(c=0), 0.5, 2).quantile(p), expected, rtol=1e-12)


@pytest.mark.slow
def test_slow_probabilities_have_their_closed_form():
    # With z = 0 this is the beta distribution, though SciPy integrates its density.
    table = Tabulated(stats.gausshyper(a=2, b=3, c=1, z=0, scale=2))
    x = np.r_[-1, 0, np.linspace(0.1, 1.8, 200), 2, 3, np.nan]
    np.testing.assert_allclose(table.cdf(x), stats.beta.cdf(x, 2, 3, scale=2), rtol=1e-11)
    np.testing.assert_allclose(table.sf(x), stats.beta.sf(x, 2, 3, scale=2), rtol=1e-11)


def test_values_do_not_depend_on_the_blocks_or_their_order():
    p = np.random.default_rng(1).random(60) ** 2
    together = Law(stats.exponnorm(K=2), -np.inf, np.inf).quantile(p)
    law = Law(stats.exponnorm(K=2), -np.inf, np.inf)
    one_by_one = [law.quantile(np.array([each]))[0] for each in p[::-1]]
    assert together.tolist() == one_by_one[::-1]


def test_many_runs_need_few_roots(monkeypatch):
    roots = []
    brentq = optimize.brentq

    def counted(*arguments, **options):
        roots.append(1)
        return brentq(*arguments, **options)

    monkeypatch.setattr("scipy.optimize.brentq", counted)
    Law(stats.foldnorm(c=2), -np.inf, np.inf).quantile((np.arange(10**5) + 0.5) / 10**5)
    assert 0 < len(roots) < 100


def test_default_limits_keep_every_digit_of_scipy():
    problem = latgen.parse_spec({"points": 5, "inputs": [{"scipy": {"name": "exponnorm", "K": 1.5}}] * 2})
    assert list(inputs_of(problem)[0].limits) == by_scipy(stats.exponnorm(K=1.5), [-2.0, 2.0]).tolist()


def test_distributions_with_formulas_are_left_alone():
    assert not any(map(is_slow, (stats.norm, stats.gamma, stats.beta, stats.triang, stats.weibull_min)))
