"""A model of one predictor whose rows are read afresh, a batch at a time, whenever they are needed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.covariance import Meat
from ogive.core.numerics.least_squares import LeastSquares, qr_factor, stack_factor, without_aliases
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component, Starts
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
    """A `Model` in flat memory. Each call of `batches` starts a pass; `columns` holds the R of the whole matrix.

    A batch's `x` times `to_basis` (P, Q) is its part of the orthonormal basis, and that times `factor` is `x` again.
    """

    batches: Callable[[], Iterable[Batch]]
    count: int
    mean_weight: float
    columns: LeastSquares
    to_basis: Floats
    factor: Floats
    start: Floats
    unit: float

    @classmethod
    def of(cls, batches: Callable[[], Iterable[Batch]], width: int, unit: float = 1.0) -> "Stream":
        """One pass finds the columns' scales and aliases. `unit` is the natural size of a step in the predictor."""
        triangle = np.zeros((width + 1, width + 1))  # The R of [X 1].
        count, total_weight, total_guess = 0, 0.0, 0.0
        for batch in batches():
            triangle = stack_factor(triangle, qr_factor(batch.x, np.ones((len(batch.x), 1)), batch.weights))
            count += len(batch.x)
            total_weight += float(batch.weights.sum())
            total_guess += float(batch.weights @ (batch.response.guess()[:, 0] - batch.offset))
        triangle /= np.sqrt(total_weight)
        columns = without_aliases(triangle, width)
        to_basis = np.zeros((width, len(columns.factor)))
        to_basis[columns.kept] = columns.root
        in_basis = (triangle[:, :width] @ to_basis).T @ triangle
        factor = columns.full_factor(in_basis[:, :width][:, ~columns.kept])
        # The search starts from a constant predictor.
        start = in_basis[:, width] * total_guess / total_weight
        return cls(batches, count, total_weight / count, columns, to_basis, factor, start, unit)

    def starts(self) -> Starts:
        return Starts([self.start], np.full(len(self.start), self.unit))

    def component(self, batch: Batch) -> Component:
        x = (self.to_basis.T @ batch.x.T).T  # Transposed, to come out in Fortran order.
        return Component(batch.response, Basis(x, self.factor, batch.offset))

    def parts(self) -> Iterator[Likelihood]:
        for batch in self.batches():
            yield Likelihood([self.component(batch)], batch.weights / self.mean_weight, batch.clusters)

    def sums(self, gamma: Floats, order: int) -> Sums:
        return total_of(part.sums(gamma, order) for part in self.parts())

    def add_scores(self, meat: Meat, gamma: Floats, directions: Floats, numerical: bool) -> None:
        for part in self.parts():
            part.add_scores(meat, gamma, directions, numerical)

    def rebased(self, gamma: Floats, units: Floats) -> "Stream | None":
        triangle = np.zeros((len(gamma), len(gamma)))
        any_far = False
        for batch in self.batches():
            component = self.component(batch)
            with np.errstate(all="ignore"):
                weights = component.basis_weights(gamma, units)
            any_far |= bool(weights.min() < 1.0)
            weights *= batch.weights / (self.mean_weight * self.count)
            triangle = stack_factor(triangle, qr_factor(component.first.x, np.empty((len(weights), 0)), weights))
        if not any_far:
            return None
        to_basis = self.to_basis @ np.linalg.inv(triangle)
        return replace(self, to_basis=to_basis, factor=triangle @ self.factor, start=triangle @ self.start)
