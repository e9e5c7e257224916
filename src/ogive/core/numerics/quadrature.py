"""Rules for expectations under a normal distribution.

Each returns a `Rule` with positive weights that sum to 1. All but `rectangular` and `unrotated` are for the
standard normal; `Rule.moved` takes them to any other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, roots_hermitenorm

from ogive.core.errors import TooLargeError
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal

MAX_AXIS_POINTS = 100_001
MAX_NODES = 4_200_000
MAX_COORDINATES = 22_000_000
RANDOM = ("monte_carlo", "quasi_monte_carlo")


class Rule(NamedTuple):
    """`nodes` is (Q, D) and `log_weights` (Q,)."""

    nodes: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    def moved(self, normal: Normal) -> "Rule":
        """A standard rule, moved by a distribution's mean and lower Cholesky factor."""
        return Rule(normal.colour(self.nodes), self.log_weights)


class Grid(NamedTuple):
    """All that determines a rule for a distribution, so that it can be a cache's key."""

    method: str
    points: int
    normal: Normal
    bounds: tuple[float, float] | None = None
    seed: int = 0

    def rule(self) -> Rule:
        if self.method == "rectangular":
            return rectangular(self.points, self.normal, self.bounds)
        if self.method == "importance":
            return unrotated(self.points, self.normal)
        size = self.points, len(self.normal.mean)
        if self.method in RANDOM:
            return (monte_carlo if self.method == "monte_carlo" else quasi_monte_carlo)(*size, self.seed).moved(
                self.normal
            )
        standard = {"gauss_hermite": gauss_hermite, "sparse": sparse, "normal_scores": normal_scores}[self.method]
        return standard(*size).moved(self.normal)


def check_size(count: int, dimensions: int) -> None:
    """Refuse a rule of `count` nodes if it is past the limits."""
    most = min(MAX_NODES, MAX_COORDINATES // dimensions)
    if count > most:
        raise TooLargeError(
            f"That rule has more than {most:,} nodes, the limit in {dimensions} dimension(s). Use fewer points, or "
            "a method whose size does not grow with the dimensions: `quasi_monte_carlo`, or for scores `auto`."
        )


def normalised(nodes: Floats, log_weights: Floats) -> Rule:
    """A rule from weights that are known up to a factor."""
    return Rule(np.ascontiguousarray(nodes), log_weights - logsumexp(log_weights))


def product_nodes(axes: Floats) -> Floats:
    """Every combination of a value from each row of `axes` (D, P), the last row varying fastest: (P^D, D)."""
    dimensions, points = axes.shape
    check_size(points**dimensions, dimensions)
    nodes = np.empty((points**dimensions, dimensions))
    for d, axis in enumerate(axes):
        nodes.reshape(points**d, points, -1, dimensions)[..., d] = axis[:, None]
    return nodes


def hermite_axis(points: int) -> tuple[Floats, Floats]:
    """The nodes and log-weights of the Gauss–Hermite rule, without the nodes whose weight underflows."""
    nodes, weights = roots_hermitenorm(points)
    return nodes[weights > 0], np.log(weights[weights > 0] / weights.sum())


def gauss_hermite(points: int, dimensions: int = 1) -> Rule:
    """The product of Gauss–Hermite rules: exact to degree 2·points − 1 in each coordinate."""
    nodes, log_weights = (np.tile(axis, (dimensions, 1)) for axis in hermite_axis(points))
    return Rule(product_nodes(nodes), product_nodes(log_weights).sum(axis=1))


def rectangular(points: int, normal: Normal, bounds: tuple[float, float] | None = None) -> Rule:
    """Equally spaced nodes, both ends included, weighted by the density. The default range is the mean ± 6 SD."""
    low, high = (normal.mean - 6 * normal.sd, normal.mean + 6 * normal.sd) if bounds is None else bounds
    nodes = product_nodes(np.linspace(np.broadcast_to(low, normal.mean.shape), high, points, axis=1))
    return normalised(nodes, normal.log_density(nodes))


def unrotated(points: int, normal: Normal) -> Rule:
    """Importance Gauss–Hermite: each axis has its own margin's rule, and the weights restore the correlation."""
    standard = gauss_hermite(points, len(normal.mean))
    nodes = normal.mean + normal.sd * standard.nodes
    ratio = normal.log_density(nodes) + 0.5 * np.square(standard.nodes).sum(axis=1)
    return normalised(nodes, standard.log_weights + ratio)


def sparse(points: int, dimensions: int) -> Rule:
    """The Gauss–Hermite product without its corners: the nodes that weigh no less than the end of an axis.

    This is Jäckel's pruning. Unlike Smolyak's rule it has no negative weights, which could make a posterior's
    variance negative. The nodes are then stretched to give back the variance that the corners held.
    """
    axis, axis_weights = hermite_axis(points)
    loss = axis_weights.max() - axis_weights
    by_loss = np.argsort(loss, kind="stable")
    nodes, lost = np.empty((1, 0)), np.zeros(1)
    for _ in range(dimensions):
        counts = np.searchsorted(loss[by_loss], loss.max() + 1e-9 - lost, side="right")
        check_size(int(counts.sum()), dimensions)
        parent = np.repeat(np.arange(len(lost)), counts)
        chosen = by_loss[np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]]
        nodes, lost = np.column_stack((nodes[parent], axis[chosen])), lost[parent] + loss[chosen]
    return _with_unit_variance(normalised(nodes, -lost))


def normal_scores(points: int, dimensions: int = 1) -> Rule:
    """The quantiles at (i − ½)/points with equal weights, stretched to variance 1."""
    nodes = product_nodes(np.tile(ndtri((np.arange(points) + 0.5) / points), (dimensions, 1)))
    return _with_unit_variance(normalised(nodes, np.zeros(len(nodes))))


def monte_carlo(points: int, dimensions: int, seed: int = 0) -> Rule:
    """Independent draws."""
    check_size(points, dimensions)
    return normalised(np.random.default_rng(seed).standard_normal((points, dimensions)), np.zeros(points))


def quasi_monte_carlo(points: int, dimensions: int, seed: int = 0) -> Rule:
    """Scrambled Sobol points through the normal quantile function. Powers of two are the best sizes."""
    check_size(points, dimensions)
    return normalised(ndtri(sobol(points, dimensions, seed)), np.zeros(points))


def sobol(points: int, dimensions: int, seed: int) -> Floats:
    """Scrambled Sobol points strictly inside the unit cube: (points, dimensions)."""
    from scipy.stats import qmc  # slow to import, and most processes never need it

    engine = qmc.Sobol(dimensions, bits=30, rng=np.random.default_rng(seed))
    return engine.random_base2((points - 1).bit_length())[:points] + 2.0**-31


def _with_unit_variance(rule: Rule) -> Rule:
    variance = rule.weights @ np.square(rule.nodes[:, 0])
    return Rule(rule.nodes / np.sqrt(variance), rule.log_weights) if variance > 0 else rule


def trapezoid_spacing(slope: float, curvature: float, depth: float = 22.0) -> float:
    """The spacing at which equal steps err by about exp(−`depth`), on logistic curves times a normal one.

    `slope` is that of the steepest logistic curve, and `curvature` the largest of the integrand's log.
    """
    return math.tau / math.sqrt((depth * slope / math.pi) ** 2 + 2 * (depth + 1) * curvature)
