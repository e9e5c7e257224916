"""Results as JSON."""

from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel


def dump_json(content: Any) -> bytes:
    """JSON from dicts, lists, dataclasses, models and NumPy arrays. NaN and infinities become null."""
    return orjson.dumps(content, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be written as JSON")
