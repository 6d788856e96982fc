"""The Hermite space: its nodes, its bases, its solver, and the warning that leads to it."""

import json
import math
from fractions import Fraction
from statistics import NormalDist

import numpy as np
import pytest
from conftest import TESTS
from inprocess import QuickShell
from scipy import integrate, special, stats

import latgen
from latgen.problem import inputs_of
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.bases import OrthonormalBasis
from latgen.simulation.models.series.tabulated import TabulatedDesign
from latgen.simulation.models.sparsefit.ridge import RidgeSolver
from latgen.simulation.sampling.bulk import misses_bulk

NORMAL = {"normal": [0, 1]}
UNIFORM = {"uniform": [0, 2]}
MIXED = [{"normal": [1, 2]}, UNIFORM, {"triangular": [0, 1, 4]}]
MIXED_SPEC = """space = "hermite"
runs = 40
inputs = [{normal = [1, 2]}, {uniform = [0, 2]}, {triangular = [0, 1, 4]}]
"""


def problem_and_vector(**spec):
    problem = latgen.parse_spec({"space": "hermite"} | spec)
    return problem, latgen.construct(problem, threads=1).z


def product_and_sum(x):
    """For MIXED its mean is 8/3, and the parts of its variance are 4, 1/3, 13/18, and 4/3 for the pair."""
    return x[:, 0] * x[:, 1] + x[:, 2]


@pytest.fixture
def quick(tmp_path):
    return QuickShell(tmp_path)


@pytest.mark.parametrize("n", [31, 32])
def test_the_nodes_follow_the_documented_rule(n):
    inputs = [NORMAL, UNIFORM, {"normal": [3, 2]}]
    z = (1, 7, 11)
    nodes = latgen.design(latgen.parse_spec({"space": "hermite", "points": n, "inputs": inputs}), z)
    chebyshev_nodes = latgen.design(latgen.parse_spec({"points": n, "inputs": inputs}), z)
    assert np.array_equal(nodes[:, 1], chebyshev_nodes[:, 1])
    for j, distribution in ((1, NormalDist()), (3, NormalDist(3, 2))):
        offset = Fraction(2654435769 * j**2, 2**32) % 1
        tents = [1 - abs(2 * Fraction(k * z[j - 1] % n, n) - 1) for k in range(n // 2 + 1)]
        expected = [distribution.inv_cdf(1 - offset if u == 1 else (u + offset) % 1) for u in tents]
        assert nodes[:, j - 1] == pytest.approx(expected, abs=1e-12)
        assert len(set(nodes[:, j - 1])) == len(nodes)


def test_the_runs_of_a_smaller_lattice_stay_nodes():
    inputs = [NORMAL | {"count": 14}, {"lognormal": [0, 1]}, UNIFORM]
    small, z = problem_and_vector(runs=40, inputs=inputs)
    extended = problem_and_vector(
        points=3 * small.points, extends={"points": small.points, "z": list(z)}, inputs=inputs
    )
    assert latgen.design(*extended)[::3] == pytest.approx(latgen.design(small, z), rel=1e-12)

    embedded, z = problem_and_vector(points=256, embedded_from=64, inputs=inputs)
    level = latgen.parse_spec({"space": "hermite", "points": 64, "inputs": inputs})
    assert np.array_equal(latgen.design(embedded, z)[::4], latgen.design(level, z))


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ({"lognormal": [1, 0.5]}, stats.lognorm(0.5, scale=math.e)),
        ({"triangular": [0, 1, 4]}, stats.triang(0.25, 0, 4)),
        (NORMAL | {"truncate": [-1, "inf"]}, stats.truncnorm(-1, np.inf)),
        ({"scipy": {"name": "gamma", "a": 3}}, stats.gamma(3)),
        ({"scipy": {"name": "t", "df": 3}}, stats.t(3)),
    ],
)
def test_each_basis_is_orthonormal_for_its_input(table, law):
    (variable,) = inputs_of(latgen.parse_spec({"space": "hermite", "runs": 20, "inputs": [table]}))
    scores = np.linspace(-7.5, 7.5, 3001)
    x = np.where(scores < 0, law.ppf(special.ndtr(scores)), law.isf(special.ndtr(-scores)))
    values = np.vstack([np.ones(len(x)), OrthonormalBasis(variable).values(x, np.arange(1, 5))])
    products = integrate.trapezoid(values[:, None] * values * stats.norm.pdf(scores), scores)
    assert products == pytest.approx(np.eye(5), abs=1e-4)


