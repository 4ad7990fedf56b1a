"""A library call leaves its caller's process as it was. The command line tunes its own."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from glsnet.runtime.process import ONE_BLAS_THREAD

from ...helpers import write_cohort

# As people write them: with no `__main__` guard.
SCRIPT = """
import gc, json, multiprocessing, os, random, signal, sys, threading, warnings
import matplotlib, numpy as np, pandas as pd, psutil
from matplotlib.font_manager import fontManager
from threadpoolctl import threadpool_info
import sklearn.cluster
import glsnet
from glsnet import analyse, read, replicate, run
from glsnet_core import thread_count

def state():
    process = psutil.Process()
    files = [] if sys.platform != "linux" else [*process.open_files(), *process.memory_maps()]
    return {
        "collector": [gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()],
        "warning filters": repr(warnings.filters),
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "thread limits": [thread_count(), sorted(p["num_threads"] for p in threadpool_info())],
        "fonts": len(fontManager.ttflist),
        "style": repr(matplotlib.rcParams),
        "random": [random.getstate(), np.random.get_state()[1].tolist(), np.geterr()],
        "streams": [sys.stdout.encoding, sys.stdout.errors, repr(signal.getsignal(signal.SIGINT))],
        "start method": multiprocessing.get_start_method(allow_none=True),
        "workers": len(multiprocessing.active_children()),
        "open files": [file.path for file in files if file.path.startswith(os.getcwd())],
    }

seen = []
def watch(event, arguments):
    if event == "open" and threading.current_thread() is threading.main_thread():
        seen.append(gc.get_threshold())

print("started", file=sys.stderr)
before = state()
sys.addaudithook(watch)
first = run("study.toml", jobs=2, quiet=True, figures="main")
reading = read("study.toml")
analyse(reading.table, reading.networks, ["age"], permutations=19, rank=1, figures="none", out="a")
replicate(first, "study.toml", jobs=1)
after = state()
changed = {name: after[name] for name in before if before[name] != after[name]}
print(json.dumps(changed | ({"collector": seen[0]} if set(seen) != {gc.get_threshold()} else {})))
np.save("stack.npy", reading.networks)
"""


def test_a_script_without_a_guard_runs_once_and_is_left_as_it_was(tmp_path):
    model = {"permutations": 19, "rank": 1, "resamples": 2}
    write_cohort(
        tmp_path, participants={"covariates": ["age"]}, networks={"files": "stack.npy"}, model=model
    )
    scans = [np.loadtxt(path, delimiter=",") for path in sorted(tmp_path.glob("sub-*.csv"))]
    np.save(tmp_path / "stack.npy", scans)
    (tmp_path / "script.py").write_text(SCRIPT)
    unlimited = {name: value for name, value in os.environ.items() if name not in ONE_BLAS_THREAD}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=unlimited, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("started") == 1
    assert json.loads(done.stdout) == {}


@pytest.mark.parametrize(("imports", "limit"), [("os", "1"), ("os, numpy", "8")])
def test_the_command_line_limits_accelerate_only_in_a_process_of_its_own(imports, limit):
    code = (
        f"import {imports}; from glsnet.cli import main; main(['run', 'missing.toml']); "
        "print(os.environ['VECLIB_MAXIMUM_THREADS'])"
    )
    environment = os.environ | {"VECLIB_MAXIMUM_THREADS": "8"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.decode().strip() == limit
