"""`count` in an `[[inputs]]` table: a spec with it must behave as its written-out twin does."""

import tomllib

import numpy as np
import pytest

import latgen
from latgen.errors import InputError
from latgen.problem import inputs_of
from latgen.simulation.models.learn import next_spec

NORMAL = {"normal": [1, 2]}
GAMMA = {"scipy": {"name": "gamma", "a": 3}, "truncate": [0.5, "inf"]}
UNIFORM = {"uniform": [0, 3]}
SHORT = [
    {"name": "y", "count": 3, **NORMAL},
    {"count": 2, **GAMMA},
    UNIFORM,
    {"name": "u", "count": 1, **UNIFORM},
]
NAMES = ["y1", "y2", "y3", "x4", "x5", "x6", "u1"]
KINDS = [NORMAL] * 3 + [GAMMA] * 2 + [UNIFORM] * 2
LONG = [{"name": name, **kind} for name, kind in zip(NAMES, KINDS, strict=True)]


def problem_of(inputs, **keys):
    return latgen.parse_spec({"runs": 40, "inputs": inputs} | keys)


def test_twins_have_the_same_inputs_vector_and_nodes():
    short, long = problem_of(SHORT, dimension=7), problem_of(LONG)
    assert inputs_of(short) == inputs_of(long)
    z = latgen.construct(short).z
    assert z == latgen.construct(long).z
    assert np.array_equal(latgen.design(short, z), latgen.design(long, z))


@pytest.mark.parametrize(("inputs", "header_format", "model_formats"), [(SHORT, 2, [4]), (LONG, 1, [2, 3])])
def test_files_keep_the_tables_in_the_lowest_format(tmp_path, inputs, header_format, model_formats):
    problem = problem_of(inputs)
    result = latgen.construct(problem)
    latgen.write_vector(result, tmp_path / "z.txt")
    assert f"spec format {header_format}," in (tmp_path / "z.txt").read_text()
    assert latgen.load_spec(tmp_path / "z.txt").spec == problem.spec

    model = latgen.fit(problem, result.z, samples=latgen.design(problem, result.z)[:, 0])
    latgen.save_model(model, tmp_path / "model.npz")
    assert np.load(tmp_path / "model.npz")["format"] in model_formats
    assert inputs_of(latgen.load_model(tmp_path / "model.npz").problem) == inputs_of(problem)

    tables = tomllib.loads(next_spec(model))["inputs"]
    assert len(tables) == len(inputs)
    assert not any("limits" in table for table in tables)
    assert inputs_of(problem_of(tables)) == inputs_of(problem)


@pytest.mark.parametrize("old_inputs", [SHORT, LONG])
@pytest.mark.parametrize("new_inputs", [SHORT, LONG])
def test_an_extension_keeps_the_limits_however_they_are_written(old_inputs, new_inputs):
    old = problem_of(old_inputs)
    extends = {"points": old.points, "z": list(range(1, 8)), "inputs": old.spec["inputs"]}
    # The limits are wider than any default, so only the old design can supply them.
    extends["inputs"] = [
        table | {"limits": [-20, 20]} if "normal" in table else table for table in extends["inputs"]
    ]
    new = problem_of(new_inputs, runs=400, extends=extends)
    assert [each.limits for each in inputs_of(new)[:3]] == [(-20, 20)] * 3
    assert inputs_of(new)[3:] == inputs_of(old)[3:]


def test_inputs_that_inherit_different_limits_are_written_out():
    old_inputs = [{"name": "y2", **NORMAL, "limits": [-9, 9]}]
    extends = {"points": 13, "z": [1, 5, 3], "inputs": old_inputs}
    problem = problem_of(SHORT[:1], extends=extends)
    assert [each.limits == (-9, 9) for each in inputs_of(problem)] == [False, True, False]
    assert inputs_of(latgen.parse_spec(problem.spec)) == inputs_of(problem)


def test_a_large_count_is_one_table_and_one_distribution():
    problem = problem_of([{"name": "y", "count": "10^4", **GAMMA, "limits": [0.5, 9]}], runs=20000)
    assert len(problem.spec["inputs"]) == 1
    assert inputs_of(problem)[-1].name == "y10000"
    assert {(id(each.law), each.limits) for each in inputs_of(problem)} == {
        (id(inputs_of(problem)[0].law), (0.5, 9))
    }


@pytest.mark.parametrize("count", [0, -1, 2.5, True, "many", [3], 10**7])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match=r"inputs\[1\]\.count"):
        problem_of([{"count": count, **NORMAL}])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([{"name": "y", "count": 3}, {"name": "y2"}], r"is the name of one of inputs\[1\], y1 to y3"),
        ([{"name": "y", "count": 11}, {"name": "y1", "count": 2}], r"inputs\[2\] has an input .y11."),
        ([{}, {"name": "x", "count": 2}], r"x1., which is the name of inputs\[1\]"),
        ([{"count": 10**6}, {}], "there are 1000001, and the limit"),
    ],
)
def test_clashes_and_too_many_inputs_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        problem_of([table | NORMAL for table in tables])


def test_the_dimension_counts_inputs_and_not_tables():
    with pytest.raises(InputError, match="dimension is 4, and there are 7 inputs"):
        problem_of(SHORT, dimension=4)
