"""Drawing simulated examinees, and their responses to a whole bank."""

import numpy as np
from scipy.special import expit

from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.likelihood_table import category_curves, first_categories
from ogive.core.irt.models.responses import NO_VALUES, VALUE, Responses
from ogive.core.numerics.arrays import Floats

# Draws are held within what a live response may be.
_SMALLEST_POSITIVE = 1e-99
_LARGEST_LOG = 20.0


def draw_theta(population: Latent, count: int, rng: np.random.Generator) -> Floats:
    """Shape (count, D)."""
    if population.support:
        return rng.choice(population.support.nodes, count, p=population.support.weights)
    if population.distribution == "normal":
        return population.moments.colour(rng.standard_normal((count, len(population.moments.mean))))
    location, scale = population.density.parameters
    return np.array([[location + scale * _standard_draw(population.distribution, rng)] for _ in range(count)])


def draw_responses(bank: Bank, theta: Floats, rng: np.random.Generator) -> Responses:
    """One person's response to every item, at `theta` (D,)."""
    items = bank.arrays
    z = items.slopes @ theta
    probabilities = np.exp(category_curves(items, z[:, None].copy(), 0)[:, 0])

    # The response is the number of the item's cumulative probabilities that a uniform draw passes.
    item_of_category = np.repeat(np.arange(len(z)), items.size)
    cumulative = np.append(0.0, np.cumsum(probabilities))
    within_item = cumulative[1:] - cumulative[first_categories(items.size)][item_of_category]
    is_passed = rng.random(len(z))[item_of_category] >= within_item
    categories = np.bincount(item_of_category[is_passed], minlength=len(z))
    codes = np.minimum(categories, items.size - 1).astype(np.int8)
    if items.size.all():
        return Responses(codes[None, :], NO_VALUES)

    values = np.zeros(len(z))
    for j in np.flatnonzero(items.size == 0):
        codes[j] = VALUE
        values[j] = _draw_value(bank.items[j], z[j] + bank.items[j].intercepts[0], rng)
    return Responses(codes[None, :], values[None, :])


def _draw_value(item: Item, predictor: float, rng: np.random.Generator) -> float:
    """A count or a real response."""
    dispersion = item.dispersion or 1.0
    if item.model == "poisson":
        return float(rng.poisson(_bounded_exp(predictor)))
    if item.model == "gamma":
        return max(rng.gamma(dispersion, _bounded_exp(predictor) / dispersion), _SMALLEST_POSITIVE)
    if item.model == "beta":
        shapes = np.maximum(dispersion * expit([predictor, -predictor]), _SMALLEST_POSITIVE)
        return float(np.clip(rng.beta(*shapes), _SMALLEST_POSITIVE, np.nextafter(1.0, 0.0)))
    if item.model == "lognormal":
        return _bounded_exp(rng.normal(predictor, dispersion))
    return predictor + dispersion * _standard_draw(item.model, rng)


def _standard_draw(distribution: str, rng: np.random.Generator) -> float:
    if distribution == "normal":
        return rng.normal()
    if distribution == "logistic":
        return rng.logistic()
    return rng.gumbel() if distribution == "gumbel_max" else -rng.gumbel()


def _bounded_exp(value: float) -> float:
    return max(float(np.exp(min(value, _LARGEST_LOG))), _SMALLEST_POSITIVE)
