import os
import platform
import subprocess
import sys
import threading

import pytest

import latgen
from latgen.runtime import resources
from latgen.runtime.pool import open_pool


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A made-up /proc and cgroup tree, with 64 CPUs and 8 GiB free."""

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    monkeypatch.setattr(resources, "PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path / "cgroup")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("OMP_NUM_THREADS", *(name for name in os.environ if name.startswith("SLURM_"))):
        monkeypatch.delenv(name, raising=False)
    write("proc/meminfo", "MemTotal: 99999999 kB\nMemAvailable: 8388608 kB\n")
    write("proc/self/status", "VmRSS: 1024 kB\n")
    return write


def test_the_tightest_limit_counts(machine, monkeypatch):
    assert (resources.available_cpus(), resources.available_memory()) == (64, 2**33)
    machine("proc/self/cgroup", "0::/job/step\n")
    machine("cgroup/job/step/cpu.max", "max 100000\n")
    machine("cgroup/job/step/memory.max", "max\n")
    machine("cgroup/job/cpu.max", "1150000 100000\n")
    machine("cgroup/job/memory.max", f"{2**32}\n")
    assert (resources.available_cpus(), resources.available_memory()) == (12, 2**32 - 2**20)
    for name, value, cpus in (
        ("SLURM_CPUS_PER_TASK", "8", 8),
        ("OMP_NUM_THREADS", "3,2", 3),
        ("OMP_NUM_THREADS", "x", 8),
    ):
        monkeypatch.setenv(name, value)
        assert resources.available_cpus() == cpus


def test_cgroups_of_version_1(machine):
    machine("proc/self/cgroup", "4:cpu,cpuacct:/job\n3:memory:/job\n")
    machine("cgroup/cpu,cpuacct/job/cpu.cfs_quota_us", "200000\n")
    machine("cgroup/cpu,cpuacct/job/cpu.cfs_period_us", "100000\n")
    machine("cgroup/memory/job/memory.limit_in_bytes", f"{2**28}\n")
    assert resources.available_cpus() == 2
    spec = {"points": "2^24", "dimension": 9, "alpha": 2, "weights": {"type": "product", "gamma": 1}}
    with pytest.raises(latgen.ComputeError, match="this job has 255 MiB"):
        latgen.construct(latgen.parse_spec(spec))


BLAS_THREADS = """
import numpy, threadpoolctl
from latgen.runtime.pool import open_pool

def threads():
    return {lib["num_threads"] for lib in threadpoolctl.threadpool_info() if lib["user_api"] == "blas"}

def check():
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threads()
        with open_pool(2):
            assert threads() <= {1}
        assert threads() == before

check()
check()
import scipy.linalg  # which brings a BLAS of its own
check()
"""


def test_blas_keeps_to_one_thread_while_a_pool_is_open_even_if_it_was_loaded_late():
    done = subprocess.run([sys.executable, "-c", BLAS_THREADS], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_tasks_run_side_by_side_and_errors_reach_the_caller():
    barrier = threading.Barrier(2, timeout=30)
    with open_pool(2) as pool:
        assert sorted(pool.map(lambda _: barrier.wait(), range(2))) == [0, 1]
        with pytest.raises(ZeroDivisionError):
            pool.map(lambda i: 1 // (i - 7), range(20))


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"MEM_PER_NODE": "500", "CPUS_ON_NODE": "4"}, 500),
        ({"MEM_PER_CPU": "500"}, 500),
        ({"MEM_PER_CPU": "500", "CPUS_PER_TASK": "2"}, 1000),
        ({"MEM_PER_CPU": "500", "CPUS_PER_TASK": "2", "CPUS_ON_NODE": "6"}, 3000),
        ({"MEM_PER_NODE": "0"}, 8193),  # --mem=0 grants the whole node
    ],
)
def test_slurms_grant(machine, monkeypatch, variables, mebibytes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert resources.available_memory() == (mebibytes - 1) * 2**20


@pytest.mark.parametrize(
    ("line", "folder", "limit", "usage", "prefix"),
    [
        ("0::/job/step", "job", "max", "current", ""),
        ("3:memory:/job/step", "memory/job", "limit_in_bytes", "usage_in_bytes", "total_"),
    ],
)
def test_a_cgroup_is_shared_and_its_page_cache_is_free(machine, line, folder, limit, usage, prefix):
    machine("proc/self/cgroup", line)
    machine(f"cgroup/{folder}/memory.{limit}", "1000000000")
    machine(f"cgroup/{folder}/memory.{usage}", "900000000")
    # Shared memory is counted with the cache, but cannot be dropped.
    counts = {"file": 350, "shmem": 50, "inactive_file": 200, "active_file": 100}
    machine(f"cgroup/{folder}/memory.stat", "".join(f"{prefix}{k} {v}000000\n" for k, v in counts.items()))
    assert resources.available_memory() == 400_000_000


def test_the_processes_of_a_job_share_slurms_grant(machine, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")
    machine("proc/77/status", "VmRSS: 102400 kB\n")
    with resources.sharing_memory_with(77), resources.sharing_memory_with(78):  # 78 has ended
        assert resources.available_memory() == 399 * 2**20
    assert resources.available_memory() == 499 * 2**20


FAULTS = """
import resource, numpy as np
from latgen.runtime.pool import BLOCK, open_pool
with open_pool(1):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        np.ones(BLOCK) + np.ones(BLOCK)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the tuning is for glibc")
@pytest.mark.parametrize("variables", [{}, {"MALLOC_TRIM_THRESHOLD_": "65536"}])
def test_temporaries_reuse_their_pages_also_under_dasks_setting(variables):
    faults = subprocess.check_output([sys.executable, "-c", FAULTS], env=os.environ | variables)
    assert int(faults) < 2000  # fresh pages would take 512 faults in each round
