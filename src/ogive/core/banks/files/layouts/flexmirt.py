"""flexMIRT's `-prm.txt`: a line per item or group, cut by tabs, without a header.

1  label  group  dimensions  model  categories  [logit of c]  intercepts  slopes
1  label  group  dimensions  3      categories  kind of contrasts  α  slopes  kind of contrasts  γ
0  label  group  dimensions  kind   [points  range]  means  covariances (the lower triangle by rows)  [weights]
"""

import csv
import math
from typing import Any
from unicodedata import normalize

from scipy.special import expit

from ogive.core.banks.files.draft import Draft, dimension_names
from ogive.core.banks.schema import MAX_CATEGORIES, MAX_DIMENSIONS
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.tables.formats.layout import SEPARATORS, records
from ogive.core.tables.names import clean_name

_THREE_PL, _GRADED, _NOMINAL = 1, 2, 3
_TREND, _IDENTITY, _OWN_MATRIX = 0, 1, 2
_MOST_TITLES = 10


def is_flexmirt(lines: list[str]) -> bool:
    return _start(lines) is not None


def _start(lines: list[str]) -> tuple[int, str] | None:
    """The position of the first item's line and its separator, which a spreadsheet may have changed."""
    for i, line in enumerate(lines[:_MOST_TITLES]):
        cuts = {separator: _cells(line[:2000], separator) for separator in SEPARATORS}
        for separator, cells in cuts.items():
            counts = _values(cells[:6])
            if (
                len(cells) >= 8
                and cells[0] in ("1", "1.0")
                and counts
                and all(n.is_integer() and n > 0 for n in counts)
            ):
                return i, separator
        if any(len(cells) > 2 for separator, cells in cuts.items() if separator != " "):
            return None  # a header
    return None


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(records([line], separator, padded=True), [])]
    except csv.Error:
        return [line]
    return cells[: max((j + 1 for j, cell in enumerate(cells) if cell), default=0)]


def _values(cells: list[str]) -> list[float]:
    """The numbers after the label; none unless all are numbers."""
    try:
        values = [float(normalize("NFKC", cell).replace(",", ".").replace("−", "-")) for cell in cells[2:]]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []


def read_flexmirt(lines: list[str], group: int | None) -> Draft:
    start, separator = _start(lines) or (0, "\t")
    cut = ((number, _cells(line, separator)) for number, line in enumerate(lines[start:], start + 1))
    rows = [_row(cells, number) for number, cells in cut if cells]
    groups = sorted({int(values[0]) for _, _, values in rows})
    chosen = groups[0] if group is None else group
    if chosen not in groups:
        raise InvalidInputError(f"The file has no group {chosen}; it has {listed(groups)}.", "/group")
    draft = Draft(used_options={"group"})
    if group is None and len(groups) > 1:
        message = f"Of the file's {len(groups)} groups, group {chosen} was read. `group` chooses another."
        draft.notices.append(Notice("group_assumed", message))
    for is_item, label, values in rows:
        if values[0] == chosen:
            names = dimension_names(int(values[1]))
            draft.dimensions = draft.dimensions or names
            if names != draft.dimensions:
                raise InvalidInputError(f"{quoted(label)} has another number of dimensions than the first item.")
            if is_item:
                draft.items.append(_item(label, values[2:], names))
            else:
                draft.prior = _prior(label, values[2:], len(names), draft.notices)
    return draft


def _row(cells: list[str], number: int) -> tuple[bool, str, list[float]]:
    values = _values(cells)
    if cells[0] not in ("0", "1", "0.0", "1.0") or len(values) < 5:
        raise InvalidInputError(
            f"Line {number:,} of the flexMIRT file is not an item or a group with its numbers: {listed(cells, 12)}."
        )
    if not 1 <= values[1] <= MAX_DIMENSIONS:
        raise InvalidInputError(f"Line {number:,} of the flexMIRT file must have 1 to {MAX_DIMENSIONS} dimensions.")
    return cells[0][0] == "1", clean_name(cells[1]), values


