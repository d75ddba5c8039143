"""A pool of local processes, for work that is mostly Python and so gains nothing from threads."""

import atexit
import contextlib
import functools
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import Any

from .work import Work, workers

_MOST_PROCESSES = 4  # each holds the data and its own passes
_ENVIRONMENT = {
    "SCANMAP_THREADS": "1",
    "SCANMAP_MEMORY": "160",  # a forecast, and the passes of some 25 settings over two years
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # or it would take those for a leak, and restart the worker with a warning
}
_STARTING = threading.Lock()
_IDLE_SECONDS = 120  # a process that is idle for this long ends, and gives its memory back


def _exit_with_parent(parent: int) -> None:
    """A worker ignores Ctrl-C, and ends when its parent does. On Windows it ends once it is idle."""

    def watch() -> None:
        while os.name == "nt" or os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _WhileWanted(Work):
    """A task's work in another process. Removing a marker folder cancels it, which works on every system."""

    def __init__(self, marker: str) -> None:
        super().__init__()
        self._marker = marker

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _WhileWanted, (self._marker,)

    def check(self) -> None:
        if not os.path.exists(self._marker):  # noqa: PTH110, as this is asked on every step
            self.cancel()
        super().check()


class _Processes(Executor):
    """A pool whose tasks stop as soon as nobody waits for them."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool

    def submit(self, task: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._pool.submit(task, *arguments, **keywords)

    @contextlib.contextmanager
    def work_for_tasks(self) -> Iterator[Work]:
        with tempfile.TemporaryDirectory(prefix="scanmap-running-") as marker:
            yield _WhileWanted(marker)


def process_count() -> int:
    return min(workers(), _MOST_PROCESSES)


@functools.cache
def _pool(size: int) -> Executor:
    """loky would start a pool for each of the server's threads, so one is kept here."""
    from loky import get_reusable_executor  # unlike the standard pool, it does not run the caller's script again

    return get_reusable_executor(
        size, timeout=_IDLE_SECONDS, initializer=_exit_with_parent, initargs=(os.getpid(),), env=_ENVIRONMENT
    )


atexit.register(_pool.cache_clear)  # loky complains of a pool that outlives the modules it needs


def local_processes() -> Executor | None:
    """The pool that all users share. None on one core, or where processes may not be started."""
    if workers() == 1:
        return None
    with _STARTING:
        try:
            pool = _pool(process_count())
            pool.submit(int).result()
            tempfile.gettempdir()  # fails where there is none
        except (OSError, RuntimeError):  # among them a broken pool, which the next call replaces
            _pool.cache_clear()
            return None
    return _Processes(pool)
