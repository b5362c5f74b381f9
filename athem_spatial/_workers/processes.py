"""Processes on this computer, of which one may end without harm to the others."""

import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import psutil

from athem_spatial._workers.startup import collect_garbage_rarely

Result = TypeVar("Result")


class ProcessLost(Exception):
    pass


class Processes:
    """One for each call that is under way. Each has a pool of its own, since a killed process
    breaks its whole pool. Loky's, unlike the standard ones, do not run the user's script again."""

    def __init__(self) -> None:
        self._idle: list[Any] = []
        self._busy: list[Any] = []
        self._is_closed = False
        self._lock = threading.Lock()

    @property
    def count(self) -> int:
        return len(self._idle) + len(self._busy)

    def call(self, function: Callable[[], Result]) -> Result:
        from loky import ProcessPoolExecutor

        with self._lock:
            if self._is_closed:
                raise ProcessLost("stopped")
            if not self._idle:
                start = {"initializer": _begin, "initargs": (os.getpid(),)}
                self._idle.append(ProcessPoolExecutor(1, **start))
            self._busy.append(pool := self._idle.pop())
            future = pool.submit(function)
        error = future.exception()
        with self._lock:
            self._busy.remove(pool)
            if error is None:
                self._idle.append(pool)
                return future.result()
        pool.shutdown()
        raise ProcessLost(type(error).__name__) from error

    def close(self) -> None:
        """Those that are still at work are killed."""
        with self._lock:
            self._is_closed, idle, busy = True, list(self._idle), list(self._busy)
        for pool in busy + idle:
            pool.shutdown(kill_workers=pool in busy)


def _begin(parent: int) -> None:
    collect_garbage_rarely()
    _leave_with(parent)


def _leave_with(parent: int) -> None:
    """End this process when the one that started it is killed, or it would keep a store locked."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all; the starter deals with it.
    starter = psutil.Process(parent)

    def watch() -> None:
        try:
            while starter.is_running() and starter.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
