"""Local dependence: how far each pair of items goes together beyond what the model says.

The residual correlation is the observed correlation less the model's. Chen and Thissen's (1997) χ² is Pearson's, for
the pair's table against the model's, on the product of the two items' highest scores as its degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ogive.core.irt.fit.margins import Margins
from ogive.core.numerics.arrays import Floats, Ints

# Mehler's sum may give a cell that is impossible a probability of 0 or just below.
_LEAST_PROBABILITY = 1e-15


class Pairs(NamedTuple):
    """In the order of `Categories.pairs`; NaN where a statistic does not exist."""

    responses: Floats
    residual_correlation: Floats
    ld_x2: Floats
    ld_df: Ints
    ld_p: Floats


@np.errstate(invalid="ignore", divide="ignore")
def item_pairs(margins: Margins, observed: Floats) -> Pairs:
    """`observed` (R, R) holds a group's `observed_tables`."""
    categories = margins.categories
    first, second = categories.pairs
    tables = np.maximum(margins.tables(), _LEAST_PROBABILITY)
    sums = categories.pair_sums(observed)
    residual_correlations = sums.correlations() - categories.pair_sums(tables).correlations()

    expected = tables * sums.persons[np.ix_(categories.item, categories.item)]
    x2 = categories.by_pair(np.square(observed - expected) / expected)[first, second]
    df = (categories.size[first] - 1) * (categories.size[second] - 1)
    return Pairs(sums.persons[first, second], residual_correlations[first, second], x2, df, chdtrc(df, x2))
