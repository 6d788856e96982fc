"""The interpolants of a spec with `decay`, their error estimate and warning, and the spec fitted to them."""

import itertools
import math
import tomllib

import numpy as np
import pytest
from inprocess import QuickShell
from scipy import special

import latgen
from latgen.arithmetic.balls import log, precision
from latgen.problem import decay_of, weights_of
from latgen.simulation.models.analytic import folded, leastnorm
from latgen.simulation.models.analytic.indices import cheapest_magnitudes
from latgen.simulation.models.analytic.matching import matched_decay
from latgen.simulation.models.analytic.pilot import Pilot
from latgen.simulation.models.multiindices import Terms

SPACES = ["korobov", "chebyshev", "cosine"]


def product(gamma):
    return {"type": "product", "gamma": gamma}


FAMILIES = {
    "product": product([0.5, 0.2, 0.07, 0.03]),
    "zeros": product([0, 0.3, 0, 0.11]),
    "above 1": product([0.01, 7, 0.3, 23]),
    "beyond doubles": product("10^(-400 * j)"),
    "order": {"type": "order", "order": [0.001, 0.7, 0.013], "max_order": 3},
    "pod": {"type": "pod", "gamma": "0.6 / j^2", "order": "factorial(l)"},
    "spod": {"type": "spod", "degree": 2, "gamma": "(0.3 / j^2)^nu", "order": "factorial(l)"},
    "general": {"type": "general", "subsets": [{"u": [1, 3, 4], "weight": 0.3}, {"u": [2], "weight": 0.011}]},
    "sum": [product("0.1 / j"), {"type": "general", "subsets": [{"u": [2, 4], "weight": 3}]}],
}


def problem_of(n, d, decay, weights, space="korobov"):
    return latgen.parse_spec(
        {"points": n, "dimension": d, "decay": decay, "weights": weights, "space": space}
    )


def fitted(problem, f, **options):
    return latgen.fit(problem, latgen.construct(problem, threads=1).z, function=f, threads=1, **options)


def of_modes(g, d, space="korobov"):
    """Return g of the sum of 0.4 j^-2 y_j, where y_j is a periodic or a linear function of x_j."""
    sizes = 0.4 / np.arange(1, d + 1) ** 2
    return lambda x: g((np.sin(2 * np.pi * x) if space == "korobov" else 2 * x - 1) @ sizes)


def known_sizes(n, d, space="korobov"):
    return problem_of(n, d, "(0.2 / j^2)^2", product("(0.2 / j^2)^2"), space)


def reciprocal(s):
    return 1 / (1 + s)


def true_error(model, f):
    x = np.random.default_rng(0).random((1000, model.problem.dimension))
    return np.sqrt(np.mean(np.abs(model(x, threads=1) - f(x)) ** 2, axis=0))


def cost(problem, h):
    """Return log r(h) by its definition."""
    support = np.flatnonzero(h).tolist()
    with precision(64):
        log_weight = log(weights_of(problem).weight(support))
    return -log_weight - sum((abs(h[j]) - 1) * decay_of(problem)[j].log() for j in support)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_cheapest_indices_are_those_of_a_full_list(family):
    problem = problem_of(101, 4, [0.01, 0.3, 0.002, 0.05], FAMILIES[family])
    found = cheapest_magnitudes(problem, 20, np.ones(5), highest=4)
    costs = sorted(cost(problem, h) for h in itertools.product(range(5), repeat=4) if any(h))
    assert found.costs == pytest.approx(costs[:20])
    assert found.costs == pytest.approx([cost(problem, h) for h in found.terms.to_rows(4)])
    assert len(found.terms.unique()) == 20


def test_the_periodic_model_is_the_kernel_interpolant():
    rho = np.array([0.02, 0.01])
    gamma = np.array([0.7, 0.2])
    problem = problem_of(21, 2, rho.tolist(), product(gamma.tolist()))
    nodes = latgen.design(problem, [1, 8])

    def kernel(x):
        cosines = np.cos(2 * np.pi * (x[:, None] - nodes))
        return np.prod(1 + gamma * 2 * (cosines - rho) / (1 - 2 * rho * cosines + rho**2), axis=2)

    generator = np.random.default_rng(1)
    samples = generator.standard_normal(21)
    x = generator.random((50, 2))
    model = latgen.fit(problem, [1, 8], samples=samples)
    inverse = np.linalg.inv(kernel(nodes))
    assert model(x) == pytest.approx(kernel(x) @ inverse @ samples, abs=1e-4)
    left_out = samples - inverse @ samples / np.diag(inverse)
    assert model.cross_validation().predicted[:, 0] == pytest.approx(left_out, abs=1e-3)
    assert model.on_shifted_lattice(x[0]) == pytest.approx(model(nodes + x[0]), abs=1e-13)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("family", [*FAMILIES, "none"])
