"""The log-likelihood of one or several components over the same rows, summed a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.covariance import Meat
from ogive.core.numerics.optimisers.differences import jacobian
from ogive.core.numerics.threads import map_blocks
from ogive.core.regression.component import Component

# Doubles that a block's matrices and derivatives may take, so that they stay in the cache.
_BLOCK_CELLS = 100_000


class Sums(NamedTuple):
    """Derivatives that were not asked for are 0."""

    value: float
    gradient: Floats
    hessian: Floats
    collapsed: bool

    def plus(self, other: "Sums") -> "Sums":
        collapsed = self.collapsed or other.collapsed
        return Sums(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian, collapsed)


NOTHING = Sums(0.0, np.zeros(()), np.zeros(()), False)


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
    # Only every so many blocks are summed.
    stride: int = 1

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
        edges = np.arange(0, self.count, max(_BLOCK_CELLS // cells, 256, min(self.spans[-1].stop, 2_000)))
        if self.cases is not None:
            edges = np.unique(np.searchsorted(self.cases, self.cases[edges]))
        return [slice(*pair) for pair in pairwise([*edges.tolist(), self.count])][:: self.stride]

    def starts(self) -> tuple[list[Floats], Floats]:
        each, units = zip(*(component.starts(self.weights) for component in self.components), strict=True)
        count = max(map(len, each))
        return [np.concatenate([own[n % len(own)] for own in each]) for n in range(count)], np.concatenate(units)

    def sums(self, gamma: Floats, order: int) -> Sums:
        def work(start: int, stop: int) -> Sums:
            total = NOTHING
            with np.errstate(all="ignore"):
                for rows in self.blocks[start:stop]:
                    total = total.plus(self._block(gamma, rows, order))
            return total

        total = NOTHING
        with np.errstate(all="ignore"):
            for part in map_blocks(work, len(self.blocks), 4):
                total = total.plus(part)
        return total

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        for rows in self.blocks:
            if numerical:

                def values(step: Floats, rows: slice = rows) -> Floats:
                    return sum((t.value for _, t, _ in self._terms(gamma + directions @ step, rows)), np.zeros(()))

                scores = jacobian(values, np.zeros(directions.shape[1])).T
            else:
                scores = np.hstack([c.scores(terms, rows) for c, terms, _ in self._terms(gamma, rows)]) @ directions
            units: slice | Ints = rows
            if self.cases is not None:
                first = np.flatnonzero(np.diff(self.cases[rows], prepend=-1))
                scores, units = np.add.reduceat(scores, first), rows.start + first
            weights = None if self.weights is None else self.weights[units]
            meat.add(scores, weights, None if self.clusters is None else self.clusters[units])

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
