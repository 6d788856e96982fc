"""Dask clusters as sites run them: by a scheduler file, under TLS, and with workers that come late."""

import json
import shutil
import subprocess

import pytest
from clusters import dask_commands

import latgen
from latgen import scheduler

BOUND = "bound spec.toml z.txt -n 2^14"


@pytest.fixture
def shell(shell):
    pytest.importorskip("distributed")
    shell.write("z.txt", "[1, 35, 49, 57]")
    return shell


@pytest.mark.parametrize("command", [f"{BOUND} --json", "table spec.toml -n 31 -o out"])
def test_a_job_says_that_it_waits_for_workers_and_needs_no_latgen_on_the_scheduler(shell, command):
    with dask_commands(shell.folder) as dask, shell.start(f"{command} --scheduler scheduler.json") as job:
        assert job.stderr.readline().startswith(
            "latgen: warning: there is no scheduler file scheduler.json yet"
        )
        dask("scheduler", has_latgen=False)
        assert "has no workers. Waiting for `dask worker`" in job.stderr.readline()
        dask("a")
        printed, errors = job.communicate(timeout=100)
    assert job.returncode == 0, errors
    again = shell(command)
    assert printed == again.stdout
    assert "--json" in command or "0 computed, 1 already finished" in again.stderr


def test_a_worker_without_latgen_is_named_as_the_cause(shell):
    with dask_commands(shell.folder) as dask:
        dask("scheduler"), dask("a", has_latgen=False)
        errors = shell(f"{BOUND} --scheduler-file scheduler.json", status=1).stderr
    assert "ModuleNotFoundError" in errors
    assert f"every worker has latgen {latgen.__version__}" in errors


def certificate(folder, name):
    """The flags for a new certificate that is its own authority."""
    key, cert = folder / f"{name}.key", folder / f"{name}.crt"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=dask"
    subprocess.run([*make.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    return ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_a_cluster_under_tls(shell, monkeypatch):
    ours, other = certificate(shell.folder, "ours"), certificate(shell.folder, "other")
    command, expected = f"{BOUND} --scheduler scheduler.json", shell.json(BOUND)
    with dask_commands(shell.folder, *ours, "--protocol", "tls") as dask:
        dask("scheduler"), dask("a")
        assert shell.json(command, *ours) == expected
        assert json.loads(shell.read("scheduler.json"))["address"].startswith("tls://")
        assert "needs certificates. Give --tls-ca-file" in shell(command, status=2).stderr
        assert "TLS failed" in shell(command, *other, status=1).stderr
        assert "cannot use the TLS files" in shell(command, *ours[:4], *other[4:], status=2).stderr
        assert "same file" in shell(f"{command} --report ours.key", *ours, status=2).stderr
        for name, path in zip(("CA_FILE", "CLIENT__CERT", "CLIENT__KEY"), ours[1::2], strict=True):
            monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{name}", str(path))
        assert shell.json(command) == expected
    plain = shell(f"{BOUND} --scheduler tcp://127.0.0.1:1", *ours, status=2)
    assert "is not a tls:// address" in plain.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no scheduler has written"),
        ("", "no scheduler has written"),
        ("[1]", "cannot read an address"),
        pytest.param("[" * 10**5, "cannot read an address", id="nested"),
    ],
)
def test_a_scheduler_file_that_is_of_no_use(shell, monkeypatch, text, message):
    monkeypatch.setattr(scheduler, "_FILE_SECONDS", 0)
    if text is not None:
        shell.write("s.json", text)
    problem = latgen.load_spec(shell.folder / "spec.toml")
    with pytest.raises(latgen.InputError, match=message):
        latgen.bound(problem, [1, 35, 49, 57], scheduler=shell.folder / "s.json")


def test_a_file_that_a_new_scheduler_replaces_is_read_again(shell, monkeypatch):
    def client(address, hint):
        if address == "tcp://127.0.0.1:1":
            shell.write("s.json", '{"address": "tcp://127.0.0.1:2"}')
            raise latgen.ComputeError(hint)
        return address

    monkeypatch.setattr(scheduler, "_client", client)
    shell.write("s.json", '{"address": "tcp://127.0.0.1:1"}')
    assert scheduler._client_by_file(str(shell.folder / "s.json")) == "tcp://127.0.0.1:2"