def test_any_samples_are_interpolated(family, space):
    problem = problem_of(60, 4, [1e-30, 0.999, 0.2, 0.01], FAMILIES.get(family, product(0)), space)
    z = [1, 7, 11, 23]
    nodes = latgen.design(problem, z)
    samples = np.random.default_rng(2).standard_normal((len(nodes), 2)) @ [1, 1j]
    assert latgen.fit(problem, z, samples=samples, threads=1)(nodes) == pytest.approx(samples, abs=1e-11)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(("n", "z"), [(2, [1, 1]), (201, [1, 1]), (210, [2, 15]), (64, [8, 1])])
def test_classes_that_the_cheapest_indices_miss_are_filled(n, z, space):
    problem = problem_of(n, 2, [0.3, 0.1], product(0.5), space)
    nodes = latgen.design(problem, z)
    samples = np.sin(100 * nodes @ [1, 0.7])
    assert latgen.fit(problem, z, samples=samples, threads=1)(nodes) == pytest.approx(samples, abs=1e-10)


def test_missed_classes_get_no_support_of_weight_zero():
    problem = problem_of(503, 6, 0.2, {"type": "order", "order": [1], "max_order": 1})
    model = latgen.fit(problem, [1, 5, 77, 101, 190, 222], function=of_modes(reciprocal, 6))
    assert max(np.count_nonzero(indices, axis=1).max() for indices, _ in model.terms()) == 1


@pytest.mark.slow
@pytest.mark.parametrize("space", ["korobov", "chebyshev"])
def test_errors_reach_rounding_quietly_with_exact_statistics(space):
    f = of_modes(np.exp, 2, space)
    model = fitted(known_sizes(601, 2, space), f)
    assert true_error(model, f) < 3e-15 and model.estimated_error < 3e-15
    assert model.warnings == ()

    mean_of_exp = special.i0 if space == "korobov" else lambda b: np.sinh(b) / b
    means = mean_of_exp(np.array([0.4, 0.1]))
    squares = mean_of_exp(np.array([0.8, 0.2]))
    variance = squares.prod() - means.prod() ** 2
    first, total = model.sobol_indices()
    assert (model.mean, model.variance) == pytest.approx((means.prod(), variance), rel=1e-13)
    assert first == pytest.approx((squares - means**2) * means[::-1] ** 2 / variance, rel=1e-12)
    assert total == pytest.approx(1 - first[::-1], rel=1e-12)
    assert model.quantiles([0.5]) == pytest.approx([1], abs=2e-3)


@pytest.mark.parametrize(("direct_rows", "tolerance"), [(1000, 0.3), (0, 0.7)])
def test_the_folded_solver_is_near_the_least_norm_solution(monkeypatch, direct_rows, tolerance):
    monkeypatch.setattr(leastnorm, "_DIRECT_ROWS", direct_rows)
    monkeypatch.setattr(leastnorm, "_MOST_DIRECT_ROWS", direct_rows)
    problem = known_sizes(211, 5, "chebyshev")
    indices, _, matrix = folded.folded_design(problem, latgen.construct(problem, threads=1).z)
    deviations = np.exp(-indices.costs / 2)
    true = deviations * np.random.default_rng(3).standard_normal(len(deviations))
    rows = matrix.T @ true
    exact = deviations * np.linalg.lstsq(matrix.T.toarray() * deviations, rows, rcond=0)[0]
    found = leastnorm.least_norm(matrix, indices.costs, rows[:, None]).coefficients[:, 0]
    assert matrix.T @ found == pytest.approx(rows, abs=1e-14)
    assert np.linalg.norm(found - exact) < tolerance * np.linalg.norm(true - exact)


