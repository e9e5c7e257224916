"""Memory in which each API process of a server leaves notes for the others, its successor and the supervisor.

It is one file in memory, with a slot of a fixed size for each process. A note is written without a lock, which a
stopped process could hold, so it carries a checksum, and a reader that meets a half-written one reads again.
"""

import os
import struct
import time
import zlib
from contextlib import suppress
from typing import Any, Literal, NamedTuple, get_args

import orjson

Topic = Literal["state", "metrics", "access"]

_TOPICS = get_args(Topic)
# Only the pages that are written take memory.
_NOTE_BYTES = 32 * 2**20
_LENGTH_AND_CHECKSUM = struct.Struct("II")
_READINGS = 5
_SECONDS_BETWEEN_READINGS = 0.001


class Slots(NamedTuple):
    descriptor: int
    processes: int
    own: int = 0
    """The slot that this process writes."""

    def write(self, topic: Topic, note: Any) -> None:
        content = orjson.dumps(note)
        record = _LENGTH_AND_CHECKSUM.pack(len(content), zlib.crc32(content)) + content
        if len(record) <= _NOTE_BYTES:
            with suppress(OSError):
                os.pwrite(self.descriptor, record, _offset(topic, self.own))

    def read(self, topic: Topic, slot: int) -> Any:
        """The latest note on a topic, or None."""
        offset = _offset(topic, slot)
        for _ in range(_READINGS):
            head = os.pread(self.descriptor, _LENGTH_AND_CHECKSUM.size, offset)
            if not any(head):
                return None
            length, checksum = _LENGTH_AND_CHECKSUM.unpack(head)
            content = os.pread(self.descriptor, min(length, _NOTE_BYTES), offset + len(head))
            if zlib.crc32(content) == checksum:
                return orjson.loads(content)
            time.sleep(_SECONDS_BETWEEN_READINGS)
        return None


def _offset(topic: Topic, slot: int) -> int:
    return (slot * len(_TOPICS) + _TOPICS.index(topic)) * _NOTE_BYTES
