"""A whole run on SWU4, which is mostly figures. GLSNET_DATA names the folder that holds `swu4`."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from glsnet import load_results
from glsnet.runtime.process import collect_rarely
from glsnet.runtime.progress import Progress
from glsnet.runtime.workers import Workers
from glsnet.stages.write.figures import render

from ..studies import write_study
from .measure import Row, cohort_folder, import_time

DRAWING = "figures and the report"
# Each part of a run, by the line of progress that ends it.
_PARTS = {
    "participants:": "imports and the table",
    "fit: running": "reading the networks",
    "evidence: running": "the fit and its checks",
    "communities: running": "the tests and scores",
    "figures: drawing": "communities, tables and maps",
    "Report:": DRAWING,
}


def figures() -> Iterator[Row]:
    data = cohort_folder("swu4")
    if not data.is_dir():
        print(f"A whole run is not measured: {data} is missing.", file=sys.stderr)
        return
    unit = import_time()
    with tempfile.TemporaryDirectory() as scratch:
        study, out = write_study("swu4", data, Path(scratch)), Path(scratch, "results")
        for which, target in (("main", 2.5), ("all", 4.5)):
            runs = []
            for _ in range(2):
                shutil.rmtree(out, ignore_errors=True)
                runs.append(timed_run(study, flags=("--figures", which)))
            seconds, parts = min(runs, key=lambda run: run[0])
            work = f"`glsnet run --figures {which}` on SWU4, from an empty folder"
            yield Row(work, seconds / unit, "imports", target)
        yield Row("The same: time", seconds, "s")
        yield from (Row(f"Of that: {part}", taken, "s") for part, taken in parts.items())

        yield from _drawing(out, Path(scratch))

        before = _drawn(out)
        study.write_text(study.read_text().replace('= "Age"', '= "Age at the first scan"'))
        seconds, after = timed_run(study)[0], _drawn(out)
    redrawn = [name for name in after if after[name][0] != before[name][0]]
    needless = sum(after[name][1] == before[name][1] for name in redrawn)
    yield Row("A rerun after changing one title: redrawn", len(redrawn), f"of {len(after)} figures")
    yield Row("The same: redrawn without showing it", needless, "figures", 0)
    yield Row("The same: time", seconds, "s")


def _drawing(out: Path, scratch: Path) -> Iterator[Row]:
    """What the cache of figures and the cut-down font each save, in processor time."""
    results = load_results(out)
    collect_rarely()

    def seconds(cache: str) -> float:
        started = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            places = Path(folder, "figures"), scratch / cache
            render.save_figures(results, *places, ["png", "pdf"], Workers(1), Progress(quiet=True))
        return time.process_time() - started

    yield Row("Drawing all figures on one core", seconds("slim"), "s")
    yield Row("The same, from their cache", seconds("slim"), "s")
    with patch.object(render, "use_slim_font"):
        yield Row("The same, drawn with the whole font", seconds("whole"), "s")


def timed_run(
    study: Path, env: dict[str, str] | None = None, flags: tuple[str, ...] = ()
) -> tuple[float, dict[str, float]]:
    """Seconds in all, and for each of `_PARTS`."""
    command, parts = [sys.executable, "-m", "glsnet", "run", str(study), *flags], {}
    started = last = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=env
    ) as run:
        for line in run.stdout or []:
            for opening, part in _PARTS.items():
                if line.startswith(opening.encode()):
                    now = time.perf_counter()
                    parts[part], last = now - last, now
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    return time.perf_counter() - started, parts


def _drawn(out: Path) -> dict[str, tuple[int, bytes]]:
    """A figure that comes from the cache keeps its date."""
    files = (out / "figures").glob("*.png")
    return {file.name: (file.stat().st_mtime_ns, file.read_bytes()) for file in files}
