"""The coefficients of several components, of which some may be one and the same."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ogive.core.errors import InvalidInputError, OgiveError, pointer, quoted, suggestion
from ogive.core.formula import INTERCEPT, Design, Formula, Node, term_label
from ogive.core.formula.syntax import parse_sides
from ogive.core.regression.responses import Response

Variables = frozenset[Node]


@dataclass(frozen=True)
class Label:
    """Names a coefficient. One with no `part` is not reported; one that is `free` bears no penalty."""

    component: str | None
    part: str | None
    name: str
    free: bool
    # Tells apart two columns that come to have the same name.
    place: int = 0

    def __str__(self) -> str:
        within = [text for text in (self.component, self.part) if text and text != "mean"]
        return f"{self.name} of {', '.join(within)}" if within else self.name


def shared_terms(names: Sequence[str], formulas: Sequence[Formula]) -> frozenset[Variables]:
    """The terms that are named, each as its set of variables; the intercept's is empty."""
    in_each = [_variable_sets(formula) for formula in formulas]
    known = {term_label(term): term for formula in formulas for term in formula.terms} | {INTERCEPT: ()}
    known |= {term[0].label: term for term in known.values() if len(term) == 1}
    terms = []
    for place, name in enumerate(names):
        term = known.get(name)
        if term is None:
            with suppress(OgiveError):  # written with other spacing, or in another order
                node = parse_sides("~" + name)[1]
                term = node.parts if node.operators[:1] == (":",) else (node,)
        if term is None or sum(frozenset(term) in held for held in in_each) < 2:
            hint = "" if name in known else suggestion(name, known)
            detail = f"The shared term {quoted(name)} must be in the formulas of two components or more.{hint}"
            raise InvalidInputError(detail, pointer("shared", place))
        terms.append(frozenset(term))
    return frozenset(terms)


def _variable_sets(formula: Formula) -> set[Variables]:
    sets = {frozenset(term) for term in formula.terms}
    return sets | {frozenset()} if formula.intercept else sets


class Labeller:
    """Gives each component's coefficients their labels. Those of a shared term get the same ones in all."""

    def __init__(self, shared: frozenset[Variables]) -> None:
        self._columns: dict[Variables, dict[frozenset[str], Label]] = {term: {} for term in shared}

    def labels(self, component: str | None, response: Response, first: Design, second: Design | None) -> list[Label]:
        """In the order of a `Component`'s coefficients."""
        # The design has an intercept even where the response has none of its own.
        skip = 0 if response.intercept == "own" else 1
        if skip and frozenset() in self._columns:
            raise InvalidInputError(f"The component {quoted(component)} has no intercept to share.", "/shared")
        common = self._common(first)
        labels = [
            common.get(label.place, label)
            for part in response.parts
            for label in list(_column_labels(component, part, first))[skip:]
        ]
        labels += _column_labels(component, response.second, second) if second else []
        part = "threshold" if response.intercept == "thresholds" else None
        return labels + [Label(component, part, name, True, place) for place, name in enumerate(response.constants)]

    def _common(self, design: Design) -> dict[int, Label]:
        """The labels of a design's shared columns, by their places. Columns match in any order of their variables."""
        common = {}
        for term, columns in self._columns.items():
            places = [place for place, own in enumerate(design.terms) if frozenset(own) == term]
            keys = {frozenset(design.names[place].split(":")): place for place in places}
            if columns and keys and keys.keys() != columns.keys():
                name = quoted(term_label(design.terms[places[0]]))
                raise InvalidInputError(f"The shared term {name} has other columns in one component than in another.")
            for key, place in keys.items():
                common[place] = columns.setdefault(key, Label(None, "mean", design.names[place], not term))
        return common


def _column_labels(component: str | None, part: str | None, design: Design) -> Iterator[Label]:
    for place, (name, term) in enumerate(zip(design.names, design.terms, strict=True)):
        yield Label(component, part, name, not term, place)