@pytest.mark.parametrize("term_count", [8, 40])
def test_both_forms_of_the_solve_give_the_posterior(term_count):
    problem, z = problem_and_vector(runs=22, inputs=[NORMAL, NORMAL])
    design = TabulatedDesign(problem, z)
    degrees = np.array(sorted(np.ndindex(9, 9), key=sum)[:term_count])
    nodes = latgen.design(problem, z)
    factors = special.eval_hermitenorm(degrees[:, None], nodes) / np.sqrt(special.factorial(degrees))[:, None]
    matrix = design.matrix(Terms.from_rows(degrees))
    assert matrix == pytest.approx(factors.prod(axis=2) / math.sqrt(22))

    used = np.arange(22) != 5
    values = np.tanh(nodes @ [[1], [2]]) + 9 * np.eye(22, 1)  # run 0 is an outlier
    variances = 0.3 ** degrees.sum(axis=1)
    solver = RidgeSolver(design, values, used)
    solver.solve(matrix, variances, start=None)
    noise = solver.noise + solver._corner_noise * np.eye(21)[0]
    assert noise[0] > noise[1]
    posterior = solver.solve(matrix, variances, start=None)

    x = matrix[:, used]
    y = values[used] / math.sqrt(22)
    covariance = x.T * variances @ x + np.diag(noise)
    inverse = np.linalg.inv(covariance)
    assert posterior.coefficients == pytest.approx(variances[:, None] * x @ inverse @ y)
    assert posterior.determined == pytest.approx(variances * np.diag(x @ inverse @ x.T))
    assert solver.leave_one_out_residuals() == pytest.approx(
        inverse @ values[used] / np.diag(inverse)[:, None]
    )
    assert solver.log_likelihood == pytest.approx(
        -(np.linalg.slogdet(covariance)[1] + np.vdot(y, inverse @ y)) / 2
    )


@pytest.mark.slow
def test_a_study_from_the_command_line(quick):
    quick.write("spec.toml", MIXED_SPEC)
    built = quick("construct spec.toml -o z.txt")
    assert "L2 error" not in built.stderr + quick.read("z.txt")
    quick("verify z.txt z.txt")
    quick("points z.txt --spec spec.toml -o runs.csv")
    runs = np.loadtxt(quick.folder / "runs.csv", delimiter=",", skiprows=1)[:, 1:]
    table = np.column_stack([runs, product_and_sum(runs)])
    table[7, -1] = np.nan
    np.savetxt(quick.folder / "results.csv", table[::-1], delimiter=",", header="x1,x2,x3,y", comments="")

    command = (
        "approx spec.toml z.txt --samples results.csv --skip-failed -o m.npz --weights-out next.toml --json"
    )
    record = json.loads(quick(command).stdout)
    variance = 4 + 1 / 3 + 13 / 18 + 4 / 3
    assert [record["mean"], record["variance"]] == pytest.approx([8 / 3, variance], rel=1e-6)
    assert record["sobol_first"] == pytest.approx(np.array([4, 1 / 3, 13 / 18]) / variance, abs=1e-6)
    assert latgen.load_model(quick.folder / "m.npz")([2, 0.5, 3]) == pytest.approx([4], rel=1e-6)
    assert np.load(quick.folder / "m.npz")["format"] == 4
    assert latgen.load_spec(quick.folder / "next.toml").space == "hermite"


