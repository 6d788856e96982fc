"""The contract of the engine, for every family: all that it encloses holds, whichever route it takes."""

import numpy as np
import pytest
from conftest import terms_of
from flint import acb, arb, ctx
from reference import Reference, random_spec, rounds_to

import latgen
from latgen.evaluation.chains import forms_of
from latgen.kernels.choice import kernels_of
from latgen.runtime.pool import open_pool
from latgen.search import tuning
from latgen.search.engine import contenders, doubleerrors, drift
from latgen.search.engine.anchor import Anchor, format_for
from latgen.search.engine.contenderroute import ContenderRoute
from latgen.search.engine.routes import Engine
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.omega import omega_tables
from latgen.search.plan import costs
from latgen.search.rules import tie
from latgen.search.scores import Enclosed, Shortlist
from latgen.verification.lattice import Lattice
from latgen.verification.terms import Terms

CRITERIA = ("integration", "approximation")


def family(name, gamma, d):
    pod = {"type": "pod", "gamma": gamma, "order": "factorial(l)", "max_order": 7}
    steps = [{"u": [j, j + 1], "weight": gamma.replace("j", str(j))} for j in range(1, d)]
    return {
        "product": {"type": "product", "gamma": gamma},
        "finite": {"type": "product", "gamma": gamma, "max_order": 2},
        "pod": pod,
        "spod": {"type": "spod", "degree": 2, "gamma": f"({gamma})^nu", "order": "max(0, 9 - l)"},
        "sum": [{"type": "product", "gamma": f"({gamma}) / 3"}, pod | {"max_order": 3}],
        "general": {"type": "general", "subsets": steps},
    }[name]


def problem_of(name, n, gamma, alpha, d, criterion):
    spec = {"points": n, "dimension": d, "alpha": alpha, "criterion": criterion}
    return latgen.parse_spec(spec | {"weights": family(name, gamma, d)})


def counted(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or method(*arguments))
    return calls


def search_with_every_term_checked(monkeypatch, problem, least_bits=0):
    """The verifier's terms, which share no code with the engine, are the truth.

    They are compared with the enclosures of the winner, of the least and the largest term, and of one more
    candidate that changes with the component.
    """
    truth = Terms(problem, {}, Lattice(problem.points))
    judge = tie.TieRule.judge

    def checked(rule, candidates, found, bits):
        verdict = judge(rule, candidates, found, bits)
        units = [int(y) for y in found.candidates]
        terms = found.terms if isinstance(found, Enclosed) else list(map(found.terms, range(len(units))))
        rising = sorted(range(len(units)), key=lambda i: terms[i][0].mid())
        chosen = {rising[0], rising[-1], len(rule._z) % len(units)}
        claims = [(units[i], terms[i][0]) for i in chosen]
        if verdict.choice:
            claims.append((verdict.choice.component, verdict.choice.terms[0]))
        with ctx.workprec(640):
            step = truth.step(rule._z)
            for y, term in claims:
                assert term.overlaps(step.term(y))
        return verdict

    with monkeypatch.context() as patch:
        patch.setattr(tie.TieRule, "judge", checked)
        patch.setattr(costs, "sums_per_fft", lambda *sizes: 24)
        result = latgen.construct(problem, digits=12, min_bits=least_bits)
    with ctx.workprec(640):
        total = truth.total(result.z)
        assert rounds_to(result.S or result.integration_error_squared, total, 12)


LONG_RUNS = [
    (61, "0.6^j", 2, 120),
    (128, "0.8^j", 2, 160),
    (81, "j^-6", 2, 90),
    (90, "j^-9", 6, 70),
    (64, "j^-12", 12, 40),
    (101, "j^-16", 16, 20),
    (53, "3 * j^-2", 1.5, 60),
    (64, "0.4", 2, 60),
    (67, "40 * 0.5^j", 3, 90),
]
FAMILIES = ("product", "finite", "pod", "spod", "sum", "general")


