"""--decay, --psi and --space unbounded, and what the commands print about those kernels."""

from decimal import Decimal

import pytest
from clusters import dask_cluster
from inprocess import QuickShell

import latgen
from latgen.spec.flags import SpecFlags

WEIGHTS = {"type": "product", "gamma": "j^-2"}
PSI = {"gaussian": Decimal("0.25")}
KOROBOV = {"alpha": 4}
ANALYTIC = {"decay": "0.5/j"}
UNBOUNDED = {"space": "unbounded", "criterion": "integration", "psi": PSI}
FLAGS = "-n 31 -d 3 --gamma j^-2"


@pytest.fixture
def shell(tmp_path):
    shell = QuickShell(tmp_path)
    weights = 'points = 31\ndimension = 3\nweights = {type = "product", gamma = "j^-2"}\n'
    shell.write("decay.toml", f'decay = "c / j"\nparameters = {{c = 0.5}}\n{weights}')
    shell.write("both.toml", f"decay = 0.5\nalpha = 2\n{weights}")
    shell.write("rho.csv", "j,gamma,rho\n1,1,0.6\n2,0.25,0.3\n3,0.1,0.2\n")
    return shell


@pytest.mark.parametrize(
    ("keys", "flags", "alpha", "expected"),
    [
        (KOROBOV, {"decay": "0.5/j"}, None, ANALYTIC),
        (ANALYTIC, {"decay": "[0.5, min(0.2, 1/j)]"}, None, {"decay": [0.5, "min(0.2, 1/j)"]}),
        (ANALYTIC, {}, "4", KOROBOV),
        (ANALYTIC, {"space": "cosine"}, None, ANALYTIC | {"space": "cosine"}),
        (ANALYTIC, {"space": "sobolev"}, None, {"space": "sobolev", "criterion": "integration"}),
        (ANALYTIC, {"psi": "Gaussian = 0.25"}, None, UNBOUNDED),
        (KOROBOV, {"space": "unbounded", "psi": "gaussian=0.25"}, None, UNBOUNDED),
        (UNBOUNDED, {"space": "unbounded"}, None, UNBOUNDED),
        (UNBOUNDED, {"psi": "exponential=1/j"}, None, UNBOUNDED | {"psi": {"exponential": "1/j"}}),
        (UNBOUNDED, {"space": "sobolev"}, None, {"space": "sobolev", "criterion": "integration"}),
        (UNBOUNDED, {"space": "korobov", "decay": "0.5/j"}, None, ANALYTIC | {"criterion": "integration"}),
    ],
)
def test_a_flag_takes_the_place_of_the_kernel_in_the_spec(keys, flags, alpha, expected):
    common = {"points": 31, "dimension": 2, "weights": WEIGHTS}
    data = SpecFlags(**flags).over(common | keys, alpha)
    assert latgen.parse_spec(data, alpha=alpha).spec == latgen.parse_spec(common | expected).spec


def test_a_formula_a_list_a_file_and_a_parameter_give_the_same_kernel(shell):
    results = [
        shell.json(f"construct {source}")
        for source in (
            f"{FLAGS} --decay 0.6/j",
            f"{FLAGS} --decay [0.6,0.3,0.2]",
            f"{FLAGS} --decay rho.csv",
            f"{FLAGS} --decay c/j --set c=0.6",
            "decay.toml --set c=0.6",
        )
    ]
    assert [result.pop("decay") for result in results] == ["0.6/j", *2 * [[0.6, 0.3, 0.2]], "c/j", "c / j"]
    assert all(result == results[0] for result in results)
    assert results[0]["alpha"] is None
    assert results[0]["S"] != shell.json("construct decay.toml")["S"]


def test_weights_and_psi_may_be_files(shell):
    shell.write("a.txt", "0.1\n0.2\n0\n")
    spec = shell.json("construct -n 31 -d 3 --gamma rho.csv --psi gaussian=a.txt --dry-run")["spec"]
    assert (spec["weights"]["gamma"], spec["psi"]) == ([1, 0.25, 0.1], {"gaussian": [0.1, 0.2, 0]})


