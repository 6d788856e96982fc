"""The examples in the README and the docs run, and their links lead somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

import latgen

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if "make -C" in page.read_text() and not shutil.which("make"):
        pytest.skip("make is not installed")
    if "import qmcpy" in page.read_text():
        pytest.importorskip("qmcpy")
    for folder in ("configs", "docs/examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for kind, text in blocks(page):
        if kind == "sh":
            done = subprocess.run(
                ["bash", "-euo", "pipefail", "-c", text], capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, done.stderr
        elif kind == "python":
            exec(text, names)
        else:
            Path("page.toml").write_text(text)
            assert latgen.construct(latgen.load_spec("page.toml")).z[0] == 1
    if page.name == "batch.md":
        assert latgen.load_model("pipeline/model.npz").outputs == 63
        assert subprocess.run(["make", "-q", "-C", "pipeline", "model.npz"], check=False).returncode == 0
        (tmp_path / "pipeline/z.checkpoint").write_text("of a search for the old N")
        subprocess.run(["make", "-C", "pipeline", "N=64", "z.txt"], check=True)
        assert latgen.read_vector("pipeline/z.txt").points == 64
        for target, status in (("z.txt", 0), ("model.npz", 1)):
            assert (
                subprocess.run(["make", "-qC", "pipeline", "N=64", target], check=False).returncode == status
            )


@pytest.mark.parametrize("reply", ["17", "17;north"])
def test_the_job_array_waits_for_the_bare_id(reply):
    script = re.search(r"```bash\n(sweep=.*?)```", (ROOT / "docs/tables.md").read_text(), re.DOTALL)[1]
    sbatch = f'sbatch() {{ if [ "$1" = --parsable ]; then echo "{reply}"; else echo "$1"; fi; }}\n'
    assert subprocess.check_output(["bash", "-c", sbatch + script], text=True) == "--dependency=afterany:17\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_solver_gives_the_finite_element_solution():
    solve = runpy.run_path(str(ROOT / "docs/examples/diffusion.py"))["solve"]
    y, x, j = np.random.default_rng(0).random((1, 20)), (np.arange(64_000) + 0.5) / 64_000, np.arange(1, 21)
    a = 1 + np.sin(np.pi * np.outer(x, j)) @ (0.4 * j**-3.0 * np.sin(2 * np.pi * y[0]))
    exact = np.cumsum(((x / a).sum() / (1 / a).sum() - x) / a)[999:-1:1000] / 64_000
    assert solve(y)[0] == pytest.approx(exact, abs=3e-5)


def test_the_error_of_the_pde_example_falls(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    runpy.run_path(str(ROOT / "docs/figures/pde.py"))["main"](11, tmp_path / "pde.png")
    errors = np.loadtxt(capsys.readouterr().out.splitlines())[:, 1:]
    assert (errors[1:] < errors[:-1]).all()
    assert (errors[-1] < errors[0] / 32).all()  # n has grown 32 times
    assert (tmp_path / "pde.png").stat().st_size > 10_000
