"""Distributions, pairs of inputs and quantiles against closed forms, and the warnings of a doubtful fit."""

import importlib
import json
import math

import numpy as np
import pytest
from inprocess import QuickShell
from scipy import stats

import latgen

UNIFORM = {"uniform": [0, 1]}
NORMAL = {"normal": [0, 1]}
GAMMA = {"scipy": {"name": "gamma", "a": 3, "scale": 2}}

# Each with its mean and its variance.
LAWS = {
    "triangular": ({"triangular": [0, 1, 4]}, 5 / 3, 13 / 18),
    "ramp": ({"triangular": [0, 3, 3]}, 2, 1 / 2),
    "gamma": (GAMMA, 6, 12),
    "gamma from 1": (GAMMA | {"truncate": [1, math.inf]}, 79 / 13, 633 / 13 - (79 / 13) ** 2),
    "arcsine": ({"scipy": {"name": "beta", "a": 0.5, "b": 0.5}}, 1 / 2, 1 / 8),
    "narrow beta": ({"scipy": {"name": "beta", "a": 50, "b": 50}}, 1 / 2, 1 / 404),
    "Student": ({"scipy": {"name": "t", "df": 6}}, 0, 3 / 2),
    "Pareto": ({"scipy": {"name": "pareto", "b": 4}}, 4 / 3, 2 / 9),
    "Gumbel": ({"scipy": {"name": "gumbel_r", "loc": 1}}, 1 + np.euler_gamma, math.pi**2 / 6),
    "half normal": (NORMAL | {"truncate": [0, "inf"]}, math.sqrt(2 / math.pi), 1 - 2 / math.pi),
    "far tail": (NORMAL | {"truncate": [9, 10]}, *stats.truncnorm(9, 10).stats()),
    "cut uniform": ({"uniform": [0, 10], "truncate": [2, 4]}, 3, 1 / 3),
    "cut loguniform": (
        {"loguniform": [1, 100], "truncate": [0, math.e]},
        math.e - 1,
        (math.e - 1) * (3 - math.e) / 2,
    ),
}


def problem_and_vector(**spec):
    problem = latgen.parse_spec(spec)
    return problem, latgen.construct(problem).z


@pytest.fixture
def quick(tmp_path):
    return QuickShell(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_the_statistics_of_a_product_under_each_distribution(name, tmp_path):
    table, mean, variance = LAWS[name]
    problem, z = problem_and_vector(runs=64, inputs=[table, {"uniform": [1, 3]}])
    latgen.save_model(latgen.fit(problem, z, function=lambda x: x.prod(axis=1)), tmp_path / "m.npz")
    model = latgen.load_model(tmp_path / "m.npz")
    parts = np.array([4 * variance, mean**2 / 3, variance / 3])
    assert [model.mean, model.variance] == pytest.approx([2 * mean, parts.sum()], rel=1e-5, abs=1e-7)
    assert model.sobol_indices()[0] == pytest.approx(parts[:2] / parts.sum(), abs=1e-5)
    assert model.sobol_pairs() == pytest.approx(np.array([[0, 1], [1, 0]]) * parts[2] / parts.sum(), abs=1e-5)
    assert not model.warnings
    found = latgen.integrate(problem, z, function=lambda x: x[:, 0], shifts=64)
    assert abs(found.mean - mean) < 5 * found.standard_error + 1e-12 < 0.1 * math.sqrt(variance)


@pytest.mark.parametrize("space", ["cosine", "korobov"])
def test_nodes_follow_a_distribution_in_the_other_spaces(space):
    problem, z = problem_and_vector(points=64, space=space, inputs=[{"triangular": [0, 1, 4]}, GAMMA])
    x = latgen.design(problem, z)
    assert stats.triang(0.25, 0, 4).cdf(x[:, 0]) == pytest.approx(
        np.arange(len(x)) / (32 if space == "cosine" else 64)
    )
    assert np.isfinite(x).all() and (x[:, 1] > 0).all()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"triangular": [0, 5, 4]}, "mode must lie between"),
        ({"triangular": [0, 4]}, r"write \[low, mode, high\]"),
        ({"scipy": {"name": "gama", "a": 1}}, "Did you mean 'gamma'"),
        ({"scipy": {"name": "poisson", "mu": 1}}, "must be continuous"),
        ({"scipy": {"name": "gamma"}}, "lacks 'a'"),
        ({"scipy": {"name": "gamma", "a": 1, "shape": 2}}, "takes a, loc and scale"),
        ({"scipy": {"name": "gamma", "a": -1}}, "does not allow"),
        ({"scipy": {"name": "beta", "a": [], "b": [], "loc": [], "scale": []}}, r"scipy\.a\b"),
        ({"scipy": {"name": "beta", "scale": [], "loc": [], "b": [], "a": []}}, r"scipy\.scale"),
        ({"scipy": "gamma"}, "write the name and the arguments"),
        (GAMMA | {"truncate": [-2, -1]}, "no probability"),
        (NORMAL | {"truncate": [2, 1]}, "low must be below high"),
        (GAMMA | {"limits": [-1, 20]}, "must lie within"),
    ],
)
def test_a_wrong_distribution_is_refused(table, cause):
    with pytest.raises(latgen.InputError, match=cause):
        latgen.parse_spec({"runs": 16, "inputs": [table]})


