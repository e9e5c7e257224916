"""The log-likelihood of one or several components over the same rows, summed a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.linalg import block_diag

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.covariance import Meat, MeatPart
from ogive.core.numerics.optimisers.differences import jacobian
from ogive.core.numerics.threads import map_blocks
from ogive.core.regression.component import Component, Starts
from ogive.core.regression.indexing import consecutive_slices

# Doubles that a block's matrices and derivatives may take: few enough for the last-level cache, and enough for a
# thread to run long between its turns at Python's lock. A row counts as `_LEAST_ROW_CELLS` at least.
_BLOCK_CELLS = 1_600_000
_LEAST_ROW_CELLS = 12
# Each block makes a whole Hessian, so it has a row for each parameter, within these bounds, even if it then overflows.
_FEWEST_ROWS = 256
_MOST_ROWS_FOR_HESSIAN = 2_000
# A `sample` is one block in this many, and has `_SAMPLE_BLOCKS` or more from all over the file.
SAMPLE_STRIDE = 16
_SAMPLE_BLOCKS = 8

Result = TypeVar("Result")


class Sums(NamedTuple):
    """Derivatives that were not asked for are 0. `collapsed` says that some row's distribution has become a point."""

    value: float
    gradient: Floats
    hessian: Floats
    collapsed: bool


NOTHING = Sums(0.0, np.zeros(()), np.zeros(()), False)


def total_of(parts: Iterable[Sums]) -> Sums:
    total = NOTHING
    with np.errstate(all="ignore"):
        for part in parts:
            total = Sums(
                value=total.value + part.value,
                gradient=total.gradient + part.gradient,
                hessian=total.hessian + part.hessian,
                collapsed=total.collapsed or part.collapsed,
            )
    return total


