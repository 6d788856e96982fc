"""Vectors and criteria for `decay` and the unbounded space, from sums over all subsets in another program."""

import json

import pytest
from conftest import TESTS
from reference import value_of

import latgen

CASES = TESTS / "cases" / "kernels"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_construct_and_bound_give_them(name):
    expected = EXPECTED[name]
    value = expected.get("S") or expected["integration_error_squared"]
    problem = latgen.load_spec(CASES / f"{name}.toml")
    result = latgen.construct(problem, digits=9)
    assert list(result.z) == expected["z"]
    assert str(value_of(result)) == f"{value:.8e}"
    bounds = latgen.bound(problem, result.z, digits=9)
    assert (bounds.S if "S" in expected else bounds.integration_error_squared) == value_of(result)