@pytest.mark.mostly_slow(quick=6)
@pytest.mark.parametrize("run", range(len(LONG_RUNS)))
@pytest.mark.parametrize("name", FAMILIES)
def test_all_that_a_long_search_encloses_holds(monkeypatch, name, run):
    """Old scores, the drift and contenders come into play only after many components."""
    turn = run + FAMILIES.index(name)
    if turn % 4 < 2:  # as on a large lattice
        monkeypatch.setattr("latgen.arithmetic.rows._TRIM_FROM", 0)
    problem = problem_of(name, *LONG_RUNS[run], CRITERIA[turn % 2])
    search_with_every_term_checked(monkeypatch, problem, 56 * (turn % 3 == 0))


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("name", FAMILIES[:-1])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_family_with_a_trend_takes_the_fast_routes(monkeypatch, name, criterion):
    followed, drifted = (
        counted(monkeypatch, contenders.Contenders, "scores"),
        counted(monkeypatch, drift.Drift, "change"),
    )
    search_with_every_term_checked(monkeypatch, problem_of(name, 61, "0.3 * 0.5^j", 2, 100, criterion))
    assert len(followed) > 30
    search_with_every_term_checked(monkeypatch, problem_of(name, 127, "j^-6", 8, 16, criterion), 56)
    assert drifted


@pytest.mark.mostly_slow(quick=3)
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_bounds_at_each_point_hold_with_a_rough_g(monkeypatch, name, criterion):
    monkeypatch.setattr("latgen.weights.forms._EXACT_RANK", 1)
    monkeypatch.setattr(tuning, "LOOSE_BOUND", 2.0**-80)
    monkeypatch.setattr(tuning, "TRIM_FROM", 0)
    pointwise = counted(monkeypatch, doubleerrors.PointwiseErrors, "before_step")
    search_with_every_term_checked(monkeypatch, problem_of(name, 61, "2 / j", 2, 24, criterion))
    assert pointwise


@pytest.mark.slow
def test_a_narrow_spread_under_a_swamping_k_0_is_followed_too(monkeypatch):
    followed = counted(monkeypatch, contenders.Contenders, "others")
    problem = problem_of("product", 61, "3 * 0.7^j", 2, 220, "approximation")
    search_with_every_term_checked(monkeypatch, problem)
    assert len(followed) > 50
    assert latgen.verify(problem, latgen.construct(problem).z).verified


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "criterion"),
    [("product", "approximation"), ("product", "integration"), ("pod", "approximation")],
)
def test_the_other_candidates_stay_within_their_bounds(monkeypatch, name, criterion):
    """K = 0 is nearly all of each term here, so that old scores alone would give no useful bound."""
    problem = problem_of(name, 211, "8 * 0.8^j", 2, 200, criterion)
    truth, enclose, served = Terms(problem, {}, Lattice(211)), ContenderRoute.enclose, []

    def checked(route, z, candidates, bits, divisor, fft):
        found = enclose(route, z, candidates, bits, divisor, fft)
        if isinstance(found, Shortlist):
            served.append(len(z))
            others = route._contenders.others(divisor)
            with ctx.workprec(640):
                step = truth.step(z)
                for y in set(range(1, 106)) - set(found.candidates.tolist()) if len(z) % 8 == 0 else ():
                    assert others.least_ratio * divisor <= step.term(y) <= others.most_term
        return found

    monkeypatch.setattr(ContenderRoute, "enclose", checked)
    latgen.construct(problem)
    assert set(served) == set(range(served[0], 200))


