"""A process's own cache, bounded by the total weight of what it holds."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Lru(Generic[Value]):
    """Drops the least recently used values once their weights pass `capacity`. Safe across threads."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._weight = 0
        self._values: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Value | None:
        with self._lock:
            if key not in self._values:
                return None
            self._values.move_to_end(key)
            value, _ = self._values[key]
            return value

    def keys(self) -> list[Any]:
        with self._lock:
            return list(self._values)

    def values(self) -> list[Value]:
        with self._lock:
            return [value for value, _ in self._values.values()]

    def put(self, key: Hashable, value: Value, weight: int = 1) -> None:
        if weight > self._capacity:
            return
        with self._lock:
            if key in self._values:
                self._drop(key)
            self._values[key] = value, weight
            self._weight += weight
            while self._weight > self._capacity:
                self._drop(next(iter(self._values)))

    def discard(self, is_unwanted: Callable[[Any, Value], bool]) -> None:
        """Drop the values for whose key and value the test is true."""
        with self._lock:
            for key in [key for key, (value, _) in self._values.items() if is_unwanted(key, value)]:
                self._drop(key)

    def _drop(self, key: Hashable) -> None:
        _, weight = self._values.pop(key)
        self._weight -= weight
