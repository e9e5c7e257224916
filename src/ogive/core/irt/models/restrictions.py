"""What a user's constraints and difficulty formula come to, number by number.

The items' numbers are the first R of `Model.vector`: the slopes, and then the items' other parameters.
`calibration.constraints` makes these arrays from rules, and `calibration.model.parameters` makes its map from them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.models.item_priors import ItemPrior
from ogive.core.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class LinearForm:
    """Intercepts that are linear in F coefficients: `items.parameters[places]` = `matrix` @ coefficients + `offset`."""

    places: Ints  # (n,)
    matrix: sparse.csr_array  # (n, F), of full column rank
    offset: Floats  # (n,)
    names: tuple[str, ...]  # (F,)

    @cached_property
    def sizes(self) -> Floats:
        """Each column's largest entry, in absolute value."""
        return np.asarray(abs(self.matrix).max(axis=0).toarray())

    @cached_property
    def inverse_gram(self) -> Floats:
        """(X′X)⁻¹ for the `matrix` X, whose columns are scaled alike for the inversion."""
        scaling = np.outer(self.sizes, self.sizes)
        return np.asarray(np.linalg.inv((self.matrix.T @ self.matrix).toarray() / scaling) / scaling)

    def coefficients(self, parameters: Floats) -> Floats:
        """Those that come nearest to some items' `parameters`, by least squares."""
        return np.asarray(self.inverse_gram @ (self.matrix.T @ (parameters[self.places] - self.offset)))


class OwnPrior(NamedTuple):
    """A prior on some of the items' numbers, in place of the one for their role."""

    prior: ItemPrior
    places: Ints


@dataclass(frozen=True, eq=False)
class Restrictions:
    """An item that differs between groups, or that a person answers twice, has copies after the user's own items."""

    source: Ints  # (J,) for each item, the user's item that it is, or is a copy of
    leader: Ints  # (R,) a number's own place, or that of the earliest number that it must equal
    value: Floats  # (R,) what a rule fixes a number at, or NaN
    priors: tuple[OwnPrior, ...]  # a later one replaces an earlier one
    formula: LinearForm | None
    moments: Floats  # (G, L) the groups' means and covariances where they are fixed, and NaN where they are free
    # The dimensions (D,) whose origin, unit and direction are not a matter of convention: see `Structure`.
    located: Bools
    scaled: Bools
    oriented: Bools
