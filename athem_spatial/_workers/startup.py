"""A quick start for the processes that are our own: the command's, and those that run tasks."""

import atexit
import gc


def collect_garbage_rarely() -> None:
    """Searching the libraries' long-lived objects, while they load and at exit, takes a second."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
