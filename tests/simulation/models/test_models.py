"""Inputs, designs, and the least-squares models of functions that are not periodic."""

import math
import tomllib

import numpy as np
import pytest
from conftest import TESTS
from scipy import stats

import latgen
from latgen.formats.records import spec_text
from latgen.problem import inputs_of
from latgen.simulation.models.learn import next_spec
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.bases import bases_of
from latgen.simulation.models.sparsefit import adaptive
from latgen.simulation.sampling.design import design, from_probabilities

MIXED = [
    {"name": "a", "uniform": [1, 3]},
    {"name": "b", "normal": [2, 0.5]},
    {"name": "c", "lognormal": [0.3, 0.2], "limits": [0.8, 2.5]},
    {"name": "e", "loguniform": [1, 100]},
]
EXACT = [
    stats.uniform(1, 2),
    stats.norm(2, 0.5),
    stats.lognorm(0.2, scale=math.exp(0.3)),
    stats.loguniform(1, 100),
]


def problem_and_vector(**spec):
    problem = latgen.parse_spec(spec)
    return problem, latgen.construct(problem).z


def true_error(model, f, count=4000):
    x = from_probabilities(model.problem, np.random.default_rng(0).random((count, model.problem.dimension)))
    return np.sqrt(np.mean(np.abs(model(x) - f(x)) ** 2))


@pytest.mark.parametrize("space", ["chebyshev", "cosine", "korobov"])
def test_a_spec_of_inputs_and_runs_resolves_to_itself_and_gives_distinct_nodes(space):
    problem, z = problem_and_vector(space=space, runs=100, inputs=MIXED)
    again = latgen.parse_spec(tomllib.loads(spec_text(problem)))
    assert (again.spec, inputs_of(again)) == (problem.spec, inputs_of(problem))
    assert problem.points == (97 if space == "korobov" else 199) and problem.spec["distinct"]
    nodes = design(problem, z)
    assert 97 <= len(np.unique(nodes, axis=0)) == len(nodes) <= 100
    assert np.isfinite(nodes).all() and 0.8 <= nodes[:, 2].min() < nodes[:, 2].max() <= 2.5
    t = latgen.lattice_points(z, problem.points)[: len(nodes), 0]
    unit = {"chebyshev": (1 - np.cos(2 * np.pi * t)) / 2, "cosine": 1 - abs(2 * t - 1), "korobov": t}[space]
    assert nodes[:, 0] == pytest.approx(1 + 2 * unit, abs=1e-14)


def test_quantiles_are_those_of_the_distributions_whatever_the_limits():
    p = np.array([1e-9, 0.01, 0.3, 0.5, 0.99])
    for each, exact in zip(inputs_of(latgen.parse_spec({"runs": 9, "inputs": MIXED})), EXACT, strict=True):
        assert each.quantile(p) == pytest.approx(exact.ppf(p), rel=1e-12)
        assert np.isfinite(each.quantile(np.array([0.0, 1.0]))).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": 31}, "runs and points"),
        ({"dimension": 3}, "there are 4 inputs"),
        ({"inputs": {"uniform": [0, 1]}}, "double brackets"),
        ({"inputs": [{"uniform": [1, 1]}]}, "low must be below high"),
        ({"inputs": [{"loguniform": [0, 1]}]}, "positive values"),
        ({"inputs": [{"normal": [0, 0]}]}, "above 0"),
        ({"inputs": [{"lognormal": [3000, 200]}]}, "logarithm"),
        ({"inputs": [{"normal": [10, 1], "limits": [-3, 3]}]}, "input's units"),
        ({"inputs": [{"uniform": [0, 1], "normal": [0, 1]}]}, "exactly one"),
        ({"inputs": [{"name": "a,b", "uniform": [0, 1]}]}, "cannot head a column"),
        ({"inputs": [MIXED[0], MIXED[0]]}, "Rename it"),
    ],
)
def test_bad_inputs_are_refused(change, message):
    with pytest.raises(latgen.InputError, match=message):
        latgen.parse_spec({"runs": 20, "inputs": MIXED} | change)


