"""Tables whose parameters are only numbered, as TestDesign's `PAR1`, … and irtQ's `par.1`, … are.

The column of models says what they mean: a, b, c for binary items, and a and then the thresholds for the others.
TestDesign gives no slope to its 1PL and PC items.
"""

from typing import Any

from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.headers import MODEL_NAMES, bare
from ogive.core.banks.files.ids import find_ids
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.files.unused import unused_columns
from ogive.core.errors import InvalidInputError, quoted

_PARAMETER = r"par(\d{1,3})"
# irtQ's name for any binary item.
_ANY_BINARY = "drm"
_BINARY = ("rasch", "1pl", "2pl", "3pl", "4pl", _ANY_BINARY)
_BINARY_PARAMETERS = ("a", "b", "c", "u")


def is_numbered(table: ItemTable) -> bool:
    return 1 in table.numbered(_PARAMETER)


def read_numbered(table: ItemTable, options: ItemFileOptions) -> Draft:
    draft = Draft()
    columns = table.numbered(_PARAMETER)
    model_column = table.find("model", "itemmodel")
    size_column = table.find("cats", "ncat")
    taken = [j for j in (*columns.values(), model_column, size_column) if j is not None]
    table.ids = find_ids(table, taken, options.id_column, draft.notices).ids
    models = [None] * table.rows if model_column is None else table.texts(model_column)
    sizes = table.numbers_named("cats", "ncat")
    for i, name in enumerate(table.ids):
        model = models[i] or options.model
        if model is None:
            raise InvalidInputError(f"Item {quoted(name)} has numbered parameters, which need a model. Give `model`.")
        item = {"id": name} | _parameters(name, model, table.values(columns, i))
        if size := sizes[i]:
            item["size"] = int(size)
        draft.items.append(item)
    draft.notices += unused_columns(table, has_slopes=True)
    return draft


def _parameters(name: str, spelling: str, values: list[float]) -> dict[str, Any]:
    model = MODEL_NAMES.get(bare(spelling), bare(spelling))
    if model in ("rasch", "1pl") and len(values) == 1:
        return {"model": model, "b": values}
    if model == "pcm" and values:
        return {"model": model, "b": values}
    if model in ("graded", "gpcm") and len(values) > 1:
        return {"model": model, "a": values[0], "b": values[1:]}
    if model in _BINARY and 1 < len(values) <= len(_BINARY_PARAMETERS):
        item: dict[str, Any] = dict(zip(_BINARY_PARAMETERS, values, strict=False))
        item = {field: value for field, value in item.items() if value or field in ("a", "b")}
        return item if model == _ANY_BINARY else item | {"model": model}
    raise InvalidInputError(
        f"Item {quoted(name)} has {len(values)} numbered parameter(s), whose meaning under the model "
        f"{quoted(spelling)} is not known. Name the columns a, b, c or a, b1, b2, …."
    )
