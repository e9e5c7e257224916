"""A check for separation by the fixed effects, for models that have random effects too."""

from collections.abc import Sequence

import numpy as np

from ogive.core.errors import Notice
from ogive.core.numerics.arrays import Floats
from ogive.core.operations.regressions.report import degeneracy_notice
from ogive.core.operations.regressions.searches import free_mask
from ogive.core.operations.regressions.sharing import Label
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.maximum import Search, find_maximum
from ogive.core.regression.responses import RESPONSES, Observed
from ogive.core.tables.formula import INTERCEPT


def separation_notices(family: str, outcome: str, y: Floats, x: Floats, names: Sequence[str]) -> list[Notice]:
    """`y` is successes and failures (N, 2), or counts (N, 1); `x` (N, P) has the columns `names`.

    Whether the data are separated depends on neither the link, the weights nor an offset.
    """
    if not x.any():
        return []
    labels = [Label(None, "mean", name, name == INTERCEPT) for name in names]
    model = Likelihood([Component(RESPONSES[family](Observed(y, [outcome])), Basis.of(np.array(x, order="F")))])
    found = find_maximum(model, free_mask(labels), Search()).degeneracy
    return [degeneracy_notice(found, labels, [outcome])] if found and found.kind == "separation" else []
