"""The coefficients of the R package mirt, in the shapes in which people save them.

a row per item       coef(fit, simplify = TRUE)$items, with or without IRTpars
the whole list       the same with `items.` before each name, and then the prior's means and covariances
a row per parameter  coef(fit, as.data.frame = TRUE), or mod2values(fit)
with intervals       rows `par`, `CI_2.5` and `CI_97.5` for each item, bound together
printed              see `mirt_printed`

Each is brought to the first shape. The general reader takes that, once the items whose columns mean something else in
mirt have been rewritten: see `_usual_form`.
"""

import math
import re
from itertools import pairwise
from typing import Any

from scipy.special import expit

from ogive.core.banks.files.draft import Draft, choose_group, symmetric
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts.general import read_general
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, listed, quoted

# An item's parameters under mirt's names, with its `id` and perhaps its `model`.
Row = dict[str, Any]

GROUP_NAMES = ("GroupPars", "GROUP")
_PARAMETER = re.compile(r"([abcdgu]|ak)\d*|logit.*")
_ROW_KIND = re.compile(r"(?:(?P<item>.+)\.)?(?P<kind>par|SE|CI_[0-9]+(?:\.[0-9])?)(?:\.?[0-9]+)?")
# The model of each class of item in mod2values. None leaves it to the parameters.
_CLASSES = {
    **dict.fromkeys(("dich", "gpcm")),
    **dict.fromkeys(("graded", "rating", "grsmIRT"), "graded"),
    "gpcmIRT": "gpcm",
    "nominal": "nominal",
    "sequential": "sequential",
}
# A printed value is within half a unit of its third decimal, and people round to the second.
_ROUNDING = 0.005


def is_mirt(table: ItemTable) -> bool:
    names = {name.casefold() for name in table.names}
    has_line = "a1" in names and bool(names & {"d", "d1", "b1", "c1"})
    return has_line or {"a", "b", "g", "u"} <= names or bool(_row_kinds(table))


def read_mirt(table: ItemTable, options: ItemFileOptions) -> Draft:
    if _row_kinds(table):
        return _read_intervals(table, options)
    rows = _rows(table)
    if not _has_shifts(rows) and not any(map(_is_nominal, rows)):
        return read_general(table, options)
    return read_rows(rows, {}, options)


def read_rows(rows: list[Row], group: Row, options: ItemFileOptions) -> Draft:
    """The draft of mirt's items, and of a group with the parameters MEAN_1, …, COV_11, COV_21, …."""
    has_shifts = _has_shifts(rows)
    rows = [_usual_form(row, has_shifts, options) for row in rows]
    # Empty columns a2, a3, …, which nominal items leave behind, would count as dimensions.
    rows = [{name: value for name, value in row.items() if value is not None or name in ("a", "a1")} for row in rows]
    draft = read_general(ItemTable.of_rows(rows), options)
    means = [value for name, value in group.items() if name.startswith("MEAN_")]
    # mirt lists the lower triangle by columns, so it is sorted here into rows.
    triangle = [group.get(f"COV_{i}{j}") for i in range(1, len(means) + 1) for j in range(1, i + 1)]
    if None in means or None in triangle:
        raise InvalidInputError("mirt's group lacks some of its means and covariances.")
    if means:
        draft.prior = {"mean": means, "covariance": symmetric([value or 0.0 for value in triangle], len(means))}
    return draft


def group_of(means: list[float | None], covariance: list[list[float | None]]) -> Row:
    """Means and a covariance matrix under the names that mirt gives them."""
    group = {f"MEAN_{i}": mean for i, mean in enumerate(means, 1)}
    return group | {f"COV_{i}{j}": value for i, row in enumerate(covariance, 1) for j, value in enumerate(row, 1)}


def is_mirt_list(table: ItemTable) -> bool:
    return bool({"items.a1", "items.a"} & set(table.names))


def read_mirt_list(table: ItemTable, options: ItemFileOptions) -> Draft:
    """R repeats the means and the covariance's rows down the table, to fill it."""
    names = table.names
    end = names.index("means") if "means" in names else len(names)
    covariances = range(end + 1, len(names))
    size = len(covariances)
    group = {}
    if size:
        columns = [table.numbers(j)[:size] for j in covariances]
        group = group_of(table.numbers(end)[:size], [list(row) for row in zip(*columns, strict=True)])
    items = table.renamed({j: name.removeprefix("items.") for j, name in enumerate(names)})
    return read_rows(_rows(items, end), group, options)


def is_mirt_parameters(table: ItemTable) -> bool:
    if table.has("item", "name", "value"):
        return True
    return table.names[1:2] == ["par"] and all("." in str(label) for label in table.cells.to_series(0))


def read_mirt_parameters(table: ItemTable, options: ItemFileOptions) -> Draft:
    choice = Draft()
    rows: dict[str, Row] = {}
    for item, name, value in _parameters(table, options, choice):
        row = rows.setdefault(item, {"id": item})
        if name in row and name != "model":
            raise InvalidInputError(f"Item {quoted(item)} has the parameter {quoted(name)} twice.")
        row[name] = value
    group: Row = next((rows.pop(name) for name in GROUP_NAMES if name in rows), {})
    draft = read_rows(list(rows.values()), group, options)
    draft.used_options |= choice.used_options
    draft.notices += choice.notices
    return draft


