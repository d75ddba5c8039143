"""Records and arrays as JSON and raw numbers. Unlike a pickle, such a file can name no code to run."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_PLAIN = (type(None), bool, int, float, str)
_HEADER_BYTES = 8  # the length of the JSON comes first


class _Writer:
    """An object that is held twice is written once, and then by its number."""

    def __init__(self, kinds: Iterable[type]) -> None:
        self.kinds = set(kinds)
        self.size = 0
        self.numbers: list[Any] = []
        self.seen: dict[int, int] = {}
        self.alive: list[Any] = []  # so that no id is used again

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype.kind not in "biuf":
            raise TypeError(array.dtype)
        self.numbers.append(np.ascontiguousarray(array).ravel().view(np.uint8))
        self.size += array.nbytes
        return [array.dtype.str, array.shape, self.size - array.nbytes]

    def node(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if isinstance(value, np.generic):
            return ["scalar", value.dtype.str, value.item()]
        if id(value) in self.seen:
            return ["again", self.seen[id(value)]]
        if kind is np.ndarray:
            encoded = ["array", *self._array(value)]
        elif kind is dict:
            encoded = ["dict", *(self.node(part) for pair in value.items() for part in pair)]
        elif kind in _COLLECTIONS.values() or (kind in self.kinds and isinstance(value, tuple)):
            encoded = [kind.__name__, *map(self.node, value)]
        elif kind in self.kinds:
            encoded = [kind.__name__, {name: self.node(part) for name, part in vars(value).items()}]
        else:
            raise TypeError(kind)
        self.seen[id(value)] = len(self.alive)
        self.alive.append(value)
        return encoded


def as_plain_data(value: Any, kinds: Iterable[type]) -> list[Any]:
    """The pieces of a file, to be written end to end. `kinds` are the classes that it may hold."""
    writer = _Writer(kinds)
    text = json.dumps(writer.node(value), separators=(",", ":")).encode()
    return [len(text).to_bytes(_HEADER_BYTES), text, *writer.numbers]


def from_plain_data(content: memoryview, kinds: Iterable[type]) -> Any:
    json_end = _HEADER_BYTES + int.from_bytes(content[:_HEADER_BYTES])
    classes = {kind.__name__: kind for kind in kinds}
    numbers = content[json_end:]
    made: list[Any] = []

    def value(node: Any) -> Any:
        if type(node) is not list:
            return node
        name = node[0]
        if name == "again":
            return made[node[1]]
        parts = node[1:]
        if name == "scalar":
            return np.dtype(parts[0]).type(parts[1])
        if name == "array":
            dtype, shape, offset = parts
            decoded: Any = np.frombuffer(numbers, dtype, math.prod(shape), offset).reshape(shape).copy()
        elif name == "dict":
            items = list(map(value, parts))
            decoded = dict(zip(items[::2], items[1::2], strict=True))
        elif name in _COLLECTIONS:
            decoded = _COLLECTIONS[name](map(value, parts))
        elif issubclass(classes[name], tuple):
            decoded = classes[name](*map(value, parts))
        else:
            decoded = object.__new__(classes[name])
            vars(decoded).update({field: value(part) for field, part in parts[0].items()})
        made.append(decoded)
        return decoded

    return value(json.loads(bytes(content[_HEADER_BYTES:json_end])))
