"""The verifier with `decay` and in the unbounded space: its kernels, the floor, and upper bounds."""

import math
import re
from decimal import Decimal

import numpy as np
import pytest
from flint import arb, ctx
from inprocess import QuickShell
from reference import Reference, analytic_table, random_kernel_spec, theta_table

import latgen
from latgen.verification import memory, processes, spaces
from latgen.verification.kernel import Grid
from latgen.verification.lattice import Lattice
from latgen.verification.terms import Terms
from latgen.verification.unbounded import UnboundedKernel

KINDS = ["decay", "exponential", "gaussian"]


def product(n, d, gamma="j^-2", **keys):
    return {"points": n, "dimension": d, "weights": {"type": "product", "gamma": gamma}} | keys


def unbounded(n, d, kind, a, **keys):
    return product(n, d, criterion="integration", space="unbounded", psi={kind: a}, **keys)


def omega_of(spec, bits):
    with ctx.workprec(bits):
        return spaces.kernels_of(latgen.parse_spec(spec))[0].omega(Grid(spec["points"]))


def verify(spec, z, **options):
    return latgen.verify(latgen.parse_spec(spec), z, **options)


@pytest.mark.parametrize("rho", ["1e-1000", "1e-9", "0.3", "0.999999999999"])
def test_the_analytic_kernel_is_its_fourier_series(rho):
    found = omega_of(product(12, 1, decay=rho), 128)
    assert all(
        x.overlaps(y) and x.rad() < 1e-22 * found[0]
        for x, y in zip(found, analytic_table(rho, 12)[:7], strict=True)
    )


@pytest.mark.parametrize(
    ("kind", "a"),
    [
        *(("exponential", a) for a in (0, 1e-300, 0.4, 2.5)),
        *(("gaussian", a) for a in (0, 1e-300, 0.25, 0.45)),
    ],
)
def test_theta_is_the_integral_that_defines_it(kind, a):
    expected = theta_table(kind, a, 6)[:4]
    assert all(x.rad() < 1e-24 * expected[0] for x in expected)
    for bits in (20, 128, 600):
        found = omega_of(unbounded(6, 1, kind, a), bits)
        assert all(x.overlaps(y) for x, y in zip(found, expected, strict=True))
        assert all(x.rad() < found[0] * arb(2) ** (12 - bits) for x in found)


@pytest.mark.parametrize(("kind", "a"), [("exponential", 6), ("gaussian", 0.4999), ("gaussian", 0)])
def test_the_tail_of_the_series_is_covered_at_the_largest_quantiles(monkeypatch, kind, a):
    """The series is cut off as for 10 bits, so that no rounding error can hide its tail."""
    spec = unbounded(1001, 1, kind, a)
    whole = omega_of(spec, 200)
    with ctx.workprec(10):
        early = spaces.kernels_of(latgen.parse_spec(spec))[0]._truncation(1001)
    monkeypatch.setattr(UnboundedKernel, "_truncation", lambda self, n: early)
    assert all(x.contains(y) for x, y in zip(omega_of(spec, 200)[1:], whole[1:], strict=True))


@pytest.mark.mostly_slow(quick=5)
@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("kind", KINDS)
def test_its_terms_are_the_sums_over_all_subsets(balls, kind, seed):
    spec = random_kernel_spec(seed, kind, sizes=range(2, 40) if kind == "decay" else (9, 10))
    n, reference = spec["points"], Reference(spec)
    z, units = np.random.default_rng(seed).integers(n, size=reference.d).tolist(), reference.candidates()
    terms = Terms(latgen.parse_spec(spec), {}, Lattice(n))
    for s in range(reference.d):
        common, varying = terms.step(z[:s]).terms(np.array(units))
        expected = reference.terms(z[:s], units)
        assert all(
            (common + x).overlaps(y) and x.rad() < 1e-100 for x, y in zip(varying, expected, strict=True)
        )
    assert terms.total(z).overlaps(reference.value(z))
    assert terms.criterion(z).overlaps(reference.value(z))


@pytest.mark.mostly_slow(quick=5)
@pytest.mark.parametrize("seed", range(7, 14))
@pytest.mark.parametrize("kind", KINDS)
def test_it_proves_the_vector_of_the_definition_and_no_other(balls, kind, seed):
    spec = random_kernel_spec(seed, kind, sizes=range(20, 50) if kind == "decay" else (13,))
    reference = Reference(spec)
    z = reference.search()
    assert verify(spec, z).verified
    for s in range(2, reference.d + 1):
        for other in set(reference.candidates()[:6]) - {z[s - 1]}:
            verdict = verify(spec, [*z[: s - 1], other, *z[s:]])
            assert (verdict.first_wrong, verdict.expected) == (s, z[s - 1])