def test_a_degree_out_of_reach_gets_a_warning(monkeypatch):
    monkeypatch.setattr(folded, "_HIGHEST_CHEBYSHEV_DEGREE", 8)
    model = fitted(known_sizes(41, 1, "chebyshev"), lambda x: np.exp(5 * x[:, 0]))
    assert any("misses the runs" in warning for warning in model.warnings)


@pytest.mark.parametrize("space", ["korobov", "chebyshev"])
@pytest.mark.parametrize(("n", "d"), [(509, 3), (1009, 8)])
def test_the_estimate_is_honest_and_only_kinks_get_a_warning(n, d, space):
    f = of_modes(lambda s: np.column_stack([reciprocal(s), np.cos(1 + 2 * s), np.abs(s - 0.1)]), d, space)
    model = fitted(known_sizes(n, d, space), f)
    assert np.abs(np.log(model.estimated_error_by_output / true_error(model, f))).max() < math.log(3)
    (warning,) = model.warnings
    assert warning.startswith("the coefficients of y3 fall much more slowly") and "finite alpha" in warning


def test_a_kink_along_an_axis_is_found_with_a_plain_guess_and_noise_is_not():
    def f(x):
        y = np.sin(2 * np.pi * x)
        smooth = np.exp(y @ [0.4, 0.1, 0.04])
        return np.column_stack([smooth.astype(np.float32), smooth + np.abs(y[:, 1] - 0.3)])

    (warning,) = fitted(problem_of(1009, 3, 0.25, product(0.2)), f).warnings
    assert "of y2 fall" in warning and "above all in x2." in warning


def test_one_kinked_output_among_many_is_found():
    def field(s):
        values = np.exp(np.outer(s, np.linspace(0.5, 1.5, 100)))
        values[:, 41] = np.abs(s - 0.1)
        return values

    (warning,) = fitted(known_sizes(509, 3), of_modes(field, 3)).warnings
    assert warning.startswith("the coefficients of y42 fall")


def test_the_cosine_space_warns_of_an_unbounded_input():
    spec = {"points": 61, "space": "cosine", "decay": 0.25, "inputs": [{"name": "load", "normal": [0, 1]}]}
    model = fitted(latgen.parse_spec(spec), lambda x: np.exp(x[:, 0] / 2))
    assert any("a function of load is seldom analytic" in warning for warning in model.warnings)


def test_a_free_constant_and_a_constant_output_keep_their_mean():
    problem = problem_of(31, 3, 0.5, product(1))
    f = of_modes(lambda s: np.column_stack([100 + s, np.full(len(s), 7.0)]), 3)
    plain = fitted(problem, f)
    assert plain.mean[1] == 7 and plain.variance[1] == 0
    assert plain.estimated_error_by_output[0] == pytest.approx(true_error(plain, f)[0], rel=0.3)
    assert any("--free-constant" in warning for warning in plain.warnings)
    assert fitted(problem, f, free_constant=True).mean == pytest.approx([100, 7])


@pytest.mark.slow
@pytest.mark.parametrize("space", ["korobov", "chebyshev"])
def test_the_fitted_spec_is_as_good_as_the_known_sizes(space):
    f = of_modes(reciprocal, 10, space)
    first = fitted(problem_of(127, 10, 0.25, product(0.05), space), f)
    spec = tomllib.loads(latgen.next_spec(first)) | {"points": 509}
    del spec["runs"]
    error = true_error(fitted(latgen.parse_spec(spec), f), f)
    assert error < 2 * true_error(fitted(known_sizes(509, 10, space), f), f)


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize(
    "function",
    [
        lambda y: y[:, 0] + y[:, 1] ** 2 + y[:, 2] * y[:, 3],
        lambda y: np.exp(-(y**2) @ [1, 0.3, 0.1, 0.01]),
        lambda y: np.exp(y[:, :3] @ [0.5, 0.1, 0.05]) * np.cos(y[:, 3]),
    ],
    ids=["only in a product", "even in all", "even in the last"],
)
def test_the_fitted_spec_beats_the_guess_for_a_function_that_lacks_many_coefficients(function):
    def f(x):
        return function(2 * x - 1)

    first = fitted(problem_of(199, 4, 0.25, product(0.125), "chebyshev"), f)
    spec = tomllib.loads(latgen.next_spec(first, runs=399))
    guess = problem_of(797, 4, 0.25, product(0.125), "chebyshev")
    assert true_error(fitted(latgen.parse_spec(spec), f), f) < true_error(fitted(guess, f), f) / 2


