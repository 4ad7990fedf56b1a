"""Threads over blocks of edges.

Blocks are cut by the size of the data, never by the number of threads, and BLAS is held to one
thread meanwhile. So the two never compete, and no result depends on the thread count.
"""

import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, Protocol, TypeVar

import joblib
import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


class Mapper(Protocol):
    """Like the built-in map: results come in the order of the items."""

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item], /
    ) -> Iterable[Result]: ...


_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0
_this_thread = threading.local()
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_BLAS_THREADING_SINGLE_THREADED = 1


@cache
def _usable_cpus() -> int:
    return int(joblib.cpu_count())


def _granted_cpus() -> int:
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(1, min(_usable_cpus(), int(slurm))) if slurm.isdigit() else _usable_cpus()


def _numba_threads() -> int:
    """Numba would start its own pool to answer, and fix how the program may start processes."""
    try:
        numba.threading_layer()
    except ValueError:  # not started, so its setting is still the first
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return int(numba.get_num_threads())


def thread_count() -> int:
    """Say how many threads glsnet uses.

    Returns
    -------
    int
        The least that Numba's setting, the container and SLURM allow.
    """
    granted = min(_numba_threads(), _granted_cpus())
    return min(granted, getattr(_this_thread, "limit", None) or granted)


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Limit the threads inside a ``with`` block, and restore the setting afterwards.

    Parameters
    ----------
    count : int or None
        The most threads to use. None changes nothing.

    Yields
    ------
    None
        Once the limit is set.

    Examples
    --------
    >>> from glsnet_core import limit_threads, thread_count
    >>> with limit_threads(1):
    ...     thread_count()
    1
    """
    if count is not None and count < 0:
        raise ValueError(f"The number of threads must be 1 or more; got {count}.")
    before = getattr(_this_thread, "limit", None)
    _this_thread.limit = min(filter(None, (count, before)), default=None)
    try:
        yield
    finally:
        _this_thread.limit = before


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl does not know. Its switch came with macOS 15."""
    with suppress(OSError):
        if sys.platform == "darwin" and hasattr(
            library := ctypes.CDLL(_ACCELERATE), "BLASSetThreading"
        ):
            return library
    return None


@contextmanager
def _serial_accelerate() -> Iterator[None]:
    """Unlike the other libraries' setting, this one is each thread's own."""
    with ExitStack() as restore:
        if library := _accelerate():
            restore.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(_BLAS_THREADING_SINGLE_THREADED)
        yield


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is global, so the last user to leave restores it."""
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        with _serial_accelerate():
            yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


def _mark_as_worker() -> None:
    _this_thread.is_worker = True
    if library := _accelerate():
        library.BLASSetThreading(_BLAS_THREADING_SINGLE_THREADED)


def _threads_to_spread_over() -> int:
    return 1 if getattr(_this_thread, "is_worker", False) else thread_count()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Map on threads, with only a few items in memory at a time. It is the default `mapper`.

    Parameters
    ----------
    function : callable
        Called with each item.
    items : iterable
        Read only a little ahead of the results.

    Yields
    ------
    object
        Each result, in the order of the items.

    Examples
    --------
    >>> from glsnet_core import thread_map
    >>> list(thread_map(abs, [-1, 2, -3]))
    [1, 2, 3]
    """
    threads = _threads_to_spread_over()
    if threads == 1 or (isinstance(items, list) and len(items) < 2):
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads, initializer=_mark_as_worker) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def meanwhile(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Give `work` the cores that the block leaves idle. Yields the function that waits for it."""
    threads = _threads_to_spread_over()
    if threads == 1:
        yield work
        return

    def limited() -> Result:
        with limit_threads(threads), _serial_accelerate():
            return work()

    pool = ThreadPoolExecutor(1)
    try:
        yield pool.submit(limited).result
    finally:
        # An interrupt should not wait for it.
        pool.shutdown(wait=False)
