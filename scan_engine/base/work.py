"""Running long work on all cores, with progress and a way to cancel."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from .errors import CancelledError

Value = TypeVar("Value")
Progress = Callable[[str, int, int], None]

_SECONDS_BETWEEN_CHECKS = 0.1
_thread = threading.local()


def workers() -> int:
    """All the cores we may use, or `SCANMAP_THREADS`."""
    chosen = os.environ.get("SCANMAP_THREADS", "")
    if chosen.isdecimal() and int(chosen):
        return int(chosen)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def idle_workers() -> int:
    """How many threads `Work.map` would use from this thread. A task in the pool starts no further tasks."""
    return 1 if hasattr(_thread, "in_pool") else workers()


@functools.cache
def _pool(size: int) -> Executor:
    return ThreadPoolExecutor(size, "scanmap", initializer=lambda: setattr(_thread, "in_pool", True))


class Work:
    """One piece of work. Any thread may cancel it; kernels watch `stop`."""

    def __init__(self, progress: Progress | None = None, executor: Executor | None = None) -> None:
        self.stop = np.zeros(1, np.int8)
        self._progress = progress
        self.executor = executor
        self._shared: dict[int, tuple[Any, Any]] = {}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Work, ()  # another process gets a fresh one

    def cancel(self) -> None:
        self.stop[0] = 1

    def check(self) -> None:
        if self.stop[0]:
            raise CancelledError

    def report(self, label: str, done: int, total: int) -> None:
        self.check()
        if self._progress:
            self._progress(label, done, total)

    def quiet(self) -> "Work":
        """A part of this work: cancelled with it, but run here and with no progress of its own."""
        part = Work()
        part.stop = self.stop
        return part

    def on(self, executor: Executor | None) -> "Work":
        """The same work, with its tasks run by another executor."""
        moved = Work(self._progress, executor)
        moved.stop = self.stop
        return moved

    def _shared_argument(self, shared: Any) -> Any:
        """An executor with a `share` method gets large arguments once, and not with every task."""
        share = getattr(self.executor, "share", None)
        if share is None:
            return shared
        if id(shared) not in self._shared:
            self._shared[id(shared)] = shared, share(shared)
        return self._shared[id(shared)][1]

    def _for_tasks(self) -> contextlib.AbstractContextManager["Work"]:
        """An executor with a `work_for_tasks` method has its own way to stop them, since they cannot see `stop`."""
        of_executor = getattr(self.executor, "work_for_tasks", None)
        if of_executor:
            return of_executor()
        return contextlib.nullcontext(self.quiet())

    def _result(self, waiting: deque[Future[Value]]) -> Value:
        while hasattr(self.executor, "work_for_tasks") and not wait([waiting[0]], _SECONDS_BETWEEN_CHECKS).done:
            self.check()
        return waiting.popleft().result()

    def map(
        self,
        label: str,
        task: Callable[[Any, Any, "Work"], Value],
        shared: Any,
        items: Sequence[Any],
        *,
        alone: bool = False,
    ) -> Generator[Value, None, None]:
        """`task(shared, item, work)` for each item, in order. `alone` keeps the tasks out of our thread pool."""
        alone = self.executor is None and (alone or len(items) == 1 or idle_workers() == 1)
        # Few tasks wait at a time, so that stopping early wastes little and other users get their turn.
        ahead = len(items) if self.executor else workers() + 1
        waiting: deque[Future[Value]] = deque()
        with self._for_tasks() as inner:
            try:
                for done, item in enumerate(items):
                    self.report(label, done, len(items))
                    if alone:
                        yield task(shared, item, inner)
                        continue
                    executor = self.executor or _pool(workers())
                    for later in items[done + len(waiting) : done + ahead]:
                        waiting.append(executor.submit(task, self._shared_argument(shared), later, inner))
                    yield self._result(waiting)
            finally:
                for future in waiting:
                    future.cancel()
        self.check()


def batches(steps: range, samples: int) -> list[range]:
    return [range(first, min(first + samples, steps.stop)) for first in range(steps.start, steps.stop, samples)]
