"""Chunks that keep their state between calls: here on Dask's threads, or on a Dask cluster.

Both classes take a function for each chunk that builds it, and one that releases a chunk.
"""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from athem_spatial._errors import AthemError, RunError, printable
from athem_spatial._workers.cluster import WORKER_SECONDS, Cluster
from athem_spatial._workers.threads import AwakeThread

Result = TypeVar("Result")
Builders = Sequence[Callable[[], Any]]
Release = Callable[[Any], None]


class WorkerLost(RunError):
    pass


class ThreadedChunks:
    """A call on all chunks is a Dask graph, with a task for each."""

    def __init__(self, builders: Builders, release: Release) -> None:
        self.chunks, self._release = [build() for build in builders], release
        self._threads = [AwakeThread() for _ in builders[1:]]
        self._unused: list[AwakeThread] = []

    def each(
        self, function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        if len(self.chunks) == 1:
            return [function(self.chunks[0], *arguments[0])]
        self._function, self._arguments, self._unused = function, arguments, self._threads.copy()
        results = self._compute()
        for result in results:
            if isinstance(result, Exception):
                raise result
        return list(results)

    @cached_property
    def _compute(self) -> Callable[[], Any]:
        """The graph is made once, since the threads are idle while it is made."""
        from dask.local import get_async
        from dask.task_spec import Task

        keys = [f"chunk-{index}" for index in range(len(self.chunks))]
        graph = {key: Task(key, self._outcome, index) for index, key in enumerate(keys)}
        # None of the user's settings: a progress bar or a cache would take each stage for a job.
        options: Any = {"callbacks": (), "chunksize": 1, "rerun_exceptions_locally": False}
        return lambda: get_async(self._submit, len(keys), graph, keys, cache={}, **options)  # type: ignore[no-untyped-call]

    def _outcome(self, index: int) -> Any:
        """An error is returned, since Dask would raise it while other chunks are still at work."""
        try:
            return self._function(self.chunks[index], *self._arguments[index])
        except Exception as error:
            return error

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The caller takes the last task itself, which saves waking it up afterwards."""
        if self._unused:
            return self._unused.pop().submit(function, *arguments)
        done: Future[Any] = Future()
        for thread in self._threads:
            thread.start()
        done.set_result(function(*arguments))
        for thread in self._threads:
            thread.linger_until_finished()
        return done

    def one(self, index: int, function: Callable[..., Result], *arguments: Any) -> Result:
        return function(self.chunks[index], *arguments)

    def close(self) -> None:
        for thread in self._threads:
            thread.close()
        vars(self).pop("_compute", None)  # a cycle, which would keep the chunks in memory
        for chunk in self.chunks:
            self._release(chunk)


class ChunkActor:
    """Keeps one chunk on a worker, so that the chunk never travels."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._chunk = build()

    def call(self, message: bytes) -> bytes:
        """One parcel each way: Dask would wrap every argument and every result by itself."""
        function, *arguments = pickle.loads(message)
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then rejected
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
