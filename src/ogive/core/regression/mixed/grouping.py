"""A grouping factor with the effects that vary over its levels."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.least_squares import least_squares, tall_product
from ogive.core.regression.indexing import consecutive_slices

# Most columns that vary within a level show it in so many first rows, which spares reading the rest.
_FIRST_ROWS = 1_000


@dataclass(frozen=True, eq=False)
class Grouping:
    """Row n belongs to the levels `codes[:, n]`, of shape (M, N), in the proportions `shares[:, n]`.

    M is 1 and `shares` None, except under multiple membership.

    `values` (N, K) multiply the effects `names`, and are None for an intercept alone. The effects fall into
    independent sets of `widths` correlated ones.
    """

    label: str
    levels: int
    codes: Ints
    values: Floats | None
    names: tuple[str, ...]
    widths: tuple[int, ...]
    shares: Floats | None = None

    def standardised(self, weights: Floats | None) -> tuple["Grouping", Floats]:
        """The same model with standardised values, and the `basis` (K, K) that makes them: new values = values·basis.

        Each set's new values are orthogonal and have a mean square of 1, so the search does not depend on the units or
        origin of a slope's variable. The effects in the user's units are basis·(new effects).
        """
        if self.values is None:
            return self, np.eye(1)
        sets = [least_squares(self.values[:, span], None, weights) for span in consecutive_slices(self.widths)]
        kept = np.concatenate([factorised.kept for factorised in sets])
        redundant = [name for place, name in enumerate(self.names) if not kept[place] or name in self.names[:place]]
        if redundant:
            raise InvalidInputError(
                f"The random effect {listed(redundant)} of {quoted(self.label)} is constant, repeated or a combination "
                "of its other effects. Leave it out.",
                "/formula",
            )
        basis = np.sqrt(len(self.values)) * block_diag(*(factorised.root for factorised in sets))
        return replace(self, values=tall_product(self.values, basis)), basis

    def constant_within(self, column: Floats) -> bool:
        """Whether a column (N,) has one value for each level, though some level has several rows."""
        if self.shares is not None or self.levels == len(column):
            return False
        last_value = np.empty(self.levels)
        for rows in (slice(_FIRST_ROWS), slice(None)):
            codes = self.codes[0, rows]
            last_value[codes] = column[rows]
            if (last_value[codes] != column[rows]).any():
                return False
        return True
