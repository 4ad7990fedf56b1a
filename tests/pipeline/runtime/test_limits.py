import subprocess
import sys

import pytest

from glsnet import InputError
from glsnet.runtime.limits import _granted_memory
from glsnet.runtime.workers import start_workers
from glsnet.storage.folder import OutputFolder

JOB = "system.slice/slurmstepd.scope/job_7"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 5}),
        (f"0::/{JOB}/step_0", {f"{JOB}/memory.max": 5, f"{JOB}/step_0/memory.max": "max"}),
        ("5:cpu:/x\n4:memory:/slurm/job_7", {"memory/slurm/job_7/memory.limit_in_bytes": 5}),
        # A version 1 container sees the host's path, and only its own group.
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 5, "x/memory.max": 1}),
    ],
)
def test_a_jobs_memory_limit_is_found(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, content in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert min(_granted_memory(tmp_path)) == 5


def test_a_lock_left_on_another_node_is_named(tmp_path, monkeypatch):
    import filelock

    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)
    lock = tmp_path / ".glsnet" / "lock"
    lock.parent.mkdir()
    lock.write_text("123\nanother-node\n")
    with pytest.raises(InputError) as error, OutputFolder(tmp_path).locked():
        pass
    assert f"delete {lock}" in str(error.value)
    lock.unlink()
    with OutputFolder(tmp_path).locked():
        assert lock.exists()


UNDER_ULIMIT = """
import resource, numpy as np, pandas as pd, psutil, pytest
from glsnet import InputError, analyse
from glsnet.runtime.limits import available_memory

limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
assert 0 < available_memory() < 10**9
networks = np.broadcast_to(1 - np.eye(1000, dtype="f4"), (500, 1000, 1000))
with pytest.raises(InputError, match=r"500 scans .* 2.0 GB of address space.*ulimit -v"):
    analyse(pd.DataFrame({"age": np.arange(500.0)}), networks, ["age"], jobs=1)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_networks_that_do_not_fit_under_ulimit_are_refused_before_they_are_read():
    subprocess.run([sys.executable, "-c", UNDER_ULIMIT], check=True)


def test_running_out_of_memory_is_explained():
    with pytest.raises(InputError, match="not enough memory"), start_workers(1):
        bytearray(2**60)
