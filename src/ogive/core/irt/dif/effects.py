"""How much DIF matters: the focal less the reference expected score, over the focal distribution of θ."""

import numpy as np
from scipy.special import softmax

from ogive.core.irt.dif.screening import Curves
from ogive.core.irt.fit.margins import expected_scores
from ogive.core.irt.models.items import Items
from ogive.core.numerics.normal import Normal

# In SDs. The nodes are close because an absolute value has a corner where the curves cross.
_NODES = np.linspace(-6.0, 6.0, 601)
_MASSES = softmax(-0.5 * _NODES**2)
# Curves are drawn over 3 SDs to each side.
_DRAWN = slice(150, 451, 12)


def score_differences(reference: Items, focal: Items, distribution: Normal) -> tuple[dict[str, float], Curves]:
    """The signed and unsigned difference in the sum of some items, and that sum's curves."""
    theta = distribution.mean + distribution.sd * _NODES
    of_reference, of_focal = (expected_scores(items, theta[None]).sum(axis=0) for items in (reference, focal))
    differences = {
        "signed_difference": float(_MASSES @ (of_focal - of_reference)),
        "unsigned_difference": float(_MASSES @ np.abs(of_focal - of_reference)),
    }
    return differences, Curves(theta[_DRAWN], of_reference[_DRAWN], of_focal[_DRAWN])
