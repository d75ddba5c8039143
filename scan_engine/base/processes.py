"""A pool of local processes, for work that is mostly Python and so gains nothing from threads."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Executor

from .work import workers

_MOST_PROCESSES = 4  # each holds the data and its own passes
_IDLE_SECONDS = 120  # a process that is idle for this long ends, and gives its memory back


def _exit_with_parent(parent: int) -> None:
    """A worker ignores Ctrl-C, and ends when its parent does. On Windows it ends once it is idle."""

    def watch() -> None:
        while os.name == "nt" or os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def local_processes() -> Executor | None:
    """The pool that all users share. None on one core, or where processes may not be started."""
    if workers() == 1:
        return None
    from loky import get_reusable_executor  # unlike the standard pool, it does not run the caller's script again

    try:
        pool = get_reusable_executor(
            min(workers(), _MOST_PROCESSES),
            timeout=_IDLE_SECONDS,
            initializer=_exit_with_parent,
            initargs=(os.getpid(),),
            env={"SCANMAP_THREADS": "1"},
        )
        pool.submit(int).result()
    except (OSError, BrokenExecutor, NotImplementedError):
        return None
    return pool
