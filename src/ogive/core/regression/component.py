"""One response with its model matrices: the chain rule from a family's derivatives to those of the coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import block_diag

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_gram, weighted_product
from ogive.core.regression.basis import Basis
from ogive.core.regression.responses import Response

# The SD that a random start adds to a predictor: this, or enough to bring its tail back from a long shift.
_TILT = 1.5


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
        starts += [starts[0] + move for move in self._moves(weights)]
        sizes = [*(basis.x.shape[1] for basis in self.bases), *[1] * len(rest.constants)]
        return starts, np.repeat(np.broadcast_to(rest.units, len(sizes)), sizes)

    def _moves(self, weights: Floats | None) -> Iterator[Floats]:
        """To the further starts: each of the response's shifts, alone and with the predictors tilted at random."""
        random = np.random.default_rng(0)
        for shifts in self.response.restarts:
            shifted, reach = np.zeros((2, self.size))
            for shift, basis, span in zip(shifts, self.bases, self.spans, strict=False):
                shifted[span] = shift * np.average(basis.x, axis=0, weights=weights)
                reach[span] = max(_TILT, 0.5 * abs(shift)) / np.sqrt(max(basis.x.shape[1], 1))
            yield shifted
            for tilt in random.normal(size=(2, self.size)) * reach:
                yield from (shifted + tilt, shifted - tilt)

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
        parts, varying = len(self.response.parts), len(self.bases)
        slopes = [weighted_product(self.first.x, rows, terms.gradient[:, :parts], weights).T.ravel()]
        if self.second:
            slopes.append(weighted_product(self.second.x, rows, terms.gradient[:, parts:varying], weights)[:, 0])
        if self.response.constants:
            slopes.append(np.dot(weights, terms.gradient)[varying:])
        return np.concatenate(slopes)

    def scores(self, terms: Terms, rows: slice) -> Floats:
        """Each row's gradient (N, size), without its weight."""
        scores = np.empty((len(terms.value), self.size), order="F")
        for j, (basis, span) in enumerate(zip(self.bases, self.spans, strict=False)):
            np.multiply(basis.x[rows], terms.gradient[:, j, None], out=scores[:, span])
        scores[:, self.spans[-1]] = terms.gradient[:, len(self.bases) :]
        return scores

    def hessian(self, terms: Terms, rows: slice, weights: Floats) -> Floats:
        hessian, varying, constants = np.zeros((self.size, self.size)), len(self.bases), self.spans[-1]
        for j, (basis, span) in enumerate(zip(self.bases, self.spans, strict=False)):
            for k in range(j + 1):
                bends, other = terms.hessian[:, j, k] * weights, self.bases[k].x
                block = (
                    weighted_gram(other, rows, bends)
                    if other is basis.x
                    else weighted_product(basis.x, rows, other[rows], bends)
                )
                hessian[span, self.spans[k]], hessian[self.spans[k], span] = block, block.T
            if self.response.constants:
                block = weighted_product(basis.x, rows, terms.hessian[:, j, varying:], weights)
                hessian[span, constants], hessian[constants, span] = block, block.T
        hessian[constants, constants] = terms.corner
        return hessian + terms.coupling(self.first.x[rows]) if terms.coupling else hessian