@pytest.mark.parametrize("space", ["chebyshev", "cosine", "korobov"])
@pytest.mark.parametrize("n", [23, 24])
def test_the_sparse_design_matrix_is_the_basis_at_the_nodes(space, n):
    problem, z = problem_and_vector(
        space=space, points=n, inputs=[MIXED[0], MIXED[3], MIXED[0] | {"name": "f"}]
    )
    lowest_entry = -13 if space == "korobov" else 0  # negative entries are sines
    rows = np.random.default_rng(0).integers(lowest_entry, 14, (200, 3))
    rows[np.random.default_rng(1).random(rows.shape) < 0.3] = 0
    aliasing = Aliasing(problem, z)
    expected = 1
    for basis, x, entries in zip(
        bases_of(problem, taylor_orders=[0] * 3), design(problem, z).T, rows.T, strict=True
    ):
        expected = expected * np.where(entries[:, None] == 0, 1, basis.values(x, entries))
    found = aliasing.to_runs(aliasing.matrix(Terms.from_rows(rows)).T.toarray()).T / aliasing.scales
    assert found == pytest.approx(expected, abs=1e-9)
    assert aliasing.to_rows(aliasing.to_runs(np.eye(aliasing.size))) == pytest.approx(
        np.eye(aliasing.size), abs=1e-12
    )


def polynomial(x):
    return x[:, 0] * x[:, 1] + (x[:, 1] - 2) ** 3 + np.log(x[:, 2]) + np.log10(x[:, 3]) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("dense_runs", [1100, 0])
def test_moments_are_those_under_the_exact_distributions(monkeypatch, dense_runs):
    monkeypatch.setattr(adaptive, "DENSE_RUNS", dense_runs)
    model = latgen.fit(*problem_and_vector(runs=200, inputs=MIXED), function=polynomial)
    # With b = 2 + s / 2, the part in b alone is s + s^3 / 8. log10(e) is uniform on [0, 2].
    first = np.array([4 / 3, 1 + 6 / 8 + 15 / 64, 0.04, 16 / 5 - 16 / 9])
    variance = first.sum() + 1 / 12
    assert (model.mean, model.variance) == pytest.approx((4 + 0.3 + 4 / 3, variance), rel=1e-8)
    assert model.sobol_indices()[0] == pytest.approx(first / variance, abs=1e-8)
    assert model.sobol_indices()[1] == pytest.approx(
        (first + np.array([1, 1, 0, 0]) / 12) / variance, abs=1e-8
    )
    far = np.array([[1.5, 4.5, 4.0, 7.0]])  # five standard deviations out, past the limits
    with pytest.warns(UserWarning, match="far outside the runs"):
        assert model(far) == pytest.approx(polynomial(far), rel=1e-7)
    with pytest.raises(latgen.InputError, match=r"a = 0.5, which must be in \[1, 3\]"):
        model([0.5, 0.5, 0.5, 0.5])


@pytest.mark.slow
@pytest.mark.parametrize("space", ["chebyshev", "cosine"])
def test_moments_are_exact_for_a_model_that_is_not_a_polynomial(space):
    problem, z = problem_and_vector(space=space, runs=30, inputs=[{"normal": [1, 2], "limits": [-3, 7]}])
    model = latgen.fit(problem, z, function=lambda x: np.abs(x[:, 0]))
    x = np.linspace(-25, 27, 100_001)
    with pytest.warns(UserWarning, match="far outside the runs"):
        values = model(x)
    weights = stats.norm(1, 2).pdf(x) * (x[1] - x[0])
    assert model.mean == pytest.approx(values @ weights, rel=1e-7)
    assert model.variance == pytest.approx((values - model.mean) ** 2 @ weights, rel=1e-6)


