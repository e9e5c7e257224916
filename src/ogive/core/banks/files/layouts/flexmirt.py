"""flexMIRT's `-prm.txt`: a line per item or group, cut by tabs, without a header.

1  label  group  dimensions  model  categories  [logit of c]  intercepts  slopes
1  label  group  dimensions  3      categories  kind of contrasts  α  slopes  kind of contrasts  γ
0  label  group  dimensions  kind   [points  range]  means  covariances (the lower triangle by rows)  [weights]
"""

import math
from typing import Any, NamedTuple

from scipy.special import expit

from ogive.core.banks.files.draft import Draft, dimension_names, symmetric
from ogive.core.banks.files.lines import cells_of, numbers_in
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import MAX_CATEGORIES, MAX_DIMENSIONS
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.tables.formats.separators import SEPARATORS
from ogive.core.tables.names import clean_name

# flexMIRT's codes for models, contrasts and distributions.
_THREE_PL, _GRADED, _NOMINAL = 1, 2, 3
_TREND, _IDENTITY, _OWN_MATRIX = 0, 1, 2
_NORMAL, _HISTOGRAM = 0, 1

_MOST_TITLES = 10
_LONGEST_FIRST_LINE = 2000
# The shortest lines: an item with one intercept and one slope, and a group with a mean and a variance.
_FEWEST_ITEM_CELLS = 8
_FEWEST_NUMBERS = 5
# Sines leave errors in the last digits, which would hide that a trend's values are whole numbers.
_TREND_DECIMALS = 12


class _Line(NamedTuple):
    is_item: bool
    label: str
    group: float
    dimensions: int
    values: list[float]  # all that follows the number of dimensions


def is_flexmirt(lines: list[str]) -> bool:
    return _start(lines) is not None


def read_flexmirt(lines: list[str], options: ItemFileOptions) -> Draft:
    group = options.group
    start, separator = _start(lines) or (0, "\t")
    parsed = []
    for number, text in enumerate(lines[start:], start + 1):
        if cells := cells_of(text, separator):
            parsed.append(_parse(cells, number))

    groups = sorted({int(line.group) for line in parsed})
    chosen = groups[0] if group is None else group
    if chosen not in groups:
        raise InvalidInputError(f"The file has no group {chosen}; it has {listed(groups)}.", "/group")
    draft = Draft(used_options={"group"})
    if group is None and len(groups) > 1:
        message = f"Of the file's {len(groups)} groups, group {chosen} was read. `group` chooses another."
        draft.notices.append(Notice("group_assumed", message))

    for line in parsed:
        if line.group != chosen:
            continue
        names = dimension_names(line.dimensions)
        draft.dimensions = draft.dimensions or names
        if names != draft.dimensions:
            raise InvalidInputError(f"{quoted(line.label)} has another number of dimensions than the first item.")
        if line.is_item:
            draft.items.append(_item(line, names))
        else:
            draft.prior = _prior(line, draft.notices)
    return draft


def _start(lines: list[str]) -> tuple[int, str] | None:
    """The position of the first item's line and its separator, which a spreadsheet may have changed."""
    for i, line in enumerate(lines[:_MOST_TITLES]):
        cuts = {separator: cells_of(line[:_LONGEST_FIRST_LINE], separator) for separator in SEPARATORS}
        for separator, cells in cuts.items():
            if _is_item_line(cells):
                return i, separator
        if any(len(cells) > 2 for separator, cells in cuts.items() if separator != " "):
            return None  # a header
    return None


def _is_item_line(cells: list[str]) -> bool:
    if len(cells) < _FEWEST_ITEM_CELLS or cells[0] not in ("1", "1.0"):
        return False
    counts = numbers_in(cells[2:6])  # group, dimensions, model, categories
    return bool(counts) and all(count.is_integer() and count > 0 for count in counts)


def _parse(cells: list[str], number: int) -> _Line:
    numbers = numbers_in(cells[2:])
    if cells[0] not in ("0", "1", "0.0", "1.0") or len(numbers) < _FEWEST_NUMBERS:
        raise InvalidInputError(
            f"Line {number:,} of the flexMIRT file is not an item or a group with its numbers: {listed(cells, 12)}."
        )
    group, dimensions, *values = numbers
    if not 1 <= dimensions <= MAX_DIMENSIONS:
        raise InvalidInputError(f"Line {number:,} of the flexMIRT file must have 1 to {MAX_DIMENSIONS} dimensions.")
    return _Line(cells[0].startswith("1"), clean_name(cells[1]), group, int(dimensions), values)


