"""What a person sees: tables on standard output; progress and warnings on standard error."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ogive.client.progress import notebook_bar, terminal_bar
from ogive.core.numerics.progress import Progress, silent

_WIDE_ENOUGH = 10_000
_DECIMALS = 3
# A number below this would be shown as 0, and gets an exponent instead.
_TINY = 0.5 * 10**-_DECIMALS


class Display:
    def __init__(self, quiet: bool, file: TextIO | None = None, most_rows: int | None = None) -> None:
        self._quiet = quiet
        self._most_rows = most_rows
        self._warned: set[str] = set()
        # A notebook asks for colours in the environment, but a `file` is for plain text.
        colours: Literal["auto"] | None = None if file else "auto"
        self._out = Console(file=file, quiet=quiet, highlight=False, force_jupyter=False, color_system=colours)
        self._err = Console(stderr=True, highlight=False)

    @contextmanager
    def progress(self, label: str) -> Iterator[Progress]:
        if self._quiet or not (self._err.is_jupyter or self._err.is_terminal):
            yield silent
            return
        bar = notebook_bar(label) if self._err.is_jupyter else terminal_bar(_safe(label), self._err)
        with bar as report:
            yield lambda fraction, message: report(fraction, _safe(message))

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._err.print(Text.assemble(("warning: ", "yellow"), _safe(message)), soft_wrap=True)

    def note(self, text: str) -> None:
        if not self._quiet:
            self._err.print(Text(_safe(text)), soft_wrap=True)

    def wrote(self, path: Path | str) -> None:
        self.note(f"Wrote {path}")

    def facts(self, facts: Mapping[str, Any]) -> None:
        shown = [f"{name.replace('_', ' ')} {_fact(value)}" for name, value in facts.items() if value is not None]
        if shown:
            self._out.print(Text(", ".join(shown)), soft_wrap=True)

    def table(self, rows: Sequence[Mapping[str, Any]], title: str = "") -> None:
        """Columns with nothing in them are left out. A wide table runs on, rather than cutting its numbers short."""
        names = list(dict.fromkeys(name for row in rows for name in row))
        names = [name for name in names if any(row.get(name) is not None for row in rows)]
        if not names:
            return
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        whole = {name for name in names if all(_is_whole(row.get(name)) for row in rows)}
        for name in names:
            numeric = any(type(row.get(name)) in (int, float) for row in rows)
            table.add_column(Text(_safe(name)), justify="right" if numeric else "left")
        for row in rows[: self._most_rows]:
            cells = [_cell(row.get(name), grouped=False, decimals=0 if name in whole else _DECIMALS) for name in names]
            table.add_row(*map(Text, cells))
        self._out.print(Text(f"\n{_safe(title)}".rstrip(" "), "bold") if title else "")
        self._out.size = (_WIDE_ENOUGH, self._out.height)
        self._out.print(table)
        if len(rows) > table.row_count:
            self._out.print(f"and {len(rows) - table.row_count:,} more rows")


def _fact(value: Any) -> str:
    return f"({_cell(value)})" if isinstance(value, dict) else _cell(value)


def _is_whole(value: Any) -> bool:
    return not isinstance(value, float) or value.is_integer()


def _cell(value: Any, grouped: bool = True, decimals: int = _DECIMALS) -> str:
    """A value as text. With `grouped`, a number has commas between its thousands."""
    grouping = "," if grouped else ""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1e}" if 0 < abs(value) < _TINY else f"{value:{grouping}.{decimals}f}"
    if isinstance(value, int):
        return f"{value:{grouping}}"
    if isinstance(value, list):
        is_matrix = any(isinstance(entry, list) and len(entry) > 1 for entry in value)
        return (" | " if is_matrix else " ").join(_cell(entry) or "-" for entry in value)
    if isinstance(value, dict):
        return " ".join(f"{_safe(name)} {_cell(entry)}" for name, entry in value.items())
    return _safe(str(value))


def _safe(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