def test_a_formula_is_not_taken_for_a_file_of_that_name(shell):
    shell.write("c", "0.1\n0.1\n0.1\n")
    assert shell.json("construct decay.toml --decay c --dry-run")["decay"] == "c"
    assert shell.json("construct decay.toml --decay ./c --dry-run")["decay"] == [0.1] * 3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"construct {FLAGS} --decay 0.5 --alpha 2", "Give only one of them"),
        ("table decay.toml --decay 0.1,0.2 --alpha 2 -o out", "Give only one of them"),
        ("construct both.toml --decay 0.1", "Remove one of them"),
        ("construct both.toml --alpha 4", "Remove one of them"),
        (f"construct {FLAGS} --decay 0.5 --space sobolev", "has no decay"),
        (f"construct {FLAGS} --decay 0.5 --psi gaussian=0", "has no decay"),
        (f"construct {FLAGS} --alpha 2 --psi gaussian=0", "has no alpha"),
        (f"construct {FLAGS} --space unbounded", "give --psi"),
        (f"construct {FLAGS} --space korobov --psi gaussian=0", "psi is for"),
        (f"construct {FLAGS} --psi gaussian=0 --criterion approximation", "integration only"),
        (f"construct {FLAGS} --psi 0.5", "write exponential=A or gaussian=A"),
        (f"construct {FLAGS} --psi gausian=0.1", "Did you mean"),
        (f"construct {FLAGS} --decay [0.1,,0.2]", "write a list as"),
        (f"construct {FLAGS} --decay missing.txt", "cannot read missing.txt"),
        (f"construct {FLAGS} --decay rho.csv -o rho.csv", "are the same file"),
    ],
)
def test_bad_flags(shell, command, message):
    assert message in shell(command, status=2).stderr


@pytest.mark.parametrize(
    ("flag", "name", "remedy"),
    [
        ("--decay 0.25", "decay = 0.25", "--decay"),
        ("--psi gaussian=0.25", "psi = {gaussian = 0.25}", "--psi"),
    ],
)
def test_every_output_names_the_kernel_and_gives_no_figure_of_another(shell, flag, name, remedy):
    summary = shell(f"construct {FLAGS} {flag} -o z.txt").stderr
    plan = shell("construct z.txt --dry-run").stdout
    bounds = shell("bound z.txt").stdout
    shell("bound z.txt -d 2,3 -o table.md")
    for text in (summary, plan, bounds, shell.read("table.md")):
        assert name in text
        assert not any(word in text for word in ("alpha", "Sobolev", "Guaranteed", "too many", "arXiv"))
    assert "_3  " in plan

    record = shell.json("bound z.txt")
    assert ("S" in record) == (remedy == "--decay")
    assert not any("theorem" in key for key in record)

    warning = shell("bound --gamma j^-2 z.txt").stderr
    assert f"built for {name} in" in warning
    assert f"Give {remedy}," in warning
    again = shell(f"bound --gamma j^-2 {flag} z.txt")
    assert again.stdout == bounds
    assert "built for" not in again.stderr


def test_a_useless_bound_is_named_without_advice_to_use_sharp(shell):
    searched = shell("construct -n 7 -d 4 --gamma 1 --decay 0.5 -o z.txt").stderr
    for messages in (searched, shell("bound z.txt").stderr):
        assert "no better than the initial error" in messages
        assert "--sharp" not in messages


@pytest.mark.slow
def test_a_cluster_gets_the_kernel_and_its_parameters(shell):
    shell.write("z.txt", "[1, 12, 7]")
    with dask_cluster(shell.folder, "a"):
        for flag in ("--decay c*j^-1.5", "--psi exponential=c*j^-1.5"):
            command = f"bound {FLAGS} {flag} --set c=0.3 z.txt"
            assert shell.json(f"{command} --scheduler scheduler.json") == shell.json(command)
