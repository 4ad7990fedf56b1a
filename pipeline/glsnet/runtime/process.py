"""Who may change a process: a library call leaves its caller's as it found it.

The command line and the workers own their processes, and tune them.
"""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])

# Each library reads its variable once, as it loads. Before macOS 15, Apple's Accelerate (VECLIB)
# can be limited in no other way.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# About one figure's objects, so that finished figures are still freed as drawing goes on.
_COLLECTOR_THRESHOLDS = (50_000, 1, 10)

_calls_under_way: list[object] = []
_after_last_call: list[Callable[[], None]] = []


def collect_rarely() -> None:
    """Importing and drawing make many objects, and little garbage to search them for."""
    gc.set_threshold(*_COLLECTOR_THRESHOLDS)


def prepare_command_line() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page, which has no "≤".
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    if "numpy" in sys.modules:  # so a program has called `main`, and the process is its own
        return
    os.environ.update(ONE_BLAS_THREAD)
    collect_rarely()
    # At exit Python would search every library's objects for garbage, several times.
    atexit.register(gc.freeze)


@contextmanager
def leaving_no_trace() -> Iterator[None]:
    """Around a library call. Calls may nest, or overlap in threads."""
    import multiprocessing

    _calls_under_way.append(call := object())
    # Starting a worker fixes the method, after which the caller could no longer choose one.
    if multiprocessing.get_start_method(allow_none=True) is None:
        after_the_call(lambda: multiprocessing.set_start_method(None, force=True))
    try:
        with warnings.catch_warnings():
            yield
    finally:
        _calls_under_way.remove(call)
        while _after_last_call and not _calls_under_way:
            _after_last_call.pop()()


def after_the_call(clean_up: Callable[[], None]) -> None:
    if clean_up not in _after_last_call:
        _after_last_call.append(clean_up)


def cached_during_the_call(function: Function) -> Function:
    """Keep the latest result, until the library call ends.

    For a file's content: it may be large, and Windows lets nobody replace a file that is mapped.
    """
    cached = lru_cache(1)(function)

    def remembering(*arguments: object) -> object:
        after_the_call(cached.cache_clear)
        return cached(*arguments)

    return cast(Function, remembering)