class Model(Protocol):
    """A log-likelihood in γ = `factor`·β, over `count` rows whose weights average 1."""

    @property
    def count(self) -> int: ...

    @property
    def factor(self) -> Floats: ...

    def starts(self) -> Starts: ...

    def sums(self, gamma: Floats, order: int) -> Sums:
        """The value and `order` derivatives."""

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        """Add each independent unit's derivatives along the columns of `directions`."""

    def rebased(self, gamma: Floats, units: Floats) -> "Model | None":
        """The same likelihood in another γ, on bases that the rows far out at `gamma` do not dominate, if any are."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A `Model` in memory. `weights`, `clusters` and `cases` are (N,); a case's rows lie together and are one unit."""

    components: Sequence[Component]
    weights: Floats | None = None
    clusters: Ints | None = None
    cases: Ints | None = None
    # Whether only a sample of the rows is summed.
    sample: bool = False

    @property
    def count(self) -> int:
        return len(self.components[0].first.x)

    @cached_property
    def factor(self) -> Floats:
        return block_diag(*(component.factor for component in self.components))

    @cached_property
    def spans(self) -> list[slice]:
        """Where each component lies in γ."""
        return consecutive_slices(component.size for component in self.components)

    @cached_property
    def blocks(self) -> list[slice]:
        row_cells = max(_LEAST_ROW_CELLS, *map(_row_cells, self.components))
        rows = max(_BLOCK_CELLS // row_cells, _FEWEST_ROWS, min(self.spans[-1].stop, _MOST_ROWS_FOR_HESSIAN))
        if self.sample:
            rows = min(rows, self.count // (_SAMPLE_BLOCKS * SAMPLE_STRIDE))
        edges = np.arange(0, self.count, rows)
        if self.cases is not None:  # A block begins where a case does.
            edges = np.unique(np.searchsorted(self.cases, self.cases[edges]))
        blocks = [slice(start, stop) for start, stop in pairwise([*edges.tolist(), self.count])]
        return blocks[::SAMPLE_STRIDE] if self.sample else blocks

    def starts(self) -> Starts:
        """A component with fewer starts than another goes through its own again."""
        each = [component.starts(self.weights) for component in self.components]
        count = max(len(starts.points) for starts in each)
        points = [np.concatenate([starts.points[n % len(starts.points)] for starts in each]) for n in range(count)]
        return Starts(points, np.concatenate([starts.units for starts in each]))

    def sums(self, gamma: Floats, order: int) -> Sums:
        return total_of(self._over_blocks(lambda rows: self._block_sums(gamma, rows, order)))

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        def part(rows: slice) -> MeatPart:
            scores = self._scores(gamma, rows, directions, numerical)
            units: slice | Ints = rows
            if self.cases is not None:
                first_rows = np.flatnonzero(np.diff(self.cases[rows], prepend=-1))
                scores = np.add.reduceat(scores, first_rows)
                units = rows.start + first_rows
            weights = None if self.weights is None else self.weights[units]
            return meat.part(scores, weights, None if self.clusters is None else self.clusters[units])

        meat.add(self._over_blocks(part))

    def weighted_scores(self, gamma: Floats, directions: Floats) -> Floats:
        """(N, directions): each row's derivatives along the columns of `directions`, times its weight."""

        def part(rows: slice) -> Floats:
            return self._scores(gamma, rows, directions, numerical=False) * self._weights(rows)[:, None]

        return np.vstack(list(self._over_blocks(part)))

    def rebased(self, gamma: Floats, units: Floats) -> "Likelihood | None":
        components = list(self.components)
        for number, span in enumerate(self.spans):
            with np.errstate(all="ignore"):
                weights = components[number].basis_weights(gamma[span], units[span])
            if weights.min() < 1.0:
                components[number] = components[number].reweighted(weights * self._weights(slice(0, self.count)))
        return None if components == list(self.components) else replace(self, components=components)

    def _over_blocks(self, work: Callable[[slice], Result]) -> Iterator[Result]:
        blocks = self.blocks

        def quietly(number: int, _: int) -> Result:
            with np.errstate(all="ignore"):
                return work(blocks[number])

        return map_blocks(quietly, len(blocks), 1)

    def _scores(self, gamma: Floats, rows: slice, directions: Floats, numerical: bool) -> Floats:
        def row_values(step: Floats) -> Floats:
            return sum((terms.value for _, terms, _ in self._terms(gamma + directions @ step, rows)), np.zeros(()))

        if numerical:
            return jacobian(row_values, np.zeros(directions.shape[1])).T
        each = [component.scores(terms, rows) for component, terms, _ in self._terms(gamma, rows)]
        scores = np.hstack(each) if len(each) > 1 else each[0]
        return (directions.T @ scores.T).T  # Transposed, to stay in Fortran order.

    def _weights(self, rows: slice) -> Floats:
        return np.ones(rows.stop - rows.start) if self.weights is None else self.weights[rows]

    def _terms(self, gamma: Floats, rows: slice) -> Iterator[tuple[Component, Terms, bool]]:
        for component, span in zip(self.components, self.spans, strict=True):
            yield component, *component.terms(gamma[span], rows, self._weights(rows))

    def _block_sums(self, gamma: Floats, rows: slice, order: int) -> Sums:
        weights = self._weights(rows)
        value, any_collapsed = 0.0, False
        gradient = np.zeros(len(gamma)) if order >= 1 else NOTHING.gradient
        hessian = np.zeros((len(gamma), len(gamma))) if order >= 2 else NOTHING.hessian
        for span, (component, terms, collapsed) in zip(self.spans, self._terms(gamma, rows), strict=True):
            value += float((terms.value * weights).sum())
            any_collapsed |= collapsed
            if order >= 1:
                gradient[span] = component.gradient(terms, rows, weights)
            if order >= 2:
                hessian[span, span] = component.hessian(terms, rows, weights)
        return Sums(value, gradient, hessian, any_collapsed)


def _row_cells(component: Component) -> int:
    """The doubles that a row takes: its part of the model matrix, and its second derivatives."""
    predictors = len(component.bases)
    return component.first.x.shape[1] + predictors * (predictors + len(component.response.constants))
