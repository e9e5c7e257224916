"""What to say of an item table's columns that were not read. A lost parameter would change every score."""

import re
from collections.abc import Collection

from ogive.core.banks.files.headers import bare, is_error
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.errors import InvalidInputError, Notice, listed, quoted

# These three match `bare` names.
_LIKE_A_SLOPE = re.compile(r"load|lambda(?!j)|slope|discr|trennsch")
_LIKE_A_PARAMETER = re.compile(r"thresh|step|tau|guess|asym|diffic|intercept|^(par|[abcdgu]|ak)\d*$")
_STATISTIC = re.compile(
    r"fit|msq|mnsq|zstd|chi|rms|bis|corr|alphaif|rate|count|percent|exposure|info|time|flag|^pval|^prop|^pct"
    r"|^(n|m|p|t|z|r|df|sd|mean|sx2|x2|g2|rit|rir|ptm[ae]|weight)$"
)


def unused_columns(table: ItemTable, has_slopes: bool, read_as: Collection[int] = ()) -> list[Notice]:
    """Warnings of the columns that were not read, a grave one for those that may be parameters.

    Refuses what seems to be the table's only column of slopes, since all slopes would otherwise be 1.
    """
    unread = table.unread()
    harmless, doubtful = [], []
    for j in unread:
        name = table.names[j]
        column = table.columns[j]
        # The IEA leaves the error after each parameter without a name.
        is_unnamed_error = not table.is_named(j) and (j - 1 in read_as or column.type != "number")
        if is_error(name) or is_unnamed_error:
            continue
        word = bare(name)
        is_numeric = column.type in ("integer", "number")
        if is_numeric and not has_slopes and _LIKE_A_SLOPE.search(word):
            raise InvalidInputError(
                f"Column {quoted(name)} may hold the slopes, but it is not clear in which form: a loading may be "
                "standardised or not. Name the column `a` if it holds discriminations, or else convert or remove it."
            )
        has_fractions = column.type == "number" and not _STATISTIC.search(word)
        if has_fractions or (is_numeric and _LIKE_A_PARAMETER.search(word)):
            doubtful.append(name)
        else:
            harmless.append(name)

    notices = []
    if doubtful:
        message = (
            f"These columns of numbers were not used, but may be parameters: {listed(doubtful)}. If one is, the "
            "items are wrong: give it its usual name, such as a, b, c or b1."
        )
        notices.append(Notice("possible_parameter_ignored", message))
    if harmless:
        notices.append(Notice("columns_ignored", f"These columns were not used: {listed(harmless)}."))
    return notices
