"""Grids and decompositions worth keeping: from this process, else from Redis, else computed."""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from ogive.core.store.lru import Lru
from ogive.core.store.metrics import CACHE_LOOKUPS
from ogive.core.store.shared_cache import MAX_SHARED_BYTES, SharedCache

Arrays = tuple[NDArray[Any], ...]

# A release may compute differently, so releases share nothing.
_RELEASE = version("ogive")
_ENTRY_OVERHEAD = 1024
_LONGEST_HEADER = 2**16


class Cached(NamedTuple):
    """Writable C arrays that other requests share: never change them. `hit` is false if they were just computed."""

    arrays: Arrays
    hit: bool


class ArrayCache:
    """One tenant's view of the cache."""

    def __init__(self, local: Lru[Arrays], shared: SharedCache, tenant: str) -> None:
        self._local = local
        self._shared = shared
        self._tenant = tenant

    def get(self, name: str, inputs: Sequence[object], compute: Callable[[], Iterable[NDArray[Any]]]) -> Cached:
        """The numeric arrays that `compute` returns.

        `name` says what they are and labels the metrics. `inputs` must determine them: arrays, bytes, numbers,
        texts, None, and tuples or lists of those.
        """
        key = f"{name}:{_RELEASE}:{_fingerprint(inputs)}"
        arrays = self._local.get((self._tenant, key))
        if arrays is not None:
            CACHE_LOOKUPS.labels(name, "process").inc()
            return Cached(arrays, hit=True)

        stored = self._shared.get(key)
        if stored is not None:
            arrays = _decode(stored)
        else:
            arrays = tuple(np.require(np.asarray(array), requirements=["C", "W"]) for array in compute())
        size = sum(array.nbytes for array in arrays)
        self._local.put((self._tenant, key), arrays, size + _ENTRY_OVERHEAD)
        if stored is None and size < MAX_SHARED_BYTES:
            self._shared.put(key, _encode(arrays))
        CACHE_LOOKUPS.labels(name, "miss" if stored is None else "redis").inc()
        return Cached(arrays, hit=stored is not None)


def _fingerprint(inputs: Sequence[object]) -> str:
    digest = hashlib.sha256()
    for value in inputs:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest.update(f"{value.dtype.str}{value.shape}".encode())
            digest.update(np.ascontiguousarray(value).data)
        elif isinstance(value, tuple | list):
            digest.update(f"({_fingerprint(value)})".encode())
        elif value is None or isinstance(value, str | bytes | int | float | np.generic):
            digest.update(f"{value!r},".encode())
        else:
            raise TypeError(f"A {type(value).__name__} cannot be part of a cache key")
    return digest.hexdigest()[:40]


def _encode(arrays: Arrays) -> bytes:
    """A line of JSON with the types and shapes, then the raw values."""
    header = orjson.dumps([(array.dtype.str, array.shape) for array in arrays])
    return b"".join((header, b"\n", *(array.tobytes() for array in arrays)))


def _decode(stored: memoryview) -> Arrays:
    header = bytes(stored[:_LONGEST_HEADER]).partition(b"\n")[0]
    offset = len(header) + 1
    arrays = []
    for dtype, shape in orjson.loads(header):
        arrays.append(np.frombuffer(stored, dtype, math.prod(shape), offset).reshape(shape).copy())
        offset += arrays[-1].nbytes
    return tuple(arrays)
