"""The limits of a process: real resource limits, and cgroup files as Linux lays them out."""

import subprocess
import sys
import tracemalloc

import psutil
import pytest

import clvlib
from clvlib import systems
from clvlib.engine import limits

MIB = 2**20
UNDER_A_LIMIT = """
import resource, psutil, pytest, clvlib
system = clvlib.systems.henon_heiles()
clvlib.covariant_vectors(system, system.x0, 10)
used = psutil.Process().memory_info().{usage}
resource.setrlimit(resource.{limit}, [used + 100 * 2**20] * 2)
with pytest.raises(clvlib.InputError, match="GiB.*`every`"):
    clvlib.covariant_vectors(system, system.x0, 4e5)
# Its R factors alone would take more than the limit, if they were all kept.
assert len(clvlib.covariant_vectors(system, system.x0, 2e6, every=1000).times) == 2001
"""
# SLURM limits the job, while the process sits two levels below, in a task of a step.
VERSION_2 = {
    "self": "0::/slurm/job/step/task",
    "slurm/job/memory.max": 1000 * MIB,
    "slurm/job/memory.stat": f"anon {700 * MIB}\nfile {300 * MIB}\nshmem {100 * MIB}",
    "slurm/job/cpu.max": "50000 100000",
    "slurm/job/step/task/memory.max": "max",
    "slurm/job/step/task/cpu.max": "max 100000",
}
VERSION_1 = {
    "self": "5:cpu,cpuacct:/job/step\n4:memory:/job/step\n1:name=systemd:/\n0::/",
    "memory/job/memory.limit_in_bytes": 1000 * MIB,
    "memory/job/memory.stat": f"rss 0\ntotal_cache {200 * MIB}\ntotal_rss {800 * MIB}",
    "memory/job/step/memory.limit_in_bytes": 9223372036854771712,
    "cpu/job/cpu.cfs_quota_us": 100000,
    "cpu/job/cpu.cfs_period_us": 100000,
    "cpu/job/step/cpu.cfs_quota_us": -1,
    "cpu/job/step/cpu.cfs_period_us": 100000,
}
# A container sees its own cgroup as the root, under a name that is the host's.
CONTAINER = {"self": "0::/docker/1f", "memory.max": 200 * MIB, "cpu.max": "100000 100000"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "usage"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_result_is_refused_or_fits_under_a_resource_limit(limit, usage):
    command = [sys.executable, "-c", UNDER_A_LIMIT.format(limit=limit, usage=usage)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER], ids=["2", "1", "container"])
def test_the_tightest_cgroup_counts(files, tmp_path, monkeypatch, request):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(limits, "CGROUPS", tmp_path)
    limits._cgroups.cache_clear()
    request.addfinalizer(limits._cgroups.cache_clear)

    assert (limits.cores(), limits.free_memory()) == (1, 200 * MIB)
    assert limits.memory_budget(None) == 50 * MIB
    with pytest.raises(clvlib.InputError, match=r"0\.146 GiB"):
        limits.require_memory(160 * MIB / 8, "ask for less")


def test_checkpoints_are_thinned_to_keep_within_the_budget():
    henon, budget = clvlib.systems.henon_map(), 10**5
    clvlib.covariant_vectors(henon, henon.x0, 10)  # compiling takes memory too
    tracemalloc.start()
    clvlib.covariant_vectors(henon, henon.x0, 500_000, every=10**5, memory=budget)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * budget  # with every checkpoint it would be over 20 budgets


@pytest.mark.parametrize("name", ["forward_transient", "backward_transient", "burn_in", "duration"])
@pytest.mark.parametrize("system", [systems.henon_map(), systems.lorenz63()], ids=["map", "flow"])
def test_an_endless_time_is_refused(system, name):
    with pytest.raises(clvlib.InputError, match=name):
        clvlib.covariant_vectors(system, system.x0, **{"duration": 1, name: 1e14})


def test_endless_work_in_other_calls_is_refused_but_a_generous_limit_is_not():
    henon = systems.henon_map()
    for call in clvlib.lyapunov_spectrum, clvlib.scan, clvlib.propagator:
        with pytest.raises(clvlib.InputError, match="duration"):
            call(henon, henon.x0, 1e14)
    with pytest.raises(clvlib.InputError, match="t_inf"):
        clvlib.forward_convergence(henon, henon.x0, range(5), t_inf=1e14)
    called = clvlib.Map.from_function(lambda x: x / 2, 1, symbolic=False)
    with pytest.raises(clvlib.InputError, match="burn_in"):
        clvlib.lyapunov_spectrum(called, 1, 10, burn_in=1e11)
    assert clvlib.covariant_vectors(henon, henon.x0, 10, max_transient=1e14).forward_transient < 1e3


@pytest.mark.parametrize(
    "make",
    [
        lambda n: clvlib.Flow.from_function(lambda t, x: -x, n),
        lambda n: clvlib.TangentModel(lambda t, x, V: (x, V), n),
        systems.lorenz96,
    ],
)
def test_more_variables_than_the_machine_can_hold_are_refused(make, monkeypatch):
    memory = psutil.virtual_memory()._replace(total=16 * 2**30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(clvlib.InputError, match="16 GiB"):
        make(9e7)
