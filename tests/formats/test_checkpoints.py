"""A stopped search resumes to the same result, and a damaged checkpoint is refused and left alone."""

import copy
import hashlib
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
import tomllib

import pytest
from conftest import ROOT, SMALL_SPEC, Shell, started

import latgen
from latgen.formats.checkpoints import Checkpoint
from latgen.formats.corrections import REVISION
from latgen.formats.records import construction_record
from latgen.search import loop
from latgen.search.construct import run

LONG = "construct spec.toml -n 2^15 -d 700 --set theta=2 --threads 1"
STORED = ROOT / "tests/stored"
FORMAT_2_SAMPLES = ["beam", "korobov", "passes", "reconstructing", "undecided"]
SLURM_SCRIPT = ROOT / "docs/examples/construct.slurm"


def components_in(path):
    """Return the number of components in a checkpoint, or 0 if it has not been written yet."""
    try:
        return len(json.loads(path.read_text())["trails"][0]["z"])
    except FileNotFoundError:
        return 0


def wait_for_progress(path, beyond, process):
    while components_in(path) <= beyond:
        assert process.poll() is None
        time.sleep(0.005)


@pytest.fixture(scope="module")
def unstopped(tmp_path_factory):
    """The vector and the report of the long search, if nothing stops it."""
    shell = Shell(tmp_path_factory.mktemp("unstopped"))
    shell(f"{LONG} -o z.txt --report r.toml")
    return shell.read("z.txt"), shell.read("r.toml")


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGKILL])
def test_a_stopped_search_resumes_to_the_same_bytes(shell, unstopped, stop):
    command = f"{LONG} -o z.txt --report r.toml --checkpoint c.json"
    with shell.start(command) as process:
        wait_for_progress(shell.folder / "c.json", 1, process)
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert process.returncode == (-stop if stop in (signal.SIGKILL, signal.SIGINT) else 128 + stop)
    assert "Traceback" not in errors
    assert not (shell.folder / "z.txt").exists()
    assert f"has {components_in(shell.folder / 'c.json')} of 700" in shell(command).stderr
    assert (shell.read("z.txt"), shell.read("r.toml")) == unstopped


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("extra", [{}, {"embedded_from": 32}])
@pytest.mark.parametrize("saved", [5, 20, 24])
def test_resuming_searches_only_what_is_left(tmp_path, monkeypatch, extra, saved):
    weights = {"type": "pod", "gamma": "j^-5", "order": "factorial(l)"}
    problem = latgen.parse_spec({"points": 256, "dimension": 24, "alpha": 8, "weights": weights} | extra)
    settings = {"digits": 6, "threads": 1, "with_terms": False, "min_bits": 0}
    first = Checkpoint(tmp_path / "c", problem)

    def save_once():
        if len(first.progress[0].z) == saved:
            first.note_progress()
            first.save()

    whole = run(problem, first.progress, save_once, **settings)

    searched = set()
    real_choose = loop.Search.choose

    def recording_choose(search):
        searched.add(len(search.progress.z))
        return real_choose(search)

    monkeypatch.setattr(loop.Search, "choose", recording_choose)
    resumed = run(problem, Checkpoint(tmp_path / "c", problem).progress, lambda: None, **settings)
    assert searched == set(range(saved, 24))
    assert construction_record(resumed) == construction_record(whole)


@pytest.mark.slow
def test_a_foreign_or_damaged_checkpoint_is_left_alone(shell):
    shell("construct spec.toml --checkpoint c")
    stored = shell.read("c")
    for flags, content, message in (
        ("--set theta=2", stored, "another problem"),
        ("-d 3", stored, "another problem"),
        ("", stored[:-20], "damaged"),
        ("", stored.replace("[1, ", "[1, 1"), "damaged"),
        ("", stored.replace('checkpoint": 1', 'checkpoint": 3'), "format 3"),
        ("", stored.replace('checkpoint": 1', 'checkpoint": 4'), "format 4"),
        ("", SMALL_SPEC, "not a latgen checkpoint"),
    ):
        shell.write("c", content)
        assert message in shell(f"construct spec.toml --checkpoint c {flags}", status=2).stderr
        assert shell.read("c") == content


