"""How θ fills the blocks of Λ, and where each factor's effects lie in a vector."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, qr

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.regression.indexing import consecutive_slices

# One (K, K) matrix for each factor.
Squares = Sequence[Floats]


@dataclass(frozen=True)
class Layout:
    """Each factor's label, its number of `levels`, and the `widths` of its independent sets of correlated effects.

    For `(1 + x | school) + (1 + x || class)` the widths are ((2,), (1, 1)). Effects are stored as (Q, M) arrays of M
    vectors: factor after factor, and within a factor all levels' first effects, then all their second ones, and so on.
    Passes over the rows want each level's effects together instead, which `to_levels` gives.
    """

    labels: tuple[str, ...]
    levels: tuple[int, ...]
    widths: tuple[tuple[int, ...], ...]

    @cached_property
    def effect_counts(self) -> list[int]:
        """Each factor's K."""
        return [sum(widths) for widths in self.widths]

    @cached_property
    def correlated(self) -> list[Bools]:
        """For each factor, which pairs (K, K) of its effects lie in one set."""
        return [block_diag(*(np.ones((width, width)) for width in widths)) > 0 for widths in self.widths]

    @cached_property
    def masks(self) -> list[Bools]:
        """The entries of each factor's block of Λ that are in θ."""
        return [np.tril(correlated) for correlated in self.correlated]

    @cached_property
    def starts(self) -> list[int]:
        """Where each factor's effects begin, and last Q."""
        sizes = [levels * count for levels, count in zip(self.levels, self.effect_counts, strict=True)]
        return [0, *np.cumsum(sizes).tolist()]

    @property
    def size(self) -> int:
        """Q, the number of random effects."""
        return self.starts[-1]

    @cached_property
    def entries(self) -> Ints:
        """The factor, row and column (T, 3) of each entry of θ."""
        return np.array([(factor, *entry) for factor, mask in enumerate(self.masks) for entry in np.argwhere(mask)])

    @cached_property
    def diagonal(self) -> Bools:
        """Which entries of θ lie on the diagonal of Λ."""
        return self.entries[:, 1] == self.entries[:, 2]

    def labels_of(self, chosen: Bools) -> list[str]:
        """The factors that some `chosen` (T,) entries of θ belong to."""
        return [self.labels[factor] for factor in np.unique(self.entries[chosen, 0])]

    def terms(self) -> Iterator[tuple[int, tuple[slice, slice]]]:
        """Each set of correlated effects: its factor, and its part of that factor's block."""
        for factor, widths in enumerate(self.widths):
            for span in consecutive_slices(widths):
                yield factor, (span, span)

    def unpack(self, theta: Floats) -> list[Floats]:
        """Each factor's block (K, K) of Λ."""
        roots = [np.zeros(mask.shape) for mask in self.masks]
        for factor, root in enumerate(roots):
            root[self.masks[factor]] = theta[self.entries[:, 0] == factor]
        return roots

    def pack(self, squares: Squares) -> Floats:
        """The entries (T,) of each factor's square that correspond to θ."""
        return np.concatenate([square[mask] for square, mask in zip(squares, self.masks, strict=True)])

    def triangular(self, roots: Squares) -> Floats:
        """The θ, with no negative diagonal, that gives each term the covariance of any square `roots`."""
        lower = [np.zeros_like(root) for root in roots]
        for factor, term in self.terms():
            (upper,) = qr(roots[factor][term].T, mode="r")
            lower[factor][term] = upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0)
        return self.pack(lower)

    def part(self, effects: Floats, factor: int) -> Floats:
        """A view (K, levels·M) of one factor's share of C-ordered `effects` (Q, M)."""
        share = effects[self.starts[factor] : self.starts[factor + 1]]
        return share.reshape(self.effect_counts[factor], self.levels[factor] * effects.shape[1])

    def by_level(self, effects: Floats, factor: int) -> Floats:
        """The same share as a view (levels, K, M)."""
        shape = self.effect_counts[factor], self.levels[factor], effects.shape[1]
        return effects[self.starts[factor] : self.starts[factor + 1]].reshape(shape).transpose(1, 0, 2)

    def level_blocks(self, by_level: Floats) -> Iterator[Floats]:
        """Each factor's view (levels, K, M) of effects (Q, M) that lie level by level."""
        for factor, (start, stop) in enumerate(pairwise(self.starts)):
            yield by_level[start:stop].reshape(self.levels[factor], self.effect_counts[factor], by_level.shape[1])

    def to_levels(self, effects: Floats) -> Floats:
        """The same `effects` (Q, M), with each level's together."""
        result = np.empty(effects.shape)
        for factor, blocks in enumerate(self.level_blocks(result)):
            blocks[:] = self.by_level(effects, factor)
        return result

    def from_levels(self, by_level: Floats) -> Floats:
        """Undo `to_levels`, in place."""
        for factor, blocks in enumerate(self.level_blocks(by_level)):
            if blocks.shape[1] > 1:
                self.by_level(by_level, factor)[:] = blocks.copy()
        return by_level

    def times(self, squares: Squares, effects: Floats, transposed: bool = False) -> Floats:
        """Multiply every level's effects by its factor's matrix."""
        product = np.empty(effects.shape)
        for factor, square in enumerate(squares):
            # BLAS is slow at a product with a 1 × 1 matrix.
            multiply = np.multiply if len(square) == 1 else np.matmul
            multiply(square.T if transposed else square, self.part(effects, factor), out=self.part(product, factor))
        return product

    def outer(self, left: Floats, right: Floats) -> list[Floats]:
        """For each factor, Σ left·right′ over its levels and the M vectors."""
        return [self.part(left, factor) @ self.part(right, factor).T for factor in range(len(self.levels))]