def test_a_stored_model_opens():
    model = latgen.load_model(TESTS / "stored/format4/hermite.npz")
    points = np.array([[2, 0.5, 3], [-1, 1.5, 0.5]])
    assert model(points) == pytest.approx(product_and_sum(points), rel=1e-6)
    assert model.mean == pytest.approx(8 / 3, rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*far outside the runs")
def test_the_length_of_many_normal_inputs():
    problem, z = problem_and_vector(runs=200, inputs=[NORMAL | {"count": 20}])
    model = latgen.fit(problem, z, function=lambda x: np.linalg.norm(x, axis=1), threads=1)
    length = stats.chi(20)
    assert model.mean == pytest.approx(length.mean(), abs=0.04 * length.std())
    assert model.variance == pytest.approx(length.var(), rel=0.1)
    points = np.random.default_rng(0).standard_normal((2000, 20))
    error = np.sqrt(np.mean((model(points) - np.linalg.norm(points, axis=1)) ** 2))
    assert 0.5 < model.estimated_error / error < 2
    assert not model.warnings


def test_what_rests_on_waves_is_refused():
    problem, z = problem_and_vector(runs=20, inputs=[NORMAL])
    for options in ({"method": "lattice"}, {"method": "kernel"}, {"M": 10}):
        with pytest.raises(latgen.InputError, match=r"hermite.*least squares"):
            latgen.fit(problem, z, function=np.sin, **options)
    with pytest.raises(latgen.InputError, match="no worst-case bound"):
        latgen.bound(problem, z)
    for key, value in (("decay", "0.5"), ("M", 10), ("reconstruct", True)):
        with pytest.raises(latgen.InputError, match=f"has no {key}"):
            latgen.parse_spec({"space": "hermite", "runs": 20, "inputs": [NORMAL], key: value})


@pytest.mark.parametrize(
    ("space", "inputs", "expected"),
    [
        ("chebyshev", [NORMAL | {"count": 20}], True),
        (
            "chebyshev",
            [{"lognormal": [0, 1], "count": 6}, UNIFORM, {"triangular": [0, 1, 2], "count": 6}],
            True,
        ),
        ("chebyshev", [NORMAL | {"count": 4}, UNIFORM | {"count": 16}], False),
        ("chebyshev", [NORMAL | {"truncate": [-0.5, 0.5], "count": 20}], False),
        ("cosine", [NORMAL | {"count": 20}], False),
        ("hermite", [NORMAL | {"count": 20}], False),
    ],
)
def test_which_designs_miss_the_bulk(space, inputs, expected):
    assert misses_bulk(*problem_and_vector(space=space, runs=300, inputs=inputs)) == expected


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("count", [3, 4, 6])
def test_in_a_few_inputs_only_a_rough_model_warns_of_the_bulk(count):
    problem, z = problem_and_vector(space="chebyshev", runs=100, inputs=[NORMAL | {"count": count}])
    assert misses_bulk(problem, z) == (count >= 5)
    rough = latgen.fit(problem, z, function=lambda x: np.linalg.norm(x, axis=1))
    assert any('space = "hermite"' in warning for warning in rough.warnings)
    assert not latgen.fit(problem, z, function=lambda x: x.sum(axis=1) + x[:, 0] * x[:, 1]).warnings


@pytest.mark.slow
def test_each_command_warns_of_a_design_that_misses_the_bulk(quick):
    quick.write("spec.toml", "runs = 30\ninputs = [{normal = [0, 1], count = 12}]\n")
    quick.write("f.py", "def f(x): return (x**2).sum(axis=1) ** 0.5\n")
    assert 'space = "hermite"' in quick("construct spec.toml -o z.txt").stderr
    assert 'space = "hermite"' in quick("points z.txt --spec spec.toml").stderr
    fitted = quick("approx spec.toml z.txt --function f.py:f --json")
    assert 'space = "hermite"' in fitted.stderr
    assert json.loads(fitted.stdout)["estimate_is_sound"] is False
