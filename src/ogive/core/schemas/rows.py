"""A result's lists of rows, made flat for a table."""

from typing import Any

Json = dict[str, Any]

# The first of these that a result has is its main table.
_MAIN_LISTS = ("parameters", "coefficients", "rows", "scores", "statistics", "items")


def is_list_of_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def lists_of_rows(result: Json) -> dict[str, list[Json]]:
    return {name: value for name, value in result.items() if name != "warnings" and is_list_of_rows(value)}


def flat_row(row: Json, prefix: str = "") -> Json:
    """A row with one value in each cell. Nested lists of rows are left to the result in JSON."""
    flat: Json = {}
    for name, value in row.items():
        if isinstance(value, dict):
            flat |= flat_row(value, f"{prefix}{name}_")
        elif not isinstance(value, list):
            flat[prefix + name] = value
        elif value and all(isinstance(entry, str) for entry in value):
            flat[prefix + name] = ", ".join(value)
        elif len(value) == 1 and not isinstance(value[0], dict):
            flat |= flat_row({name: value[0]}, prefix)
        elif not is_list_of_rows(value):
            flat |= flat_row({f"{name}_{k}": entry for k, entry in enumerate(value, 1)}, prefix)
    return flat


def main_list(lists: dict[str, list[Json]]) -> str | None:
    """The name of the list that stands for the whole result."""
    return next((name for name in (*_MAIN_LISTS, *lists) if name in lists), None)
