"""The keys `decay` and `psi`."""

import math
from fractions import Fraction

import pytest

import latgen
from latgen.kernels.choice import kernels_of
from latgen.problem import decay_of, psi_of

BASE = {"points": 31, "dimension": 3, "weights": {"type": "product", "gamma": 0.5}}
UNBOUNDED = {"space": "unbounded", "criterion": "integration"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"decay": 0}, "at j = 1: it gives 0, and rho_j must be above 0"),
        ({"decay": "j^-2"}, "at j = 1: it gives 1.00000, and rho_j must"),
        ({"decay": "0.4 * j"}, "at j = 3: it gives 1.20000"),
        ({"decay": [0.5, -0.1, 0.5]}, "at j = 2: it gives -0.100000, and rho_j must"),
        ({"decay": "1 - 1e-40"}, "below 1 by more than 1e-30"),
        ({"decay": [0.5, 0.5]}, "decay has 2 entries, and dimension 3 needs 3"),
        ({"decay": "0.5^alpha"}, "'alpha' has no value here"),
        ({"decay": True}, "decay = "),
        ({"decay": [[0.5], 0.5, 0.5]}, "decay = "),
        ({"decay": 0.5, "alpha": 2}, "decay and alpha each say"),
        ({"decay": 0.5, "criterion": "E", "M": 10}, "does not go with decay"),
        ({"decay": 0.5, "reconstruct": True, "M": 10}, "Give indices in place of M"),
        ({"decay": 0.5, "space": "sobolev", "criterion": "integration"}, "has no decay"),
        ({"alpha": 2, "psi": {"gaussian": 0.1}}, 'psi is for space = "unbounded"'),
        ({"space": "unbounded", "psi": {"gaussian": 0.1}}, "for integration only"),
        (UNBOUNDED, "psi is missing"),
        (UNBOUNDED | {"psi": 0.1}, "psi must name one kind"),
        (UNBOUNDED | {"psi": {"gaussian": 0.1, "exponential": 1}}, "psi must name one kind"),
        (UNBOUNDED | {"psi": {"gausian": 0.1}}, "gaussian"),
        (UNBOUNDED | {"psi": {"gaussian": "j / 4"}}, "at j = 2: .* theta is infinite"),
        (UNBOUNDED | {"psi": {"exponential": -1}}, "a_j must be from 0"),
        (UNBOUNDED | {"psi": {"exponential": 1}, "alpha": 2}, "has no alpha"),
        (UNBOUNDED | {"psi": {"exponential": 1}, "M": 5}, "has no index set"),
    ],
    ids=str,
)
def test_what_is_refused(keys, message):
    with pytest.raises(latgen.InputError, match=message):
        latgen.parse_spec(BASE | keys)


def test_an_override_of_one_smoothness_replaces_the_other():
    assert (
        latgen.parse_spec(BASE | {"decay": 0.5}, alpha=4).spec == latgen.parse_spec(BASE | {"alpha": 4}).spec
    )
    listed = {"decay": [0.5, 0.25, "1/8"]}
    assert latgen.parse_spec(BASE | {"alpha": 4}, **listed).spec == latgen.parse_spec(BASE | listed).spec
    with pytest.raises(latgen.InputError, match="decay and alpha each say"):
        latgen.parse_spec(BASE, alpha=4, decay=0.5)


def test_values_come_from_formulas_parameters_and_files(tmp_path):
    spec = BASE | {"decay": "c * j^-1.5", "parameters": {"c": 0.5}}
    problem = latgen.parse_spec(spec, parameters={"c": 0.25})
    assert problem.alpha is None
    assert [rho.log() for rho in decay_of(problem)] == pytest.approx(
        [math.log(j**-1.5 / 4) for j in (1, 2, 3)]
    )

    (tmp_path / "a.txt").write_text("0.1\n0\n0.3\n")
    problem = latgen.parse_spec(BASE | UNBOUNDED | {"psi": {"gaussian": {"file": "a.txt"}}}, folder=tmp_path)
    assert [rate.fraction for rate in psi_of(problem).rates] == [Fraction(1, 10), 0, Fraction(3, 10)]


@pytest.mark.parametrize(
    ("decay", "alike_from"), [("exp(-1)", 0), ([0.5, "1/2", 0.50], 0), ("max(2^-j, 1/4)", 1), ("exp(-j)", 2)]
)
def test_equal_values_give_one_kernel(decay, alike_from):
    assert kernels_of(latgen.parse_spec(BASE | {"decay": decay})).alike_from == alike_from
