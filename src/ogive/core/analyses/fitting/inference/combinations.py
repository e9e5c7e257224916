"""The combinations of a design's coefficients that are its type III hypotheses and its marginal means.

A term's columns are the Kronecker product of its variables' columns. So averaging over a factor's levels, or
contrasting them, is done to that factor's own small matrix, and the grid of all factors' levels is never formed.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.formula import Design, Formula, Node, Rows, Term
from ogive.core.formula.contrasts import Contrasts
from ogive.core.formula.kinds import rowwise_columns
from ogive.core.formula.rows import float_values, is_numeric
from ogive.core.formula.survey import Batches
from ogive.core.numerics.arrays import Floats

# What is left of contrasts that sum to 0, such as an ordered factor's, is rounding if it is below this.
_ROUNDING = 1e-13


def type_three_hypothesis(design: Design, term: Term) -> Floats:
    """L (Q, P), such that Lβ would be the `term`'s coefficients if every factor were coded to sum to zero.

    They are the part of the predictor that has the term's numeric variables, averaged over the factors that it lacks.
    L is NaN if another term spans some of the same, as the intercept does with `a:b` alone.
    """
    own = design.contrasts[term]
    places = _places(design)
    hypothesis = np.zeros((len(places[term]), design.width))
    for other, columns in places.items():
        theirs = design.contrasts.get(other, {})
        if set(other) - set(theirs) != set(term) - set(own) or not _reduced(own) <= set(theirs):
            continue
        if other != term and _reduced(theirs) <= set(own):
            return np.full(hypothesis.shape, np.nan)
        variables = _merged(term, other)
        parts = [_sum_coded(design, variable, own.get(variable), theirs.get(variable)) for variable in variables]
        hypothesis[:, columns] = _kronecker(parts)
    return hypothesis


def _merged(first: Term, second: Term) -> list[Node]:
    """The variables of both, in an order that keeps each one's own. All terms order the variables they share alike."""
    merged = list(first)
    place = 0
    for variable in second:
        if variable not in merged:
            merged.insert(place, variable)
        place = merged.index(variable) + 1
    return merged


def _sum_coded(design: Design, variable: Node, tested: Contrasts | None, coded: Contrasts | None) -> Floats:
    """From one variable's columns in some term, where it is `coded` so, to its columns in the `tested` term."""
    if variable not in design.levels:
        return np.eye(_alone(design, variable).width)
    count = len(design.levels[variable])
    by_level = np.ones((count, 1)) if coded is None else coded.columns(np.arange(count))
    if tested is None:
        return _averaged(by_level)
    return (by_level - _averaged(by_level))[:-1] if tested.reduced else by_level


class ReferenceGrid:
    """A design with its numeric columns at their means over the rows used."""

    def __init__(self, design: Design, batches: Batches) -> None:
        self._design = design
        self._places = _places(design)
        numeric = [variable for variable in design.formula.variables if variable not in design.levels]
        row = _mean_row([*numeric, *design.formula.offsets], batches)
        self._numbers = {variable: _alone(design, variable).matrix(row) for variable in numeric}
        self.offset = float(design.offset(row)[0]) if design.formula.offsets else 0.0

    def labels(self, factor: Node) -> tuple[str, ...]:
        return next(each[factor].labels for each in self._design.contrasts.values() if factor in each)

    def cells(self, factor: Node, held: Mapping[Node, int]) -> Floats:
        """A combination (K, P) for each level of `factor`, with some other factors `held` at one level each."""
        cells = np.zeros((len(self.labels(factor)), self._design.width))
        for term, columns in self._places.items():
            cells[:, columns] = _kronecker(self._part(term, variable, factor, held) for variable in term)
        return cells

    def _part(self, term: Term, variable: Node, factor: Node, held: Mapping[Node, int]) -> Floats:
        if variable in self._numbers:
            return self._numbers[variable]
        contrasts = self._design.contrasts[term][variable]
        if variable in held:
            return contrasts.columns(np.array([held[variable]]))
        by_level = contrasts.columns(np.arange(len(contrasts.labels)))
        return by_level if variable == factor else _averaged(by_level)


def _mean_row(expressions: list[Node], batches: Batches) -> Rows:
    """One row, with the mean of each column that the `expressions` read."""
    sums = {name: 0.0 for node in expressions for name in rowwise_columns(node)}
    count = 0
    for rows in batches() if sums else ():
        count += len(rows)
        for name in sums:
            if not is_numeric(rows.frame[name]):
                detail = f"The text column {quoted(name)} is used within a number, and has no mean to be held at."
                raise InvalidInputError(f"{detail} Make it a factor of its own.", "/means")
            sums[name] += float(float_values(rows, name).sum())
    unread = {name: [None] for node in expressions for name in node.columns}
    frame = pl.DataFrame({**unread, **{name: [total / count] for name, total in sums.items()}})
    return Rows(frame, frame)


def _places(design: Design) -> dict[Term, list[int]]:
    """Each term's columns; the intercept's term is empty."""
    places: dict[Term, list[int]] = {}
    for place, term in enumerate(design.terms):
        places.setdefault(term, []).append(place)
    return places


def _alone(design: Design, variable: Node) -> Design:
    """A design of one numeric variable, which may have several columns."""
    return Design(Formula(intercept=False, terms=((variable,),)), design.summaries, {})


def _reduced(contrasts: Mapping[Node, Contrasts]) -> set[Node]:
    return {factor for factor, coded in contrasts.items() if coded.reduced}


def _averaged(by_level: Floats) -> Floats:
    means = by_level.mean(axis=0, keepdims=True)
    return np.where(np.abs(means) < _ROUNDING, 0.0, means)


def _kronecker(parts: Iterable[Floats]) -> Floats:
    """The first part's rows and columns change fastest, as in a design."""
    product: Floats = np.ones((1, 1))
    for part in parts:
        product = np.kron(part, product).astype(np.float64, copy=False)
    return product
