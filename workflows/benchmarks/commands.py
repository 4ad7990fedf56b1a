"""What a user waits for at the command line."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .measure import Row, command_time, import_time

_COMPILE = (
    "from glsnet_core import *; c = simulate_cohort(30, 10);"
    "GLSNet().fit(c.X, c.networks); edge_test(c.X, c.networks)"
)


def commands() -> Iterator[Row]:
    glsnet, unit = Path(sys.executable).with_name("glsnet"), "× `import numpy`"
    numpy = command_time(sys.executable, "-c", "import numpy")
    yield Row("`glsnet --help`", command_time(glsnet, "--help") / numpy, unit, 3)
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        command_time(glsnet, "demo", "--out", out, repeats=1)
        rerun = command_time(
            glsnet, "run", out / "simulated-fmri/study.toml", "--out", out / "fmri"
        )
        yield Row("A rerun with nothing changed", rerun / numpy, unit, 12)
        figures = sum(
            command_time(glsnet, "plot", out / kind, repeats=1) for kind in ("fmri", "dti")
        )
        empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(out / "numba")}
        cold, warm = (
            command_time(sys.executable, "-c", _COMPILE, repeats=1, env=empty_cache) for _ in "12"
        )
    one_import = import_time()
    yield Row("One import", one_import, "s")
    yield Row("Compilation after installing", (cold - warm) / one_import, "imports", 3)
    yield Row("The same", (cold - warm) / figures, "× the demo's figures", 1)