@pytest.mark.slow
def test_ishigami():
    def f(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    model = latgen.fit(*problem_and_vector(runs=256, inputs=[{"uniform": ["-pi", "pi"]}] * 3), function=f)
    one = (1 + np.pi**4 / 50) ** 2 / 2
    two = 49 / 8
    both = np.pi**8 * 8 / 22500
    first, total = model.sobol_indices()
    assert first == pytest.approx(np.array([one, two, 0]) / (one + two + both), abs=1e-6)
    assert total == pytest.approx(np.array([one + both, two, both]) / (one + two + both), abs=1e-6)
    assert true_error(model, f) < 1e-6 * math.sqrt(model.variance)


def reciprocal(x):
    return 1 / (1 + (x - 0.5) @ np.arange(1, x.shape[1] + 1) ** -2.0)


@pytest.mark.slow
def test_errors_fall_and_their_estimates_follow_at_high_dimension():
    errors = []
    for runs in (256, 2048, 8192):
        model = latgen.fit(
            *problem_and_vector(space="chebyshev", runs=runs, dimension=60), function=reciprocal
        )
        errors.append(true_error(model, reciprocal, 1000))
        assert errors[-1] / 3 < model.estimated_error < 5 * errors[-1]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


@pytest.mark.slow
@pytest.mark.parametrize(("dense_runs", "failures"), [(1100, 9), (0, 9), (0, 30)])
def test_failed_runs_are_refused_or_skipped(monkeypatch, dense_runs, failures):
    monkeypatch.setattr(adaptive, "DENSE_RUNS", dense_runs)
    problem, z = problem_and_vector(
        points=251, dimension=3, alpha=2, weights={"type": "product", "gamma": 0.1}
    )
    x = 2 * np.pi * design(problem, z)
    y = np.sin(x[:, 0]) + 0.5 * np.cos(x[:, 1])
    y[np.random.default_rng(0).choice(251, failures, replace=False)] = np.nan
    with pytest.raises(latgen.InputError, match=f"{failures} of the 251 runs failed.*--skip-failed"):
        latgen.fit(problem, z, samples=y)
    model = latgen.fit(problem, z, samples=y, skip_failed=True)
    assert (model.method, model.runs_used, len(model.warnings)) == ("least-squares", 251 - failures, 1)
    assert (model.mean, model.variance) == pytest.approx((0, 0.625), abs=1e-8)
    assert (model.cross_validation().k == np.flatnonzero(np.isfinite(y))).all()


def field(x):
    s = np.sin(2 * np.pi * x)
    return (s[:, 0, None, None] * np.arange(1, 4) + 1j * s[:, 1, None, None] * np.array([[1], [2]])) + 5j


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("method", ["lattice", "kernel", "least-squares"])
def test_complex_fields(tmp_path, method):
    problem, z = problem_and_vector(points=127, dimension=2, alpha=8, weights={"type": "product", "gamma": 1})
    latgen.save_model(latgen.fit(problem, z, function=field, method=method), tmp_path / "model")
    model = latgen.load_model(tmp_path / "model")
    x = np.random.default_rng(0).random((5, 2))
    parts = np.arange(1, 4) ** 2 / 2 + np.zeros((2, 1)), np.array([[1], [4]]) / 2
    assert model(x) == pytest.approx(field(x), abs=1e-5)
    assert model.mean == pytest.approx(np.full((2, 3), 5j), abs=1e-5)
    assert model.variance == pytest.approx(sum(parts), rel=1e-5)
    assert latgen.estimate_error(model, field, shifts=1) < 1e-5
    if method != "kernel":
        assert model.sobol_indices(by_output=True)[0][:, 0] == pytest.approx((parts[0] / sum(parts)).ravel())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lattice", "kernel", "least-squares"])
def test_outputs_that_are_constant_to_rounding(method):
    problem, z = problem_and_vector(
        points=61, dimension=3, alpha=2, weights={"type": "product", "gamma": 0.1}
    )
    wave = np.sin(2 * np.pi * design(problem, z)[:, 0])
    columns = {
        "doubles": 731.17 * (1 + 1e-15 * wave),
        "printed": np.where(wave > 0, 0.333333, 0.333334),
        "singles": (0.1 + 1e-8 * wave).astype(np.float32),
        "small": 1e9 + wave,
        "tiny": 1e-30 * wave,
    }
    samples = np.column_stack(list(columns.values()))
    model = latgen.fit(problem, z, samples=samples, method=method, output_names=list(columns))
    assert (model.variance[:3] == 0).all() and model.variance[4] == pytest.approx(5e-61, rel=0.1, abs=0)
    assert model([0.1, 0.2, 0.3])[0, :3] == pytest.approx(samples[0, :3], rel=1e-5)
    assert model.warnings[0].startswith("outputs doubles, printed and singles are constant")
    if method != "kernel":
        assert model.sobol_indices(by_output=True)[1][:, 0] == pytest.approx([0, 0, 0, 1, 1], abs=1e-6)


@pytest.mark.parametrize("n", [61, 256, 1021])
def test_only_functions_that_jump_are_called_not_periodic(n):
    problem, z = problem_and_vector(
        points=n, dimension=4, alpha=2, weights={"type": "product", "gamma": "j^-2"}
    )
    x = design(problem, z)
    decay = np.arange(1, 5) ** -2.0
    periodic = [
        np.exp(np.sin(2 * np.pi * x + 0.3) @ decay),
        (1 + decay * (abs(4 * x - 2) - 1)).prod(axis=1),
        (x * (x - 0.5) * (x - 1)) @ decay,
        np.random.default_rng(0).normal(size=n),
    ]
    assert "periodic" not in "".join(latgen.fit(problem, z, samples=np.column_stack(periodic)).warnings)
    for y in (x @ decay, np.exp(x[:, 1]) * (2 + x[:, 2]), reciprocal(x)):
        assert 'space = "chebyshev"' in latgen.fit(problem, z, samples=y).warnings[0]


@pytest.mark.parametrize("zero", [[], [[0, 0]]])
def test_a_listed_index_set_is_recovered(tmp_path, zero):
    h = np.array([[1, 0], [-1, 0], [2, -3], [0, 5], [-4, 1], *zero])
    problem = latgen.parse_spec(
        {
            "points": 101,
            "dimension": 2,
            "alpha": 2,
            "indices": h.tolist(),
            "weights": {"type": "product", "gamma": 1},
        }
    )
    rng = np.random.default_rng(0)
    c = rng.normal(size=len(h)) + 1j * rng.normal(size=len(h))
    x = rng.random((9, 2))
    shift = rng.random(2)

    def f(x):
        return np.exp(2j * np.pi * x @ h.T) @ c

    latgen.save_model(latgen.fit(problem, (1, 12), function=f), tmp_path / "model")
    model = latgen.load_model(tmp_path / "model")
    assert model(x) == pytest.approx(f(x), abs=1e-12)
    assert not model.warnings and "not reconstruct" in latgen.fit(problem, (1, 5), function=f).warnings[0]
    assert model.on_shifted_lattice(shift) == pytest.approx(f(design(problem, (1, 12)) + shift), abs=1e-12)
    assert (model.index_count, model.variance) == pytest.approx((len(h), (abs(c[:5]) ** 2).sum()))
    found = {tuple(k): value for ks, values in model.terms() for k, value in zip(ks, values, strict=True)}
    assert found == pytest.approx(dict(zip(map(tuple, h), c, strict=True)))
    assert latgen.fit(problem, (1, 12), function=lambda x: f(x).real)(x) == pytest.approx(
        f(x).real, abs=1e-12
    )


def test_the_lattice_method_in_the_chebyshev_space_takes_the_specs_threshold():
    problem, z = problem_and_vector(
        points=211, M=100, inputs=MIXED[:2], weights={"type": "product", "gamma": 0.5}
    )
    model = latgen.fit(problem, z, function=lambda x: x[:, 0] ** 3 * x[:, 1], method="lattice")
    assert (model.summary()["M"], model.mean) == pytest.approx((100, 20))


def test_leave_one_out_of_the_lattice_method_matches_a_refit():
    problem, z = problem_and_vector(
        points=31, dimension=2, alpha=2, M=5, weights={"type": "product", "gamma": 0.5}
    )
    x = design(problem, z)
    y = np.random.default_rng(0).normal(size=31)
    model = latgen.fit(problem, z, samples=y)
    table = np.exp(2j * np.pi * x @ np.concatenate([h for h, _ in model.terms()]).T)
    refit = table[0] @ np.linalg.lstsq(table[1:], y[1:])[0]
    assert model.cross_validation().predicted[0, 0] == pytest.approx(refit.real)


@pytest.mark.slow
def test_the_next_spec_finds_the_inputs_that_matter():
    inputs = [{"uniform": [0, 1]}] * 6 + MIXED[1:3]
    model = latgen.fit(
        *problem_and_vector(runs=100, inputs=inputs),
        function=lambda x: x[:, 7] * np.exp(x[:, 6]) + 0.3 * x[:, 0],
    )
    spec = tomllib.loads(next_spec(model))
    assert np.argsort(spec["weights"]["gamma"])[-3:].tolist() == [0, 7, 6]
    assert ["limits" in table for table in spec["inputs"][6:]] == [False, True]
    assert latgen.parse_spec(spec).points == 797


@pytest.mark.filterwarnings("ignore:.*far outside the runs")  # the stored values are at b = 4
@pytest.mark.parametrize(
    ("version", "name"),
    [(2, "series"), (2, "listed"), (2, "kernel"), (3, "series"), (3, "kernel"), (4, "series"), (4, "kernel")],
)
def test_model_files_of_later_formats_keep_opening(version, name):
    folder = TESTS / f"stored/format{version}"
    model = latgen.load_model(folder / f"{name}.npz")
    expected = np.loadtxt(folder / f"{name}.txt", complex)
    found = [model([1.5, 4.0]).ravel(), model.mean.ravel(), model.variance.ravel()]
    assert np.array(found) == pytest.approx(expected, rel=1e-9)
    assert model.output_names == ("u", "v")
