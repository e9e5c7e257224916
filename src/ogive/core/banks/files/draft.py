"""What a file says of its items, before the options fill in the rest."""

import re
from dataclasses import dataclass, field
from typing import Any

from ogive.core.errors import Notice


@dataclass
class Draft:
    """`items` hold the fields of `ItemSpec`, each without `model` unless the file gives it.

    `polytomous` and `scaling` are what the layout suggests where the user says nothing. `stated_scaling` is the
    file's own D.
    """

    items: list[dict[str, Any]] = field(default_factory=list)
    dimensions: list[str] | None = None
    prior: dict[str, Any] | None = None
    polytomous: str = "graded"
    scaling: float = 1.0
    stated_scaling: float | None = None
    used_options: set[str] = field(default_factory=set)
    notices: list[Notice] = field(default_factory=list)


def dimension_names(count: int) -> list[str]:
    return [f"F{d + 1}" for d in range(count)] if count > 1 else ["theta"]


def split_codes(text: str) -> list[int | str]:
    """The codes in a cell such as `1|2|3` or `A, C`."""
    parts = re.split(r"\s*[|;,]\s*", text) if re.search(r"[|;,]", text) else text.split()
    return [int(part) if re.fullmatch(r"-?[0-9]{1,9}", part) else part for part in parts]


def step_count(item: dict[str, Any]) -> int:
    steps = item.get("intercepts", item.get("b"))
    return len(steps) if isinstance(steps, list) else 1