@pytest.mark.slow
def test_the_commands_take_a_truncated_input(quick):
    law = 'scipy = {name = "expon"}\ntruncate = [1, inf]'
    quick.write("spec.toml", f'runs = 32\n[[inputs]]\nname = "life"\n{law}\n[[inputs]]\nuniform = [0, 1]\n')
    quick.write("f.py", "def f(x): return x[:, 0]")
    resolved = json.loads(quick("construct spec.toml --dry-run --json").stdout)["spec"]
    assert resolved["inputs"][0]["truncate"] == [1, "inf"]
    quick("construct spec.toml -o z.txt")
    assert quick("points z.txt --spec z.txt").stdout == quick("points z.txt --spec spec.toml").stdout
    found = quick.json("approx spec.toml z.txt --function f.py:f --quantiles 0.95,0.05,0.5 -o m.npz")
    assert found["quantiles"] == pytest.approx(1 - np.log([0.05, 0.95, 0.5]), rel=1e-3)
    assert float(quick("eval m.npz --at -", input="20 0.5\n").stdout) == pytest.approx(20)
    assert "life = 0.5" in quick("eval m.npz --at -", input="0.5 0.5\n", status=2).stderr
    assert (
        "give probabilities"
        in quick("approx spec.toml z.txt --function f.py:f --quantiles 5,95", status=2).stderr
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lattice", "least-squares", "kernel"])
def test_pairs_and_quantiles_of_periodic_models(method):
    problem, z = problem_and_vector(
        points=509, dimension=3, alpha=4, weights={"type": "product", "gamma": 0.3}
    )

    def f(x):
        s = np.sin(2 * np.pi * x)
        return np.column_stack([s[:, 0], s[:, 1] * (1 + 2 * s[:, 2])])

    model = latgen.fit(problem, z, function=f, method=method)
    assert model.quantiles([0.25, 0.9])[0] == pytest.approx(np.sin(np.pi * np.array([-0.25, 0.4])), abs=5e-3)
    if method != "kernel":
        expected = np.zeros((2, 3, 3))
        expected[1, 1, 2] = expected[1, 2, 1] = 2 / 3
        assert model.sobol_pairs(by_output=True) == pytest.approx(expected, abs=1e-6)
        assert model.sobol_pairs()[1, 2] == pytest.approx(1 / 2, abs=1e-6)


@pytest.mark.slow
def test_noise_is_apart_from_the_variance():
    problem, z = problem_and_vector(runs=256, inputs=[UNIFORM] * 3)
    x = latgen.design(problem, z)
    noise = np.random.default_rng(0).standard_normal(255)
    model = latgen.fit(problem, z, samples=x.sum(axis=1)[:, None] + np.outer(noise, [0.02, 0.3]))
    assert model.noise_variance == pytest.approx(noise.var() * np.array([0.02, 0.3]) ** 2, rel=0.2)
    assert model.variance == pytest.approx([1 / 4, 1 / 4], rel=0.2)
    assert len(model.warnings) == 1 and "y2" in model.warnings[0] and "noise" in model.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("rough", "failed"), [(9, []), (60, []), (12, [4, 17])])
def test_rough_outputs_do_not_spoil_a_smooth_one(rough, failed):
    problem, z = problem_and_vector(runs=32, inputs=[UNIFORM] * 2)
    x = latgen.design(problem, z)
    samples = np.column_stack([np.random.default_rng(0).random((len(x), rough)), x.prod(axis=1)])
    samples[failed] = np.nan
    model = latgen.fit(problem, z, samples=samples, skip_failed=True)
    assert [model.mean[-1], model.variance[-1]] == pytest.approx([1 / 4, 7 / 144], rel=1e-5)
    assert f"y{rough + 1} " not in "".join(model.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("f", [lambda a, b: abs(a) + b, np.maximum, lambda a, b: 1 / (1 + a * a) + b])
def test_the_estimate_holds_for_unbounded_inputs(f):
    problem, z = problem_and_vector(runs=256, inputs=[NORMAL] * 2)
    model = latgen.fit(problem, z, function=lambda x: f(*x.T))
    x = np.random.default_rng(0).normal(0, 2, (20000, 2))
    weights = np.exp(-3 / 8 * (x**2).sum(axis=1))
    with pytest.warns(UserWarning, match="far outside the runs"):
        errors = model(x) - f(*x.T)
    assert 1 / 3 < model.estimated_error / np.sqrt(np.average(errors**2, weights=weights)) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "law", "doubt"),
    [
        ("cosine", {"name": "laplace"}, "leave out the tails of x2"),
        ("chebyshev", {"name": "cauchy"}, "x2 is infinite"),
    ],
)
def test_tails_that_a_model_misses_warn(space, law, doubt):
    problem, z = problem_and_vector(runs=32, space=space, inputs=[UNIFORM, {"scipy": law}])
    assert doubt in latgen.fit(problem, z, function=lambda x: x.sum(axis=1)).warnings[0]