def _item(line: _Line, dimensions: list[str]) -> dict[str, Any]:
    model, size, *parameters = line.values
    if model == _NOMINAL:
        return _nominal_item(line.label, size, parameters, dimensions)
    item: dict[str, Any] = {"id": line.label}
    if model == _THREE_PL:
        check_count(line.label, size, parameters, expected=size + len(dimensions))
        logit_of_c = parameters.pop(0)
        item |= {"model": "3pl", "c": float(expit(logit_of_c))}
    elif model == _GRADED:
        check_count(line.label, size, parameters, expected=size - 1 + len(dimensions))
        item["model"] = "graded" if size > 2 else "2pl"
    else:
        raise InvalidInputError(
            f"Item {quoted(line.label)} has flexMIRT's model {model:g}; 1 (3PL), 2 (graded) and 3 (nominal) are read."
        )
    steps = int(size) - 1
    return item | {"intercepts": parameters[:steps], "slopes": _named_slopes(parameters[steps:], dimensions)}


def _nominal_item(label: str, size: float, parameters: list[float], dimensions: list[str]) -> dict[str, Any]:
    """Thissen, Cai and Bock's (2010) form: the scoring values are T·α and the intercepts T·γ, for contrasts T.

    The layout is that of Cai and Houts's reader of these files, and the contrasts are those of the R package rpf.
    """
    steps = int(size) - 1
    slopes_start = 1 + steps
    slopes_end = slopes_start + len(dimensions)
    kinds = [parameters[0], *parameters[slopes_end : slopes_end + 1]]
    if _OWN_MATRIX in kinds:
        raise InvalidInputError(
            f"Item {quoted(label)} has a contrast matrix of its own, which is not read. Put the items in a table."
        )
    check_count(label, size, parameters, expected=2 * size + len(dimensions))
    if not set(kinds) <= {_TREND, _IDENTITY}:
        raise InvalidInputError(f"Item {quoted(label)} has contrasts that are neither trend (0) nor identity (1).")

    alpha_kind, gamma_kind = kinds
    alpha = parameters[1:slopes_start]
    gamma = parameters[slopes_end + 1 :]
    scoring = _trend(alpha) if alpha_kind == _TREND else [*alpha[1:], steps * alpha[0]]
    item = {
        "id": label,
        "slopes": _named_slopes(parameters[slopes_start:slopes_end], dimensions),
        "intercepts": _trend(gamma) if gamma_kind == _TREND else gamma,
    }
    if scoring == list(range(1, steps + 1)):
        return item | {"model": "gpcm"}
    return item | {"model": "nominal", "scoring": scoring}


def _named_slopes(slopes: list[float], dimensions: list[str]) -> dict[str, float]:
    return {name: slope for name, slope in zip(dimensions, slopes, strict=True) if slope}


def _trend(contrasts: list[float]) -> list[float]:
    """For categories k = 1 to K: the line k·c[0], plus the series Σ c[m]·sin(π·m·k/K), which is 0 at both ends."""
    steps = len(contrasts)
    values = []
    for k in range(1, steps + 1):
        series = sum(c * math.sin(math.pi * m * k / steps) for m, c in enumerate(contrasts))
        values.append(round(k * contrasts[0] + series, _TREND_DECIMALS))
    return values


def check_count(label: str, size: float, parameters: list[float], expected: float) -> None:
    """Refuse an item whose number of categories is impossible, or does not fit its number of parameters."""
    if size not in range(2, MAX_CATEGORIES + 1):
        raise InvalidInputError(f"Item {quoted(label)} must have 2 to {MAX_CATEGORIES} categories, not {size:g}.")
    if len(parameters) != expected:
        raise InvalidInputError(f"Item {quoted(label)} has {len(parameters)} parameters, where {expected:g} are due.")


def _prior(line: _Line, notices: list[Notice]) -> dict[str, Any]:
    size = line.dimensions
    kind, *values = line.values
    if kind == _NORMAL and len(values) == size + size * (size + 1) // 2:
        return {"mean": values[:size], "covariance": symmetric(values[size:], size)}
    if kind == _HISTOGRAM and size == 1 and len(values) > 4:
        points, _, mean, variance, *weights = values
        if len(weights) == points:
            message = "has an empirical histogram. The prior is a normal with its mean and variance."
            notices.append(Notice("prior_assumed", f"Group {quoted(line.label)} {message}"))
            return {"mean": [mean], "covariance": [[variance]]}
    raise InvalidInputError(f"Group {quoted(line.label)} has a distribution that is not read. Remove its line.")
