import subprocess
import sys

import pytest

from qcqpbounds.numerics.memory import cgroup_limits


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        (
            "0::/slurm/job_7/step_0\n",
            {"slurm/job_7/step_0/memory.max": "max", "slurm/job_7/memory.max": "4000"},
        ),
        (
            "5:cpu:/other\n4:memory:/slurm/job_7\n",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": "4000",
                "memory/other/memory.limit_in_bytes": "1",
            },
        ),
        ("0::/elsewhere\n", {"memory.max": "4000"}),
    ],
)
def test_the_limit_of_the_processs_own_group_counts(tmp_path, own, limits):
    files = {"proc/self/cgroup": own} | {
        f"sys/fs/cgroup/{name}": text for name, text in limits.items()
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n" * (name[0] == "s"))
    assert min(cgroup_limits(tmp_path)) == 4000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_limit_on_the_address_space_counts():
    code = """
import psutil, resource
from qcqpbounds.numerics.memory import usable_memory
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8,) * 2)
print(usable_memory())
"""
    assert 0 < float(subprocess.check_output([sys.executable, "-c", code])) <= 1e8
