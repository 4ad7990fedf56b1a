import sys
import threading

import numba
import pytest

from glsnet_core import jit, limit_threads, parallel, thread_count, thread_map


class Accelerate(threading.local):
    """Apple's switch, as its documentation describes it: each thread's own, and 0 at first."""

    mode = 0

    def BLASGetThreading(self):
        return self.mode

    def BLASSetThreading(self, mode):
        self.mode = mode


@pytest.fixture
def macos(monkeypatch):
    def install(library):
        parallel._thread_pools()
        monkeypatch.setattr(parallel, "sys", type("sys", (), {"platform": "darwin"}))
        monkeypatch.setattr(parallel.ctypes, "CDLL", lambda path: library)
        monkeypatch.setattr(parallel, "thread_count", lambda: 2)
        parallel._accelerate.cache_clear()
        return library

    yield install
    parallel._accelerate.cache_clear()


def test_accelerate_is_held_to_one_thread_on_every_thread_and_then_freed(macos):
    library = macos(Accelerate())
    with parallel.serial_blas(), parallel.meanwhile(lambda: library.mode) as other:
        assert [library.mode, other(), *thread_map(lambda _: library.mode, range(3))] == [1] * 5
    assert library.mode == 0


def test_an_accelerate_without_the_switch_is_left_alone(macos):
    macos(object())
    with parallel.serial_blas():
        assert list(thread_map(abs, [-1, -2])) == [1, 2]


def test_limits_nest_and_never_raise_the_count():
    before = thread_count()
    with limit_threads(1), limit_threads(None), limit_threads(1000):
        assert thread_count() == 1
    assert thread_count() == before


def test_numbas_setting_is_obeyed():
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert thread_count() == 1
    finally:
        numba.set_num_threads(before)


def test_an_undocumented_option_is_used_only_where_numba_has_it(monkeypatch):
    assert jit._if_known(_nrt=False, _withdrawn=True) == {"_nrt": False}
    monkeypatch.setitem(sys.modules, "numba.core.cpu", None)
    assert jit._if_known(_nrt=False) == {}
