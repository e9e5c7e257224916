"""One person's responses as a short list of terms, for kernels that evaluate items directly.

The log-likelihood is ℓ(θ) = Σ weight·log p(response | z) over the terms, where z = slopes·θ of the term's item.
"""

import numpy as np

from ogive.core.families import location_scale, table
from ogive.core.irt.models.items import Items, item_information
from ogive.core.irt.models.responses import CENSORED, FRACTIONAL, MISSING, Responses
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel, leaf

# A pattern has a row for each term, with these columns. A fractional score is two terms whose weights sum to 1.
ITEM, LINK, RESPONSE, WEIGHT = range(4)


@kernel
def pattern_room(items: Items) -> Floats:
    """Space for any person's pattern."""
    return np.empty((2 * len(items.size), 4))


@leaf
def gather(items: Items, responses: Responses, i: int, room: Floats) -> int:
    """Write person i's terms at the start of `room`, in item order, and return how many they are."""
    count = 0
    for j in range(len(items.size)):
        code = responses.codes[i, j]
        if code == MISSING:
            continue
        response = float(code) if code >= 0 else responses.values[i, j]
        link = location_scale.CENSORED if code == CENSORED else items.link[j]
        fraction = response - np.floor(response) if code == FRACTIONAL else 0.0
        _write_term(room, count, j, link, response - fraction, 1.0 - fraction)
        count += 1
        if fraction > 0:
            _write_term(room, count, j, link, response - fraction + 1.0, fraction)
            count += 1
    return count


@inline
def _write_term(pattern: Floats, r: int, j: int, link: int, response: float, weight: float) -> None:
    pattern[r, ITEM] = j
    pattern[r, LINK] = link
    pattern[r, RESPONSE] = response
    pattern[r, WEIGHT] = weight


def pattern_of(items: Items, responses: Responses, i: int) -> Floats:
    """Person i's pattern, for use outside kernels."""
    room = pattern_room(items)
    return room[: gather(items, responses, i, room)]


@inline
def term(items: Items, pattern: Floats, r: int, z: float) -> tuple[float, float, float]:
    """Row r's weighted log-likelihood and its first two derivatives in z."""
    j = int(pattern[r, ITEM])
    weight = pattern[r, WEIGHT]
    parameters = items.parameters[items.start[j] : items.start[j + 1]]
    value, first, second = table.terms(items.family[j], pattern[r, RESPONSE], z, int(pattern[r, LINK]), parameters)
    return weight * value, weight * first, weight * second


@inline
def term_information(items: Items, pattern: Floats, r: int, z: float) -> tuple[float, float]:
    """Row r's share of Fisher's I and Warm's J, in z."""
    fisher, warm = item_information(items, int(pattern[r, ITEM]), z)
    return pattern[r, WEIGHT] * fisher, pattern[r, WEIGHT] * warm


@leaf
def log_likelihood_1d(items: Items, pattern: Floats, theta: float) -> tuple[float, float, float]:
    """ℓ(θ) and its first two derivatives, for items with one slope each."""
    value = first = second = 0.0
    for r in range(len(pattern)):
        a = items.slopes[int(pattern[r, ITEM]), 0]
        term_value, term_first, term_second = term(items, pattern, r, a * theta)
        value += term_value
        first += a * term_first
        second += a * a * term_second
    return value, first, second


@leaf
def add_log_likelihood(items: Items, pattern: Floats, coordinates: Floats, into: Floats) -> None:
    """Add a pattern's log-likelihood at the first `len(into)` columns of `coordinates` (D, Q) to `into`."""
    for r in range(len(pattern)):
        slopes = items.slopes[int(pattern[r, ITEM])]
        for q in range(len(into)):
            z = 0.0
            for d in range(len(slopes)):
                z += slopes[d] * coordinates[d, q]
            into[q] += term(items, pattern, r, z)[0]