RECORDS_ITS_ARGUMENTS = 'echo "$@" > requeued'
STOPS_AT_THE_TIME_LIMIT = f"exit {128 + signal.SIGUSR1}"


def install_stand_ins(shell, **scripts):
    """Write a one-line shell script for each named program, and return an environment that finds them."""
    for name, line in scripts.items():
        shell.write(name, f"#!/bin/sh\n{line}\n")
        (shell.folder / name).chmod(0o755)
    return os.environ | {"PATH": f"{shell.folder}:{os.environ['PATH']}"}


@pytest.mark.slow
def test_the_slurm_script_requeues_and_then_finishes(shell):
    real_latgen = f'exec "{sys.executable}" -m latgen "$@"'
    environment = install_stand_ins(shell, scontrol=RECORDS_ITS_ARGUMENTS, latgen=real_latgen)
    environment["SLURM_JOB_ID"] = "42"
    shell.write("long.toml", SMALL_SPEC.replace("127", "32768").replace("= 4", "= 700").replace("= 3", "= 2"))
    command = ["bash", SLURM_SCRIPT, "long.toml", "z.txt"]
    with started(command, cwd=shell.folder, env=environment) as job:
        wait_for_progress(shell.folder / "z.txt.checkpoint", 0, job)
        job.send_signal(signal.SIGUSR1)
        job.wait(200)
    assert shell.read("requeued") == "requeue 42\n"
    (shell.folder / "requeued").unlink()
    subprocess.run(command, cwd=shell.folder, env=environment, check=True)
    assert len(latgen.read_vector(shell.folder / "z.txt").z) == 700
    assert not (shell.folder / "requeued").exists()


@pytest.mark.parametrize(
    ("job", "task", "requeued"),
    [
        pytest.param("36", "3", "36_3", id="the task with the id of the array"),
        pytest.param("36", "0", "36_0", id="task 0"),
        pytest.param("37", "1", "37", id="a task with an id of its own"),
    ],
)
def test_the_slurm_script_requeues_only_its_own_task_of_an_array(shell, job, task, requeued):
    """The array has the id 36, so `scontrol requeue 36` would restart all its tasks."""
    environment = install_stand_ins(shell, scontrol=RECORDS_ITS_ARGUMENTS, latgen=STOPS_AT_THE_TIME_LIMIT)
    environment |= {
        "SLURM_JOB_ID": job,
        "SLURM_ARRAY_JOB_ID": "36",
        "SLURM_ARRAY_TASK_ID": task,
    }
    command = ["bash", SLURM_SCRIPT, "spec.toml", "z.txt"]
    subprocess.run(command, cwd=shell.folder, env=environment, check=True)
    assert shell.read("requeued") == f"requeue {requeued}\n"


def test_the_slurm_script_gives_up_after_three_short_runs_without_progress(shell):
    environment = install_stand_ins(shell, scontrol="echo >> requeued", latgen=STOPS_AT_THE_TIME_LIMIT)
    command = ["bash", SLURM_SCRIPT, "spec.toml", "z.txt"]
    runs = [
        subprocess.run(
            command, cwd=shell.folder, env=environment, capture_output=True, text=True, check=False
        )
        for _ in range(3)
    ]
    assert [run.returncode for run in runs] == [0, 0, 1]
    assert "Ask for more time" in runs[2].stderr
    assert shell.read("requeued") == "\n\n"


@pytest.mark.slow
def test_a_signal_that_lands_in_a_destructor_still_stops_the_job(shell):
    shell.write(
        "f.py",
        "import os, signal, time\n"
        "class Trap:\n"
        "    def __del__(self):\n"
        "        os.kill(os.getpid(), signal.SIGTERM)\n"
        "        time.sleep(1)\n"
        "def f(x):\n"
        "    Trap()\n"
        "    time.sleep(100)\n",
    )
    shell.write("z.txt", "1 35 49 57")
    assert "stopped by SIGTERM" in shell("approx spec.toml z.txt --function f.py:f", status=143).stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMAT_2_SAMPLES)