def test_the_kernel_method_can_leave_the_constant_free(tmp_path):
    problem, z = problem_and_vector(
        points=127, dimension=6, alpha=2, weights={"type": "product", "gamma": 0.5}
    )

    def f(x):
        return 300 + np.sin(2 * np.pi * x[:, 0]) * np.cos(2 * np.pi * x[:, 1])

    released = latgen.fit(problem, z, function=f, method="kernel")
    assert released.mean < 100 and "--free-constant" in released.warnings[0]
    latgen.save_model(
        latgen.fit(problem, z, function=f, method="kernel", free_constant=True), tmp_path / "m.npz"
    )
    free = latgen.load_model(tmp_path / "m.npz")
    nodes = latgen.design(problem, z)
    assert free.mean == pytest.approx(300) and "--free-constant" not in "".join(free.warnings)
    assert free(nodes) == pytest.approx(f(nodes), abs=1e-9)
    assert free.on_shifted_lattice([0.3] * 6) == pytest.approx(free(nodes + 0.3), abs=1e-9)
    assert latgen.estimate_error(free, f) < 1


@pytest.mark.slow
def test_inputs_that_move_together_are_named():
    problem, z = problem_and_vector(points=64, inputs=[UNIFORM] * 20)
    x = latgen.design(problem, z)
    warning = latgen.fit(problem, z, function=lambda x: x.sum(axis=1)).warnings[0]
    named = set(warning.replace(";", " ").replace(",", " ").replace(".", " ").split())
    twins = {f"x{j + 1}" for j in range(20) if (x == x[:, [j]]).all(axis=0).sum() > 1}
    assert twins and twins == named & {f"x{j + 1}" for j in range(20)}


@pytest.mark.parametrize("space", ["chebyshev", "cosine"])
def test_an_extended_design_keeps_all_old_runs(quick, space):
    inputs = f'space = "{space}"\ninputs = [{{normal = [0, 1]}}, {{scipy = {{name = "expon"}}}}]\n'
    rows = []
    for level, n in enumerate((16, 128, 1024)):
        extends = f'extends = {{file = "z{level - 1}.txt"}}' if level > 0 else ""
        quick.write("s.toml", f"points = {n}\n{inputs}{extends}")
        quick(f"construct s.toml -o z{level}.txt")
        rows.append(set(quick(f"points z{level}.txt --spec s.toml").stdout.splitlines()))
    assert rows[0] < rows[1] < rows[2]


def test_nodes_for_an_integration_spec_warn(quick):
    quick.write("spec.toml", 'points = 32\ncriterion = "integration"\ninputs = [{uniform = [0, 1]}]')
    quick("construct spec.toml -o z.txt")
    assert "--shifts" in quick("points z.txt --spec spec.toml").stderr
    assert not quick("points z.txt --spec spec.toml --shifts 2").stderr


@pytest.mark.parametrize("job", [latgen.fit, latgen.integrate])
def test_a_slip_of_broadcasting_is_caught(job):
    problem, z = problem_and_vector(points=7, space="korobov", inputs=[UNIFORM] * 2)
    with pytest.raises(latgen.InputError, match="broadcast"):
        job(problem, z, function=lambda x: x[:, 0] * x[:, 1:])
    assert len(job(problem, z, function=lambda x: x[:, :1] * np.arange(1, 8)).output_names) == 7


@pytest.mark.parametrize(
    "name",
    [
        "approximation.design:design",
        "approximation.fit:fit",
        "approximation.interpolation:KernelModel",
        "approximation.lattice:LatticeModel",
        "approximation.learn:next_spec",
        "approximation.model:Model",
        "approximation.points:lattice_points",
        "approximation.series:SeriesModel",
        "integration.estimate:integrate",
        "integration.shifts:shifted_points",
        "results.plot:plot_model",
        "results.read:read_results",
    ],
)
def test_released_modules_still_have_the_public_names(name):
    module, _, public = name.partition(":")
    assert getattr(importlib.import_module(f"latgen.{module}"), public) is getattr(latgen, public)


@pytest.mark.parametrize("inputs", [5, "text", {"normal": [0, 1]}])
def test_the_inputs_of_an_extended_design_must_be_a_list(inputs):
    spec = {"points": 16, "inputs": [NORMAL], "extends": {"points": 8, "z": [1], "inputs": inputs}}
    with pytest.raises(latgen.InputError, match=r"extends\.inputs must be a list"):
        latgen.parse_spec(spec)