def anchor_with_every_point_checked(problem, bits, measured):
    """The truth is each link in turn, in balls, with omega from the polylogarithm."""
    n, d = problem.points, problem.dimension
    units = [k for k in range(1, n // 2) if np.gcd(k, n) == 1]
    with ctx.workprec(bits + 200), open_pool(1) as pool:
        grid, forms = Grid([n], pool), forms_of(problem, bits, True)
        order, z = arb(float(problem.alpha)), [units[j % len(units)] for j in range(d)]
        roots = (acb(arb(2 * k) / n).exp_pi_i() for k in range(1, n))
        omega = [arb(1), *(root.polylog(order).real / order.zeta() for root in roots)]
        points = np.concatenate([grid.orbits.multiples(orbit, 1) for orbit in grid.orbits.all])
        kernels = kernels_of(problem)
        anchor = Anchor(
            grid, kernels, omega_tables(kernels, grid), forms, format_for(bits, d, forms.chain.rank), measured
        )
        anchor.allowed, truth = 2.0**-bits, forms.chain.start[:, None].repeat(grid.size, axis=1)
        for j in range(d):
            keep, take = (matrix.dense() for matrix in forms.link(j))
            truth = keep @ truth + (take @ truth) * np.array([omega[k * z[j] % n] for k in points])
            if j % 5 == 4:
                anchor.advance(z, j + 1)
                rows = zip(anchor.scaling.unit, anchor.scaling.limbs, anchor.scaling.error, strict=True)
                for i, (unit, limbs, error) in enumerate(rows):
                    for place in set(range(grid.size)) - set(grid.fixed):
                        stored = sum(map(arb, anchor.state[i, :limbs, place].tolist()))
                        assert abs(stored - truth[i, place] / unit) < error
                        assert abs(stored) < 1.001
    assert anchor.bits(0) >= bits - 9
    return anchor


@pytest.mark.mostly_slow(quick=7)
@pytest.mark.parametrize("name", ["product", "finite", "pod"])
@pytest.mark.parametrize(
    ("n", "alpha", "gamma", "bits"),
    [
        (64, 2, "0.01 / j^2", 56),
        (61, 2, "2^-36 / j", 120),
        (32, 2, "2^-30 / j", 62),
        (32, 2, "2^-400 / j", 820),
        (45, 2.5, "0.6^j", 64),
        (27, 4, "2^-70 / j", 175),
    ],
)
def test_light_components_leave_every_point_within_the_error_of_its_row(
    monkeypatch, name, n, alpha, gamma, bits
):
    anchor_with_every_point_checked(problem_of(name, n, gamma, alpha, 50, "integration"), bits, False)


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize("name", ["product", "pod", "spod", "sum"])
@pytest.mark.parametrize(
    ("n", "alpha", "gamma", "bits", "criterion"),
    [
        (101, 2, "3 * 0.9^j", 130, "approximation"),
        (128, 4, "5 * 0.8^j", 90, "integration"),
        (75, 2.5, "2^40 * 0.3^j", 300, "approximation"),
        (97, 2, "1", 56, "integration"),
    ],
)
def test_measured_rows_stay_within_their_errors(monkeypatch, name, n, alpha, gamma, bits, criterion):
    monkeypatch.setattr("latgen.arithmetic.rows._TRIM_FROM", 2**11 * (n % 2))
    anchor = anchor_with_every_point_checked(problem_of(name, n, gamma, alpha, 50, criterion), bits, True)
    assert anchor.term_size < 0.5


def test_measured_rows_need_fewer_limbs_for_the_same_bits():
    problem = problem_of("product", 101, "1", 2, 50, "approximation")
    plain, measured = (anchor_with_every_point_checked(problem, 150, flag) for flag in (False, True))
    assert measured.scaling.limbs[0] <= plain.scaling.limbs[0] - 3


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_all_that_is_enclosed_from_measured_rows_holds(monkeypatch, name, criterion):
    monkeypatch.setattr(tuning, "MEASURED_FROM", 0)
    monkeypatch.setattr(tuning, "MEASURED_PEAK", 1)
    measured = counted(monkeypatch, Anchor, "_measure_rows")
    search_with_every_term_checked(monkeypatch, problem_of(name, 127, "2 * 0.7^j", 2, 90, criterion), 56)
    assert measured


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_first_term_is_sharp_though_orders_are_left_out(criterion):
    weights = {"type": "pod", "gamma": "j^-4", "order": "factorial(l)"}
    problem = latgen.parse_spec(
        {"points": 4001, "dimension": 40, "alpha": 6, "criterion": criterion, "weights": weights}
    )
    with ctx.workprec(640), open_pool(1) as pool:
        (term,) = terms_of(problem, pool).without_search([], 1)
        assert term.overlaps(Terms(problem, {}, Lattice(4001)).step([]).term(1))
        assert term.rel_accuracy_bits() > 30


def test_no_term_falls_against_its_divisor(balls):
    compared = 0
    for seed in range(60):
        spec = random_spec(
            seed, sizes=(29, 32), alphas=(1.2, 2, 7), dimensions=(4,), criterion=CRITERIA[seed % 2]
        )
        reference, z = Reference(spec), np.random.default_rng(seed).integers(29, size=4).tolist()
        with open_pool(1) as pool:
            growth = terms_of(latgen.parse_spec(spec), pool).state.growth
        found = [(s, divisor) for s in range(4) if (divisor := growth.divisor(s)) is not None]
        scaled = np.array([np.array(reference.terms(z[:s], reference.candidates())) / x for s, x in found])
        for earlier, later in zip(scaled[:-1].flat, scaled[1:].flat, strict=True):
            assert not later < earlier
            compared += 1
    assert compared > 500


def test_a_component_raises_its_own_term_by_at_least_the_rise(balls):
    positive = 0
    for seed in range(60):
        spec = random_spec(
            seed, sizes=(29, 32), alphas=(1.2, 2, 7), dimensions=(4,), criterion=CRITERIA[seed % 2]
        )
        reference, z = Reference(spec), [1, 7, 3 + seed % 3 * 2]
        with open_pool(1) as pool:
            growth = terms_of(latgen.parse_spec(spec), pool).state.growth
        found = [growth.divisor(s) for s in range(4)]
        for s in (s for s in (1, 2, 3) if found[s - 1] is not None and found[s] is not None):
            (earlier,), (later,) = (reference.terms(z[:count], [z[s - 1]]) for count in (s - 1, s))
            assert not later < earlier / found[s - 1] * found[s] + growth.rise_of_repeat(s)
            positive += growth.rise_of_repeat(s) > later / 100
    assert positive > 20


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("seed", range(20))
def test_the_vector_is_that_of_the_full_search_with_fewer_transforms(monkeypatch, seed):
    n, alpha = (1009, 2048, 12289, 20020)[seed // 2 % 4], (1.5, 2, 2.5)[seed % 3]
    problem = problem_of(FAMILIES[seed % 5], n, f"0.5 * j^-{3 + seed % 3}", alpha, 60, CRITERIA[seed % 2])
    problem = latgen.parse_spec(dict(problem.spec) | {"distinct": seed % 7 == 0})
    monkeypatch.setattr(tuning, "KEPT_SCORES", (512, 20)[seed // 10])
    transforms, counts, results = counted(monkeypatch, Engine, "scores"), [], []
    for budget in (0, 48):
        monkeypatch.setattr(costs, "sums_per_fft", lambda *sizes, budget=budget: budget)
        transforms.clear()
        result = latgen.construct(problem)
        results.append((result.z, result.S, result.integration_error_squared))
        counts.append(len(transforms))
    assert results[1] == results[0]
    assert counts[1] < 0.8 * counts[0]


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("least_bits", [0, 60])
def test_a_part_that_begins_late_is_not_lost(monkeypatch, criterion, least_bits):
    """Until then its row is zero, and so has no scale."""
    weights = [
        {"type": "product", "gamma": "0.5^j"},
        {"type": "product", "gamma": "min(1, max(0, j - 45)) / 2^j"},
    ]
    spec = {"points": 61, "dimension": 70, "alpha": 2, "criterion": criterion, "weights": weights}
    search_with_every_term_checked(monkeypatch, latgen.parse_spec(spec), least_bits)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(
    ("gamma", "order", "d"),
    [
        ("j^-3 * (nu - 1)", "l - 2 * floor(l / 2)", 12),
        ("j^-3 * (nu - 1)", "l - 2 * floor(l / 2) + floor(l / 30)", 16),
        ("j^-8 * (2 - nu)", "l - 2 * floor(l / 2)", 16),
        ("j^-40 * (2 - nu)", "l - 2 * floor(l / 2)", 9),
    ],
)
def test_orders_that_no_set_can_have_do_not_count(criterion, gamma, order, d):
    """Zeros among the gamma and the orders leave terms that are the same for all candidates, or are 0."""
    weights = {"type": "spod", "degree": 2, "gamma": gamma, "order": order}
    problem = latgen.parse_spec(
        {"points": 32, "dimension": d, "alpha": 2, "criterion": criterion, "weights": weights}
    )
    result = latgen.construct(problem)
    assert latgen.verify(problem, result.z).verified
    with ctx.workprec(1000):
        total = Terms(problem, {}, Lattice(32)).total(result.z)
        assert rounds_to(result.S or result.integration_error_squared, total, 6)
