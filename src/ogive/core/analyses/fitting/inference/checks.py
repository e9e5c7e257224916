"""What can be refused of a request for inference before any row is read."""

from collections.abc import Sequence

from ogive.core.analyses.fitting.inference.schema import InferenceFields
from ogive.core.analyses.fitting.predictors import check_predictors
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, TooLargeError, listed, pointer, quoted, suggestion
from ogive.core.formula import Formula, Node, parse_formula

MAX_PROFILED_PARAMETERS = 200
MAX_TESTED_TERMS = 500


def check_inference(request: InferenceFields, formula: Formula, dataset: Dataset) -> None:
    if request.anova and len(formula.terms) > MAX_TESTED_TERMS:
        raise TooLargeError(
            f"`anova` would test {len(formula.terms):,} terms; the limit is {MAX_TESTED_TERMS}.", "/anova"
        )
    for place, spec in enumerate(request.means or []):
        for field, name in (("factor", spec.factor), ("by", spec.by)):
            at = pointer("means", place, field)
            if name is not None and _is_plain_number(named_variable(name, formula.variables, at), dataset):
                raise InvalidInputError(f"{quoted(name)} is a number in the formula. Write it inside factor().", at)
    first_places: dict[str, int] = {}
    for place, row in enumerate(request.predict or []):
        for name in row:
            first_places.setdefault(name, place)
    for name, place in first_places.items():
        dataset.column(name, pointer("predict", place, name))


def _is_plain_number(variable: Node, dataset: Dataset) -> bool:
    return variable.kind == "column" and dataset.column(variable.text).type not in ("text", "boolean")


def named_variable(name: str, variables: Sequence[Node], at: str) -> Node:
    """A variable by its own name, such as `factor(dose)`, or by that of its one column."""
    by_label = {variable.label: variable for variable in variables}
    found = by_label.get(name) or next((variable for variable in variables if set(variable.columns) == {name}), None)
    if found is None:
        hint = suggestion(name, by_label) or (f" They have {listed(list(by_label))}." if by_label else "")
        raise InvalidInputError(f"{quoted(name)} is not a factor of the fixed terms.{hint}", at)
    return found


def smaller_formula(text: str, larger: Formula, dataset: Dataset) -> Formula:
    """The formula of `compare`. Whether its fixed terms are nested shows only in the rows."""
    smaller = parse_formula(text, "/compare", random=bool(larger.random))
    if smaller.response != larger.response:
        raise InvalidInputError("`compare` must have the same response as `formula`.", "/compare")
    for name in smaller.columns:
        dataset.column(name, "/compare")
    check_predictors(smaller, dataset, "/compare")
    available = _correlated_sets(larger)
    for label, groups, effects in _correlated_sets(smaller):
        if not any(groups == other_groups and effects <= others for _, other_groups, others in available):
            detail = f"`compare` is not nested in `formula`, which lacks its random effects of {quoted(label)}."
            raise InvalidInputError(detail, "/compare")
    return smaller


def _correlated_sets(formula: Formula) -> list[tuple[str, object, set[frozenset[Node]]]]:
    """Each set of random effects that may correlate, after its grouping's label and columns."""
    sets: list[tuple[str, object, set[frozenset[Node]]]] = []
    for term in formula.random:
        effects = [frozenset(effect) for effect in term.effects.terms]
        if term.effects.intercept:
            effects.append(frozenset())
        groups = (term.membership, frozenset(term.groups))
        together = [set(effects)] if term.correlated else [{effect} for effect in effects]
        sets += [(term.label, groups, each) for each in together]
    return sets


def check_profile_size(parameters: int) -> None:
    if parameters > MAX_PROFILED_PARAMETERS:
        limit = f"profile intervals are limited to {MAX_PROFILED_PARAMETERS}"
        raise TooLargeError(f"The model has {parameters:,} parameters; {limit}.", "/intervals")
