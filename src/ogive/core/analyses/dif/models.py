"""Scores as the categories of item models, for the methods that calibrate."""

from collections.abc import Mapping, Sequence

import numpy as np

from ogive.core.analyses.calibration.categories import with_categories
from ogive.core.banks.schema import MAX_CATEGORIES
from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.irt.models.bank import MODELS, Bank, Item
from ogive.core.irt.models.responses import MISSING
from ogive.core.numerics.arrays import Codes, Floats
from ogive.core.numerics.normal import Normal


def as_categories(ids: Sequence[str], scores: Floats, models: Mapping[str, str]) -> tuple[Bank, Codes]:
    """Items that are yet to be estimated, and the codes (N, J). The categories are the scores that occur."""
    codes = np.full(scores.shape, MISSING, np.int8)
    items = []
    for j, (name, own) in enumerate(zip(ids, scores.T, strict=True)):
        given = ~np.isnan(own)
        levels, ranks = np.unique(own[given], return_inverse=True)
        model = models.get(name, "graded" if len(levels) > 2 else "2pl")
        if len(levels) > MAX_CATEGORIES:
            raise InvalidInputError(f"Item {quoted(name)} has more than {MAX_CATEGORIES} different scores.", "/items")
        if MODELS[model] == "binary" and len(levels) > 2:
            message = f"Item {quoted(name)} has the scores {listed(levels.tolist())}, but a {model} item has two."
            raise InvalidInputError(f"{message} Give it another model, or its `special_codes`.", "/model")
        codes[given, j] = ranks
        items.append(with_categories(Item(name, model, (1.0,), (0.0,), ()), range(max(len(levels), 2))))
    return Bank(tuple(items), ("theta",), Normal.standard(1)), codes
