"""Which estimator serves a request."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ogive.core.errors import InvalidInputError
from ogive.core.irt.items import Items
from ogive.core.irt.latent import Latent
from ogive.core.irt.responses import Responses
from ogive.core.irt.scoring.bifactor import bifactor_integrator
from ogive.core.irt.scoring.ep import FINEST_PROPAGATION, Propagation
from ogive.core.irt.scoring.estimates import EVALUATION_COST, Estimator, Integrator
from ogive.core.irt.scoring.line_eap import LINE_TOLERANCE, line_integrator
from ogive.core.irt.scoring.line_modes import Equation, LineModes
from ogive.core.irt.scoring.line_panels import LinePanels
from ogive.core.irt.scoring.rules import AdaptiveRule, AxisRule, FixedRule, discrete_below
from ogive.core.irt.scoring.sites import is_between_item
from ogive.core.irt.scoring.space_eap import SpaceIntegrator
from ogive.core.irt.scoring.space_modes import JointModes, SeparateModes
from ogive.core.numerics import importance, quadrature
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Grid, Rule

Grids = Callable[[Grid], Rule]  # `Grid.rule`, or a cache of it

SPACE_TOLERANCE = 0.005
_DEFAULT_DRAWS = 8192
_DEFAULT_NODES = 100_000
# Up to so many dimensions, the points that keep a sparse grid to about as many nodes.
_SPARSE_POINTS = {4: 21, 5: 13, 6: 11, 8: 7, 20: 5, 50: 3}


@dataclass(frozen=True)
class Integration:
    """How to integrate over θ. None asks for the default."""

    method: str = "auto"
    points: int | None = None
    bounds: tuple[float, float] | None = None
    seed: int = 0
    tolerance: float | None = None

    def size(self, dimensions: int) -> int:
        """`points`; by default as many a dimension as keep a grid to about 100,000 nodes, but at least 3."""
        if self.method in quadrature.RANDOM:
            return self.points or _DEFAULT_DRAWS
        if self.method == "sparse" and dimensions > 3:
            return self.points or max(points for most, points in _SPARSE_POINTS.items() if dimensions <= most)
        most, nodes = (21, 3000) if self.method == "adaptive" else (61, _DEFAULT_NODES)
        return self.points or min(most, max(int(nodes ** (1 / dimensions)), 3))


def prior_rule(latent: Latent, integration: Integration, grids: Grids) -> Rule:
    """The rule under the prior that a method with the same nodes for everyone stands for."""
    prior, points = latent.moments, integration.size(len(latent.moments.mean))
    rule = grids(Grid(integration.method, points, prior, integration.bounds, integration.seed))
    return (
        rule if latent.distribution == "normal" else quadrature.normalised(rule.nodes, latent.log_density(rule.nodes))
    )


def check_integration(latent: Latent, integration: Integration) -> None:
    """Refuse a method that presumes a normal prior, if this one is not."""
    allowed = ("auto",) if latent.support else ("auto", "rectangular")
    if latent.distribution != "normal" and integration.method not in allowed:
        raise InvalidInputError(
            f"`{integration.method}` cannot integrate over a {latent.distribution} prior: use {' or '.join(allowed)}.",
            "/integration/method",
        )


def integrator(
    items: Items, latent: Latent, integration: Integration = Integration(), grids: Grids = Grid.rule
) -> Integrator:
    """An estimator of posterior means and covariances."""
    check_integration(latent, integration)
    method, prior, dimensions = integration.method, latent.moments, len(latent.moments.mean)
    points, tolerance = integration.size(dimensions), integration.tolerance or SPACE_TOLERANCE
    if latent.support:
        return FixedRule(items, latent.support, "exact", len(latent.support.nodes))
    if method == "auto" and dimensions == 1:
        return line_integrator(items, latent, integration.tolerance or LINE_TOLERANCE)
    if method == "auto":
        space = SpaceIntegrator(items, prior, tolerance, lambda: _sobol_normals(dimensions, integration.seed, grids))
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


class Below(NamedTuple):
    """`chances` gives the posterior probability that each dimension is below each of its cuts: (N, D, C)."""

    chances: Callable[[Responses], Floats]
    cost: float
    nbytes: int


def posterior_below(items: Items, latent: Latent, cuts: Floats, seed: int, grids: Grids) -> Below:
    """For `cuts` (D, C). Fixed rules are poor at such a step function, so this is the same whichever is asked for."""
    if latent.support:
        cost = 1e-4 + len(latent.support.nodes) * len(items.size) * EVALUATION_COST
        return Below(partial(discrete_below, items, latent.support, cuts), cost, 0)
    if len(cuts) == 1:
        panels = LinePanels(items, latent)
        return Below(lambda responses: panels.below(responses, cuts), panels.cost, 0)
    space = SpaceIntegrator(items, latent.moments, SPACE_TOLERANCE, lambda: _sobol_normals(len(cuts), seed, grids))
    return Below(lambda responses: space.below(responses, cuts), 0.01 * len(cuts), space.nbytes)


def mode_finder(items: Items, latent: Latent, method: str, bounds: tuple[float, float], observed: bool) -> Estimator:
    """An estimator for `map`, `mle` or `wle`."""
    if method == "map" and latent.support:
        raise InvalidInputError(f"A {latent.distribution} prior has no density to maximise: use `eap`.", "/method")
    # A discrete prior has no line, and is not used here but for its moments.
    line = (Latent(latent.moments) if latent.support else latent).line
    precision = 1.0 / float(latent.moments.covariance[0, 0]) if method == "map" else 0.0
    equation = Equation(line, precision, method == "wle", observed)
    if items.slopes.shape[1] == 1:
        return LineModes(items, equation, bounds)
    if method != "map" and is_between_item(items):
        return SeparateModes(items, equation, bounds)
    return JointModes(items, latent.moments, equation, bounds)


def _sobol_normals(dimensions: int, seed: int, grids: Grids) -> list[Floats]:
    standard, seeds = Normal.standard(dimensions), range(seed, seed + importance.REPLICATES)
    return [grids(Grid("quasi_monte_carlo", importance.DRAWS, standard, seed=own)).nodes for own in seeds]
