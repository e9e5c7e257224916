"""IRTPRO's `-prm.txt`, and its tables, in which `c` is the intercept and `g` the lower asymptote.

The file has a line per item or group, cut by tabs. A group's line follows its items.

label  dimensions  1 (3PL)     2           slope  intercept  logit of g
label  dimensions  2 (graded)  categories  slope  intercepts
label  dimensions  0           mean  variance
"""

from typing import Any

from scipy.special import expit

from ogive.core.banks.files.draft import Draft, choose_group
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts.flexmirt import check_count
from ogive.core.banks.files.layouts.general import is_minus_ab, read_general
from ogive.core.banks.files.lines import cells_of, numbers_in
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.tables.formats.separators import SEPARATORS
from ogive.core.tables.names import clean_name

_GROUP, _THREE_PL, _GRADED, _NOMINAL = 0, 1, 2, 3
_LONGEST_FIRST_LINE = 2000
# Dimensions, model, categories, slope and intercept; a group has one fewer.
_FEWEST_ITEM_NUMBERS = 5


def is_irtpro(lines: list[str]) -> bool:
    return _separator(lines) is not None


def read_irtpro(lines: list[str], options: ItemFileOptions) -> Draft:
    separator = _separator(lines) or "\t"
    groups = [Draft()]
    for number, line in enumerate(lines, 1):
        if not (cells := cells_of(line, separator)):
            continue
        label = clean_name(cells[0])
        numbers = numbers_in(cells[1:])
        if len(numbers) < _FEWEST_ITEM_NUMBERS - 1:
            raise InvalidInputError(f"Line {number:,} of the IRTPRO file is not an item or a group: {listed(cells)}.")
        dimensions, model, *values = numbers
        if dimensions != 1:
            raise InvalidInputError(
                f"{quoted(label)} has {dimensions:g} dimensions, and IRTPRO's file is read with one. "
                "Put the items in a table with the columns a1, a2, … and d, or d1, d2, …."
            )
        if model == _GROUP and len(values) == 2:
            mean, variance = values
            groups[-1].prior = {"mean": [mean], "covariance": [[variance]]}
            groups.append(Draft())
        else:
            groups[-1].items.append(_item(label, model, values))

    groups = [group for group in groups if group.items]
    choice = Draft()
    chosen = groups[choose_group(len(groups), options.group, choice)]
    choice.items, choice.prior = chosen.items, chosen.prior
    return choice


def _separator(lines: list[str]) -> str | None:
    """What cuts the first line into a label, three small counts and parameters. A spreadsheet may have changed it."""
    first = next((line[:_LONGEST_FIRST_LINE] for line in lines if line.strip()), "")
    for separator in SEPARATORS:
        numbers = numbers_in(cells_of(first, separator)[1:])
        if len(numbers) >= _FEWEST_ITEM_NUMBERS:
            dimensions, model, size, *parameters = numbers
            are_counts = dimensions.is_integer() and size.is_integer() and dimensions >= 1 and size >= 2
            if are_counts and model in (_THREE_PL, _GRADED, _NOMINAL) and not all(map(float.is_integer, parameters)):
                return separator
    return None


def _item(label: str, model: float, values: list[float]) -> dict[str, Any]:
    size, *parameters = values
    item: dict[str, Any] = {"id": label}
    if model == _THREE_PL:
        check_count(label, size, parameters, expected=size + 1)
        logit_of_g = parameters.pop()
        item |= {"model": "3pl", "c": float(expit(logit_of_g))}
    elif model == _GRADED:
        check_count(label, size, parameters, expected=size)
        item["model"] = "graded" if size > 2 else "2pl"
    else:
        raise InvalidInputError(f"Item {quoted(label)} has IRTPRO's model {model:g}; 1 (3PL) and 2 (graded) are read.")
    slope, *intercepts = parameters
    return item | {"slopes": {"theta": slope}, "intercepts": intercepts}


def is_irtpro_table(table: ItemTable) -> bool:
    """Where there are difficulties, the c must be −a·b. Without any, IRTPRO's `Label` is the evidence."""
    intercepts = _columns(table, "c")
    difficulties = _columns(table, "b")
    slope = table.find("a")
    if slope is None or not intercepts:
        return False
    if not difficulties:
        return table.has("label") and not table.has("d") and table.find("difficulty", "location", "bj") is None
    if any(table.columns[j].type == "text" for j in (slope, *intercepts.values(), *difficulties.values())):
        return False
    triples = [
        (c, a, b)
        for k in intercepts.keys() & difficulties.keys()
        for c, a, b in zip(*map(table.peek, (intercepts[k], slope, difficulties[k])), strict=True)
        if c is not None and a is not None and b is not None
    ]
    return any(c for c, _, _ in triples) and all(is_minus_ab(*triple) for triple in triples)


def read_irtpro_table(table: ItemTable, options: ItemFileOptions) -> Draft:
    intercepts = _columns(table, "c")
    if _columns(table, "b"):
        table.skip(*intercepts.values())
    table.skip(table.find("logitg"))
    names = {j: f"intercept{k or ''}" for k, j in intercepts.items()}
    # The parameters' numbers, and the items' beside their labels.
    table.skip(*(j for j, name in enumerate(table.names) if name.startswith("P#")))
    number = table.find("item")
    if table.has("label") and number is not None and table.columns[number].type == "integer":
        table.skip(number)
        names[number] = "position"
    draft = read_general(table.renamed(names), options)
    message = "`c` was read as the intercept, as in IRTPRO. If it is the lower asymptote, name it `g`."
    draft.notices.append(Notice("c_assumed", message))
    return draft


def _columns(table: ItemTable, letter: str) -> dict[int, int]:
    """The columns such as c1, c2, … by their numbers, and a plain c under 0."""
    columns = table.numbered(rf"{letter}([1-9]\d?)")
    if (plain := table.find(letter)) is not None:
        columns[0] = plain
    return columns
