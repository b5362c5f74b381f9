"""Chunks that keep their state between calls: here on Dask's threads, or on a Dask cluster.

Both classes take a function for each chunk that builds it, and one that releases a chunk.
"""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from athem_spatial._errors import AthemError, RunError, printable
from athem_spatial._workers.cluster import WORKER_SECONDS, Cluster

Result = TypeVar("Result")
Builders = Sequence[Callable[[], Any]]
Release = Callable[[Any], None]


class WorkerLost(RunError):
    pass


class ThreadedChunks:
    """A call on all chunks is a Dask graph, with a task for each."""

    def __init__(self, builders: Builders, release: Release) -> None:
        self.chunks, self._release = [build() for build in builders], release
        self._keys = [f"chunk-{index}" for index in range(len(builders))]
        self._threads = ThreadPoolExecutor(len(builders), "athem-chunk", _ignore_overflow)
        self._unstarted = 0

    def each(
        self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        if len(self.chunks) == 1:
            return [function(self.chunks[0], *arguments[0])]
        from dask.local import get_async
        from dask.task_spec import Task

        graph = {
            key: Task(key, partial(_outcome, function, chunk, own))
            for key, chunk, own in zip(self._keys, self.chunks, arguments, strict=True)
        }
        self._unstarted = len(graph)
        # None of the user's settings: a progress bar or a cache would take each stage for a job.
        options: Any = {
            "callbacks": (),
            "cache": {},
            "chunksize": 1,
            "rerun_exceptions_locally": False,
        }
        results = get_async(self._submit, len(graph), graph, self._keys, **options)  # type: ignore[no-untyped-call]
        for result in results:
            if isinstance(result, Exception):
                raise result
        return list(results)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The caller takes the last task itself, which saves waking it up afterwards."""
        self._unstarted -= 1
        if self._unstarted:
            return self._threads.submit(function, *arguments)
        done: Future[Any] = Future()
        done.set_result(function(*arguments))
        return done

    def one(self, index: int, function: Callable[..., Result], *arguments: Any) -> Result:
        return function(self.chunks[index], *arguments)

    def close(self) -> None:
        self._threads.shutdown()
        for chunk in self.chunks:
            self._release(chunk)


def _outcome(function: Callable[..., Any], chunk: Any, arguments: tuple[Any, ...]) -> Any:
    """An error is returned, since Dask would raise it while the other chunks are still at work."""
    try:
        return function(chunk, *arguments)
    except Exception as error:
        return error


def _ignore_overflow() -> None:
    """For this thread. A trial step may overflow, and is then rejected."""
    np.seterr(all="ignore")


class ChunkActor:
    """Keeps one chunk on a worker, so that the chunk never travels."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._chunk = build()

    def call(self, message: bytes) -> bytes:
        """One parcel each way: Dask would wrap every argument and every result by itself."""
        function, *arguments = pickle.loads(message)
        with np.errstate(all="ignore"):  # see `_ignore_overflow`
            return pickle.dumps(function(self._chunk, *arguments))


class ClusterChunks:
    """Each chunk is a Dask actor on a worker of its own."""

    def __init__(self, builders: Builders, release: Release, cluster: Cluster) -> None:
        client, self._release = cluster.client, release
        with _worker_failures():
            self._futures = [
                client.submit(ChunkActor, build, actor=True, workers=[worker], pure=False)
                for build, worker in zip(builders, cluster.workers, strict=False)
            ]
            actors = [future.result(timeout=WORKER_SECONDS) for future in self._futures]
            with client.as_current():  # An actor binds to the current client when it is copied.
                self._actors = [copy.copy(actor) for actor in actors]

    def each(
        self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        with _worker_failures():
            calls = [
                actor.call(pickle.dumps((function, *own)))
                for actor, own in zip(self._actors, arguments, strict=True)
            ]
            return [pickle.loads(call.result()) for call in calls]

    def one(self, index: int, function: Callable[..., Result], *arguments: Any) -> Result:
        with _worker_failures():
            call = self._actors[index].call(pickle.dumps((function, *arguments)))
            return pickle.loads(call.result())

    def close(self) -> None:
        # No write may outlive the run's lock on the store. A lost worker writes nothing.
        for actor in self._actors:
            with suppress(Exception):
                actor.call(pickle.dumps((self._release,))).result(timeout=WORKER_SECONDS)
        self._actors.clear()
        self._futures.clear()


@contextmanager
def _worker_failures() -> Iterator[None]:
    try:
        yield
    except AthemError:
        raise
    except Exception as error:  # distributed reports a lost worker in many ways
        raise WorkerLost(
            f"a worker was lost or failed ({type(error).__name__}: {printable(error, 200)}). Check "
            "that all are up, with this version of athem-spatial."
        ) from error
