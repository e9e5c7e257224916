"""What all equatings from counts share.

A form's table (totals, anchor scores) counts the persons with each pair of scores. Without an anchor it has one column.
"""

from typing import NamedTuple

from ogive.core.numerics.arrays import Floats


class Conversion(NamedTuple):
    """The base form's equivalent of each of the new form's R raw scores, with its derivative in every count.

    A derivative that does not exist is NaN.
    """

    equated: Floats  # (R,)
    by_new: Floats  # (R, *the new table's shape)
    by_base: Floats  # (R, *the base table's shape)
