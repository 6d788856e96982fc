"""The files of a spec with `decay` or `psi`: their formats, their long lists, and their upper bounds."""

import json
import shutil
import tomllib

import pytest
from conftest import TESTS
from inprocess import QuickShell

import latgen
from latgen.formats.vectors.reading.stated import stated_figures
from latgen.spec.header import header_spec, spec_lines

STORED = TESTS / "stored/kernels"

# The vector (1, 2) has an e^2 near rho. A single coordinate has one of about rho^n, which is out of reach.
TINY = "-n 127 --gamma 1 --decay 1e-30"


@pytest.fixture
def shell(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    return QuickShell(tmp_path)


@pytest.mark.parametrize("name", ["analytic", "unbounded"])
def test_stored_vectors_reports_and_checkpoints(shell, name):
    report = tomllib.loads(shell.read(f"{name}.toml"))["result"]
    checkpoint = json.loads(shell.read(f"{name}.json"))
    assert (report["format"], checkpoint["latgen_checkpoint"]) == (2, 3)
    assert "# spec format 2," in shell.read(f"{name}.txt")
    assert len(checkpoint["trails"][0]["z"]) < len(report["z"])

    resumed = shell(f"construct {name}.txt --checkpoint {name}.json --json")
    assert "Resuming" in resumed.stderr
    result = json.loads(resumed.stdout)
    assert result["z"] == report["z"] == list(latgen.read_vector(shell.folder / f"{name}.txt").z)
    criterion = "S" if name == "analytic" else "integration_error_squared"
    assert result[criterion] == report[criterion] == shell.json(f"bound {name}.toml")[criterion]


def test_the_stored_files_are_proved(shell):
    verdict = shell.json("verify --each analytic.txt analytic.toml unbounded.txt unbounded.toml table")
    assert verdict["verified"]
    assert not any("not_checked" in case for case in verdict["cases"])


@pytest.mark.parametrize(
    ("name", "change"),
    [("analytic", "--decay 0.1"), ("analytic", "--alpha 2"), ("unbounded", "--psi gaussian=0.1")],
)
def test_a_checkpoint_refuses_another_kernel(shell, name, change):
    before = shell.read(f"{name}.json")
    refusal = shell(f"construct {name}.txt {change} --checkpoint {name}.json", status=2).stderr
    assert "the checkpoint of another problem" in refusal
    assert shell.read(f"{name}.json") == before


def test_new_files_have_the_formats_of_the_stored_ones(shell):
    shell("construct -n 31 -d 2 --gamma 1 --decay 0.5 -o z.txt --report r.toml --checkpoint c.json")
    assert "# spec format 2," in shell.read("z.txt")
    assert tomllib.loads(shell.read("r.toml"))["result"]["format"] == 2
    assert json.loads(shell.read("c.json"))["latgen_checkpoint"] == 3


def test_a_header_keeps_lists_of_thousands_of_values():
    values = [0.4 / j for j in range(1, 1502)]
    common = {"points": 31, "dimension": len(values), "weights": {"type": "product", "gamma": values}}
    unbounded = {"space": "unbounded", "criterion": "integration", "psi": {"gaussian": values}}
    for keys in ({"decay": values}, unbounded):
        spec = latgen.parse_spec(common | keys).spec
        text = "".join(f"# {line}\n" for line in spec_lines(spec))
        assert header_spec(text, "z.txt", []) == spec


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("analytic", "# decay: [0.04,", "# decay: [0.05,"),
        ("unbounded", "# psi: exponential", "# psi: gaussian"),
    ],
)
def test_a_false_description_of_the_kernel_is_found(shell, name, old, new):
    shell.write("z.txt", shell.read(f"{name}.txt").replace(old, new))
    [false] = shell.json("verify z.txt --shard 1/9", status=1)["false_statements"]
    assert false.startswith(new.removeprefix("# "))


def test_the_decay_of_a_json_result_is_not_taken_on_trust(shell):
    shell("construct -n 7 -d 2 --gamma 1 --decay 0.5 -o z.txt")
    result = shell("construct z.txt --json").stdout
    shell.write("right.json", result)
    shell.write("other.json", result.replace('"decay": 0.5', '"decay": 0.25'))
    assert "not_checked" not in shell.json("verify z.txt right.json")
    assert shell.json("verify z.txt other.json")["not_checked"][0].startswith("decay")


def test_an_upper_bound_says_so_in_every_file_and_is_read_back(shell):
    done = shell(f"construct {TINY} -d 1 -o z.txt --report r.toml --json")
    shown = stated_figures(shell.read("z.txt"), "z.txt")["S"]
    assert shown.startswith("<")
    assert shown in done.stderr
    assert shell("construct z.txt").stdout == shell.read("z.txt")
    assert "is an upper bound" in done.stderr

    result = json.loads(done.stdout)
    assert result["upper_bounds"] == ["S"]
    assert result["S"] == pytest.approx(float(shown[1:]), rel=1e-5, abs=0)
    in_report = stated_figures(shell.read("r.toml"), "r.toml")
    assert [name for name, text in in_report.items() if text.startswith("<")] == ["S", "terms[1]"]
    assert stated_figures(done.stdout, "z.json")["S"] == in_report["S"]
    assert shell.json("verify --each z.txt r.toml")["verified"]


def test_bound_marks_only_the_figures_that_are_bounds(shell):
    shell.write("z.txt", "[1, 2]")
    command = f"bound {TINY} z.txt --by-dimension --criterion integration"
    assert shell.json(command)["upper_bounds"] == ["by_dimension[1]", "integration_error_by_dimension[1]"]
    for output, mark in (("b.txt", " <"), ("b.csv", ",<"), ("b.md", r"| \<"), ("b.tex", "& $<")):
        shell(f"{command} -o {output}")
        rows = [line for line in shell.read(output).splitlines() if line.count(mark) == 2]
        assert len(rows) == 1
        assert output == "b.csv" or "is an upper bound" in shell.read(output)
