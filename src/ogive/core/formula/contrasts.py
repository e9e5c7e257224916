"""How a factor's levels become columns of a model matrix, and what those columns are called."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints

# R's own limit for `contr.poly`.
MAX_ORDERED_LEVELS = 95


@dataclass(frozen=True)
class Contrasts:
    """A column for each of the `labels`; or, if `reduced`, for all but the first (R's `contr.treatment`).

    A reduced factor that is `ordered` has orthonormal polynomials in its levels' ranks instead (`contr.poly`).
    """

    labels: tuple[str, ...]
    reduced: bool
    ordered: bool

    @property
    def polynomial(self) -> bool:
        return self.reduced and self.ordered

    @property
    def first_coded_level(self) -> int:
        return 1 if self.reduced else 0

    @property
    def width(self) -> int:
        return len(self.labels) - self.first_coded_level

    @property
    def suffixes(self) -> list[str]:
        """What follows the factor's name in each column's name."""
        if not self.polynomial:
            return list(self.labels[self.first_coded_level :])
        named = {1: ".L", 2: ".Q", 3: ".C"}
        return [named.get(degree, f"^{degree}") for degree in range(1, len(self.labels))]

    def columns(self, codes: Ints) -> Floats:
        """Shape (N, width), for the rows' level `codes` (N,)."""
        if self.polynomial:
            return self._polynomials[codes, 1:]
        return (codes[:, None] == np.arange(self.first_coded_level, len(self.labels))).astype(np.float64)

    @cached_property
    def _polynomials(self) -> Floats:
        """Each degree is the last one times the rank, made orthogonal to all before; powers would lose their digits."""
        count = len(self.labels)
        ranks = np.arange(count) - (count - 1) / 2
        basis = np.full((count, count), count**-0.5)
        for degree in range(1, count):
            column = ranks * basis[:, degree - 1]
            column -= basis[:, :degree] @ (column @ basis[:, :degree])
            basis[:, degree] = column / np.linalg.norm(column)
        return basis