def test_stored_checkpoints_of_format_2_resume(shell, name):
    shutil.copytree(STORED / "checkpoint2", shell.folder, dirs_exist_ok=True)
    assert json.loads(shell.read(f"{name}.json"))["latgen_checkpoint"] == 2
    resumed = shell.json(f"construct {name}.toml --checkpoint {name}.json")
    assert resumed["z"][-10:] == json.loads(shell.read("last-components.json"))[name]
    assert resumed.get("undecided_from") == (789 if name == "undecided" else None)


SETTINGS = {"digits": 6, "threads": 1, "with_terms": True, "min_bits": 0}
HEAVY = {"points": 64, "dimension": 20, "alpha": 1.5, "weights": {"type": "order", "order": 1}}
LIGHT = {"points": 128, "dimension": 5, "alpha": 8, "weights": {"type": "product", "gamma": "j^-2"}}


def all_but_the_bits(result):
    """Return the fields of a result without `search_bits`, which depends on where the search resumed."""
    fields = vars(result) | {"problem": result.problem.spec}
    del fields["search_bits"]
    return fields


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        HEAVY,
        LIGHT | {"prefix": [0, 6], "distinct": True},
        LIGHT | {"embedded_from": 4, "balance": "totals", "beam": 3},
        LIGHT | {"embedded_from": 16, "extends": {"points": 16, "z": [1, 7, 5]}},
        LIGHT | {"search": "korobov"},
        LIGHT | {"search": "sampled", "candidates": 3},
        LIGHT | {"criterion": "E", "M": 1000},
        LIGHT | {"points": "smallest", "dimension": 3, "alpha": 2, "reconstruct": True, "M": 20},
    ],
)
def test_every_checkpoint_of_a_search_gives_the_same_result_but_for_search_bits(tmp_path, spec):
    problem = latgen.parse_spec(spec)
    path = tmp_path / "c.json"
    checkpoint = Checkpoint(path, problem)
    stored = set()

    def save():
        checkpoint.note_progress()
        checkpoint.save()
        stored.add(path.read_text())

    save()
    whole = run(problem, checkpoint.progress, save, **SETTINGS)
    for text in stored:
        path.write_text(text)
        resumed = run(problem, Checkpoint(path, problem).progress, lambda: None, **SETTINGS)
        assert all_but_the_bits(resumed) == all_but_the_bits(whole)


def write_with_checksum(path, data):
    checksum = hashlib.sha256(json.dumps(data.get("trails"), sort_keys=True).encode()).hexdigest()[:16]
    path.write_text(json.dumps(data | {"checksum": checksum}))


@pytest.mark.slow
def test_a_resumed_run_and_a_rerun_write_the_same_outputs_but_for_search_bits(shell):
    command = (
        "construct -n 64 -d 30 --order 1 --alpha 1.5 -o z.txt --report r.toml --json --checkpoint c.json"
    )

    def outputs():
        printed = shell(command).stdout
        report = [line for line in shell.read("r.toml").splitlines() if not line.startswith("search_bits")]
        return printed, shell.read("z.txt"), report

    unbroken = outputs()
    assert tomllib.loads(shell.read("r.toml"))["result"]["search_bits"] > 53
    assert outputs() == unbroken
    data = json.loads(shell.read("c.json"))
    del data["trails"][0]["z"][25:]
    write_with_checksum(shell.folder / "c.json", data)
    assert outputs() == unbroken


def stored_case(name):
    """Return the problem and the data of a stored checkpoint of format 2."""
    folder = STORED / "checkpoint2"
    return latgen.load_spec(folder / f"{name}.toml"), json.loads((folder / f"{name}.json").read_text())


def routes(value, route=()):
    """Yield the keys and indices that lead to each value inside JSON data. Of a list, the ends will do."""
    if isinstance(value, dict):
        steps = list(value)
    elif isinstance(value, list):
        steps = sorted({*range(len(value))[:2], *range(len(value))[-1:]})
    else:
        steps = []
    for step in steps:
        yield (*route, step)
        yield from routes(value[step], (*route, step))


def with_value(data, route, value):
    """Return a copy of JSON data in which the value at the end of `route` is replaced."""
    changed = copy.deepcopy(data)
    parent = changed
    for step in route[:-1]:
        parent = parent[step]
    parent[route[-1]] = value
    return changed


