"""A model of one predictor whose rows are read afresh, a batch at a time, whenever they are needed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.covariance import Meat
from ogive.core.numerics.least_squares import LeastSquares, block_rows, stack_factor, without_aliases
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood, Sums, total_of
from ogive.core.regression.responses import Response


class Batch(NamedTuple):
    """Some rows, at least one: the model matrix `x` (N, P), and their `offset`, `weights` and `clusters` (N,)."""

    response: Response
    x: Floats
    offset: Floats
    weights: Floats
    clusters: Ints | None = None


@dataclass(frozen=True, eq=False)
class Stream:
    """A `Model` in flat memory. Each call of `batches` starts a pass; `columns` holds the R of the whole matrix."""

    batches: Callable[[], Iterable[Batch]]
    count: int
    mean_weight: float
    columns: LeastSquares
    factor: Floats
    start: Floats
    unit: float

    @classmethod
    def of(cls, batches: Callable[[], Iterable[Batch]], width: int, unit: float = 1.0) -> "Stream":
        """One pass finds the columns' scales and aliases. `unit` is the natural size of a step in the predictor."""
        factor, count, weight, level = np.zeros((width + 1, width + 1)), 0, 0.0, 0.0
        for response, x, offset, weights, _ in batches():
            for start in range(0, len(x), step := max(block_rows(width) // 8, 4 * width)):
                block = np.pad(x[start : start + step], ((0, 0), (0, 1)), constant_values=1.0)
                factor = stack_factor(factor, block * np.sqrt(weights[start : start + step, None]))
            count, weight = count + len(x), weight + float(weights.sum())
            level += float(weights @ (response.guess()[:, 0] - offset))
        factor /= np.sqrt(weight)
        columns = without_aliases(factor, width)
        # Every column, and the constant, in the orthonormal basis of those that are kept.
        spanned = (factor[:, :width][:, columns.kept] @ columns.root).T @ factor
        return cls(
            batches, count, weight / count, columns, spanned[:, :width], spanned[:, width] * level / weight, unit
        )

    def starts(self) -> tuple[list[Floats], Floats]:
        return [self.start], np.full(len(self.start), self.unit)

    @cached_property
    def _root(self) -> Floats:
        root = np.zeros((len(self.columns.kept), len(self.start)))
        root[self.columns.kept] = self.columns.root
        return root

    def component(self, batch: Batch) -> Component:
        return Component(batch.response, Basis((self._root.T @ batch.x.T).T, self.factor, batch.offset))

    def parts(self) -> Iterator[Likelihood]:
        for batch in self.batches():
            yield Likelihood([self.component(batch)], batch.weights / self.mean_weight, batch.clusters)

    def sums(self, gamma: Floats, order: int) -> Sums:
        return total_of(part.sums(gamma, order) for part in self.parts())

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        for part in self.parts():
            part.add_scores(meat, gamma, directions, numerical)
