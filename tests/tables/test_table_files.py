"""What a table publishes: its comparisons, levels and components, and that no edited figure gets in."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import TESTS
from flint import arb
from inprocess import QuickShell
from reference import Reference, exact

import latgen
from latgen.formats.vectors.writing import SUFFIXES

STORED = TESTS / "stored"
RIVAL_Z = [1, 45, 101, 39]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


@pytest.fixture
def shell(tmp_path):
    shell = QuickShell(tmp_path)
    shell.write("other.txt", "# lattice\n4\n256\n" + "".join(f"{z}\n" for z in RIVAL_Z))
    return shell


def rows_of(shell, name="out/summary.csv"):
    return list(csv.DictReader(shell.read(name).splitlines()))


def is_rounded(text, truth):
    """Return whether `text` is the ball `truth`, correctly rounded to six digits."""
    is_close = abs(exact(text) / truth - 1) < 5e-6
    return is_close and float(text) == float(f"{float(truth):.5e}")


def reference(n, criterion):
    """Return the slow reference implementation for spec.toml with this n and criterion."""
    weights = {"type": "product", "gamma": [1, 0.125, "1/27", "1/64"]}
    return Reference({"points": n, "dimension": 4, "alpha": 2, "criterion": criterion, "weights": weights})


def z_of(shell, row):
    """Return the vector in the file that a row of summary.csv names."""
    return list(latgen.read_vector(shell.folder / "out" / row["file"]).z)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["approximation", "integration"])
def test_the_comparisons_are_the_sums_over_all_subsets(balls, shell, criterion):
    shell.write("second.txt", "[1, 3, 9, 27]")
    flags = "--against other.txt --against second.txt --plot out/S.svg"
    shell(f"table spec.toml --criterion {criterion} -n 2^5..2^7 -o out {flags}")
    for row in rows_of(shell):
        truth = reference(int(row["n"]), criterion)
        ours = truth.value(z_of(shell, row))
        for number, other in enumerate((RIVAL_Z, [1, 3, 9, 27]), 1):
            assert is_rounded(row[f"against_{number}"], truth.value(other))
            assert is_rounded(row[f"ratio_{number}"], ours / truth.value(other))
            assert row[f"ratio_{number}"] in shell.read("out/summary.md")
            assert row[f"ratio_{number}"] in shell.read("out/summary.tex")
        if criterion == "integration":
            assert is_rounded(row["integration_error"], arb.sqrt(ours))
        assert row["weights"] == "type = product, gamma = j^-theta; with theta = 3"
    assert "second.txt" in shell.read("out/S.svg")
    assert "theta = 3" in shell.read("out/summary.md")
    assert "theta = 3" in shell.read("out/summary.tex")


@pytest.mark.slow
def test_a_table_on_E_is_compared_by_E(shell):
    shell("table spec.toml --criterion E -M 40 -n 64 -o out --against other.txt")
    theirs = shell.json("bound spec.toml other.txt -n 64 -M 40 --sharp")["E"]
    assert float(rows_of(shell)[0]["against_1"]) == pytest.approx(theirs, rel=5e-6)


@pytest.mark.slow
def test_a_comparison_costs_no_search_and_follows_its_file(shell):
    command = "table spec.toml -n 32,64 -o out"
    shell(command)
    assert "0 computed, 2 already finished" in shell(f"{command} --against other.txt").stderr
    shutil.copy(shell.folder / "out/n64_d4_alpha2.txt", shell.folder / "other.txt")
    assert "n = 32 is outside the range" in shell(f"{command} --against other.txt").stderr
    assert rows_of(shell)[1]["ratio_1"] == "1.00000"
    shell(command)
    assert "against_1" not in rows_of(shell)[0]


@pytest.mark.slow
def test_a_vector_that_fits_only_some_cases_or_none(shell):
    errors = shell("table spec.toml -n 31,64 -o out --against other.txt").stderr
    assert "n = 31 does not divide. Its cells are left empty" in errors
    assert [bool(row["ratio_1"]) for row in rows_of(shell)] == [False, True]
    assert "fits no case" in shell("table spec.toml -d 5 -n 64 -o new --against other.txt", status=2).stderr
    assert not (shell.folder / "new").exists()


@pytest.mark.slow
def test_shards_merge_only_when_their_comparisons_are_done(shell):
    shell("table spec.toml -n 32,64 -o out --shard 1/2")
    assert (
        "Once all shards" in shell("table spec.toml -n 32,64 -o out --shard 2/2 --against other.txt").stderr
    )
    shell("table spec.toml -n 32,64 -o out --shard 1/2 --against other.txt")
    assert all(row["ratio_1"] for row in rows_of(shell))


@pytest.mark.slow
def test_the_levels_of_an_embedded_vector_are_kept_and_compared(balls, shell):
    shell("table spec.toml -n 64 --embedded-from 16 -o out --against other.txt --plot out/S.svg")
    [row] = rows_of(shell)
    for n in (16, 32, 64):
        truth = reference(n, "approximation")
        ours = truth.value(z_of(shell, row))
        own = truth.value(truth.search())
        assert is_rounded(row[f"level_{n}_value"], ours)
        assert is_rounded(row[f"level_{n}_ratio"], ours / own)
        assert is_rounded(row[f"level_{n}_ratio_1"], ours / truth.value(RIVAL_Z))
        assert row[f"level_{n}_own_value"] in shell.read("out/summary.md")
    assert "rate" in shell.read("out/S.svg")


@pytest.mark.slow
@pytest.mark.parametrize("layout", SUFFIXES)
def test_the_components_are_listed_and_every_layout_is_proved(shell, layout):
    shell(f"table spec.toml -n 31,64 -o out --format {layout}")
    expected = [
        {"file": row["file"], "j": str(j), "z": str(z)}
        for row in rows_of(shell)
        for j, z in enumerate(z_of(shell, row), 1)
    ]
    assert rows_of(shell, "out/vectors.csv") == expected
    assert "2 already finished" in shell(f"table spec.toml -n 31,64 -o out --format {layout}").stderr
    assert "2 verified, 0 wrong, 0 not decided" in shell("verify out").stdout


def points_in(heading):
    """Return the n of a heading such as $1009$ or $2^{10}$."""
    power = re.fullmatch(r"\$2\^\{(.*)\}\$", heading)
    return 2 ** int(power[1]) if power else int(heading.strip("$"))


def components_in(latex):
    """Return the components in vectors.tex, by (n, j)."""
    components = {}
    for body in re.findall(r"\\begin\{tabular\}(.*?)\\end\{tabular\}", latex, re.DOTALL):
        lines = [line.removesuffix(r" \\") for line in body.splitlines() if line.endswith(r" \\")]
        headings, *rows = [line.split(" & ") for line in lines]
        for row in rows:
            for heading, cell in zip(headings, row, strict=True):
                if not cell:  # below the end of the last strip
                    continue
                if heading == "$j$":
                    j = int(re.search("[0-9]+", cell)[0])
                else:
                    components[points_in(heading), j] = int(cell)
    return components


def typeset(folder, size, *names):
    """Run LaTeX on a plain article that includes the named files, and return its log."""
    inputs = "".join(rf"\input{{{name}}}" + "\n" for name in names)
    (folder / "test.tex").write_text(
        rf"\documentclass[{size}]{{article}}\begin{{document}}{inputs}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "test.tex"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return (folder / "test.log").read_text(errors="replace")


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "d"), [("2^10..2^16", 100), ("1009,4001", 7), ("2^20", 100), ("251", 333)])
def test_the_latex_holds_every_component_and_fits_the_page(shell, sizes, d):
    shell(f"table -n {sizes} -d {d} --gamma j^-2 --criterion integration -o out")
    expected = {(int(row["n"]), j): z for row in rows_of(shell) for j, z in enumerate(z_of(shell, row), 1)}
    assert components_in(shell.read("out/vectors.tex")) == expected
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    for size in ("10pt", "11pt", "12pt"):
        log = typeset(shell.folder, size, "out/vectors.tex")
        assert "Overfull" not in log
        assert d > 100 or "(1 page," in log


@pytest.mark.slow
@needs_latex
def test_every_table_compiles_within_the_width_of_a_page(shell):
    shutil.copy(shell.folder / "other.txt", shell.folder / "a_&_b%.txt")
    shell("table spec.toml -n 64,128 --set theta=2,3 --embedded-from 32 -o out --against a_&_b%.txt")
    shell("bound other.txt --gamma j^-2 --space sobolev -n 64,256 --by-dimension -o e.tex")
    shell("bound spec.toml other.txt -n 64,256 --sharp -o s.tex")
    assert "Overfull" not in typeset(shell.folder, "10pt", "out/summary.tex", "e.tex", "s.tex")


@pytest.mark.slow
@needs_latex
@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_example_makes_its_paper_and_stops_at_a_wrong_vector(shell):
    shell("example --copy examples")
    folder = shell.folder / "examples/table"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def make(*words):
        command = ["make", "LAST=2^11", "FLAGS=--threads 1", *words]
        return subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )

    assert make().returncode == 0
    assert "2 verified" in (folder / "proof.txt").read_text()
    assert "Overfull" not in (folder / "paper.log").read_text(errors="replace")
    assert "latgen" not in make().stdout
    summary = folder / "results/summary.csv"
    summary.write_text(summary.read_text().replace("e-06", "e-07"))
    failed = make()
    assert failed.returncode != 0
    assert "WRONG" in failed.stdout


def edit_record(shell, name, change):
    record = json.loads(shell.read(name))
    change(record)
    shell.write(name, json.dumps(record))


EDITS = {
    "a figure": lambda record: record["shown"].update(S="1.00000e-09"),
    "no number": lambda record: record["shown"].update(S="small"),
    "not finite": lambda record: record["shown"].update(error_bound="NaN"),
    "a list": lambda record: record["shown"].update(S=[1]),
    "a lost figure": lambda record: record["shown"].pop("S"),
    "a new column": lambda record: record["shown"].update(rank="1"),
    "a level that is not there": lambda record: record["result"].update(levels=[{"points": 4}]),
    "both copies": lambda record: (record["shown"].update(S="1.00000e-09"), record["result"].update(S=1e-9)),
    "a component": lambda record: record["result"]["z"].reverse(),
    "the revision": lambda record: record.update(search_revision=float("inf")),
    "all": lambda record: record.clear(),
}


SMALL_TABLE = "table spec.toml -n 16,31 -o table"


@pytest.fixture(scope="module", params=["new", "old"])
def finished_table(request, tmp_path_factory):
    """A folder in which SMALL_TABLE has run, either from nothing or on the results of the first release."""
    shell = QuickShell(tmp_path_factory.mktemp(request.param))
    shutil.copytree(STORED / "format1", shell.folder, dirs_exist_ok=True)
    if request.param == "new":
        shutil.rmtree(shell.folder / "table")
    shell(SMALL_TABLE)
    return shell.folder


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_record_is_computed_again(shell, finished_table, edit):
    shutil.copytree(finished_table, shell.folder, dirs_exist_ok=True)
    before = shell.read("table/summary.csv")
    edit_record(shell, "table/results/n16_d3_alpha2.5.json", EDITS[edit])
    errors = shell(SMALL_TABLE).stderr
    assert "was changed or damaged" in errors
    assert "1 computed, 1 already finished" in errors
    assert shell.read("table/summary.csv") == before


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["1.00257", "2.49988"], ids=["all copies of e^2", "all copies of a level"])
def test_an_old_record_is_held_against_its_vector(shell, figure):
    shutil.copytree(STORED / "table1", shell.folder, dirs_exist_ok=True)
    name = "out/results/n32_d4_alpha2.json"
    shell.write(name, shell.read(name).replace(figure[:5], "7.000"))
    assert "1 computed, 1 already finished" in shell("table spec.toml -n 32,64 -o out").stderr
    assert "7.000" not in shell.read("out/summary.csv")


@pytest.mark.slow
def test_two_vectors_of_one_name_are_told_apart(shell):
    (shell.folder / "b").mkdir()
    shell.write("b/other.txt", "[1, 3, 9, 27]")
    shell("table spec.toml -n 32,64 -o out --against other.txt --against b/other.txt --plot S.svg")
    assert "b/other.txt" in shell.read("S.svg")


@pytest.mark.slow
def test_an_edited_comparison_is_computed_again(shell):
    command = "table spec.toml -n 64 -o out --against other.txt"
    shell(command)
    [before] = rows_of(shell)
    name = "out/results/evaluated/n64_d4_alpha2.json"
    shell.write(name, shell.read(name).replace(before["ratio_1"], "0.1"))
    shell(command)
    assert rows_of(shell) == [before]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["table1", "table2"])
def test_a_stored_table_gains_what_is_new_without_a_search(shell, name):
    shutil.copytree(STORED / name, shell.folder, dirs_exist_ok=True)
    assert "2 verified" in shell("verify out").stdout
    command = "table spec.toml -n 32,64 --against other.txt -o"
    assert "0 computed, 2 already finished" in shell(f"{command} out").stderr
    assert "2 verified" in shell("verify out").stdout
    shell(f"{command} fresh")
    assert shell.read("out/vectors.csv") == shell.read("fresh/vectors.csv")
    for old, new in zip(rows_of(shell), rows_of(shell, "fresh/summary.csv"), strict=True):
        assert old.keys() == new.keys()
        for key, cell in new.items():
            if old[key] != cell:  # format 1 has the levels with one digit more
                assert key.startswith("level")
                assert f"{float(old[key]):.4e}" == f"{float(cell):.4e}"
