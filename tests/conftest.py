import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import glsnet
from glsnet.stages.write.figures import render as figures

from .helpers import ROOT, write_cohort

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a long statistical run, which `make test` leaves out")


def _skip_unless_required(what, reason):
    if what in os.environ.get("GLSNET_REQUIRE", "").split(","):
        pytest.fail(f"GLSNET_REQUIRE asks for {what}, but {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("GLSNET_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        _skip_unless_required("data", "the real cohorts are not there; set GLSNET_DATA")
    return folder


@pytest.fixture(scope="session")
def chromium():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if found is None:
        _skip_unless_required("browser", "Chromium is not on the PATH")
    return found


@pytest.fixture(autouse=sys.platform == "win32")
def without_links(tmp_path, monkeypatch):
    """After `tmp_path`, which pytest makes with a link of its own."""
    reason = "Windows lets few users make symbolic links, and Wine none"
    monkeypatch.setattr(Path, "symlink_to", lambda *given: pytest.skip(reason))


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing is most of a run, and most tests are about something else."""
    monkeypatch.setattr(figures, "panels", lambda results, **rule: [])


@pytest.fixture
def study(tmp_path):
    return write_cohort(tmp_path / "data")


@pytest.fixture
def run(tmp_path, no_figures):
    return lambda study, **options: glsnet.run(study, tmp_path / "out", **{"quiet": True} | options)
