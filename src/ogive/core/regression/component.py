"""One response with its model matrices: the chain rule from a family's derivatives to those of the coefficients.

Each of the V linear predictors is ηⱼ = Xⱼγⱼ + offset. From the rows' derivatives gⱼ = ∂ℓ/∂ηⱼ and hⱼₖ = ∂²ℓ/∂ηⱼ∂ηₖ,
the gradient in γⱼ is Xⱼ′W·gⱼ, and block (j, k) of the Hessian is Xⱼ′W·diag(hⱼₖ)·Xₖ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.gram import weighted_gram, weighted_product
from ogive.core.regression.basis import Basis
from ogive.core.regression.indexing import consecutive_slices
from ogive.core.regression.responses import Response

# The SD that a random start adds to a predictor: this, or enough to bring its tail back from a long shift.
_TILT = 1.5
# A predictor this many natural steps from the median row's has taken any link's probability to within 1e-17 of 0 or 1.
_FAR = 40.0


class Starts(NamedTuple):
    """Values of γ to set out from, and the `units`: the natural size of a step in each entry of γ."""

    points: list[Floats]
    units: Floats


@dataclass(frozen=True, eq=False)
class Component:
    """γ holds each predictor's coefficients on its basis, and then the response's constants. β has the same order.

    The `first` basis serves each of the response's `parts`, and the `second` its second formula.
    """

    response: Response
    first: Basis
    second: Basis | None = None

    @cached_property
    def bases(self) -> list[Basis]:
        """Each predictor's basis."""
        of_parts = [self.first] * len(self.response.parts)
        return [*of_parts, self.second] if self.second else of_parts

    @cached_property
    def spans(self) -> list[slice]:
        """Where each predictor's coefficients lie in γ."""
        return consecutive_slices(basis.x.shape[1] for basis in self.bases)

    @property
    def constants(self) -> slice:
        """Where the response's constants lie in γ."""
        return slice(self.spans[-1].stop, self.size)

    @property
    def size(self) -> int:
        return self.spans[-1].stop + len(self.response.constants)

    @cached_property
    def factor(self) -> Floats:
        """The matrix that takes β to γ."""
        identity = np.eye(len(self.response.constants))
        factors = [basis.factor for basis in self.bases]
        if self.first.means is None:
            return block_diag(*factors, identity)
        # With centred columns, the family's intercepts are means·β less the thresholds.
        factor = block_diag(*factors, -identity)
        factor[self.constants, : len(self.first.means)] = self.first.means
        return factor

    def starts(self, weights: Floats | None) -> Starts:
        """The first start regresses the response's guess on the formula."""
        count = len(self.first.x)
        guess = np.broadcast_to(self.response.guess(), (count, len(self.response.parts))).copy()
        first = self.first.project(guess, weights)
        fitted = self.first.predict(first, slice(None))
        rest = self.response.start(fitted, np.ones(count) if weights is None else weights)
        second = self.second.project(np.full((count, 1), rest.second), weights)[:, 0] if self.second else np.empty(0)
        start = np.concatenate([first.T.ravel(), second, rest.constants])
        sizes = [basis.x.shape[1] for basis in self.bases] + [1] * len(rest.constants)
        units = np.repeat(np.broadcast_to(rest.units, len(sizes)), sizes)
        return Starts([start, *(start + move for move in self._moves(weights))], units)

    def _moves(self, weights: Floats | None) -> Iterator[Floats]:
        """To the further starts: each of the response's shifts, alone and with the predictors tilted at random."""
        random = np.random.default_rng(0)
        for shifts in self.response.restarts:
            shifted, tilt_sds = np.zeros((2, self.size))
            for shift, basis, span in zip(shifts, self.bases, self.spans, strict=False):
                shifted[span] = shift * np.average(basis.x, axis=0, weights=weights)
                tilt_sds[span] = max(_TILT, 0.5 * abs(shift)) / np.sqrt(max(basis.x.shape[1], 1))
            yield shifted
            for tilt in random.normal(size=(2, self.size)) * tilt_sds:
                yield from (shifted + tilt, shifted - tilt)

    def predictors(self, gamma: Floats, rows: slice) -> Floats:
        """Shape (N, V)."""
        parts = len(self.response.parts)
        width = self.first.x.shape[1]
        first = self.first.predict(gamma[: parts * width].reshape(parts, width).T, rows)
        if self.second is None:
            return first
        return np.hstack([first, self.second.predict(gamma[self.spans[-1], None], rows)])

    def terms(self, gamma: Floats, rows: slice, weights: Floats) -> tuple[Terms, bool]:
        """The rows' log-densities with their derivatives, and whether any row's distribution has `collapsed`."""
        predictors = self.predictors(gamma, rows)
        terms = self.response.terms(rows, predictors, gamma[self.constants], weights)
        return terms, self.response.collapsed(predictors)

    def basis_weights(self, gamma: Floats, units: Floats) -> Floats:
        """Weights (N,) for a basis that far rows do not dominate, unless they are informative. Most are 1.

        A row whose predictor is d times `_FAR` from the median gets 1/d², or its share of the mean information.
        """
        count = len(self.first.x)
        predictors = self.predictors(gamma, slice(0, count))
        terms, _ = self.terms(gamma, slice(0, count), np.ones(count))
        weights = np.ones(count)
        for number, span in enumerate(self.spans):
            if span.stop == span.start:
                continue
            distances = np.abs(predictors[:, number] - np.median(predictors[:, number])) / units[span.start]
            information = np.abs(terms.hessian[:, number, number])
            nearness = np.square(_FAR / np.maximum(distances, _FAR))
            weights = np.minimum(weights, np.fmax(nearness, information / information.mean()))
        return weights

    def reweighted(self, weights: Floats) -> "Component":
        second = self.second.reweighted(weights) if self.second else None
        return Component(self.response, self.first.reweighted(weights), second)

    def gradient(self, terms: Terms, rows: slice, weights: Floats) -> Floats:
        parts = len(self.response.parts)
        predictors = len(self.bases)
        pieces = [weighted_product(self.first.x, rows, terms.gradient[:, :parts], weights).T.ravel()]
        if self.second:
            pieces.append(weighted_product(self.second.x, rows, terms.gradient[:, parts:predictors], weights)[:, 0])
        if self.response.constants:
            pieces.append(np.dot(weights, terms.gradient)[predictors:])
        return np.concatenate(pieces)

    def scores(self, terms: Terms, rows: slice) -> Floats:
        """Each row's gradient (N, size), without its weight."""
        scores = np.empty((len(terms.value), self.size), order="F")
        for j, (basis, span) in enumerate(zip(self.bases, self.spans, strict=True)):
            np.multiply(basis.x[rows], terms.gradient[:, j, None], out=scores[:, span])
        scores[:, self.constants] = terms.gradient[:, len(self.bases) :]
        return scores

    def hessian(self, terms: Terms, rows: slice, weights: Floats) -> Floats:
        hessian = np.zeros((self.size, self.size))
        for j, (basis, span) in enumerate(zip(self.bases, self.spans, strict=True)):
            for k, other in enumerate(self.bases[: j + 1]):
                curvatures = terms.hessian[:, j, k] * weights
                if other is basis:
                    block = weighted_gram(basis.x, rows, curvatures)
                else:
                    block = weighted_product(basis.x, rows, other.x[rows], curvatures)
                hessian[span, self.spans[k]] = block
                hessian[self.spans[k], span] = block.T
            if self.response.constants:
                block = weighted_product(basis.x, rows, terms.hessian[:, j, len(self.bases) :], weights)
                hessian[span, self.constants] = block
                hessian[self.constants, span] = block.T
        hessian[self.constants, self.constants] = terms.corner
        # The rows of a choice set are not independent, which adds terms between them.
        return hessian + terms.coupling(self.first.x[rows]) if terms.coupling else hessian