def _parameters(table: ItemTable, options: ItemFileOptions, choice: Draft) -> list[tuple[str, str, Any]]:
    """Each item, parameter and value in a table with a row per parameter. An item's class counts as its `model`."""

    def texts(name: str) -> list[str]:
        j = table.find(name)
        return [""] * table.rows if j is None else [cell or "" for cell in table.texts(j)]

    if not table.has("value"):
        labels = (re.sub(r"logit\.([gu])\.?$", r"logit(\1)", str(cell)).rpartition(".") for cell in table.texts(0))
        return [(item, name, value) for (item, _, name), value in zip(labels, table.numbers(1), strict=True)]

    groups = list(dict.fromkeys(texts("group")))
    chosen = groups[choose_group(len(groups), options.group, choice)]
    found: list[tuple[str, str, Any]] = []
    columns = (texts("group"), texts("item"), texts("class"), texts("name"), table.numbers_named("value"))
    for group, item, kind, name, value in zip(*columns, strict=True):
        if group != chosen:
            continue
        if kind and kind not in (*_CLASSES, *GROUP_NAMES):
            message = f"{quoted(item)} has mirt's class {quoted(kind)}; {listed(list(_CLASSES))} are read."
            raise InvalidInputError(message)
        found += [(item, name, value), (item, "model", _CLASSES.get(kind))]
    return found


def _row_kinds(table: ItemTable) -> list[re.Match[str]]:
    """Each row's name as `par`, `SE` or a limit of an interval. Empty unless all are, and some are `par`."""
    labels = [str(label).strip() for label in table.cells.to_series(0)]
    matches = [match for match in map(_ROW_KIND.fullmatch, labels) if match]
    return matches if len(matches) == table.rows and any(match["kind"] == "par" for match in matches) else []


def _read_intervals(table: ItemTable, options: ItemFileOptions) -> Draft:
    rows = []
    for match, row in zip(_row_kinds(table), _rows(table), strict=True):
        if match["kind"] == "par":
            del row[table.names[0]]
            rows.append(row | ({"id": match["item"]} if match["item"] else {}))
    return read_rows(rows, {}, options)


def _rows(table: ItemTable, end: int | None = None) -> list[Row]:
    """A table's first columns, as rows. None counts as read yet."""
    columns = {}
    for j, name in enumerate(table.names[:end]):
        parameter = name.casefold()
        if table.columns[j].type in ("integer", "number") and _PARAMETER.fullmatch(parameter):
            columns[parameter] = table.peek(j)
        else:
            columns[name] = table.cells.to_series(j).to_list()
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _usual_form(row: Row, has_shifts: bool, options: ItemFileOptions) -> Row:
    """An item under the names that the general reader knows."""
    row = dict(row)
    for name in ("g", "u"):  # With `printSE`, the asymptotes are shown as logits.
        if isinstance(logit := row.pop(f"logit({name})", None), float):
            row[name] = float(expit(logit))
    if _is_nominal(row):
        return _nominal(row, _take(row, "a"), _take(row, "c"))
    shift = _shift(row)
    if has_shifts and shift is not None:
        return _rating_scale(row, shift, options)
    return row


def _is_nominal(row: Row) -> bool:
    slopes = _take(row, "a")
    intercepts = _take(row, "c")
    return len(slopes) == len(intercepts) > 1 and _sums_to_zero(slopes) and _sums_to_zero(intercepts)


def _shift(row: Row) -> float | None:
    """The `c` of an item with several steps, which cannot be an asymptote."""
    has_steps = len(_take(row, "b")) > 1 or len(_take(row, "d")) > 1
    return row["c"] if has_steps and isinstance(row.get("c"), float) else None


def _has_shifts(rows: list[Row]) -> bool:
    """Whether the items are a rating scale's. A `c` that is 0 throughout only fills its column."""
    return any(map(_shift, rows))


def _take(row: Row, letter: str) -> list[float]:
    """The values of a1, a2, …, or of another letter's, up to the first that is missing."""
    values: list[float] = []
    while isinstance(value := row.get(f"{letter}{len(values) + 1}"), float):
        values.append(value)
    return values


def _sums_to_zero(values: list[float]) -> bool:
    return math.isclose(sum(values), 0, abs_tol=_ROUNDING * len(values))


def _nominal(row: Row, slopes: list[float], intercepts: list[float]) -> Row:
    """With IRTpars, P(k) ∝ exp(a[k]·θ + c[k]) for every category, and each set sums to 0. catR leaves out the first."""
    item = {name: value for name, value in row.items() if not re.fullmatch(r"[ac]\d+", name)}
    item |= {f"ak{k}": slope for k, slope in enumerate(slopes)}
    item |= {f"d{k}": intercept for k, intercept in enumerate(intercepts)}
    return item | {"model": "nominal", "a1": 1.0}


def _rating_scale(row: Row, shift: float, options: ItemFileOptions) -> Row:
    """The items of a rating scale share their steps, and `c` moves each item's.

    rsm has the steps b[k] − c. grsm has the intercepts d[k] + c, or the thresholds −(b[k] + c), with b falling.
    """
    row = row | {"c": None}
    if intercepts := _take(row, "d"):
        return row | {f"d{k}": d + shift for k, d in enumerate(intercepts, 1)}
    steps = _take(row, "b")
    is_falling = all(earlier > later for earlier, later in pairwise(steps))
    has_unit_slope = row.get("a1") == 1
    model = row.get("model") or options.model or ("graded" if is_falling and not has_unit_slope else None)
    if model == "graded" and is_falling:
        return row | {"model": "graded"} | {f"b{k}": -(b + shift) for k, b in enumerate(steps, 1)}
    if has_unit_slope and model != "graded":
        return row | {"model": model or "pcm"} | {f"b{k}": b - shift for k, b in enumerate(steps, 1)}
    if shift:
        raise InvalidInputError("An item has steps and a `c`, but is neither of mirt's rating scales, rsm and grsm.")
    return row
