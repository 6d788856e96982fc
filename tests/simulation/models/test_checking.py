"""Check runs, the reach of a design, and points whose columns have names."""

import json
import warnings
from collections import namedtuple

import numpy as np
import pytest
from inprocess import QuickShell
from scipy import stats

import latgen
from latgen.simulation.sampling.reach import Reach

SPEC = """
runs = 32

[[inputs]]
name = "load"
normal = [10, 2]

[[inputs]]
name = "length"
uniform = [1, 3]
"""
APPROX = "approx spec.toml z.txt --threads 1"


def beam(x):
    return np.column_stack([x[:, 0] * x[:, 1] ** 2, x[:, 0] - x[:, 1]])


def write(path, **columns):
    rows = [",".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    path.write_text("\n".join([",".join(columns), *rows]) + "\n")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    shell = QuickShell(tmp_path_factory.mktemp("study"))
    (shell.folder / "spec.toml").write_text(SPEC)
    shell("construct spec.toml -o z.txt --threads 1")
    shell("points z.txt --spec spec.toml -o runs.csv")
    runs = np.loadtxt(shell.folder / "runs.csv", delimiter=",", skiprows=1)
    sag, gap = beam(runs[:, 1:]).T
    write(
        shell.folder / "results.csv", k=range(len(runs)), load=runs[:, 1], length=runs[:, 2], sag=sag, gap=gap
    )
    shell(APPROX, "--samples results.csv -o model.npz")
    return shell


@pytest.fixture(scope="module")
def model(study):
    return latgen.load_model(study.folder / "model.npz")


def normal_model(function, **keys):
    problem = latgen.parse_spec(
        {"runs": 40, "inputs": [{"normal": [0, 1], "limits": [-2.25, 2.25]}] * 2, **keys}
    )
    built = latgen.construct(problem, threads=1)
    return latgen.fit(built.problem, built.z, function=function, threads=1)


def test_check_points_follow_the_distributions_and_extend(study, model):
    points = latgen.check_points(model.problem, 2000)
    assert stats.kstest(points[:, 0], stats.norm(10, 2).cdf).pvalue > 0.01
    assert stats.kstest(points[:, 1], stats.uniform(1, 2).cdf).pvalue > 0.01
    study("points z.txt --spec spec.toml --check-runs 9 --rows 4: -o some.csv")
    rows = np.loadtxt(study.folder / "some.csv", delimiter=",", skiprows=1)
    assert rows[:, 0].tolist() == [-5, -6, -7, -8, -9]
    assert (rows[:, 1:] == points[4:9]).all()
    same_count = f"points z.txt --spec spec.toml --check-runs {model.runs_used}"
    assert "bare results" in study(same_count).stderr


def test_check_file_is_read_by_name_and_leaves_out_failed_runs(study, model):
    x = latgen.check_points(model.problem, 12)
    y = beam(x) + np.array([3, 0])
    y[5] = 0
    status = ["diverged" if i == 5 else "ok" for i in range(12)]
    columns = {"gap": y[:, 1], "Length [m]": x[:, 1], "cpu": x[:, 0] ** 2, "sag": y[:, 0], "load": x[:, 0]}
    write(study.folder / "check.csv", **columns, status=status)
    done = study(APPROX, "--samples results.csv --check check.csv --json")
    record = json.loads(done.stdout)
    assert record["check_runs"] == 11
    assert record["checked_error_by_output"] == pytest.approx([3, 0], abs=1e-4)
    assert record["checked_error"] == pytest.approx(3 / 2**0.5, abs=1e-4)
    assert "1 of the 12 check runs failed" in done.stderr
    assert "about 1 times the model plus 3" in done.stderr


def test_check_runs_and_design_runs_are_not_taken_for_each_other(study, model):
    x = latgen.check_points(model.problem, model.runs_used)
    sag, gap = beam(x).T
    write(study.folder / "bare.csv", k=-1 - np.arange(len(x)), sag=sag, gap=gap)
    assert "approx --check" in study(APPROX, "--samples bare.csv --skip-failed", status=2).stderr
    runs = latgen.read_check_runs(study.folder / "bare.csv", model.problem, model.z)
    assert (runs.points == x).all()

    write(study.folder / "numbered.csv", k=range(len(x)), sag=sag, gap=gap)
    write(study.folder / "lacking.csv", load=x[:, 0], length=x[:, 1], sag=sag)
    write(study.folder / "swapped.csv", load=x[:, 1], length=x[:, 0], sag=sag, gap=gap)
    for name, cause in (
        ("results", "only runs of the design"),
        ("numbered", "go to --samples"),
        ("lacking", "no column 'gap'"),
        ("swapped", "must be in [1, 3]"),
    ):
        assert cause in study(APPROX, f"--samples results.csv --check {name}.csv -o no.npz", status=2).stderr
    assert not (study.folder / "no.npz").exists()


def test_long_check_file_is_joined_by_its_inputs(study, model):
    x = np.tile(latgen.check_points(model.problem, 4), (2, 1))
    time = np.repeat([1, 2], 4)
    order = [7, 0, 5, 2, 1, 6, 3, 4]
    write(
        study.folder / "long.csv",
        load=x[order, 0],
        length=x[order, 1],
        t=time[order],
        y=(time * x[:, 0])[order],
    )
    outputs = ["y at t = 2", "y at t = 1"]
    runs = latgen.read_check_runs(study.folder / "long.csv", model.problem, model.z, outputs=outputs, by="t")
    assert (runs.samples == runs.points[:, :1] * [2, 1]).all()
    assert len(runs.points) == 4

    twice = [*order, 7]
    write(
        study.folder / "long.csv", load=x[twice, 0], length=x[twice, 1], t=time[twice], y=np.arange(9.5, 18)
    )
    with pytest.raises(latgen.InputError, match="a check run occurs twice at t = 2"):
        latgen.read_check_runs(study.folder / "long.csv", model.problem, model.z, by="t")


@pytest.mark.slow
def test_function_is_checked_and_a_late_failure_loses_nothing(shell):
    quick = QuickShell(shell.folder)
    (shell.folder / "spec.toml").write_text(SPEC)
    (shell.folder / "f.py").write_text("def f(x): return x[:, 0] * x[:, 1]")
    quick("construct spec.toml -o z.txt --threads 1")
    done = shell(f"{APPROX} --function f.py:f --check-runs 20 --plot plot.svg")
    assert "on 20 check runs" in done.stdout
    assert "warning" not in done.stderr
    assert "d95f02" in (shell.folder / "plot.svg").read_text()
    write(shell.folder / "two.csv", load=[9, 11], length=[2, 2.5], a=[18, 27.5], b=[0.1, 0.2])
    done = shell(f"{APPROX} --function f.py:f --check two.csv -o model.npz", status=2)
    assert "fitted, but not checked" in done.stderr
    assert "Sobol'" in done.stdout
    assert (shell.folder / "model.npz").exists()


def test_disagreement_names_its_cause(model):
    x = latgen.check_points(model.problem, 40)
    y = beam(x)
    assert latgen.check_model(model, x, function=beam).warnings == ()
    six_digits = np.vectorize(lambda value: float(f"{value:g}"))
    assert latgen.check_model(model, six_digits(x), samples=six_digits(y)).warnings == ()
    one_wrong = np.where(np.arange(40)[:, None] == 3, 0, y)
    for points, samples, cause in (
        (x, 1000 * y, "other units"),
        (x, y[::-1], "mixed up"),
        (x, one_wrong, "one run, whose result is 0"),
        (x * [0.1, 1], y, "distribution of load"),
    ):
        (warning,) = latgen.check_model(model, points, samples=samples).warnings
        assert cause in warning


@pytest.mark.parametrize(("start", "unit"), [(0, 1), (0, 1e-6), (100_000, 1)])
def test_round_inputs_on_a_grid_excuse_no_error(start, unit):
    def function(x):
        return ((x - start) / unit).prod(axis=1)

    inputs = [{"uniform": [start + 0.7 * unit, start + 9.1 * unit]}] * 2
    problem = latgen.parse_spec({"points": 127, "space": "chebyshev", "inputs": inputs})
    model = latgen.fit(problem, (1, 35), function=function, threads=1)
    grid = np.round(start + unit * np.mgrid[2:9, 2:9].reshape(2, -1).T, 6)
    check = latgen.check_model(model, grid, samples=function(grid) * 1.0123456789)
    assert len(check.observed) == 49
    (warning,) = check.warnings
    assert "about 1.01 times the model" in warning


@pytest.mark.parametrize(
    ("of_inputs", "of_results"), [(".3f", ""), ("", ".3f"), (".3f", ".3f"), (".2g", ".3g")]
)
def test_few_digits_are_named_as_the_cause(model, of_inputs, of_results):
    printed = np.vectorize(lambda value, form: float(format(value, form)))
    x = latgen.check_points(model.problem, 30)
    points = printed(x, of_inputs)
    (warning,) = latgen.check_model(model, points, samples=printed(beam(x), of_results)).warnings
    assert "so few digits" in warning and "too few runs" not in warning
    (warning,) = latgen.check_model(model, points, samples=printed(1.2 * beam(x), of_results)).warnings
    assert "digits" not in warning


def test_a_grid_of_halves_is_not_blamed_for_its_digits(model):
    grid = np.mgrid[8:12:0.5, 1.5:3:0.5].reshape(2, -1).T
    samples = beam(grid) + 0.01 * np.sin(np.arange(len(grid)))[:, None]
    (warning,) = latgen.check_model(model, grid, samples=samples).warnings
    assert "digits" not in warning


def test_a_poor_output_does_not_hide_another():
    def function(x):
        return np.column_stack([np.sin(2 * np.pi * x[:, 0]), np.sign(np.sin(300 * x[:, 1]))])

    weights = {"type": "product", "gamma": 1}
    problem = latgen.parse_spec({"points": 127, "dimension": 2, "alpha": 2, "weights": weights})
    model = latgen.fit(problem, (1, 35), function=function, method="lattice", threads=1)
    assert any("the model of y2" in warning for warning in model.warnings)
    x = latgen.check_points(problem, 60)
    assert latgen.check_model(model, x, samples=function(x)).warnings == ()
    (warning,) = latgen.check_model(model, x, samples=function(x) * [2, 1]).warnings
    assert "the error of y1 is" in warning


@pytest.mark.parametrize("outputs", [1, 2])
def test_a_bare_first_column_is_k_only_if_the_inputs_of_those_runs_follow(tmp_path, outputs):
    problem = latgen.parse_spec({"points": 31, "inputs": [{"uniform": [-40, 0]}, {"uniform": [1, 3]}]})
    results = np.random.default_rng(0).uniform(1, 3, (3, outputs))
    chosen = np.array([[-10, 1.25], [-20, 2.5], [-30, 2.75]])
    drawn = latgen.check_points(problem, 3).round(2)
    for first_columns, points, place in (([], chosen, "come first"), ([[-1, -2, -3]], drawn, "follow k")):
        np.savetxt(tmp_path / "bare.txt", np.column_stack([*first_columns, points, results]))
        runs = latgen.read_check_runs(tmp_path / "bare.txt", problem, (1, 12))
        assert (runs.points == points).all()
        assert (runs.samples == results).all()
        assert place in runs.warnings[0]


@pytest.mark.slow
def test_noise_is_no_disagreement():
    generator = np.random.default_rng(0)

    def noisy(x):
        return x[:, 0] + x[:, 1] + 0.1 * generator.normal(size=len(x))

    model = normal_model(noisy)
    check = latgen.check_model(model, latgen.check_points(model.problem, 200), function=noisy)
    assert check.checked_error == pytest.approx(0.1, rel=0.3)
    assert check.warnings == ()


class Frame:
    """What pandas, polars and their like have in common."""

    def __init__(self, columns):
        self.columns = list(columns)
        self._columns = columns

    def __getitem__(self, label):
        return self._columns[label]


class Series(Frame):
    ndim = 1

    def __init__(self, entries):
        self.index = list(entries)
        self._columns = entries


def test_named_points_are_matched_by_name(model):
    expected = beam(np.array([[11, 2.5], [9, 1.5]]))
    columns = {"length": [2.5, 1.5], "note": ["a", "b"], "Load [kN]": [11, 9]}
    Point = namedtuple("Point", "length load")
    for points in (
        columns,
        Frame(columns),
        Frame({0: [11, 9], 1: [2.5, 1.5]}),
        np.array([(2.5, 11), (1.5, 9)], [("length", float), ("load", float)]),
        [{"length": 2.5, "load": 11}, {"load": 9, "length": 1.5}],
        [Point(2.5, 11), Point(1.5, 9)],
    ):
        assert model(points) == pytest.approx(expected)
    for point in (Series({"length": 2.5, "load": 11}), {"length": 2.5, "load": 11}, Point(2.5, 11)):
        assert model(point) == pytest.approx(expected[:1])
    for wrong in ({"length": [2], "force": [9]}, {"a": [9], "b": [2]}):
        with pytest.raises(latgen.InputError, match="no column 'load'"):
            model(Frame(wrong))


def test_named_samples_are_matched_by_name(model):
    x = latgen.design(model.problem, model.z)
    sag, gap = beam(x).T
    with pytest.raises(latgen.InputError, match="inputs in 'load'"):
        latgen.fit(model.problem, model.z, samples=Frame({"load": x[:, 0], "sag": sag}))
    fitted = latgen.fit(model.problem, model.z, samples={"sag": sag, "gap": gap}, output_names=["gap", "sag"])
    assert fitted.mean == pytest.approx([8, 10 * 13 / 3])
    x = latgen.check_points(model.problem, 5)
    sag, gap = beam(x).T
    assert latgen.check_model(model, x, samples={"gap": gap, "sag": sag}).checked_error < 1e-4


def test_named_results_of_a_function_are_matched_by_name(model):
    def reordered(x):
        sag, gap = beam(x).T
        return Frame({"gap": gap, "sag": sag})

    x = latgen.check_points(model.problem, 5)
    assert latgen.check_model(model, x, function=reordered).checked_error < 1e-4
    with pytest.raises(latgen.InputError, match="the function's result has no column 'gap'"):
        latgen.check_model(model, x, function=lambda x: Frame({"other": x[:, 1], "sag": x[:, 0]}))
    integral = latgen.integrate(model.problem, model.z, function=reordered, output_names=["sag", "gap"])
    assert integral.mean == pytest.approx([10 * 13 / 3, 8], rel=0.02)
    refitted = latgen.fit(
        model.problem, model.z, function=reordered, output_names=["sag", "gap"], method="lattice"
    )
    assert refitted.mean == pytest.approx([10 * 13 / 3, 8], rel=0.02)
    assert latgen.estimate_error(model, reordered, shifts=1) < 1e-4


@pytest.mark.parametrize(("labels", "means"), [(("Gap", "Sag"), [2, 1]), (("u", "v"), [1, 2])])
def test_names_of_outputs_match_loosely_or_else_rename(model, labels, means):
    def f(x):
        return Frame(dict(zip(labels, np.outer([1.0, 2.0], np.ones(len(x))), strict=True)))

    for runs in ({"function": f}, {"samples": f(latgen.design(model.problem, model.z))}):
        fitted = latgen.fit(model.problem, model.z, **runs, output_names=["sag", "gap"], method="lattice")
        assert fitted.mean.tolist() == means
        assert latgen.estimate_error(fitted, f, shifts=1) == 0


def test_outputs_named_like_the_defaults_of_numpy_keep_their_names(model):
    sag, gap = beam(latgen.design(model.problem, model.z)).T
    fitted = latgen.fit(model.problem, model.z, samples={"f2": gap, "f1": sag}, method="lattice")
    assert tuple(fitted.output_names) == ("f2", "f1")


@pytest.mark.parametrize("space", ["chebyshev", "cosine", "hermite", "korobov"])
@pytest.mark.parametrize(("n", "z"), [(31, (1, 12)), (32, (1, 6)), (45, (9, 0))])
def test_reach_is_that_of_the_nodes(space, n, z):
    inputs = [{"normal": [1, 2]}, {"lognormal": [0, 1]}]
    problem = latgen.parse_spec({"points": n, "space": space, "inputs": inputs})
    nodes = latgen.design(problem, z)
    reach = Reach.of(problem, z)
    assert (reach.low == nodes.min(axis=0)).all()
    assert (reach.high == nodes.max(axis=0)).all()


def test_a_large_random_sample_is_not_far_but_a_shifted_one_is():
    problem = latgen.parse_spec({"points": 101, "inputs": [{"name": "y", "normal": [0, 1], "count": 3}]})
    reach = Reach.of(problem, (1, 30, 44))
    sample = np.random.default_rng(0).standard_normal((100_000, 3))
    farthest = sample[np.abs(sample).max(axis=1).argmax()]
    assert reach.far_point_warnings(farthest[None]) and not reach.far_point_warnings(sample)
    assert reach.far_point_warnings(sample + 0.5)


def test_far_points_are_warned_of(study, model):
    assert "row 2 is far outside" in study("eval model.npz --at -", input="11 2\n40 2\n").stderr
    assert study("eval model.npz --at -", input="11 2\n16 2\n").stderr == ""
    with pytest.warns(UserWarning, match="load = -20"):
        model([-20, 2])


@pytest.mark.slow
@pytest.mark.parametrize("space", ["chebyshev", "cosine"])
def test_figures_that_rest_on_unseen_tails_are_warned_of(space):
    def function(x):
        return np.column_stack([np.exp(1.8 * np.abs(x[:, 0])), np.tanh(x[:, 0]) + 0.1 * x[:, 1]])

    model = normal_model(function, space=space)
    assert any("variance of y1 may be far off" in warning for warning in model.warnings)
    with pytest.warns(UserWarning, match=r"the 99\.9% quantile of y1 may be far off"):
        model.quantiles([0.5, 0.999])


@pytest.mark.slow
def test_quantile_where_many_inputs_are_large_together_is_warned_of():
    model = normal_model(
        lambda x: np.exp(0.8 * x.sum(axis=1)), space="hermite", inputs=[{"normal": [0, 1]}] * 6
    )
    with pytest.warns(UserWarning, match=r"the 99\.9% quantile of y may be far off"):
        (quantile,) = model.quantiles([0.999])
    assert quantile != pytest.approx(stats.lognorm(0.8 * 6**0.5).ppf(0.999), rel=0.15)


def test_harmless_extrapolation_is_quiet():
    model = normal_model(lambda x: x[:, 0] + 2 * x[:, 1])
    with warnings.catch_warnings(action="error"):
        assert model.quantiles([0.999]) == pytest.approx(5**0.5 * stats.norm.ppf(0.999), rel=0.02)
    assert model.warnings == ()


@pytest.mark.slow
def test_poor_fit_warning_quotes_the_estimate_and_does_not_blame_a_function_for_its_order():
    model = normal_model(lambda x: np.sign(np.sin(3 * x[:, 0])) + x[:, 1])
    (warning,) = [each for each in model.warnings if "Likely causes" in each]
    assert f"{model.estimated_error / model.variance**0.5:.0%} of its standard deviation" in warning
    assert "order" not in warning
