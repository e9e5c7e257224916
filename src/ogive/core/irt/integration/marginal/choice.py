"""Which rule integrates a model, at each level of fineness."""

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.irt.integration.marginal.centres import modes
from ogive.core.irt.integration.marginal.closed_form import ClosedForm, is_gaussian
from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.integration.marginal.shared import GivenNodes, SharedNodes, Trapezoid
from ogive.core.irt.integration.marginal.standard_normal_rules import (
    COARSE,
    MOST_PRODUCT_DIMENSIONS,
    WORKING,
    drawn_rules,
    standards,
)
from ogive.core.irt.integration.marginal.testlets import Testlets, general_dimensions
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics import quadrature
from ogive.core.numerics.quadrature import Rule

MAX_PERSONAL_NODES = 65_536

SHARED_METHODS = ("rectangular", "gauss_hermite", "importance", "sparse")
# Responses times nodes that take about a second.
_CHEAP = 15_000_000


def choose_rule(model: Model, structure: Structure, sample: Sample, wish: Integration, level: int) -> NodeRule:
    """Place nodes for a model. A user's own rule is the same at every level."""
    size, categorical = model.latent.dimensions, bool(model.items.size.all())
    if model.latent.nodes is not None:
        return SharedNodes(model, sample, model.latent.nodes, 0.0, "exact")
    if wish.method in SHARED_METHODS:
        return _given_rule(model, sample, wish)
    if wish.method != "auto":
        return _personal_rule(model, structure, sample, _wished_standards(wish, size), wish.method, wish.seed)
    if is_gaussian(model, sample):
        return ClosedForm(model, sample)
    if size == 1 and (categorical or model.latent.kind != "normal"):
        return Trapezoid(model, sample, max(level, WORKING))
    general = None if structure.correlated or not categorical else general_dimensions(structure.loads)
    if general is not None and (len(general) < 2 or size > 3):
        return Testlets(model, sample, structure.loads, general, level)
    method = "adaptive" if size <= MOST_PRODUCT_DIMENSIONS else "quasi_monte_carlo"
    return _personal_rule(
        model, structure, sample, standards(size, level, wish.seed), method, wish.seed, level > COARSE
    )


def information_rule(model: Model, structure: Structure, rule: NodeRule, wish: Integration) -> NodeRule:
    """A rule with joint nodes, for the information matrix. Each node is dear there, so large samples get fewer."""
    sample, size = rule.sample, model.latent.dimensions
    if wish.method != "auto" or model.latent.kind != "normal" or isinstance(rule, ClosedForm):
        return rule
    responses = int(sample.answered.sum())
    if not isinstance(rule, Testlets) and responses * rule.points <= _CHEAP:
        return rule
    if size == 1:
        rules = [quadrature.gauss_hermite(7 if np.quantile(sample.answered, 0.1) >= 20 else 15)]
    elif size <= MOST_PRODUCT_DIMENSIONS:
        rules = standards(size, WORKING, wish.seed)
    else:
        rules = drawn_rules(size, 1_024 if responses * 1_024 <= _CHEAP else 256 if size < 16 else 512, wish.seed)
    return PersonalNodes(model, sample, structure.loads, rules, rule.moments(model)[1:3], "adaptive", wish.seed)


def _personal_rule(
    model: Model, structure: Structure, sample: Sample, rules: list[Rule], method: str, seed: int, refine: bool = True
) -> PersonalNodes:
    """Nodes about each posterior's mode, or with `refine` about the moments that a coarse rule finds there."""
    centres = modes(model, sample)
    if refine:
        coarse = standards(model.latent.dimensions, COARSE, seed)
        found = PersonalNodes(model, sample, structure.loads, coarse, centres, method, seed).moments(model)
        centres = found.mean, 0.9 * found.covariance + 0.1 * centres[1]
    return PersonalNodes(model, sample, structure.loads, rules, centres, method, seed)


def _wished_standards(wish: Integration, size: int) -> list[Rule]:
    if wish.method == "adaptive":
        points = wish.points or {1: 21, 2: 11, 3: 7, 4: 5}.get(size, 3)
        count, least = points**size, 3
    else:
        count = points = wish.points or 1_024
        least = 8 * size
    if points < least:
        raise InvalidInputError(f"A fit by `{wish.method}` needs {least} points or more here.", "/integration/points")
    if count > MAX_PERSONAL_NODES:
        raise TooLargeError(f"That is {count:,} nodes a person; the limit is {MAX_PERSONAL_NODES:,}.", "/integration")
    if wish.method == "adaptive":
        return [quadrature.gauss_hermite(points, size)]
    return drawn_rules(size, points, wish.seed, quasi=wish.method == "quasi_monte_carlo")


def _given_rule(model: Model, sample: Sample, wish: Integration) -> GivenNodes:
    normal, size = model.overall(sample), model.latent.dimensions
    points = wish.points or {1: 61, 2: 31, 3: 15, 4: 9}.get(size, 5)
    if points < 2:
        raise InvalidInputError("A fit needs 2 points or more.", "/integration/points")
    if wish.method == "rectangular":
        nodes = quadrature.rectangular(points, normal, wish.bounds).nodes
        volume = np.log(np.ptp(nodes, axis=0) / (points - 1)).sum()
        return GivenNodes(model, sample, nodes.T, np.full(len(nodes), volume), wish.method)
    if wish.method == "importance":
        rule = quadrature.unrotated(points, normal)
    else:
        rule = (quadrature.sparse if wish.method == "sparse" else quadrature.gauss_hermite)(points, size).moved(normal)
    return GivenNodes(model, sample, rule.nodes.T, rule.log_weights - normal.log_density(rule.nodes), wish.method)
