"""Remembering results, within a limit in bytes."""

import sys
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")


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
        return int(value.nbytes) + 200
    if isinstance(value, dict):
        return sys.getsizeof(value) + sum(map(size_of, value.values()))
    if isinstance(value, list | tuple):
        return sys.getsizeof(value) + sum(map(size_of, value))
    return size_of(vars(value)) if hasattr(value, "__dict__") else sys.getsizeof(value)


class Memo:
    """A thread-safe store that forgets the least recently used values first.

    A value over the limit is not kept; with `keeps_any`, it is kept in place of nearly all the others.
    """

    def __init__(self, megabytes: float, *, keeps_any: bool = False) -> None:
        self._size_cap = int(0.99 * megabytes * 2**20) if keeps_any else sys.maxsize
        self._values: LRUCache[Hashable, tuple[Any, int]] = LRUCache(megabytes * 2**20, lambda entry: entry[1])
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> Any:
        with self._lock:
            return self._values.get(key, (None,))[0]

    def put(self, key: Hashable, value: Any) -> None:
        size = min(size_of(value) + 2000, self._size_cap)  # 2000 for the key and the bookkeeping
        with self._lock:
            if size <= self._values.maxsize:
                self._values[key] = value, size

    def clear(self) -> None:
        with self._lock:
            self._values.clear()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self.peek(key)
        if value is None:
            value = make()
            self.put(key, value)
        return value


derived = Memo(400)
"""What the engine works out from a dataset, keyed by that dataset's token."""
