"""PARSCALE's `.PAR`: titles and counts, then blocks in fixed columns.

A block is a line per item (block name in 8 columns, categories in 5, id in 4, then slope, location and guessing,
each with its error, in 10 each), then the steps d that its items share and their errors. b[k] = location − d[k].
"""

import re
from typing import Any

from ogive.core.banks.files.draft import Draft
from ogive.core.errors import InvalidInputError, Notice, quoted

_NUMBER = r"-?[0-9]{0,4}\.[0-9]{5}"
_ITEM = re.compile(rf".{{8}}   [ 1-9][0-9].{{4}}(?: *{_NUMBER}){{6}}")
_NUMBERS = re.compile(rf"(?: *{_NUMBER})+\s*")
_LONGEST_LINE = 400

Header = tuple[str, int, list[float]]  # id, categories, parameters with their errors


def is_parscale(lines: list[str]) -> bool:
    return any(line.startswith("GROUP") for line in lines[:2000]) and any(map(_item_line, lines[:2000]))


def read_parscale(lines: list[str], group: int | None) -> Draft:
    starts = [i for i, line in enumerate(lines) if re.match(r"GROUP\s*[0-9]+\s*$", line)] + [len(lines)]
    if not 1 <= (group or 1) < len(starts):
        raise InvalidInputError(f"The PARSCALE file has no line GROUP {group or 1:02}.", "/group")
    draft = Draft(used_options={"group"})
    if group is None and len(starts) > 2:
        message = f"Of the file's {len(starts) - 1} groups or tests, the first was read. `group` chooses another."
        draft.notices.append(Notice("group_assumed", message))
    block: list[Header] = []
    steps: list[float] = []
    for i in range(starts[(group or 1) - 1] + 1, starts[group or 1]):
        if (header := _item_line(lines[i])) and not steps:
            block.append(header)
        elif block and len(lines[i]) < _LONGEST_LINE and _NUMBERS.fullmatch(lines[i]):
            steps += _numbers(lines[i])
            if len(steps) == 2 * block[0][1]:
                draft.items += [_item(header, steps[: block[0][1]], draft) for header in block]
                block, steps = [], []
        elif lines[i].strip():
            raise InvalidInputError(f"Line {i + 1:,} of the PARSCALE file, {quoted(lines[i])}, is not what is due.")
    if block:
        raise InvalidInputError(f"The PARSCALE file ends before the steps of item {quoted(block[0][0])} do.")
    counts = re.match(r".{8} *[0-9]+ +([0-9]+)", lines[2]) if len(starts) == 2 else None
    if counts and counts[1] != str(len(draft.items)):
        raise InvalidInputError(f"The PARSCALE file announces {counts[1]:.9} items, but holds {len(draft.items):,}.")
    return draft


def _item_line(line: str) -> Header | None:
    match = _ITEM.fullmatch(line.rstrip()) if len(line) < _LONGEST_LINE else None
    return (line[13:17].strip(), int(line[8:13]), _numbers(line[17:])) if match else None


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]


def _item(header: Header, steps: list[float], draft: Draft) -> dict[str, Any]:
    name, size, (slope, _, location, _, guessing, _) = header
    if size < 2:
        raise InvalidInputError(f"Item {quoted(name)} has fewer than two categories.")
    # A block has a d per category. The spare one is a 0: first under partial credit, last under the graded model.
    partial_credit = steps[0] == 0 and steps[-1] != 0
    if partial_credit and size > 2:
        draft.polytomous = "gpcm"
    b = [round(location - d, 5) for d in (steps[1:] if partial_credit else steps[:-1])]
    return {"id": name, "a": slope, "b": b, "size": size} | ({"c": guessing} if guessing else {})
