"""The log-likelihood of one or several components over the same rows, summed a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np
from scipy.linalg import block_diag

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.covariance import Meat, MeatPart
from ogive.core.numerics.optimisers.differences import jacobian
from ogive.core.numerics.threads import map_blocks
from ogive.core.regression.component import Component

# Doubles that a block's matrices and derivatives may take: few enough for the last-level cache, and enough for a
# thread to run long between its turns at Python's lock.
_BLOCK_CELLS = 1_600_000
# A `sample` is one short block in this many.
SAMPLE_STRIDE = 16


Result = TypeVar("Result")


class Sums(NamedTuple):
    """Derivatives that were not asked for are 0."""

    value: float
    gradient: Floats
    hessian: Floats
    collapsed: bool


NOTHING = Sums(0.0, np.zeros(()), np.zeros(()), False)


def total_of(parts: Iterable[Sums]) -> Sums:
    value, gradient, hessian, collapsed = NOTHING
    with np.errstate(all="ignore"):
        for part in parts:
            value, gradient, hessian = value + part.value, gradient + part.gradient, hessian + part.hessian
            collapsed |= part.collapsed
    return Sums(value, gradient, hessian, collapsed)


class Model(Protocol):
    """A log-likelihood in working parameters γ = `factor`·β, over `count` rows whose weights average 1."""

    @property
    def count(self) -> int: ...

    @property
    def factor(self) -> Floats: ...

    def starts(self) -> tuple[list[Floats], Floats]:
        """Values of γ to set out from, and the natural size of a step in each entry."""

    def sums(self, gamma: Floats, order: int) -> Sums:
        """The value and `order` derivatives."""

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        """Add each independent unit's derivatives along the columns of `directions`."""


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
        return [slice(*edges) for edges in pairwise(accumulate((c.size for c in self.components), initial=0))]

    @cached_property
    def blocks(self) -> list[slice]:
        cells = max(
            c.first.x.shape[1] + len(c.bases) * (len(c.bases) + len(c.response.constants)) for c in self.components
        )
        rows = max(_BLOCK_CELLS // max(cells, 12), 256, min(self.spans[-1].stop, 2_000))
        edges = np.arange(0, self.count, min(rows, self.count // (8 * SAMPLE_STRIDE)) if self.sample else rows)
        if self.cases is not None:
            edges = np.unique(np.searchsorted(self.cases, self.cases[edges]))
        blocks = [slice(*pair) for pair in pairwise([*edges.tolist(), self.count])]
        return blocks[::SAMPLE_STRIDE] if self.sample else blocks

    def starts(self) -> tuple[list[Floats], Floats]:
        each, units = zip(*(component.starts(self.weights) for component in self.components), strict=True)
        count = max(map(len, each))
        return [np.concatenate([own[n % len(own)] for own in each]) for n in range(count)], np.concatenate(units)

    def sums(self, gamma: Floats, order: int) -> Sums:
        return total_of(self._over_blocks(lambda rows: self._block(gamma, rows, order)))

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        def part(rows: slice) -> MeatPart:
            scores, units = self._scores(gamma, rows, directions, numerical), cast(slice | Ints, rows)
            if self.cases is not None:
                first = np.flatnonzero(np.diff(self.cases[rows], prepend=-1))
                scores, units = np.add.reduceat(scores, first), rows.start + first
            weights = None if self.weights is None else self.weights[units]
            return meat.part(scores, weights, None if self.clusters is None else self.clusters[units])

        meat.add(self._over_blocks(part))

    def _over_blocks(self, work: Callable[[slice], Result]) -> Iterator[Result]:
        def quietly(number: int, _: int) -> Result:
            with np.errstate(all="ignore"):
                return work(blocks[number])

        blocks = self.blocks
        return map_blocks(quietly, len(blocks), 1)

    def _scores(self, gamma: Floats, rows: slice, directions: Floats, numerical: bool) -> Floats:
        def values(step: Floats) -> Floats:
            return sum((terms.value for _, terms, _ in self._terms(gamma + directions @ step, rows)), np.zeros(()))

        if numerical:
            return jacobian(values, np.zeros(directions.shape[1])).T
        each = [component.scores(terms, rows) for component, terms, _ in self._terms(gamma, rows)]
        return (directions.T @ (np.hstack(each) if len(each) > 1 else each[0]).T).T

    def _weights(self, rows: slice) -> Floats:
        return np.ones(rows.stop - rows.start) if self.weights is None else self.weights[rows]

    def _terms(self, gamma: Floats, rows: slice) -> Iterator[tuple[Component, Terms, bool]]:
        for component, span in zip(self.components, self.spans, strict=True):
            yield component, *component.terms(gamma[span], rows, self._weights(rows))

    def _block(self, gamma: Floats, rows: slice, order: int) -> Sums:
        weights, value, collapsed = self._weights(rows), 0.0, False
        gradient, hessian = np.zeros((len(gamma),) * (order > 0)), np.zeros((len(gamma),) * 2 * (order > 1))
        for span, (component, terms, narrow) in zip(self.spans, self._terms(gamma, rows), strict=True):
            value, collapsed = value + float((terms.value * weights).sum()), collapsed or narrow
            if order > 0:
                gradient[span] = component.gradient(terms, rows, weights)
            if order > 1:
                hessian[span, span] = component.hessian(terms, rows, weights)
        return Sums(value, gradient, hessian, collapsed)
