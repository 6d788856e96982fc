"""Tables for `decay` and `psi`, and tables in which some figures are upper bounds."""

import csv
import json
import math
import shutil

import pytest
from conftest import TESTS
from inprocess import QuickShell

STORED = TESTS / "stored/kernels"
STORED_TABLE = "table -n 5,7,127 -d 1 --gamma 1 --decay 1e-10 -o table"


@pytest.fixture
def shell(tmp_path):
    shutil.copytree(STORED / "table", tmp_path / "table")
    return QuickShell(tmp_path)


def rows_of(shell, name):
    return list(csv.DictReader(shell.read(name).splitlines()))


def test_a_stored_table_is_finished_and_its_rate_leaves_out_the_upper_bound(shell):
    record = json.loads(shell.read("table/results/n127_d1_decay-1e-10.json"))
    assert (record["format"], record["result"]["upper_bounds"]) == (3, ["S"])
    before = shell.read("table/summary.csv")
    assert "0 computed, 3 already finished" in shell(STORED_TABLE).stderr
    assert shell.read("table/summary.csv") == before

    small, larger, bounded = (row["S"] for row in rows_of(shell, "table/summary.csv"))
    assert bounded.startswith("<")
    [rates] = rows_of(shell, "table/rates.csv")
    slope = math.log(float(small) / float(larger)) / math.log(7 / 5)
    assert float(rates["S_rate"]) == pytest.approx(slope, abs=1e-3)
    assert float(rates["error_bound_rate"]) == pytest.approx(slope / 4, abs=1e-3)
    for name in ("summary.md", "summary.tex"):
        assert "is an upper bound" in shell.read(f"table/{name}")


@pytest.mark.slow
def test_an_upper_bound_has_no_ratio_and_is_drawn_apart(shell):
    shell.write("other.txt", "[1]")
    shell(f"{STORED_TABLE} --against other.txt --plot S.svg --jobs 1")
    rows = rows_of(shell, "table/summary.csv")
    assert [row["ratio_1"] for row in rows] == ["1.00000", "1.00000", ""]
    assert [row["against_1"] for row in rows] == [row["S"] for row in rows]
    assert "upper bound" in shell.read("S.svg")


def test_a_false_label_of_decay_is_found(shell):
    shell.write("table/summary.csv", shell.read("table/summary.csv").replace("5,1,1e-10,", "5,1,1e-11,"))
    wrong = [case for case in shell.json("verify table", status=1)["cases"] if not case["verified"]]
    assert [list(case["false_statements"]) for case in wrong] == [["decay in summary.csv: 1e-11"]]


@pytest.mark.slow
@pytest.mark.parametrize(("key", "flag"), [("decay", "--decay c/j"), ("psi", "--psi gaussian=c/j")])
def test_a_parameter_of_the_kernel_is_swept(shell, key, flag):
    problem = f"-n 31 -d 3 --gamma j^-2 --criterion integration {flag}"
    shell(f"table {problem} --set c=0.1,0.4 -o out --jobs 1")
    rows = rows_of(shell, "out/summary.csv")
    assert [row["c"] for row in rows] == ["0.1", "0.4"]
    for row in rows:
        assert "c/j" in row[key]
        alone = shell(f"construct {problem} --set c={row['c']}").stdout
        assert shell.read(f"out/{row['file']}") == alone
    assert rows[0]["integration_error"] != rows[1]["integration_error"]
    assert not any("not_checked" in case for case in shell.json("verify out")["cases"])