def _item(label: str, values: list[float], dimensions: list[str]) -> dict[str, Any]:
    model, size, *parameters = values
    if model not in (_THREE_PL, _GRADED, _NOMINAL):
        raise InvalidInputError(
            f"Item {quoted(label)} has flexMIRT's model {model:g}; 1 (3PL), 2 (graded) and 3 (nominal) are read."
        )
    if model == _NOMINAL:
        return _nominal_item(label, size, parameters, dimensions)
    _check_count(label, size, parameters, size - 1 + len(dimensions) + (model == _THREE_PL))
    item: dict[str, Any] = {"id": label, "model": "graded" if size > 2 else "2pl"}
    if model == _THREE_PL:
        item |= {"model": "3pl", "c": float(expit(parameters.pop(0)))}
    slopes = zip(dimensions, parameters[-len(dimensions) :], strict=True)
    return item | {"intercepts": parameters[: -len(dimensions)], "slopes": {name: a for name, a in slopes if a}}


def _nominal_item(label: str, size: float, parameters: list[float], dimensions: list[str]) -> dict[str, Any]:
    """Thissen, Cai and Bock's (2010) form: the scoring values are T·α and the intercepts T·γ, for contrasts T.

    The layout is that of Cai and Houts's reader of these files, and the contrasts are those of the R package rpf.
    """
    steps = int(size) - 1
    second = 1 + steps + len(dimensions)
    if _OWN_MATRIX in (parameters[0], *parameters[second : second + 1]):
        raise InvalidInputError(
            f"Item {quoted(label)} has a contrast matrix of its own, which is not read. Put the items in a table."
        )
    _check_count(label, size, parameters, 2 * size + len(dimensions))
    if not {parameters[0], parameters[second]} <= {_TREND, _IDENTITY}:
        raise InvalidInputError(f"Item {quoted(label)} has contrasts that are neither trend (0) nor identity (1).")
    alpha, gamma = parameters[1 : 1 + steps], parameters[second + 1 :]
    scoring = _trend(alpha) if parameters[0] == _TREND else [*alpha[1:], steps * alpha[0]]
    slopes = {name: a for name, a in zip(dimensions, parameters[1 + steps : second], strict=True) if a}
    item = {"id": label, "slopes": slopes, "intercepts": _trend(gamma) if parameters[second] == _TREND else gamma}
    return item | ({"model": "gpcm"} if scoring == [*range(1, steps + 1)] else {"model": "nominal", "scoring": scoring})


def _trend(contrasts: list[float]) -> list[float]:
    """For categories 1 to K: a line, plus a Fourier sine series that is 0 at both ends."""
    steps = len(contrasts)
    return [
        round(k * contrasts[0] + sum(c * math.sin(math.pi * m * k / steps) for m, c in enumerate(contrasts)), 12)
        for k in range(1, steps + 1)
    ]


def _check_count(label: str, size: float, parameters: list[float], expected: float) -> None:
    if size not in range(2, MAX_CATEGORIES + 1):
        raise InvalidInputError(f"Item {quoted(label)} must have 2 to {MAX_CATEGORIES} categories, not {size:g}.")
    if len(parameters) != expected:
        raise InvalidInputError(f"Item {quoted(label)} has {len(parameters)} parameters, where {expected:g} are due.")


def _prior(label: str, values: list[float], size: int, notices: list[Notice]) -> dict[str, Any]:
    kind, *moments = values
    count = size + size * (size + 1) // 2
    if kind == 1 and size == 1 and len(moments) == moments[0] + 4:
        moments = moments[2:4]
        message = f"Group {quoted(label)} has an empirical histogram. The prior is a normal with its mean and variance."
        notices.append(Notice("prior_assumed", message))
    elif kind != 0 or len(moments) != count:
        raise InvalidInputError(f"Group {quoted(label)} has a distribution that is not read. Remove its line.")
    triangle = moments[size:]
    covariance = [[triangle[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in range(size)] for i in range(size)]
    return {"mean": moments[:size], "covariance": covariance}
