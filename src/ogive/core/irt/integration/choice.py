"""Which integrator serves a request."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ogive.core.errors import InvalidInputError
from ogive.core.irt.integration.chosen_rules import AdaptiveRule, AxisRule, FixedRule, discrete_below
from ogive.core.irt.integration.estimates import EVALUATION_COST, Integrator
from ogive.core.irt.integration.multidimensional.bifactor import bifactor_integrator
from ogive.core.irt.integration.multidimensional.eap import MultidimensionalEap
from ogive.core.irt.integration.multidimensional.ep import FINEST_PROPAGATION, Propagation
from ogive.core.irt.integration.multidimensional.sites import is_between_item
from ogive.core.irt.integration.options import MULTIDIMENSIONAL_TOLERANCE, Integration
from ogive.core.irt.integration.unidimensional.eap import UNIDIMENSIONAL_TOLERANCE, unidimensional_integrator
from ogive.core.irt.integration.unidimensional.panels import PanelEap
from ogive.core.irt.models.item_weights import NO_WEIGHTS
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import importance, quadrature
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Grid, Rule

Grids = Callable[[Grid], Rule]  # `Grid.rule`, or a cache of it

_AUTO = Integration()
# Rough seconds a person for level probabilities: beside the items under a discrete prior, and a sampled dimension.
_DISCRETE_COST, _SAMPLING_COST = 1e-4, 0.01


def prior_rule(latent: Latent, integration: Integration, grids: Grids) -> Rule:
    """The rule under the prior that a method with the same nodes for everyone stands for."""
    prior = latent.moments
    points = integration.size(len(latent.moments.mean))
    rule = grids(Grid(integration.method, points, prior, integration.bounds, integration.seed))
    if latent.distribution == "normal":
        return rule
    return quadrature.normalised(rule.nodes, latent.log_density(rule.nodes))


def check_integration(latent: Latent, integration: Integration) -> None:
    """Refuse a method that presumes a normal prior, if this one is not."""
    allowed = ("auto",) if latent.support else ("auto", "rectangular")
    if latent.distribution != "normal" and integration.method not in allowed:
        raise InvalidInputError(
            f"`{integration.method}` cannot integrate over a {latent.distribution} prior: use {' or '.join(allowed)}.",
            "/integration/method",
        )


def common_rule(latent: Latent, integration: Integration, grids: Grids) -> Rule | None:
    """The nodes of a mean over the population: a discrete prior's own, or a fixed rule's. None leaves them open."""
    check_integration(latent, integration)
    if integration.method in ("adaptive", "ep"):
        message = (
            f"`{integration.method}` fits one person's responses, and here there are none: use `auto` or a fixed rule."
        )
        raise InvalidInputError(message, "/integration/method")
    if latent.support or integration.method == "auto":
        return latent.support
    return prior_rule(latent, integration, grids)


def integrator(items: Items, latent: Latent, integration: Integration = _AUTO, grids: Grids = Grid.rule) -> Integrator:
    """An estimator of posterior means and covariances."""
    check_integration(latent, integration)
    method = integration.method
    prior = latent.moments
    dimensions = len(latent.moments.mean)
    points = integration.size(dimensions)
    tolerance = integration.tolerance or MULTIDIMENSIONAL_TOLERANCE
    if latent.support:
        return FixedRule(items, latent.support, "exact", len(latent.support.nodes))
    if method == "auto" and dimensions == 1:
        return unidimensional_integrator(items, latent, integration.tolerance or UNIDIMENSIONAL_TOLERANCE)
    if method == "auto":
        space = MultidimensionalEap(
            items, prior, tolerance, lambda: _sobol_normals(dimensions, integration.seed, grids)
        )
        is_propagated = is_between_item(items) and tolerance >= FINEST_PROPAGATION
        return space if is_propagated else bifactor_integrator(items, prior, tolerance, space)
    if method == "ep":
        return Propagation(items, prior, tolerance, strict=integration.tolerance is not None)
    if method == "adaptive":
        standard = grids(Grid("gauss_hermite", points, Normal.standard(dimensions)))
        return AdaptiveRule(items, prior, standard, points, integrator(items, latent, grids=grids))
    rule = prior_rule(latent, integration, grids)
    if method == "importance" and is_between_item(items) and items.size.all():
        return AxisRule(items, rule, points)
    return FixedRule(items, rule, method, points)


def weighted_integrator(
    items: Items, item_weights: Floats, latent: Latent, integration: Integration, grids: Grids
) -> Integrator:
    """`integrator` for weighted items of one dimension."""
    check_integration(latent, integration)
    method = integration.method
    if method == "auto" and not latent.support:
        return unidimensional_integrator(items, latent, integration.tolerance or UNIDIMENSIONAL_TOLERANCE, item_weights)
    if method in ("adaptive", "ep"):
        raise InvalidInputError(f"`{method}` integration takes no `item_weights`: use `auto`.", "/integration/method")
    if not items.size.all():
        message = "On a fixed rule or a histogram prior, `item_weights` need items that all have categories."
        raise InvalidInputError(message, "/item_weights")
    if latent.support:
        return FixedRule(items, latent.support, "exact", len(latent.support.nodes), item_weights)
    return FixedRule(items, prior_rule(latent, integration, grids), method, integration.size(1), item_weights)


class Below(NamedTuple):
    """`chances` gives the posterior probability that each dimension is below each of its cuts: (N, D, C)."""

    chances: Callable[[Responses], Floats]
    cost: float
    nbytes: int


def posterior_below(
    items: Items, latent: Latent, cuts: Floats, seed: int, grids: Grids, item_weights: Floats = NO_WEIGHTS
) -> Below:
    """For `cuts` (D, C). Fixed rules are poor at such a step function, so this is the same whichever is asked for."""
    if latent.support and len(item_weights):
        raise InvalidInputError("On a histogram prior, `level_probabilities` take no `item_weights`.", "/include")
    if latent.support:
        cost = _DISCRETE_COST + len(latent.support.nodes) * len(items.size) * EVALUATION_COST
        return Below(partial(discrete_below, items, latent.support, cuts), cost, 0)
    if len(cuts) == 1:
        panels = PanelEap(items, latent, item_weights)
        return Below(lambda responses: panels.below(responses, cuts), panels.cost, 0)
    space = MultidimensionalEap(
        items, latent.moments, MULTIDIMENSIONAL_TOLERANCE, lambda: _sobol_normals(len(cuts), seed, grids)
    )
    return Below(partial(space.below, cuts=cuts), _SAMPLING_COST * len(cuts), space.nbytes)


def _sobol_normals(dimensions: int, seed: int, grids: Grids) -> list[Floats]:
    standard = Normal.standard(dimensions)
    seeds = range(seed, seed + importance.REPLICATES)
    return [grids(Grid("quasi_monte_carlo", importance.DRAWS, standard, seed=own)).nodes for own in seeds]
