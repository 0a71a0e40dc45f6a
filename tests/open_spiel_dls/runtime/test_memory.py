"""The files are laid out as in the kernel's admin guide, for both versions of control groups."""

import subprocess
import sys

import pytest

from open_spiel_dls.runtime import memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")

JOB_V2, JOB_V1 = "system.slice/slurmstepd.scope/job_7", "memory/slurm/uid_0/job_7"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            f"0::/{JOB_V2}/step_0/task_0",
            {
                f"{JOB_V2}/step_0/task_0/memory.max": "max",
                f"{JOB_V2}/step_0/memory.max": 10**12,
                f"{JOB_V2}/memory.max": 9000,
                f"{JOB_V2}/memory.current": 8000,
                f"{JOB_V2}/memory.stat": "anon 5000\nactive_file 1000\ninactive_file 2000",
            },
        ),
        (
            "5:cpu,cpuacct:/elsewhere\n4:memory:/slurm/uid_0/job_7/step_0\n0::/",
            {
                f"{JOB_V1}/step_0/memory.limit_in_bytes": 2**63 - 4096,
                f"{JOB_V1}/memory.limit_in_bytes": 9000,
                f"{JOB_V1}/memory.usage_in_bytes": 8000,
                f"{JOB_V1}/memory.stat": "inactive_file 0\ntotal_inactive_file 3000",
            },
        ),
        (
            "4:memory:/docker/0123",
            {
                "memory/memory.limit_in_bytes": 9000,
                "memory/memory.usage_in_bytes": 5000,
                "memory/memory.stat": "total_rss 5000",
            },
        ),
    ],
    ids=["a job, version 2", "a job, version 1", "a container"],
)
def test_the_tightest_group_above_the_process_binds(tmp_path, monkeypatch, membership, files):
    for name, text in {**files, "own": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.available_memory() == 4000


@pytest.mark.parametrize(("limit", "counted"), [("RLIMIT_DATA", "data"), ("RLIMIT_AS", "vms")])
def test_under_a_ulimit_what_is_said_to_be_free_can_be_taken_and_no_more(
    repository, limit, counted
):
    program = f"""
import resource, numpy, psutil, pytest
from open_spiel_dls.runtime.memory import TooLargeError, available_memory, require_memory
most = psutil.Process().memory_info().{counted} + 10**8
resource.setrlimit(resource.{limit}, (most, most))
numpy.empty(int(0.9 * available_memory()), "u1")
pytest.raises(MemoryError, numpy.empty, int(1.1 * available_memory()), "u1")
pytest.raises(TooLargeError, require_memory, 2e8, "a table", "cut it")
"""
    subprocess.run([sys.executable, "-c", program], cwd=repository, check=True)
