"""How well a person's responses fit an estimate."""

import math

import numpy as np

from ogive.core.irt.models.items import Items, category_terms, predictor
from ogive.core.irt.models.pattern import ITEM, RESPONSE, WEIGHT, gather, pattern_room, term
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel

STATISTICS = ("lz", "infit", "outfit")


@kernel
def person_fit(items: Items, responses: Responses, theta: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood (N,) at `theta` (N, D), and the `STATISTICS` (N, 3) over the categorical items.

    lz is that of Drasgow, Levine and Williams (1985); infit and outfit are mean squares of category numbers.
    """
    room, log_chance = pattern_room(items), np.empty(max(int(items.size.max()), 1))
    log_likelihood, fit = np.zeros(len(theta)), np.empty((len(theta), 3))
    for i in range(len(theta)):
        pattern = room[: gather(items, responses, i, room)]
        excess = spread = squares = variances = standardised = counted = score = 0.0
        for r in range(len(pattern)):
            j, weight = int(pattern[r, ITEM]), pattern[r, WEIGHT]
            z, size = predictor(items, j, theta[i]), items.size[j]
            value = term(items, pattern, r, z)[0]
            log_likelihood[i] += value
            if size == 0:
                continue
            excess, score = excess + value, score + weight * pattern[r, RESPONSE]
            if r + 1 < len(pattern) and pattern[r + 1, ITEM] == j:  # the rest of a fractional score follows
                continue
            expected = entropy = variance = 0.0
            for k in range(size):
                log_chance[k] = max(category_terms(items, j, k, z)[0], -1e100)
                chance = math.exp(log_chance[k])
                expected, entropy = expected + chance * k, entropy + chance * log_chance[k]
            for k in range(size):
                variance += math.exp(log_chance[k]) * (k - expected) ** 2
                spread += math.exp(log_chance[k]) * (log_chance[k] - entropy) ** 2
            square, score = (score - expected) ** 2, 0.0
            excess, squares, variances, counted = excess - entropy, squares + square, variances + variance, counted + 1
            standardised += square / variance if square > 0 else 0.0
        fit[i, 0] = excess / math.sqrt(spread) if spread > 1e-24 else np.nan
        fit[i, 1], fit[i, 2] = squares / variances, standardised / counted
    return log_likelihood, fit
