"""The ids of banks, datasets and jobs."""

import re
import secrets
import time

ID = re.compile(r"[0-9a-f]{32}")
# An id begins with so many hexadecimal digits of the time in microseconds.
_TIME_DIGITS = 14


def new_id() -> str:
    """An id that starts with the time, so that ids sort by age."""
    return f"{time.time_ns() // 1000:0{_TIME_DIGITS}x}{secrets.token_hex(9)}"


def id_time(identifier: str) -> float:
    """When `new_id` made an id, in seconds since 1970."""
    return int(identifier[:_TIME_DIGITS], 16) / 1e6
