"""One response with its model matrices: the chain rule from a family's derivatives to those of the coefficients."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import block_diag

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_gram
from ogive.core.regression.basis import Basis
from ogive.core.regression.responses import Response


@dataclass(frozen=True, eq=False)
class Component:
    """Its working parameters γ are each predictor's coefficients on its basis, and then the response's constants.

    The coefficients β that are reported come in the same order, with γ = `factor`·β.
    """

    response: Response
    first: Basis
    second: Basis | None = None

    @cached_property
    def bases(self) -> list[Basis]:
        return [self.first] * len(self.response.parts) + ([self.second] if self.second else [])

    @cached_property
    def spans(self) -> list[slice]:
        """Where each predictor's parameters lie in γ, and last the constants."""
        sizes = [*(basis.x.shape[1] for basis in self.bases), len(self.response.constants)]
        return [slice(*edges) for edges in pairwise(accumulate(sizes, initial=0))]

    @property
    def size(self) -> int:
        return self.spans[-1].stop

    @cached_property
    def factor(self) -> Floats:
        constants = np.eye(len(self.response.constants)) * (1.0 if self.first.means is None else -1.0)
        factor = block_diag(*(basis.factor for basis in self.bases), constants)
        if self.first.means is not None:
            factor[self.spans[-1], : len(self.first.means)] = self.first.means
        return factor

    def starts(self, weights: Floats | None) -> tuple[list[Floats], Floats]:
        """Values of γ to set out from, and the natural size of a step in each of its entries."""
        count, parts = len(self.first.x), len(self.response.parts)
        first = self.first.project(np.broadcast_to(self.response.guess(), (count, parts)).copy(), weights)
        rest = self.response.start(
            self.first.predict(first, slice(None)), np.ones(count) if weights is None else weights
        )
        second = self.second.project(np.full((count, 1), rest.second), weights)[:, 0] if self.second else np.empty(0)
        starts = [np.concatenate([first.T.ravel(), second, rest.constants])]
        for shifts in self.response.restarts:
            level = np.full(count, 1.0 / count) if weights is None else weights / count
            moves = [shift * (level @ basis.x) for shift, basis in zip(shifts, self.bases, strict=True)]
            starts.append(starts[0] + np.concatenate([*moves, np.zeros(len(rest.constants))]))
        sizes = [*(basis.x.shape[1] for basis in self.bases), *[1] * len(rest.constants)]
        return starts, np.repeat(np.broadcast_to(rest.units, len(sizes)), sizes)

    def predictors(self, gamma: Floats, rows: slice) -> Floats:
        """Shape (N, V)."""
        parts = len(self.response.parts)
        first = self.first.predict(gamma[: self.spans[parts - 1].stop].reshape(parts, self.first.x.shape[1]).T, rows)
        return np.hstack([first, self.second.predict(gamma[self.spans[parts], None], rows)]) if self.second else first

    def terms(self, gamma: Floats, rows: slice, weights: Floats) -> tuple[Terms, bool]:
        """The rows' terms, and whether any has `collapsed`."""
        predictors = self.predictors(gamma, rows)
        terms = self.response.terms(rows, predictors, gamma[self.spans[-1]], weights)
        return terms, self.response.collapsed(predictors)

    def gradient(self, terms: Terms, rows: slice, weights: Floats) -> Floats:
        slopes = [(terms.gradient[:, j] * weights) @ basis.x[rows] for j, basis in enumerate(self.bases)]
        return np.concatenate([*slopes, weights @ terms.gradient[:, len(self.bases) :]])

    def scores(self, terms: Terms, rows: slice) -> Floats:
        """Each row's gradient (N, size), without its weight."""
        slopes = [basis.x[rows] * terms.gradient[:, j, None] for j, basis in enumerate(self.bases)]
        return np.hstack([*slopes, terms.gradient[:, len(self.bases) :]])

    def hessian(self, terms: Terms, rows: slice, weights: Floats) -> Floats:
        hessian, varying, constants = np.zeros((self.size, self.size)), len(self.bases), self.spans[-1]
        for j, (basis, span) in enumerate(zip(self.bases, self.spans, strict=False)):
            x = basis.x[rows].T
            for k in range(j + 1):
                bends, other = terms.hessian[:, j, k] * weights, self.bases[k]
                block = weighted_gram(basis.x, rows, bends) if other is basis else (x * bends) @ other.x[rows]
                hessian[span, self.spans[k]], hessian[self.spans[k], span] = block, block.T
            if self.response.constants:
                block = x @ (terms.hessian[:, j, varying:] * weights[:, None])
                hessian[span, constants], hessian[constants, span] = block, block.T
        hessian[constants, constants] = terms.corner
        return hessian + terms.coupling(self.first.x[rows]) if terms.coupling else hessian
