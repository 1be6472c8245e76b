"""Run chunks of work here, in worker processes or on a Dask cluster. The chunks never depend on which."""

import os
import pickle
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from spa_cli import __version__
from spa_cli.errors import InputError
from spa_cli.interrupts import uninterrupted

T = TypeVar("T")
Progress = Callable[[str, int], AbstractContextManager[Callable[[float], object]]]
"""From a label and a total, a context whose value is called with each amount of work done."""

CLUSTER_PATIENCE, WORKER_PATIENCE = 10.0, 60.0
"""Seconds to wait for a scheduler to answer, and for it to have a worker."""

_unpacked: dict[str, Any] = {}
_one_at_a_time = threading.Lock()
"""A Dask worker may have several threads, but neither autograd's tracer nor a tape can be shared between them."""


@contextmanager
def silent(label: str, total: int) -> Iterator[Callable[[float], object]]:
    yield lambda done: None


def _in_worker(function: Callable[[Any, Any], T], version: str, key: str, packed: bytes, chunk: Any) -> T:
    """A worker keeps what the chunks share, and with it the tapes that it has recorded."""
    if version != __version__:
        raise InputError(f"A worker has spa {__version__}, and this is {version}. Install the same on all.")
    with _one_at_a_time:
        if (shared := _unpacked.get(key)) is None:
            _unpacked.clear()
            shared = _unpacked[key] = pickle.loads(packed)
        with threadpool_limits(1):
            return function(shared, chunk)


def _follow(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, also if that is killed outright."""

    def watch() -> None:
        if sys.platform == "win32":
            import _winapi

            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _children_uninterrupted() -> Iterator[None]:
    """Workers inherit a blocked Ctrl-C, or each would print a traceback if it came while they load."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    with uninterrupted():
        for tracker in (resource_tracker, loky_tracker):
            tracker.ensure_running()  # first, as starting one lifts the block
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    cluster: str | None = None
    progress: Progress = silent

    def map(
        self,
        function: Callable[[Any, Any], T],
        shared: Any,
        chunks: Sequence[Any],
        label: str,
        sizes: Sequence[int] | None = None,
    ) -> Iterator[T]:
        """`function(shared, chunk)` for each chunk, in order. `sizes` is the amount of work in each."""
        sizes = sizes or [1] * len(chunks)
        with ExitStack() as stack:
            advance = stack.enter_context(self.progress(label, sum(sizes)))
            if self.cluster or (self.jobs > 1 and len(chunks) > 1):
                task = (function, __version__, uuid.uuid4().hex, pickle.dumps(shared))
                results = (self._on_cluster if self.cluster else self._in_processes)(task, chunks, stack)
            else:
                results = (function(shared, chunk) for chunk in chunks)
            for size, result in zip(sizes, results, strict=True):
                advance(size)
                yield result

    def require_reachable(self) -> None:
        """Refuse a cluster that does not answer, before any work is spent here."""
        if self.cluster:
            with self._client():
                pass

    def _in_processes(self, task: tuple, chunks: Sequence[Any], stack: ExitStack) -> Iterator[Any]:
        from joblib import Parallel, delayed, parallel_config
        from joblib.externals.loky import BrokenProcessPool

        stack.enter_context(parallel_config(backend="loky", inner_max_num_threads=1))
        # joblib warns of the work that an interruption wastes, as late as the collection of this generator.
        warnings.filterwarnings("ignore", r"\d+ tasks", module="joblib")
        parallel = Parallel(
            n_jobs=min(self.jobs, len(chunks)),
            return_as="generator",
            batch_size=1,
            max_nbytes=None,
            initializer=_follow,
            initargs=(os.getpid(),),
        )
        try:
            with _children_uninterrupted():
                results = parallel(delayed(_in_worker)(*task, chunk) for chunk in chunks)
                stack.callback(results.close)
            yield from results
        except BrokenProcessPool:
            raise InputError(
                f"--jobs {self.jobs}: a worker was killed, perhaps for want of memory. Try fewer."
            ) from None

    def _on_cluster(self, task: tuple, chunks: Sequence[Any], stack: ExitStack) -> Iterator[Any]:
        """Each task carries all that it needs, so the scheduler can hand a dead worker's chunks to another."""
        client = stack.enter_context(self._client())
        futures = [client.submit(_in_worker, *task, chunk, pure=False) for chunk in chunks]
        while futures:
            try:
                result = futures[0].result(timeout=CLUSTER_PATIENCE)
            except TimeoutError:
                client.wait_for_workers(1, timeout=WORKER_PATIENCE)  # with none left, the wait would have no end
            else:
                del futures[0]
                yield result

    @contextmanager
    def _client(self) -> Iterator[Any]:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError(
                "--cluster needs Dask. Install spa with its `cluster` extra: pip install '.[cluster]'"
            ) from None
        try:
            client = Client(self.cluster, timeout=CLUSTER_PATIENCE, set_as_default=False)
        except (OSError, ValueError, ImportError) as error:
            raise self._cluster_error(error) from None
        try:
            with client:
                client.wait_for_workers(1, timeout=WORKER_PATIENCE)
                yield client
        except (OSError, ImportError, KilledWorker, CancelledError) as error:
            raise self._cluster_error(error) from None

    def _cluster_error(self, error: BaseException) -> InputError:
        return InputError(
            f"--cluster {self.cluster}: {str(error).strip().rstrip('.')}. Check that a Dask scheduler listens at that "
            "address, and that it has workers with this version of spa installed."
        )


LOCAL = Workers()
