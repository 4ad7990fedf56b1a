import os
import subprocess
import sys
import time
import warnings
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_limits

import glsnet
from glsnet.commands.check import read_study
from glsnet.runtime.workers import Workers
from glsnet.stages.read.networks import cached
from glsnet_core import thread_count

from ...helpers import write_cohort


def test_mapping_leaves_the_warning_filters_alone():
    before = list(warnings.filters)
    assert list(Workers(2).map(abs, [-1, -2, 3])) == [1, 2, 3]
    assert warnings.filters == before


def test_a_cluster_gives_the_local_results_also_when_a_worker_dies(
    tmp_path, no_figures, monkeypatch
):
    from distributed import LocalCluster

    study = write_cohort(
        tmp_path / "data", n=70, model={"permutations": 2000, "resamples": 4, "rank": 1}
    )
    local = glsnet.run(study, tmp_path / "local", jobs=1, quiet=True)
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        address = cluster.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--nthreads",
            "1",
            "--no-nanny",
        ]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [
            subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path) for _ in range(2)
        ]
        original, maps = Workers._on_cluster, []

        def kill_midway(self, function, items):
            maps.append(type(function).__name__)
            for k, result in enumerate(original(self, function, items)):
                if len(maps) == 2 and k == 0:
                    workers[0].kill()
                yield result

        try:
            cluster.wait_for_workers(2, timeout=90)
            monkeypatch.setattr(Workers, "_on_cluster", kill_midway)
            remote = glsnet.run(study, tmp_path / "remote", scheduler=address, quiet=True)
            assert workers[0].wait(10) != 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert {"_MomentsTask", "_PermutationTask", "Scorer"} < set(maps)
    assert remote.summary["p_global"] == local.summary["p_global"]
    assert remote.edges.equals(local.edges) and remote.regions.equals(local.regions)
    for name, values in local.arrays.items():
        np.testing.assert_array_equal(remote.arrays[name], values)


def test_a_killed_worker_is_explained():
    with pytest.raises(glsnet.InputError, match=r"worker process was killed.*fewer --jobs"):
        list(Workers(2).map(os._exit, [1, 1]))
    assert list(Workers(2).map(abs, [-1])) == [1]


def test_a_task_on_a_cluster_takes_one_core():
    from distributed import Client, KilledWorker

    def killed(_):
        raise KilledWorker("task", SimpleNamespace(address="here"), 3)

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options["worker_dashboard_address"] = "127.0.0.1:0"
    with threadpool_limits(), Client(processes=False, n_workers=1, **options) as client:
        workers = Workers(2, client)
        assert list(workers.map(lambda _: thread_count(), range(3))) == [1, 1, 1]
        with pytest.raises(glsnet.InputError, match="workers with more memory"):
            list(workers.map(killed, [0]))


def test_slow_files_move_to_processes_and_give_the_same_networks(study, monkeypatch):
    here, there = [], []
    read_study(study, here.append)
    monkeypatch.setattr(cached, "_WORTH_PROCESSES_SECONDS", 0)
    read_study(study, there.append, Workers(2))
    np.testing.assert_array_equal(there, here)


def test_a_process_that_stands_by_has_imported_its_module_and_is_ended():
    def where(_):
        time.sleep(0.2)
        return os.getpid(), "tabnanny" in sys.modules

    with Workers(2).standing_by("tabnanny") as workers:
        imported = dict(workers.map_sharing(where, range(2)))
    assert imported.pop(os.getpid()) is False and list(imported.values()) == [True]
    assert not any(map(psutil.pid_exists, imported))


def test_this_process_shares_work_with_others_and_keeps_its_order():
    parent = os.getpid()

    def where(item):
        if os.getpid() == parent:
            time.sleep(0.2)
        return item, os.getpid()

    items, processes = zip(*Workers(2).map_sharing(where, range(4)), strict=True)
    assert items == (0, 1, 2, 3) and len(set(processes)) == 2 and parent in processes

    def dying(_):
        return time.sleep(0.2) if os.getpid() == parent else os._exit(1)

    with pytest.raises(glsnet.InputError, match="worker process was killed"):
        list(Workers(2).map_sharing(dying, range(2)))
