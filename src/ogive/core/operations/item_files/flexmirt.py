"""flexMIRT's `-prm.txt`: a line per item or group, cut by tabs, without a header.

1  label  group  dimensions  model  categories  [logit of c]  intercepts  slopes
0  label  group  dimensions  kind   [points  range]  means  covariances (the lower triangle by rows)  [weights]
"""

import math
import re
from typing import Any

from scipy.special import expit

from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.operations.item_files.draft import Draft, dimension_names
from ogive.core.schemas.banks import MAX_DIMENSIONS

_THREE_PL, _GRADED = 1, 2
_ITEM_LINE = re.compile(r"\s*1[\t ]+\S[^\t]{0,256}?([\t ]+[0-9]{1,3}){4}[\t ]+-?[0-9]*[.,][0-9]")


def is_flexmirt(lines: list[str]) -> bool:
    return bool(_ITEM_LINE.match(next((line for line in lines if line.strip()), "")[:400]))


def read_flexmirt(lines: list[str], group: int | None) -> Draft:
    rows = [_row(line, number) for number, line in enumerate(lines, 1) if line.strip()]
    groups = sorted({int(values[0]) for _, _, values in rows})
    chosen = groups[0] if group is None else group
    if chosen not in groups:
        raise InvalidInputError(f"The file has no group {chosen}; it has {listed(groups)}.", "/group")
    draft = Draft("flexmirt", used_options={"group"})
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


def _row(line: str, number: int) -> tuple[bool, str, list[float]]:
    cells = [cell.strip() for cell in line.strip().split("\t" if "\t" in line else None)]
    try:
        values = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells[2:]]
    except ValueError:
        values = []
    if cells[0] not in ("0", "1") or len(values) < 5 or not all(map(math.isfinite, values)):
        raise InvalidInputError(
            f"Line {number:,} of the flexMIRT file, {quoted(line)}, is not an item or a group with its numbers."
        )
    if not 1 <= values[1] <= MAX_DIMENSIONS:
        raise InvalidInputError(f"Line {number:,} of the flexMIRT file must have 1 to {MAX_DIMENSIONS} dimensions.")
    return cells[0] == "1", cells[1], values


def _item(label: str, values: list[float], dimensions: list[str]) -> dict[str, Any]:
    model, size, *parameters = values
    if model not in (_THREE_PL, _GRADED):
        raise InvalidInputError(
            f"Item {quoted(label)} has flexMIRT's model {model:g}; only 1 (3PL) and 2 (graded) are read from this "
            "file. Put nominal and partial-credit items in a table, with the a and b that flexMIRT prints."
        )
    expected = size - 1 + len(dimensions) + (model == _THREE_PL)
    if len(parameters) != expected or size < 2:
        raise InvalidInputError(f"Item {quoted(label)} has {len(parameters)} parameters, where {expected:g} are due.")
    item: dict[str, Any] = {"id": label, "model": "graded" if size > 2 else "2pl"}
    if model == _THREE_PL:
        item |= {"model": "3pl", "c": float(expit(parameters.pop(0)))}
    slopes = zip(dimensions, parameters[-len(dimensions) :], strict=True)
    return item | {"intercepts": parameters[: -len(dimensions)], "slopes": {name: a for name, a in slopes if a}}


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
