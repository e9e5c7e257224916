"""Rules for expectations under a normal distribution: E f(x) ≈ Σ weights[q]·f(nodes[q]).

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

_DEFAULT_REACH = 6  # of a rectangular rule, in SDs
_SOBOL_BITS = 30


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
        return self._standard_rule().moved(self.normal)

    def _standard_rule(self) -> Rule:
        dimensions = len(self.normal.mean)
        if self.method == "monte_carlo":
            return monte_carlo(self.points, dimensions, self.seed)
        if self.method == "quasi_monte_carlo":
            return quasi_monte_carlo(self.points, dimensions, self.seed)
        build = {"gauss_hermite": gauss_hermite, "sparse": sparse, "normal_scores": normal_scores}[self.method]
        return build(self.points, dimensions)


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
    axis, axis_log_weights = hermite_axis(points)
    nodes = product_nodes(np.tile(axis, (dimensions, 1)))
    log_weights = product_nodes(np.tile(axis_log_weights, (dimensions, 1))).sum(axis=1)
    return Rule(nodes, log_weights)


def rectangular(points: int, normal: Normal, bounds: tuple[float, float] | None = None) -> Rule:
    """Equally spaced nodes, both ends included, weighted by the density. The default range is the mean ± 6 SD."""
    reach = _DEFAULT_REACH * normal.sd
    low, high = (normal.mean - reach, normal.mean + reach) if bounds is None else bounds
    nodes = product_nodes(np.linspace(np.broadcast_to(low, normal.mean.shape), high, points, axis=1))
    return normalised(nodes, normal.log_density(nodes))


def unrotated(points: int, normal: Normal) -> Rule:
    """Importance Gauss–Hermite: each axis has its own margin's rule, and the weights restore the correlation."""
    standard = gauss_hermite(points, len(normal.mean))
    nodes = normal.mean + normal.sd * standard.nodes
    log_ratio = normal.log_density(nodes) + 0.5 * np.square(standard.nodes).sum(axis=1)
    return normalised(nodes, standard.log_weights + log_ratio)


def sparse(points: int, dimensions: int) -> Rule:
    """The Gauss–Hermite product without its corners: the nodes that weigh no less than the end of an axis.

    This is Jäckel's pruning. Unlike Smolyak's rule it has no negative weights, which could make a posterior's
    variance negative. The nodes are then stretched to give back the variance that the corners held.
    """
    # A node's loss is how far its log-weight lies below the centre's. It is the sum of its coordinates' losses.
    axis, axis_log_weights = hermite_axis(points)
    axis_loss = axis_log_weights.max() - axis_log_weights
    allowed_loss = axis_loss.max() + 1e-9
    by_loss = np.argsort(axis_loss, kind="stable")

    # Each dimension in turn extends every node so far by each coordinate that it can still afford.
    nodes = np.empty((1, 0))
    loss = np.zeros(1)
    for _ in range(dimensions):
        extensions = np.searchsorted(axis_loss[by_loss], allowed_loss - loss, side="right")
        check_size(int(extensions.sum()), dimensions)
        parent = np.repeat(np.arange(len(loss)), extensions)
        first_extension = np.cumsum(extensions) - extensions
        chosen = by_loss[np.arange(len(parent)) - first_extension[parent]]
        nodes = np.column_stack((nodes[parent], axis[chosen]))
        loss = loss[parent] + axis_loss[chosen]
    return _with_unit_variance(normalised(nodes, -loss))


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

    engine = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=np.random.default_rng(seed))
    corners = engine.random_base2((points - 1).bit_length())[:points]
    half_cell = 0.5 ** (_SOBOL_BITS + 1)
    return corners + half_cell


def _with_unit_variance(rule: Rule) -> Rule:
    variance = rule.weights @ np.square(rule.nodes[:, 0])
    return Rule(rule.nodes / np.sqrt(variance), rule.log_weights) if variance > 0 else rule


def trapezoid_spacing(slope: float, curvature: float, depth: float = 22.0) -> float:
    """The spacing at which equal steps err by about exp(−`depth`), on logistic curves times a normal one.

    `slope` is that of the steepest logistic curve, and `curvature` the largest of the integrand's log. At a spacing
    h, the trapezoid rule's error is the integrand's Fourier transform at the frequency ω = 2π/h. That falls as
    exp(−πω/slope) for a logistic curve and as 2·exp(−ω²/2·curvature) for a normal one, and the squares of the
    frequencies that the two need are added.
    """
    logistic_frequency = depth * slope / math.pi
    squared_normal_frequency = 2 * (depth + 1) * curvature
    return math.tau / math.sqrt(logistic_frequency**2 + squared_normal_frequency)
