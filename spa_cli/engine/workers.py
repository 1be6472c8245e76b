"""Run chunks of work here, in worker processes or on a Dask cluster. The chunks never depend on which."""

import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from spa_cli.errors import InputError

T = TypeVar("T")
Progress = Callable[[str, int], AbstractContextManager[Callable[[float], object]]]
"""From a label and a total, a context whose value is called with each amount of work done."""

_unpacked: dict[str, Any] = {}


@contextmanager
def silent(label: str, total: int) -> Iterator[Callable[[float], object]]:
    yield lambda done: None


def _in_worker(function: Callable[[Any, Any], T], key: str, packed: bytes, chunk: Any) -> T:
    """A worker keeps what the chunks share, and with it the tapes that it has recorded."""
    if (shared := _unpacked.get(key)) is None:
        _unpacked.clear()
        shared = _unpacked[key] = pickle.loads(packed)
    with threadpool_limits(1):
        return function(shared, chunk)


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
                task = (function, uuid.uuid4().hex, pickle.dumps(shared))
                results = (self._on_cluster if self.cluster else self._in_processes)(task, chunks, stack)
            else:
                results = (function(shared, chunk) for chunk in chunks)
            for size, result in zip(sizes, results, strict=True):
                advance(size)
                yield result

    def _in_processes(self, task: tuple, chunks: Sequence[Any], stack: ExitStack) -> Iterator[Any]:
        from joblib import Parallel, delayed, parallel_config

        stack.enter_context(parallel_config(backend="loky", inner_max_num_threads=1))
        parallel = Parallel(n_jobs=self.jobs, return_as="generator", batch_size=1, max_nbytes=None)
        return parallel(delayed(_in_worker)(*task, chunk) for chunk in chunks)

    def _on_cluster(self, task: tuple, chunks: Sequence[Any], stack: ExitStack) -> Iterator[Any]:
        """Each task carries all that it needs, so the scheduler can hand a dead worker's chunks to another."""
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError(
                "--cluster needs Dask. Install spa with its `cluster` extra: pip install '.[cluster]'"
            ) from None
        try:
            client = stack.enter_context(Client(self.cluster, timeout=10, set_as_default=False))
            client.wait_for_workers(1, timeout=60)
            futures = [client.submit(_in_worker, *task, chunk, pure=False) for chunk in chunks]
            while futures:
                yield futures.pop(0).result()
        except (OSError, ValueError, ImportError, KilledWorker) as error:
            raise InputError(
                f"--cluster {self.cluster}: {error}. Check that a Dask scheduler listens at that address, and that "
                "it has workers with this version of spa installed."
            ) from None


LOCAL = Workers()
