"""The covariance of the moments that M2 and C2 test: each share of a category above 0, then each pair's mean product.

A moment is the mean of a quantity a, which is an indicator [x_j = k] or a product x_i·x_j. In one person,

    Cov(a, b) = Cov_θ(E[a|θ], E[b|θ]) + E_θ Cov(a, b | θ)

Given θ the items are independent, so the second term is 0 unless a and b share an item j. With P, m and v for an item's
probabilities, mean and variance given θ, Cov(a, b | θ) is

    [x_j = k] with [x_j = l]:    P_jk·[k = l] − P_jk·P_jl
    [x_j = k] with x_j·x_i:      P_jk·(k − m_j)·m_i
    x_j·x_i with x_j·x_h:        v_j·m_i·m_h, and if i = h also v_i·m_j² + v_i·v_j

The means of a and b are over n_a and n_b persons, of whom n_ab count in both: V = Cov(a, b)·n_ab/(n_a·n_b).
"""

from collections.abc import Iterable

import numpy as np

from ogive.core.irt.fit.margins import Categories
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints

BLOCK_CELLS = 4_000_000


def moment_count(size: Ints) -> int:
    return int((size - 1).sum()) + len(size) * (len(size) - 1) // 2


def as_moments(categories: Categories, of_categories: Floats, of_pairs: Floats) -> Floats:
    """Values for the categories (R,) and for the pairs (J, J), in the order of the M moments."""
    return np.concatenate((of_categories[categories.score > 0], of_pairs[categories.pairs]))


def pair_places(categories: Categories) -> Ints:
    """Each pair's place among the moments: (J, J), with −1 on the diagonal."""
    first, second = categories.pairs
    places = np.full((len(categories.size),) * 2, -1)
    places[first, second] = places[second, first] = (categories.size - 1).sum() + np.arange(len(first))
    return places


def person_covariance(categories: Categories, blocks: Iterable[tuple[Floats, Floats]]) -> Floats:
    """Cov(a, b), (M, M), from blocks of the categories' probabilities (R, Q) with their nodes' masses (Q,)."""
    count = moment_count(categories.size)
    first, second = categories.pairs
    covariance = np.zeros((count, count))
    mean = np.zeros(count)
    for curves, masses in blocks:
        item_means = categories.by_item(curves, 1)
        conditional_means = np.concatenate((curves[categories.score > 0], item_means[first] * item_means[second]))
        mean += conditional_means @ masses
        rooted = conditional_means * np.sqrt(masses)
        covariance += rooted @ rooted.T
        _add_shared_items(categories, curves, masses, covariance)
    covariance -= np.outer(mean, mean)
    return covariance


def _add_shared_items(categories: Categories, curves: Floats, masses: Floats, covariance: Floats) -> None:
    """Add E Cov(a, b | θ)."""
    means = categories.by_item(curves, 1)
    variances = categories.by_item(curves, 2) - means**2
    places = pair_places(categories)
    for j, (start, size) in enumerate(zip(categories.first, categories.size, strict=True)):
        above_zero = curves[start + 1 : start + size]
        others = places[j] >= 0
        other_means = means[others]
        among_shares = np.diag(above_zero @ masses) - (above_zero * masses) @ above_zero.T
        deviations = np.arange(1, size)[:, None] - means[j]
        mixed = (above_zero * deviations * masses) @ other_means.T
        among_products = (other_means * variances[j] * masses) @ other_means.T

        own = np.concatenate((start - j + np.arange(size - 1), places[j, others]))
        covariance[np.ix_(own, own)] += np.block([[among_shares, mixed], [mixed.T, among_products]])
    products = places[categories.pairs]
    covariance[products, products] += ((variances * masses) @ variances.T)[categories.pairs]


def overlaps(categories: Categories, sample: Sample, kept: Ints) -> Floats | float:
    """n_ab/(n_a·n_b) for the `kept` moments; one number if everybody answered everything."""
    answered = sample.responses.codes >= 0
    if answered.all():
        return float(1 / sample.weights.sum())
    _, examples, booklet = np.unique(np.packbits(answered, axis=1), axis=0, return_index=True, return_inverse=True)
    booklets = answered[examples]
    persons = np.bincount(booklet.ravel(), sample.weights)
    of_share = categories.item[categories.score > 0]
    first, second = (np.concatenate((of_share, side))[kept] for side in categories.pairs)

    both = np.zeros((len(kept), len(kept)))
    step = BLOCK_CELLS // len(kept)
    for start in range(0, len(booklets), step):
        part = booklets[start : start + step]
        rooted = (part[:, first] & part[:, second]) * np.sqrt(persons[start : start + step, None])
        both += rooted.T @ rooted
    each = np.diag(both).copy()
    both /= each
    both /= each[:, None]
    return both