def refusal(path, problem, data):
    """Return the message with which this checkpoint is refused, although its checksum is right."""
    write_with_checksum(path, data)
    before = path.read_bytes()
    with pytest.raises(latgen.InputError, match="left as it is") as caught:
        Checkpoint(path, problem)
    assert path.read_bytes() == before
    return str(caught.value)


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("name", FORMAT_2_SAMPLES)
def test_a_value_of_the_wrong_kind_is_refused_wherever_it_is(tmp_path, name):
    problem, data = stored_case(name)
    data["search_revision"] = 1
    for route in routes(data):
        if route == ("checksum",):
            continue
        for value in (None, True, False, -1, 1.0, 0.5, math.nan, math.inf, "x", "1/0", [None], {"x": None}):
            refusal(tmp_path / "c.json", problem, with_value(data, route, value))


@pytest.mark.parametrize(
    ("name", "route", "value", "message"),
    [
        ("beam", ["search_revision"], REVISION + 1, "from a later latgen"),
        ("beam", ["extra"], 1, "has the key 'extra'"),
        ("beam", ["points"], 64, "points is 64, and should be 128"),
        ("beam", ["trails"], [], "should be of length 5"),
        ("beam", ["trails", 0, "extra"], 1, "trails[0] has the key 'extra'"),
        ("beam", ["trails", 0, "notes"], {}, "lacks the key 'beam'"),
        ("beam", ["trails", 0, "notes", "points"], 128, "has the key 'points'"),
        ("beam", ["trails", 0, "notes", "beam"], [], "should be of length 1 to 3"),
        ("beam", ["trails", 0, "notes", "beam", 1, "z"], [1], "should be of length 2"),
        ("beam", ["trails", 0, "most_bits"], 10**400, "most_bits is a number of 1329 bits"),
        ("beam", ["trails", 1], {"z": [1, 5]}, "lacks the key 'next_bits'"),
        ("beam", ["trails", 1, "z"], [1], "should be of length 2"),
        ("beam", ["trails", 1, "z", 1], 17, "from 1 to 15"),
        ("beam", ["trails", 1, "z", 1], 6, "coprime to 16"),
        ("beam", ["trails", 1, "notes"], {"passes": {}}, "has the key 'passes'"),
        ("korobov", ["trails", 0, "z"], [], "should be of length 1 to 10"),
        ("korobov", ["trails", 0, "z"], [1] * 11, "should be of length 1 to 10"),
        ("korobov", ["trails", 0, "z"], [2], "z[0] is 2, and should be 1"),
        ("korobov", ["trails", 0, "z"], [1, 3, 10], "z[2] is 10, and should be 9"),
        ("korobov", ["trails", 0, "notes", "korobov", "doubles", 1], [511], "from 1 to 510"),
        ("passes", ["trails", 0, "notes", "passes", "other"], [2**23, "1"], "from 1 to 4194305"),
        ("passes", ["trails", 0, "notes", "passes", "other"], [1], "of length 2 or more"),
        ("passes", ["trails", 0, "notes", "passes", "other"], [1, "1e999999999"], "a fraction"),
        ("reconstructing", ["trails", 0, "notes"], {}, "should be of length 1"),
        ("reconstructing", ["trails", 0, "z", 1], 31, "from 1 to 30"),
        ("reconstructing", ["trails", 0, "notes", "reconstructing"], [1, 7], "should be of length 3"),
        ("undecided", ["trails", 0, "undecided"], [801], "from 1 to 800"),
    ],
)
def test_a_value_out_of_range_is_named(tmp_path, name, route, value, message):
    problem, data = stored_case(name)
    assert message in refusal(tmp_path / "c.json", problem, with_value(data, route, value))


def test_an_infinite_revision_is_bad_input(shell):
    shell("construct spec.toml --checkpoint c")
    content = json.dumps(json.loads(shell.read("c")) | {"search_revision": math.inf})
    shell.write("c", content)
    assert "search_revision is Infinity" in shell("construct spec.toml --checkpoint c", status=2).stderr
    assert shell.read("c") == content
