"""What a file says of its items, before the options fill in the rest."""

import re
from dataclasses import dataclass, field
from typing import Any

from ogive.core.errors import InvalidInputError, Notice


@dataclass
class Draft:
    """A bank in the making."""

    # The fields of `ItemSpec`. `model` is there only if the file gives it, and `size` if it counts the categories.
    items: list[dict[str, Any]] = field(default_factory=list)
    dimensions: list[str] | None = None
    prior: dict[str, Any] | None = None
    # What the layout suggests where the user says nothing: the model of items with several steps, and D.
    polytomous: str = "graded"
    scaling: float = 1.0
    stated_scaling: float | None = None  # the file's own D
    used_options: set[str] = field(default_factory=set)  # which of `steps` and `group` had a meaning for the file
    notices: list[Notice] = field(default_factory=list)


def choose_group(count: int, group: int | None, draft: Draft) -> int:
    """The position of the group to read among a file's, which is the first unless the user gives another."""
    draft.used_options.add("group")
    if group is not None and group > count:
        raise InvalidInputError(f"The file has no group {group}; it has {count}.", "/group")
    if group is None and count > 1:
        message = f"Of the file's {count} groups, the first was read. `group` chooses another."
        draft.notices.append(Notice("group_assumed", message))
    return (group or 1) - 1


def dimension_names(count: int) -> list[str]:
    return [f"F{d + 1}" for d in range(count)] if count > 1 else ["theta"]


def symmetric(triangle: list[float], size: int) -> list[list[float]]:
    """A covariance matrix from its lower triangle by rows."""
    matrix = [[0.0] * size for _ in range(size)]
    places = ((i, j) for i in range(size) for j in range(i + 1))
    for (i, j), value in zip(places, triangle, strict=True):
        matrix[i][j] = matrix[j][i] = value
    return matrix


def split_codes(text: str) -> list[int | str]:
    """The codes in a cell such as `1|2|3` or `A, C`."""
    parts = re.split(r"\s*[|;,]\s*", text) if re.search(r"[|;,]", text) else text.split()
    return [int(part) if re.fullmatch(r"-?[0-9]{1,9}", part) else part for part in parts]


def step_count(item: dict[str, Any]) -> int:
    """One less than a drafted item's number of categories."""
    steps = item.get("intercepts", item.get("b"))
    return len(steps) if isinstance(steps, list) else 1
