"""Which rule integrates a model, at each level of fineness."""

from functools import partial

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.irt.integration.marginal.centres import modes
from ogive.core.irt.integration.marginal.closed_form import ClosedForm, is_gaussian
from ogive.core.irt.integration.marginal.lattice import integrating_lattices, spline_lattices
from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.integration.marginal.shared import GivenNodes, SharedNodes, Trapezoid
from ogive.core.irt.integration.marginal.standard_normal_rules import (
    COARSE,
    MANY_DIMENSIONS,
    MOST_PRODUCT_DIMENSIONS,
    WORKING,
    drawn_rules,
    standard_normal_rules,
)
from ogive.core.irt.integration.marginal.testlets import Testlets, general_dimensions
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics import quadrature
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule

MAX_PERSONAL_NODES = 65_536

SHARED_METHODS = ("rectangular", "gauss_hermite", "importance", "sparse")
# Responses times nodes that take about a second.
_CHEAP = 15_000_000
_VERY_LONG_TEST = 1_000
# So many products of two scores take about as long as one response's derivatives.
_PRODUCTS_A_RESPONSE = 2_000
# The points on an axis of a rule that a user names without `points`, by the number of dimensions.
_ADAPTIVE_POINTS = {1: 21, 2: 11, 3: 7, 4: 5}
_FEWEST_ADAPTIVE_POINTS = 3
_SHARED_POINTS = {1: 61, 2: 31, 3: 15, 4: 9}
_SHARED_POINTS_IN_MORE = 5
_DRAWS = 1_024
_FEWEST_DRAWS_A_DIMENSION = 8
# The share of the mode's covariance in a refined one, which keeps that positive definite.
_MODE_SHARE = 0.1


def choose_rule(
    model: Model, structure: Structure, sample: Sample, wish: Integration, level: int, earlier: NodeRule | None = None
) -> NodeRule:
    """Place nodes for a model. A user's own rule is the same at every level.

    An `earlier` rule, for the same sample and a model like this one, shortens the search for each person's posterior.
    """
    size = model.latent.dimensions
    categorical = bool(model.items.size.all())
    starts = earlier.means if isinstance(earlier, PersonalNodes) else None
    personal_rule = partial(_personal_rule, model, structure, sample, starts, wish.seed)
    if model.latent.nodes is not None:
        return SharedNodes(model, sample, model.latent.nodes, 0.0, "exact")
    if wish.method in SHARED_METHODS:
        return _given_rule(model, sample, wish)
    if wish.method != "auto":
        return personal_rule(_wished_standards(wish, size), wish.method, refine=True)
    if is_gaussian(model, sample):
        return ClosedForm(model, sample)
    if size == 1 and (categorical or model.latent.kind != "normal"):
        if level <= WORKING and _is_very_long(model, sample):
            return personal_rule(standard_normal_rules(1, COARSE, wish.seed), "adaptive", refine=False)
        return Trapezoid(model, sample, max(level, WORKING))
    if categorical and not structure.correlated:
        general = general_dimensions(structure.loads)
        # With two general dimensions the reduction is a triple sum, which saves nothing in three dimensions.
        if general is not None and (len(general) < 2 or size > MOST_PRODUCT_DIMENSIONS):
            return Testlets(model, sample, structure.loads, general, level)
    method = "adaptive" if size <= MOST_PRODUCT_DIMENSIONS else "quasi_monte_carlo"
    rules = standard_normal_rules(size, level, wish.seed)
    return personal_rule(rules, method, refine=level > COARSE)


def _is_very_long(model: Model, sample: Sample) -> bool:
    """Whether posteriors are so narrow, and so nearly normal, that a search does better on a few nodes about each.

    A lattice must be as fine as the narrowest posterior, but a spline only as fine as the steepest item.
    """
    if model.latent.kind != "normal" or sample.answered.min() < _VERY_LONG_TEST:
        return False
    return spline_lattices(model, sample)[0].step > 2.0 * integrating_lattices(model, sample)[0].step


