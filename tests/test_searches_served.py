"""Every kind of search reaches the header, JSON, the report, the dry run and a table alike."""

import csv
import json
import tomllib

import pytest

SIZES = 'dimension = 3\nalpha = 2\nweights = {type = "product", gamma = "0.7/j"}\n'
SEARCHES = {
    "extends": "points = 64\ndistinct = true\nextends = {points = 16, z = [1, 7]}",
    "totals": 'points = 64\nembedded_from = 16\nbalance = "totals"\ncriterion = "integration"',
}


@pytest.mark.parametrize("name", SEARCHES)
def test_all_outputs_agree(shell, name):
    shell.write("s.toml", SIZES + SEARCHES[name])
    result = shell.json("construct s.toml -o z.txt --report r.toml")
    text, report = shell.read("z.txt"), tomllib.loads(shell.read("r.toml"))
    assert text.split("components\n")[-1].split() == [str(x) for x in (3, result["points"], *result["z"])]
    again = shell("construct z.txt")
    assert again.stdout == text
    figure = {"approximation": "S", "integration": "integration_error_squared", "E": "E"}[result["criterion"]]
    assert report["result"][figure] == result[figure]
    assert "Estimates" in shell("construct z.txt --dry-run").stdout
    assert shell.json("bound z.txt")["z"] == result["z"]

    shell("table s.toml -o out")
    (row,) = csv.DictReader(shell.read("out/summary.csv").splitlines())
    assert (int(row["n"]), float(row[figure])) == (result["points"], pytest.approx(result[figure], rel=1e-5))
    assert row[figure] in text
    assert row[figure] in again.stderr
    assert shell.read(f"out/{row['file']}") == text
    assert json.loads(shell.read(f"out/results/{row['file'][:-4]}.json"))["result"] == result


def test_warnings_outlast_quiet(shell):
    flags = "-n 64 -d 20 --gamma 0.5^j --space sobolev -q"
    assert "repeats component" in shell(f"construct {flags}").stderr
    assert "n64_d20: component" in shell(f"table {flags} -o out").stderr


def test_a_parameter_cannot_take_the_name_of_a_column(shell):
    assert (
        "rename the parameter S" in shell("table -n 8 -d 2 --gamma S/j --set S=1,2 -o out", status=2).stderr
    )
