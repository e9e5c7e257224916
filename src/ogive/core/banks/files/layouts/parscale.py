"""PARSCALE's `.PAR`: titles and counts, then blocks in fixed columns.

A block is a line per item (block name in 8 columns, categories in 5, id in 4, then slope, location and guessing,
each with its error, in 10 each), then the steps d that its items share and their errors. b[k] = location − d[k].
"""

import re
from typing import Any, NamedTuple

from ogive.core.banks.files.draft import Draft, choose_group
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, quoted

_NUMBER = r"-?[0-9]{0,4}\.[0-9]{5}"
_ITEM = re.compile(rf".{{8}}(?P<size>   [ 1-9][0-9])(?P<id>.{{4}})(?P<numbers>(?: *{_NUMBER}){{6}})")
_NUMBERS = re.compile(rf"(?: *{_NUMBER})+\s*")
_GROUP = re.compile(r"GROUP\s*[0-9]+\s*$")
# The third line: the test's name, then its numbers of blocks and of items.
_COUNTS = re.compile(r".{8} *[0-9]+ +(?P<items>[0-9]+)")
_LONGEST_LINE = 400
_LINES_SEARCHED = 2000
_DECIMALS = 5


class _ItemLine(NamedTuple):
    id: str
    size: int  # the number of categories
    slope: float
    location: float
    guessing: float


def is_parscale(lines: list[str]) -> bool:
    first = lines[:_LINES_SEARCHED]
    return any(line.startswith("GROUP") for line in first) and any(map(_item_line, first))


def read_parscale(lines: list[str], options: ItemFileOptions) -> Draft:
    starts = [i for i, line in enumerate(lines) if _GROUP.match(line)]
    if not starts:
        raise InvalidInputError("The PARSCALE file has no line GROUP 01.")
    draft = Draft()
    chosen = choose_group(len(starts), options.group, draft)

    ends = [*starts[1:], len(lines)]
    _read_blocks(lines, range(starts[chosen] + 1, ends[chosen]), draft)
    counts = _COUNTS.match(lines[2]) if len(starts) == 1 else None
    if counts and counts["items"] != str(len(draft.items)):
        message = f"The PARSCALE file announces {counts['items']:.9} items, but holds {len(draft.items):,}."
        raise InvalidInputError(message)
    return draft


def _read_blocks(lines: list[str], positions: range, draft: Draft) -> None:
    block: list[_ItemLine] = []
    numbers: list[float] = []  # the block's steps, and then their errors
    for i in positions:
        item = _item_line(lines[i])
        if item and not numbers:
            block.append(item)
        elif block and len(lines[i]) < _LONGEST_LINE and _NUMBERS.fullmatch(lines[i]):
            numbers += _numbers(lines[i])
            size = block[0].size
            if len(numbers) == 2 * size:
                draft.items += [_item(member, numbers[:size], draft) for member in block]
                block, numbers = [], []
        elif lines[i].strip():
            raise InvalidInputError(f"Line {i + 1:,} of the PARSCALE file, {quoted(lines[i])}, is not what is due.")
    if block:
        raise InvalidInputError(f"The PARSCALE file ends before the steps of item {quoted(block[0].id)} do.")


def _item_line(line: str) -> _ItemLine | None:
    match = _ITEM.fullmatch(line.rstrip()) if len(line) < _LONGEST_LINE else None
    if not match:
        return None
    slope, location, guessing = _numbers(match["numbers"])[::2]  # Each is followed by its error.
    return _ItemLine(match["id"].strip(), int(match["size"]), slope, location, guessing)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]


def _item(line: _ItemLine, steps: list[float], draft: Draft) -> dict[str, Any]:
    if line.size < 2:
        raise InvalidInputError(f"Item {quoted(line.id)} has fewer than two categories.")
    # A block has a d per category. The spare one is a 0: first under partial credit, last under the graded model.
    is_partial_credit = steps[0] == 0 and steps[-1] != 0
    if is_partial_credit and line.size > 2:
        draft.polytomous = "gpcm"
    steps = steps[1:] if is_partial_credit else steps[:-1]
    thresholds = [round(line.location - d, _DECIMALS) for d in steps]
    item = {"id": line.id, "a": line.slope, "b": thresholds, "size": line.size}
    if line.guessing:
        item["c"] = line.guessing
    return item