# In two dimensions with these, the terms of the best candidates are far below the floor.
FLOORED = product(128, 2, [0.5, 0.5], decay=[1e-14, 1e-17], criterion="integration")


def first_within_tolerance(scores):
    least = min(score.mid() for score in scores.values())
    return min(z for z, score in scores.items() if score.mid() <= (least * (1 + arb("1e-9"))).mid())


def scores_by_definition(spec, with_floor=True):
    """What the rule minimises over the second component of a spec with 128 points in two dimensions."""
    is_total = spec.get("balance") == "totals" or spec.get("search") == "korobov"
    candidates, ratios = Reference(spec).candidates(), []
    for n in (n for n in (16, 32, 64, 128) if n >= spec.get("embedded_from", 128)):
        level = Reference(spec | {"points": n})
        level.has_floor = with_floor
        first = level.terms([], [1])[0] if is_total else 0
        floor = level.floor(1) + level.floor(0) if is_total else level.floor(1)
        *values, own = [(first + x).max(floor) for x in level.terms([1], [*candidates, level.search()[1]])]
        ratios.append([value / own for value in values])
    return {z: max(x.mid() for x in each) for z, *each in zip(candidates, *ratios, strict=True)}


@pytest.mark.parametrize(
    "keys",
    [{}, {"search": "korobov"}, {"embedded_from": 64}, {"embedded_from": 64, "balance": "totals"}],
    ids=str,
)
def test_a_vector_that_ignores_the_floor_is_refuted(keys):
    with ctx.workprec(1200):
        right = first_within_tolerance(scores_by_definition(FLOORED | keys))
        best = first_within_tolerance(scores_by_definition(FLOORED | keys, with_floor=False))
    assert right != best
    assert verify(FLOORED | keys, [1, right]).verified
    verdict = verify(FLOORED | keys, [1, best])
    assert (verdict.first_wrong, verdict.expected) == (2, right)
    assert verify(FLOORED | keys, [1, best], any_tie=True).verified


@pytest.mark.parametrize(("balance", "gamma"), [("terms", [0.5, 0.5]), ("totals", [0.5, 1e-30])])
@pytest.mark.parametrize("decay", [[1e-9, 1e-12], [1e-14, 1e-17]], ids=str)
def test_the_floor_holds_on_both_sides_of_a_ratio_and_under_a_whole_total(balance, gamma, decay):
    """Only the higher levels reach the floor. Under a total it is that of the first term, which is larger."""
    spec = product(128, 2, gamma, decay=decay, criterion="integration", embedded_from=16, balance=balance)
    with ctx.workprec(1200):
        right = first_within_tolerance(scores_by_definition(spec))
    assert verify(spec, [1, right]).verified


@pytest.mark.parametrize("criterion", ["approximation", "integration"])
def test_a_term_just_above_the_floor_loses_and_one_just_below_it_wins(balls, criterion):
    """For z_2 = 5 the cheapest index of the dual lattice is (5, -1), so its term goes like a power of rho."""

    def spec(log_rho):
        return product(127, 2, [1, 1], decay=[2.0**log_rho] * 2, criterion=criterion)

    def bits_above_floor(log_rho):
        reference = Reference(spec(log_rho))
        return float((reference.terms([1], [5])[0] / reference.floor(1)).log()) / math.log(2)

    low, high = bits_above_floor(-80), bits_above_floor(-50)
    on_the_floor = -80 - 30 * low / (high - low)
    for shift, wins in ((-0.001, True), (0.001, False)):
        assert abs(bits_above_floor(on_the_floor + shift)) < 0.01
        assert verify(spec(on_the_floor + shift), [1, 5]).verified == wins


@pytest.mark.parametrize(
    ("keys", "z"),
    [
        ({"extends": {"points": 8, "z": [1, 5, 5]}}, [1, 5, 13]),
        ({}, [1, 3, 5]),
        ({"prefix": [1, 21]}, [1, 21, 3]),
        ({"distinct": True, "weights": {"type": "order", "order": [1], "max_order": 1}}, [1, 3, 5]),
    ],
    ids=str,
)
def test_the_smallest_candidate_that_reaches_the_floor_wins(keys, z):
    """With so small a rho, every odd candidate reaches it unless it repeats an earlier component."""
    assert verify(product(128, 3, decay="1e-300", criterion="integration", **keys), z).verified


