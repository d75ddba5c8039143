"""Remembering results, within a limit in bytes."""

import os
import sys
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")

BUDGET_MEGABYTES = 512
"""What all the caches of one process may hold together, unless `SCANMAP_MEMORY` says otherwise."""
_ARRAY_OVERHEAD_BYTES = 200
_ENTRY_OVERHEAD_BYTES = 2000  # for the key and the bookkeeping


class cached_property(Generic[Value]):
    """Like `functools.cached_property`, without the lock that Python 3.11 shares among all instances."""

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make = make
        self.__doc__ = make.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._make.__name__, self._make(instance))


def size_of(value: Any) -> int:
    """Roughly the bytes that a value keeps alive. An object's `nbytes` is trusted, if it has one."""
    if hasattr(value, "nbytes"):
        return int(value.nbytes) + _ARRAY_OVERHEAD_BYTES
    if isinstance(value, dict):
        return sys.getsizeof(value) + sum(map(size_of, value.values()))
    if isinstance(value, list | tuple):
        return sys.getsizeof(value) + sum(map(size_of, value))
    if hasattr(value, "__dict__"):
        return size_of(vars(value))
    return sys.getsizeof(value)


class _Store:
    """Values within a limit in bytes. The least recently used are forgotten first."""

    def __init__(self, megabytes: float) -> None:
        self.values: LRUCache[Hashable, tuple[Any, int]] = LRUCache(megabytes * 2**20, lambda entry: entry[1])
        self.lock = threading.Lock()


def _budget() -> int:
    chosen = os.environ.get("SCANMAP_MEMORY", "")
    if chosen.isdecimal() and int(chosen):
        return int(chosen)
    return BUDGET_MEGABYTES


_shared = _Store(_budget())


class Memo:
    """A thread-safe cache. All caches share one budget, unless they are given `megabytes` of their own.

    A value over the limit is not kept. With `keeps_any` it is, and counts as a quarter of the limit at most.
    """

    def __init__(self, megabytes: float | None = None, *, keeps_any: bool = False) -> None:
        self._store = _shared if megabytes is None else _Store(megabytes)
        if keeps_any:
            self._size_cap = int(self._store.values.maxsize / 4)
        else:
            self._size_cap = sys.maxsize
        self._owner = object()

    def peek(self, key: Hashable) -> Any:
        with self._store.lock:
            return self._store.values.get((self._owner, key), (None,))[0]

    def put(self, key: Hashable, value: Any) -> None:
        size = min(size_of(value) + _ENTRY_OVERHEAD_BYTES, self._size_cap)
        with self._store.lock:
            if size <= self._store.values.maxsize:
                self._store.values[self._owner, key] = value, size

    def clear(self) -> None:
        with self._store.lock:
            keys: list[Any] = list(self._store.values)
            for key in keys:
                if key[0] is self._owner:
                    del self._store.values[key]

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self.peek(key)
        if value is None:
            value = make()
            self.put(key, value)
        return value


derived = Memo(keeps_any=True)
"""What the engine works out from a dataset, keyed by that dataset's token."""
