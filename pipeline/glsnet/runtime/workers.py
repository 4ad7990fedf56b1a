"""Where independent pieces of work run: here, in local processes, or on a Dask cluster.

Local processes are loky's. They start afresh on every system, and do not import the caller's
script, which therefore needs no `__main__` guard.
"""

import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from .limits import explaining_lack_of_memory
from .messages import WORKER_RESTARTED, InputError
from .process import ONE_BLAS_THREAD, after_the_call, collect_rarely, leaving_no_trace

# Like the built-in map.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Workers:
    """Each map yields results in order, and they do not depend on where the work ran."""

    jobs: int
    client: Any = None
    standby: Any = None

    @contextmanager
    def standing_by(self, module: str) -> Iterator["Workers"]:
        """Start one of `map_sharing`'s processes now, to import `module` while this one does."""
        if self.jobs == 1 or module in sys.modules:
            yield self
            return
        with _process() as standby:
            standby.submit(_load, module)
            yield replace(self, standby=standby)

    def compile_ahead(self, edges: str) -> None:
        """After installing, have the process that stands by compile while this one reads."""
        from glsnet_core import is_compiled
        from glsnet_core.analysis import compile_kernels

        if self.standby and not is_compiled(edges):
            self.standby.submit(compile_kernels, edges)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """For work in Python: on the cluster if there is one, otherwise in local processes."""
        if self.client is not None:
            return self._on_cluster(function, items)
        from joblib import Parallel, delayed, parallel_config

        if self.jobs > 1:
            after_the_call(_end_pool)
        with parallel_config(
            "loky", inner_max_num_threads=1, initializer=_prepare_worker, initargs=(os.getpid(),)
        ):
            pool = Parallel(self.jobs, return_as="generator")
        return _explaining_deaths(
            pool(delayed(function)(item) for item in items), BrokenExecutor, "fewer --jobs"
        )

    def map_sharing(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """For a few seconds of work in Python, never on the cluster.

        This process takes a share, and so works while the others are still importing.
        """
        if self.jobs == 1:
            return map(function, items)
        return _explaining_deaths(self._share(function, items), BrokenExecutor, "fewer --jobs")

    def map_threaded(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """For work that releases the GIL: on the cluster if there is one, otherwise on threads."""
        if self.client is not None:
            return self._on_cluster(function, items)
        from glsnet_core import thread_map

        return thread_map(function, items)

    def _share(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        free: SimpleQueue[Any] = SimpleQueue()

        def run(item: Any) -> Any:
            other = free.get()
            try:
                return other.submit(function, item).result() if other else function(item)
            finally:
                free.put(other)

        with ThreadPoolExecutor(self.jobs) as threads, ExitStack() as started:
            free.put(None)
            for k in range(self.jobs - 1):
                free.put(
                    self.standby if self.standby and not k else started.enter_context(_process())
                )
            yield from threads.map(run, items)

    def _on_cluster(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        from distributed import KilledWorker

        return _explaining_deaths(
            self._submit(function, items), KilledWorker, "workers with more memory"
        )

    def _submit(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        # Sent once, as a task: unlike scattered data, a task survives the loss of its worker.
        shared = self.client.submit(_unwrap, _Opaque(function), pure=False)
        pending: deque[Any] = deque()
        window = 4 * max(sum(self.client.nthreads().values()), 4)
        try:
            for item in items:
                pending.append(self.client.submit(_call, shared, _Opaque(item), pure=False))
                if len(pending) > window:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            self.client.cancel([shared, *pending])


@contextmanager
def _process() -> Iterator[Any]:
    from joblib.externals.loky import ProcessPoolExecutor

    other = ProcessPoolExecutor(
        1, initializer=_prepare_worker, initargs=(os.getpid(),), env=ONE_BLAS_THREAD
    )
    try:
        yield other
    finally:
        # It holds nothing, and an orderly exit takes a while.
        other.shutdown(kill_workers=True)


def _end_pool() -> None:
    """joblib would keep its processes for minutes, with their memory and their mapped files."""
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def _load(module: str) -> None:
    import_module(module)


def _explaining_deaths(
    results: Iterable[Any], death: type[Exception], remedy: str
) -> Iterator[Any]:
    try:
        yield from results
    except death as error:
        raise InputError(
            f"A worker process was killed, most likely for want of memory. Run again with "
            f"{remedy}; finished stages are kept."
        ) from error


def _prepare_worker(parent: int) -> None:
    import psutil

    collect_rarely()

    def watch() -> None:
        """If the run is killed, its workers would otherwise linger for minutes."""
        with suppress(psutil.Error):
            run = psutil.Process(parent)
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Opaque:
    """Keeps Dask from taking a dataclass or tuple apart to look for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unwrap(wrapped: _Opaque) -> Any:
    return wrapped.content


def _call(function: Callable[[Any], Any], item: _Opaque) -> Any:
    """Dask gives a task one core. It would otherwise start a thread for each that the node has."""
    from glsnet_core import limit_threads
    from glsnet_core.analysis import serial_blas

    with limit_threads(1), serial_blas():
        return function(item.content)


@contextmanager
def start_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Hold this process to `jobs` cores, and connect to the scheduler if there is one."""
    from glsnet_core import limit_threads, thread_count
    from glsnet_core.analysis import serial_blas

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more; got {jobs}.")
    jobs = min(jobs or thread_count(), thread_count())
    with leaving_no_trace(), explaining_lack_of_memory(), limit_threads(jobs), serial_blas():
        warnings.filterwarnings("ignore", WORKER_RESTARTED)
        if scheduler is None:
            yield Workers(jobs)
        else:
            with _connect(scheduler) as client:
                yield Workers(jobs, client)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install ".[cluster]"'
        ) from error
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error
