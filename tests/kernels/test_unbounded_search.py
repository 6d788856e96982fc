"""Searches and evaluations in the unbounded space."""

import numpy as np
import pytest
from reference import FAMILIES, Reference, random_kernel_spec, rounds_to

import latgen

pytestmark = pytest.mark.usefixtures("balls")


def drawn(seed):
    """A spec with the weight family number `seed`. All have one n, as the reference's tables are slow."""
    return random_kernel_spec(seed, ("exponential", "gaussian")[seed % 2], sizes=(20,), dimensions=(3, 4))


def check_search(spec, **settings):
    reference = Reference(spec)
    result = latgen.construct(latgen.parse_spec(spec), terms=True, digits=15, **settings)
    z = reference.search(spec.get("prefix", (1,)))
    assert list(result.z) == z
    assert rounds_to(result.integration_error_squared, reference.e2(z), 15)
    for s, term in enumerate(result.terms):
        assert rounds_to(term, reference.terms(z[:s], [z[s]])[0], 15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FAMILIES)))
def test_the_search_is_that_of_the_definition(seed):
    check_search(drawn(seed), min_bits=90 if seed % 3 == 0 else 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_prefix_may_hold_any_components(seed):
    check_search(drawn(seed) | {"prefix": [6, 5 * seed]})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_so_is_a_search_in_fixed_memory(monkeypatch, seed):
    monkeypatch.setattr("latgen.search.plan.estimate.available_memory", lambda: 0)
    check_search(drawn(seed) | {"search": "sampled", "candidates": 50})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FAMILIES)))
def test_the_error_of_any_vector_is_that_of_the_definition(seed):
    spec = drawn(seed)
    z = np.random.default_rng(seed).integers(spec["points"], size=spec["dimension"]).tolist()
    found = latgen.bound(latgen.parse_spec(spec), z, digits=15)
    assert rounds_to(found.integration_error_squared, Reference(spec).e2(z), 15)


@pytest.mark.slow
def test_candidates_that_a_large_rate_hides_from_the_highest_precision_are_not_taken_as_tied():
    spec = {"points": 13, "dimension": 2, "criterion": "integration", "space": "unbounded"}
    spec["weights"] = {"type": "product", "gamma": 1}
    # z_2 = 1 is always the worst. Its term exceeds the best by about exp(-4 a^2) times that at k = 0.
    assert latgen.construct(latgen.parse_spec(spec | {"psi": {"exponential": 10}})).z[1] != 1
    with pytest.raises(latgen.ComputeError, match="cannot certify the choice of component 2"):
        latgen.construct(latgen.parse_spec(spec | {"psi": {"exponential": 15}}))