@pytest.mark.parametrize(("spec", "bits"), [(FLOORED, 544), (unbounded(128, 2, "gaussian", 0), 752)])
def test_the_margin_that_is_too_close_to_call(spec, bits):
    assert spaces.too_close_bits(latgen.parse_spec(spec), 128) == bits


@pytest.mark.slow
def test_with_decay_a_choice_is_too_close_to_call_where_the_search_says():
    made = latgen.construct(latgen.parse_spec(product(37, 670, "0.55^j", decay=0.3, criterion="integration")))
    verdict = latgen.verify(made.problem, made.z)
    assert (verdict.verified, verdict.too_close_to_call[:1]) == (True, (made.undecided_from,))


# On 64 points in one dimension, e^2 = 2 gamma rho^63 / (1 - rho^64), which is about 1e-1260.
TINY = product(64, 1, 0.5, decay="1e-20", criterion="integration")


@pytest.mark.parametrize("name", ["integration_error_squared", "integration_error", "terms[1]"])
def test_an_upper_bound_need_not_be_close(name):
    verdict = verify(TINY, [1], figures={name: "<1.2e-224"})
    assert (verdict.verified, verdict.checked_figures) == (True, (name,))


def test_an_upper_bound_below_the_true_value_is_refuted():
    spec = TINY | {"decay": "1e-4"}  # e^2 = 1e-252 / (1 - 1e-256)
    name = "integration_error_squared"
    assert verify(spec, [1], figures={name: "<1.001e-252"}).verified
    assert verify(spec, [1], figures={name: "<9.999e-253"}).wrong_figures.keys() == {name}
    assert verify(spec, [1], figures={"integration_error": "<9.9e-127"}).wrong_figures.keys() == {
        "integration_error"
    }
    assert verify(spec, [1], figures={name: "1.2e-224"}).wrong_figures == {name: Decimal("1.0e-252")}


def test_what_follows_from_an_upper_bound_is_checked_against_it():
    spec = TINY | {"criterion": "approximation", "embedded_from": 32}
    stated = {"S": "<1.00e-200", "M": "1.00e+100", "error_bound": "1.42e-50"}
    stated |= {"levels[32].value": "<3e-200", "levels[32].own_value": "<2e-200", "levels[32].ratio": "1.50"}
    assert verify(spec, [1], figures=stated).verified
    for name, wrong in (("M", "1.01e+100"), ("error_bound", "1.41e-50"), ("levels[32].ratio", "1.00")):
        assert verify(spec, [1], figures=stated | {name: wrong}).wrong_figures == {
            name: Decimal(stated[name])
        }


def test_the_upper_bounds_of_headers_and_reports_are_proved(tmp_path):
    shell = QuickShell(tmp_path)
    shell("construct -n 64 -d 1 --decay 1e-4 --gamma 0.5 --embedded-from 32 -o z.txt --report z.toml")
    assert "true as upper bounds: S\n" in shell("verify z.txt").stdout
    assert "levels[64].ratio" in shell.json("verify z.toml")["checked_figures"]

    bound = re.search("# S: (<.*)", shell.read("z.txt"))[1]
    for wrong in ("<1.00000e-300", bound.removeprefix("<")):
        shell.write("wrong.txt", shell.read("z.txt").replace(bound, wrong))
        assert "S" in shell.json("verify wrong.txt", status=1)["wrong_figures"]
    shell.write("wrong.toml", shell.read("z.toml").replace('"terms[1]",', ""))
    assert list(shell.json("verify wrong.toml", status=1)["wrong_figures"]) == ["terms[1]"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_shards_and_processes_have_each_coordinates_kernel(balls, monkeypatch, kind):
    spec = random_kernel_spec(3, kind, sizes=(13,), dimensions=(4,))
    z = Reference(spec).search()
    wrong = [*z[:3], z[3] % 6 + 1]
    assert all(verify(spec, z, shard=f"{i}/3") for i in range(3))
    assert [verify(spec, wrong, shard=f"{i}/2").first_wrong for i in (1, 2)] == [None, 4]
    monkeypatch.setattr(processes, "_LEAST_WORK", 1)
    monkeypatch.setattr("latgen.verification.verify.prove_shard", None)  # so the processes must do it
    assert verify(spec, z, threads=2).verified


def test_only_a_korobov_search_holds_the_kernels_of_all_coordinates():
    def estimate(d, **keys):
        return memory.estimate(latgen.parse_spec(product(2**16, d, decay="0.5/j", **keys)), 128)

    assert estimate(200) < 1.01 * estimate(2)
    assert estimate(200, search="korobov") > estimate(200) + 190 * 2**15 * 48
