"""A request's difficulty formula, checked from a dataset's summary alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.fitting.predictors import check_variable
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, listed, pointer, quoted
from ogive.core.formula import Formula, check_formula, parse_formula
from ogive.core.irt.models.bank import Code

ITEM = "item"
STEP = "step"
AT = "/difficulty"


@dataclass(frozen=True)
class Difficulty:
    """A formula for δ, and where each of its variables comes from."""

    formula: Formula
    columns: tuple[str, ...]  # those of the dataset, in the formula's order
    properties: Mapping[str, Mapping[str, Code]]  # the items' properties that it uses, by item column
    is_rating_scale: bool  # whether it stands for the model `rsm`, and so covers only those items

    @property
    def crosses_item_with_step(self) -> bool:
        """If so, each item has its own categories."""
        return any({ITEM, STEP} <= {name for node in term for name in node.columns} for term in self.formula.terms)

    def covers(self, model: str | None) -> bool:
        """Whether an item for which a request names this model, or none, has its difficulties from the formula."""
        return model == "rsm" if self.is_rating_scale else model in (None, "rasch", "pcm", "rsm")


def plan_difficulty(request: CalibrationRequest, dataset: Dataset) -> Difficulty | None:
    models = request.model.values() if isinstance(request.model, dict) else [request.model]
    if request.difficulty is None:
        if request.item_properties:
            raise InvalidInputError("`item_properties` are for a `difficulty` formula.", "/item_properties")
        if "rsm" not in models:
            return None
        if request.latent.distribution == "histogram":
            raise InvalidInputError("The distribution `histogram` does not go with the model `rsm`.", "/model")
        return Difficulty(parse_formula(f"~ {ITEM} + {STEP}", AT, response=False), (), {}, True)

    formula = parse_formula(request.difficulty, AT, response=False)
    properties = {
        name: {dataset.column(item, pointer("item_properties", name)).name: value for item, value in values.items()}
        for name, values in request.item_properties.items()
        if name in formula.columns
    }
    if reserved := [name for name in (ITEM, STEP) if name in request.item_properties]:
        raise InvalidInputError(f"{listed(reserved)} is the formula's own name for a factor.", "/item_properties")
    own_types = {STEP: "text", **{name: _type(name, values.values()) for name, values in properties.items()}}
    # With a row for each response, `item` is the dataset's own column.
    if len(request.items or ()) != 1 or ITEM not in dataset.names:
        own_types[ITEM] = "text"
    check_formula(formula, dataset.types | own_types, AT)
    for node in (*formula.variables, *formula.offsets):
        if own_types.keys().isdisjoint(node.columns):
            check_variable(node, dataset, AT, numeric=node in formula.offsets)
    return Difficulty(formula, tuple(name for name in formula.columns if name not in own_types), properties, False)


def _type(name: str, values: Collection[Code]) -> str:
    kinds = {"text" if isinstance(value, str) else "number" for value in values}
    if len(kinds) > 1:
        raise InvalidInputError(
            f"The property {quoted(name)} mixes numbers and text.", pointer("item_properties", name)
        )
    return kinds.pop()


def check_coverage(difficulty: Difficulty, covered: Sequence[str], others: Sequence[str]) -> None:
    """`covered` are the item columns that the formula is for, and `others` the rest but for anchors."""
    if not covered:
        raise InvalidInputError("A `difficulty` formula is for `rasch` and `pcm` items, and there are none.", AT)
    if others and difficulty.columns:
        message = f"With the column {listed(difficulty.columns)} in `difficulty`, all items must be `rasch` or `pcm`."
        raise InvalidInputError(f"{message} {listed(others)} is not.", "/model")
    for name, values in difficulty.properties.items():
        if lacking := [column for column in covered if column not in values]:
            message = f"The property {quoted(name)} has no value for item {listed(lacking)}."
            raise InvalidInputError(message, pointer("item_properties", name))