@pytest.mark.parametrize("space", ["korobov", "chebyshev"])
def test_an_input_without_weight_gets_a_warning(space):
    model = fitted(problem_of(61, 3, 0.1, product([1, 1, 0]), space), of_modes(np.exp, 3, space))
    assert sum("the weight of x3 is 0" in warning for warning in model.warnings) == 1


def test_matching_recovers_the_parameters_of_exact_product_energies():
    gamma = np.array([0.3, 0.02])
    rho = np.array([0.1, 0.05])
    rows = np.array(list(np.ndindex(60, 60)))[1:]
    energies = np.where(rows > 0, 2 * gamma * rho ** (rows - 1.0), 1).prod(axis=1)
    matched = matched_decay(Pilot(Terms.from_rows(rows), energies, squared_error=1e-100, runs=1), 2)
    assert matched.gamma == pytest.approx(gamma, rel=1e-6)
    assert matched.rho == pytest.approx(rho, rel=1e-6)


def test_a_coordinate_that_the_runs_do_not_show_keeps_a_weight():
    first = fitted(problem_of(67, 5, 0.25, product(0.1)), lambda x: np.sin(2 * np.pi * x[:, 2]))
    spec = tomllib.loads(latgen.next_spec(first))
    assert min(spec["weights"]["gamma"]) > 0 and np.argmax(spec["weights"]["gamma"]) == 2
    assert 0 < min(spec["decay"]) <= max(spec["decay"]) < 1
    with pytest.raises(latgen.InputError, match="constant"):
        latgen.next_spec(fitted(first.problem, lambda x: np.full(len(x), 3.0)))


@pytest.mark.slow
def test_failed_runs_are_fitted_by_least_squares(tmp_path):
    problem = known_sizes(41, 2, "chebyshev")
    f = of_modes(np.exp, 2, "chebyshev")
    samples = f(latgen.design(problem, [1, 12]))
    samples[3] = np.nan
    latgen.save_model(latgen.fit(problem, [1, 12], samples=samples, skip_failed=True), tmp_path / "m.npz")
    model = latgen.load_model(tmp_path / "m.npz")
    assert model.method == "least-squares" and true_error(model, f) < 1e-3
    assert "decay" in tomllib.loads(latgen.next_spec(model))


def test_what_needs_a_finite_alpha_is_refused_by_name():
    problem = known_sizes(11, 2)
    for options, name in (({"method": "lattice"}, "the lattice method needs"), ({"M": 10}, "M needs")):
        with pytest.raises(latgen.InputError, match=name):
            latgen.fit(problem, [1, 3], samples=np.arange(11), **options)
    spec = {
        "space": "unbounded",
        "criterion": "integration",
        "psi": {"exponential": 1},
        "weights": product(1),
    }
    with pytest.raises(latgen.InputError, match='"unbounded" is for integration only'):
        latgen.fit(latgen.parse_spec(spec | {"points": 11, "dimension": 2}), [1, 3], samples=np.arange(11))


@pytest.mark.parametrize("space", ["korobov", "chebyshev"])
def test_the_command_writes_a_model_its_terms_and_the_next_spec(tmp_path, space):
    shell = QuickShell(tmp_path)
    shell.write("spec.toml", f'points = 67\ndimension = 2\ndecay = 0.1\nspace = "{space}"\n')
    shell.write("f.py", "import numpy as np\ndef f(x): return np.exp(np.cos(2 * np.pi * x) @ [0.1, 0.05])\n")
    shell("construct spec.toml --gamma 0.1 -o z.txt")
    shell("approx z.txt z.txt --function f.py:f -o m.npz --coefficients c.txt --weights-out next.toml")
    model = latgen.load_model(shell.folder / "m.npz")
    assert np.load(shell.folder / "m.npz")["format"] == 4 and model.method == "kernel"
    assert (
        true_error(model, lambda x: np.exp(np.cos(2 * np.pi * x) @ [0.1, 0.05])) < 3 * model.estimated_error
    )
    assert len(np.loadtxt(shell.folder / "c.txt")) == model.index_count
    assert latgen.load_spec(shell.folder / "next.toml").alpha is None
