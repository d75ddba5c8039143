"""Letting one piece of work run at a time, in short slices.

Threads that share Python's lock slow each other down about threefold, and all finish late. When they take turns, each
has all the cores for its kernels, and a first reply need not wait for other users' later ones.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

SLICE_SECONDS = 0.3
_URGENT, _LATER = range(2)


class WorkQueue:
    """Gives turns to pieces of work: urgent ones first, and otherwise in order of arrival."""

    def __init__(self) -> None:
        self._queue: dict[object, int] = {}  # in order of arrival, with each one's urgency
        self._front: object = None
        self._slice_ends = 0.0
        self._changed = threading.Condition()

    @property
    def length(self) -> int:
        """How many pieces of work are running or waiting."""
        return len(self._queue)

    @contextlib.contextmanager
    def place(self, is_urgent: bool) -> Iterator[Callable[[], None]]:
        """Yields a function for the work to call often, which returns once it is its turn."""
        ticket = object()
        with self._changed:
            self._queue[ticket] = _URGENT if is_urgent else _LATER
        try:
            self._wait(ticket)
            yield lambda: self._wait(ticket)
        finally:
            with self._changed:
                del self._queue[ticket]
                self._changed.notify_all()

    def _wait(self, ticket: object) -> None:
        with self._changed:
            while self._whose_turn() is not ticket:
                self._changed.wait(self._slice_ends - time.monotonic())

    def _whose_turn(self) -> object:
        """Work whose slice is over goes to the back, even if it is busy or blocked, so it cannot hold up the rest."""
        now = time.monotonic()
        if now >= self._slice_ends and self._front in self._queue:
            del self._queue[self._front]
            self._queue[self._front] = _LATER
            self._front = None
        first = min(self._queue, key=self._queue.__getitem__)
        if first is not self._front:
            self._front = first
            self._slice_ends = now + SLICE_SECONDS
            self._changed.notify_all()
        return first
