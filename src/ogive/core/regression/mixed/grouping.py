"""A grouping factor with the effects that vary over its levels."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.least_squares import least_squares, tall_product


@dataclass(frozen=True, eq=False)
class Grouping:
    """Row n belongs to the levels `codes[:, n]` (M, N) with `shares[:, n]`, which are None unless M > 1.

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
        """The same model with each set's values orthonormal, and the matrix (K, K) that takes its effects back.

        The search then does not depend on the units or origin of a slope's variable.
        """
        if (given := self.values) is None:
            return self, np.eye(1)
        sets = [least_squares(part, None, weights) for part in np.split(given, np.cumsum(self.widths)[:-1], 1)]
        kept = np.concatenate([part.kept for part in sets])
        if idle := [name for k, name in enumerate(self.names) if not kept[k] or name in self.names[:k]]:
            raise InvalidInputError(
                f"The random effect {listed(idle)} of {quoted(self.label)} is constant, repeated or a combination "
                "of its other effects. Leave it out.",
                "/formula",
            )
        back = np.sqrt(len(given)) * block_diag(*(part.root for part in sets))
        return replace(self, values=tall_product(given, back)), back

    def constant_within(self, column: Floats) -> bool:
        """Whether a column (N,) has one value for each level, though some level has several rows."""
        if self.shares is not None or self.levels == len(column):
            return False
        seen = np.empty(self.levels)
        # Most columns that vary show it in the first rows.
        for rows in (slice(1_000), slice(None)):
            seen[self.codes[0, rows]] = column[rows]
            if (seen[self.codes[0, rows]] != column[rows]).any():
                return False
        return True
