"""Old scores may rule candidates out only if the full search would too."""

import numpy as np
import pytest
from conftest import terms_of
from reference import Reference

import latgen
from latgen.arithmetic.pool import open_pool
from latgen.search import tuning
from latgen.search.engine.terms import Engine
from latgen.search.plan import costs

CRITERIA = ("integration", "approximation")


def spec_of(n, gamma, alpha, criterion):
    weights = {"type": "product", "gamma": [float(g) for g in gamma]}
    return {"points": n, "dimension": len(gamma), "alpha": alpha, "criterion": criterion, "weights": weights}


@pytest.mark.parametrize("seed", range(16))
def test_no_term_falls_against_its_divisor(balls, seed):
    rng = np.random.default_rng(seed)
    gamma = 10.0 ** rng.uniform(-5, 1, 5)
    spec = spec_of(
        101, gamma if seed % 4 > 1 else sorted(gamma)[::-1], (1.2, 2, 7)[seed % 3], CRITERIA[seed % 2]
    )
    reference, z = Reference(spec), [1, 39, 18, 30, 44] if seed < 8 else rng.integers(101, size=5).tolist()
    with open_pool(1) as pool:
        fast = terms_of(latgen.parse_spec(spec), pool)
    terms = np.array([reference.terms(z[:s], reference.candidates()) for s in range(5)])
    scaled = terms / [[fast.state.divisors(s)] for s in range(5)]
    assert all(later > earlier for earlier, later in zip(scaled[:-1].flat, scaled[1:].flat, strict=True))


@pytest.mark.parametrize("seed", range(24))
def test_the_vector_is_that_of_the_full_search_with_fewer_transforms(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    gamma = np.arange(1, 81) ** -rng.uniform(2, 5) * rng.uniform(0.5, 1, 80)
    gamma[rng.integers(10, 80, 3)] = 0, 0.2, gamma[-1] ** 3
    spec = spec_of(
        (1009, 2048, 12289, 20020)[seed // 2 % 4], gamma, (1.5, 2, 2.5)[seed % 3], CRITERIA[seed % 2]
    )
    spec["distinct"] = seed % 5 == 0
    problem, scores, counts, results = latgen.parse_spec(spec), Engine.scores, [], []

    def counted(*arguments):
        counts[-1] += 1
        return scores(*arguments)

    monkeypatch.setattr(Engine, "scores", counted)
    monkeypatch.setattr(tuning, "KEPT_SCORES", (512, 20)[seed // 12])
    for budget in (0, 48):
        monkeypatch.setattr(costs, "sums_per_fft", lambda *sizes, budget=budget: budget)
        counts.append(0)
        result = latgen.construct(problem)
        results.append((result.z, result.S, result.integration_error_squared))
    assert results[1] == results[0]
    assert counts[1] < 0.8 * counts[0]