def information_rule(model: Model, structure: Structure, rule: NodeRule, wish: Integration, size: int) -> NodeRule:
    """A rule with joint nodes, for the information of `size` parameters. Nodes are dear, so large work gets fewer."""
    sample = rule.sample
    if wish.method != "auto" or model.latent.kind != "normal" or isinstance(rule, ClosedForm):
        return rule
    work_a_node = max(int(sample.answered.sum()), len(sample) * size**2 // _PRODUCTS_A_RESPONSE)
    if not isinstance(rule, Testlets) and work_a_node * rule.points <= _CHEAP:
        return rule
    moments = rule.moments(model)
    rules = _few_nodes(model.latent.dimensions, sample, rule.crossed is not None, wish.seed)
    centres = moments.mean, moments.covariance
    return PersonalNodes(model, sample, structure.loads, rules, centres, "adaptive", wish.seed)


def _few_nodes(size: int, sample: Sample, has_crossed_items: bool, seed: int) -> list[Rule]:
    """Standard normal rules that are just fine enough for standard errors. The counts were found by trial."""
    # Posteriors are close to normal if nine persons in ten answered twenty items.
    nearly_normal = np.quantile(sample.answered, 0.1) >= 20
    if size == 1:
        return [quadrature.gauss_hermite(7 if nearly_normal else 15)]
    if size == MOST_PRODUCT_DIMENSIONS and has_crossed_items:
        # Such items' scores are worked out at every node, which is dear.
        return [quadrature.gauss_hermite(4 if nearly_normal else 5, size)]
    if size <= MOST_PRODUCT_DIMENSIONS:
        return standard_normal_rules(size, WORKING, seed)
    if int(sample.answered.sum()) * _DRAWS <= _CHEAP:
        return drawn_rules(size, _DRAWS, seed)
    return drawn_rules(size, _DRAWS // 4 if size < MANY_DIMENSIONS else _DRAWS // 2, seed)


def _personal_rule(
    model: Model,
    structure: Structure,
    sample: Sample,
    starts: Floats | None,
    seed: int,
    rules: list[Rule],
    method: str,
    refine: bool,
) -> PersonalNodes:
    """Nodes about each posterior's mode, or with `refine` about the moments that a coarse rule finds there."""
    centres = modes(model, sample, starts)
    if refine:
        coarse = standard_normal_rules(model.latent.dimensions, COARSE, seed)
        found = PersonalNodes(model, sample, structure.loads, coarse, centres, method, seed).moments(model)
        _, covariance_at_mode = centres
        centres = found.mean, (1.0 - _MODE_SHARE) * found.covariance + _MODE_SHARE * covariance_at_mode
    return PersonalNodes(model, sample, structure.loads, rules, centres, method, seed)


def _wished_standards(wish: Integration, size: int) -> list[Rule]:
    """The standard normal rules of a user's `adaptive` or Monte Carlo method."""
    if wish.method == "adaptive":
        least = _FEWEST_ADAPTIVE_POINTS
        points = wish.points or _ADAPTIVE_POINTS.get(size, least)
        count = points**size
    else:
        least = _FEWEST_DRAWS_A_DIMENSION * size
        count = points = wish.points or _DRAWS
    if points < least:
        raise InvalidInputError(f"A fit by `{wish.method}` needs {least} points or more here.", "/integration/points")
    if count > MAX_PERSONAL_NODES:
        raise TooLargeError(f"That is {count:,} nodes a person; the limit is {MAX_PERSONAL_NODES:,}.", "/integration")
    if wish.method == "adaptive":
        return [quadrature.gauss_hermite(points, size)]
    return drawn_rules(size, points, wish.seed, quasi=wish.method == "quasi_monte_carlo")


def _given_rule(model: Model, sample: Sample, wish: Integration) -> GivenNodes:
    """A user's rule with the same nodes for everybody, placed on the distribution of θ over all groups."""
    normal = model.overall(sample)
    size = model.latent.dimensions
    points = wish.points or _SHARED_POINTS.get(size, _SHARED_POINTS_IN_MORE)
    if points < 2:
        raise InvalidInputError("A fit needs 2 points or more.", "/integration/points")
    if wish.method == "rectangular":
        nodes = quadrature.rectangular(points, normal, wish.bounds).nodes
        log_volume = np.log(np.ptp(nodes, axis=0) / (points - 1)).sum()
        return GivenNodes(model, sample, nodes.T, np.full(len(nodes), log_volume), wish.method)
    if wish.method == "importance":
        rule = quadrature.unrotated(points, normal)
    elif wish.method == "sparse":
        rule = quadrature.sparse(points, size).moved(normal)
    else:
        rule = quadrature.gauss_hermite(points, size).moved(normal)
    return GivenNodes(model, sample, rule.nodes.T, rule.log_weights - normal.log_density(rule.nodes), wish.method)
