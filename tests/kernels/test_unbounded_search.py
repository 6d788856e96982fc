"""Searches and evaluations in the unbounded space."""

import pytest
from conftest import TESTS

import latgen

# From an independent implementation in double precision.
EXPECTED = {
    "unbounded-exponential": ((1, 104, 70, 76, 96, 89), 4.2385610194921604e-05),
    "unbounded-gaussian": ((1, 75, 95, 115, 69), 0.00014541234763137967),
    "unbounded-flat": ((1, 29, 24, 35), 0.00040038391188479324),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_cases(name):
    z, value = EXPECTED[name]
    result = latgen.construct(latgen.load_spec(TESTS / "cases" / f"{name}.toml"), terms=True, digits=9)
    assert result.z == z
    assert str(result.integration_error_squared) == f"{value:.8e}"
    assert sum(map(float, result.terms)) == pytest.approx(value, rel=1e-8, abs=0)
