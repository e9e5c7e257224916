"""Distributions of θ, with the derivatives of their log-densities.

A group's distribution is one row of L numbers. Covariates add a `shift` (n, S) to the first S of them: the mean of
a continuous distribution, the logits of a discrete one. Without covariates the shift is one row of zeros.
Nodes are laid out as (D, Q), or (n, D, Q) where each person has their own.

For a normal θ, with r = Σ⁻¹(θ − μ), the log-density has the derivatives

    ∂/∂μ = r,    ∂/∂Σ[i, j] = (rr′ − Σ⁻¹)[i, j], halved where i = j.

The code calls r the `mean_scores`. Both are polynomials in θ, so their posterior means need only two moments.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.optimisers.differences import jacobian

# The floor on a correlation matrix's eigenvalues. Dimensions more nearly dependent than this are taken for one.
LEAST_EIGENVALUE = 1e-3

# In SDs: where all but about 1e-9 of each shape's mass lies.
_REACH = {"normal": (-6.2, 6.2), "logistic": (-11.5, 11.5), "gumbel_min": (-16.0, 3.0), "gumbel_max": (-3.0, 16.0)}
_LARGEST_EXPONENT = 100.0


class Posterior(NamedTuple):
    """n persons' log marginal likelihoods (n,), means (n, D) and covariances (n, D, D).

    `weights` (n, Q) are the posterior masses at `nodes`; a rule that has no joint nodes gives neither.
    """

    log_marginal: Floats
    mean: Floats
    covariance: Floats
    nodes: Floats | None = None
    weights: Floats | None = None

    @property
    def joint(self) -> tuple[Floats, Floats]:
        """The nodes and the posterior masses at them."""
        if self.nodes is None or self.weights is None:
            raise ValueError("This rule has no joint nodes.")
        return self.nodes, self.weights


class NormalPopulation:
    """The row holds the mean, then the covariance's lower triangle by rows."""

    reach = _REACH["normal"]
    spacing = 0.8  # in SDs: the widest spacing of nodes that integrates the density

    def __init__(self, row: Floats, dimensions: int) -> None:
        self.mean = row[:dimensions]
        self.pairs = np.tril_indices(dimensions)
        self.covariance = np.empty((dimensions, dimensions))
        self.covariance[self.pairs] = self.covariance.T[self.pairs] = row[dimensions:]
        self.normal = Normal(self.mean, self.covariance)
        # A covariance stands twice in the matrix, and a variance once.
        self.halves = np.where(self.pairs[0] == self.pairs[1], 0.5, 1.0)

    @cached_property
    def least_eigenvalue(self) -> float:
        """The least eigenvalue of the correlation matrix."""
        variances = np.diag(self.covariance)
        if not (variances > 0).all():
            return -math.inf
        return float(np.linalg.eigvalsh(self.covariance / np.sqrt(np.outer(variances, variances)))[0])

    @cached_property
    def whitener(self) -> Floats:
        """L⁻¹, for the Cholesky factor L of the covariance."""
        return np.ascontiguousarray(np.linalg.inv(self.normal.factor), np.float64)

    def log_density(self, shift: Floats, nodes: Floats) -> Floats:
        """Shape (n, Q), at shared nodes."""
        points = self.whitener @ (nodes - self.mean[:, None])
        centres = shift @ self.whitener.T
        # −½|point − centre|² = centre·point − ½|centre|² − ½|point|². As one product, it passes over the result once.
        by_person = np.column_stack((centres, -0.5 * np.square(centres).sum(axis=1), np.ones(len(centres))))
        heights = self.normal.log_constant - 0.5 * np.square(points).sum(axis=0)
        by_node = np.vstack((points, np.ones(len(heights)), heights))
        return by_person @ by_node

    def scores(self, shift: Floats, nodes: Floats) -> Floats:
        """The log-density's gradient in the row at each node: (n, Q, L)."""
        precision = self.normal.precision
        # The nodes are the last axis until the end, since NumPy is slow along a short one.
        mean_scores = precision @ (nodes - (self.mean + shift)[:, :, None])
        count, size, points = mean_scores.shape
        scores = np.empty((count, size + len(self.halves), points))
        scores[:, :size] = mean_scores
        for place, (i, j, half) in enumerate(zip(*self.pairs, self.halves, strict=True), size):
            scores[:, place] = half * (mean_scores[:, i] * mean_scores[:, j] - precision[i, j])
        return scores.transpose(0, 2, 1)

    def expected_scores(self, shift: Floats, posterior: Posterior) -> Floats:
        """The posterior mean (n, L) of `scores`."""
        precision = self.normal.precision
        count, size = posterior.mean.shape
        i, j = self.pairs
        mean_scores = np.dot(posterior.mean - self.mean - shift, precision)
        # The posterior variance of r is Σ⁻¹VΣ⁻¹. Two flat products are much faster than n small ones.
        right = np.dot(posterior.covariance.reshape(-1, size), precision).reshape(count, size, size)
        variance = np.dot(right.transpose(0, 2, 1).reshape(-1, size), precision).reshape(count, size, size)
        covariance_scores = (variance[:, i, j] + mean_scores[:, i] * mean_scores[:, j] - precision[i, j]) * self.halves
        return np.concatenate((mean_scores, covariance_scores), axis=1)

    def information(self, shift: Floats) -> Floats:
        """Fisher's information (L, L) about the row in one θ, averaged over the shifts."""
        return self._minus_hessians(np.zeros((1, len(self.mean))), self.normal.precision[None])[0]

    def curvatures(self, shift: Floats, posterior: Posterior) -> Floats:
        """The posterior mean (n, L, L) of minus the log-density's Hessian in the row."""
        precision = self.normal.precision
        mean_scores = (posterior.mean - self.mean - shift) @ precision
        squares = precision @ posterior.covariance @ precision + mean_scores[:, :, None] * mean_scores[:, None]
        return self._minus_hessians(mean_scores, squares)

    def _minus_hessians(self, mean_scores: Floats, squares: Floats) -> Floats:
        """From the means of r, (n, D), and of rr′, (n, D, D)."""
        precision = self.normal.precision
        size = len(self.mean)
        i, j = self.pairs
        matrix = np.empty((len(mean_scores), size + len(i), size + len(i)))
        matrix[:, :size, :size] = precision

        mixed = (precision[:, i] * mean_scores[:, None, j] + precision[:, j] * mean_scores[:, None, i]) * self.halves
        matrix[:, :size, size:] = mixed
        matrix[:, size:, :size] = mixed.transpose(0, 2, 1)

        # Σ[a, b] against Σ[c, d] gives Σ⁻¹[a, c]·(rr′ − ½Σ⁻¹)[b, d], summed over both orders of each pair.
        excess = squares - 0.5 * precision
        orders = [(i, j), (j, i)]
        products = sum(precision[a[:, None], c] * excess[:, b[:, None], d] for a, b in orders for c, d in orders)
        matrix[:, size:, size:] = products * np.outer(self.halves, self.halves)
        return matrix


class _Standardised(NamedTuple):
    """t = (θ − mean)/SD, the log-density of t, and that function's derivative: each (n, Q)."""

    t: Floats
    log_density: Floats
    derivative: Floats


class ShapedPopulation(NormalPopulation):
    """A logistic or Gumbel distribution in one dimension, whose row is still its mean and variance."""

    spacing = 0.3

    def __init__(self, row: Floats, shape: str) -> None:
        super().__init__(row, 1)
        self.shape = shape
        self.reach = _REACH[shape]

    def _standardised(self, shift: Floats, nodes: Floats) -> _Standardised:
        t = (nodes[..., 0, :] - self.mean - shift) / self.normal.sd
        if self.shape == "logistic":
            rate = math.pi / math.sqrt(3.0)  # the standard logistic's SD
            half = 0.5 * rate * t
            return _Standardised(t, math.log(rate) - 2.0 * np.logaddexp(half, -half), -rate * np.tanh(half))
        rate = math.pi / math.sqrt(6.0)  # the standard Gumbel's SD
        if self.shape == "gumbel_max":
            rate = -rate
        u = rate * t - np.euler_gamma
        exp_u = np.exp(np.minimum(u, _LARGEST_EXPONENT))
        return _Standardised(t, math.log(abs(rate)) + u - exp_u, rate * (1.0 - exp_u))

    def log_density(self, shift: Floats, nodes: Floats) -> Floats:
        return self._standardised(shift, nodes).log_density - np.log(self.normal.sd)

    def scores(self, shift: Floats, nodes: Floats) -> Floats:
        standard = self._standardised(shift, nodes)
        mean_scores = -standard.derivative / self.normal.sd
        variance_scores = -0.5 * (1.0 + standard.derivative * standard.t) / self.covariance[0]
        return np.stack((mean_scores, variance_scores), axis=2)

    def expected_scores(self, shift: Floats, posterior: Posterior) -> Floats:
        nodes, weights = posterior.joint
        return (weights[:, None] @ self.scores(shift, nodes))[:, 0]

    def curvatures(self, shift: Floats, posterior: Posterior) -> Floats:
        """By differences of the scores, in steps that are scaled to the SD and the variance."""
        row = moment_row(self.mean, self.covariance)
        unit = moment_row(self.normal.sd, self.covariance)

        def scores(step: Floats) -> Floats:
            return ShapedPopulation(row + unit * step, self.shape).expected_scores(shift, posterior)

        return -jacobian(scores, np.zeros(2)).transpose(1, 2, 0) / unit


class DiscretePopulation:
    """Masses at fixed nodes, whose logits are the row. The methods are those of `NormalPopulation`."""

    least_eigenvalue = 1.0

    def __init__(self, row: Floats, nodes: Floats) -> None:
        self.row = row
        self.masses = softmax(row)
        self.mean = nodes @ self.masses
        deviations = nodes - self.mean[:, None]
        self.covariance = (deviations * self.masses) @ deviations.T

    def log_density(self, shift: Floats, nodes: Floats) -> Floats:
        return log_softmax(self.row + shift, axis=1)

    def scores(self, shift: Floats, nodes: Floats) -> Floats:
        return np.eye(len(self.row)) - softmax(self.row + shift, axis=1)[:, None]

    def expected_scores(self, shift: Floats, posterior: Posterior) -> Floats:
        return posterior.joint[1] - softmax(self.row + shift, axis=1)

    def information(self, shift: Floats) -> Floats:
        masses = softmax(self.row + shift, axis=1)
        return np.diag(masses.mean(axis=0)) - masses.T @ masses / len(masses)

    def curvatures(self, shift: Floats, posterior: Posterior) -> Floats:
        masses = softmax(self.row + shift, axis=1)
        return masses[:, :, None] * (np.eye(len(self.row)) - masses[:, None])


Population = NormalPopulation | DiscretePopulation


@dataclass(frozen=True, eq=False)
class LatentForm:
    """A kind of distribution: `normal`, `logistic`, `gumbel_min`, `gumbel_max`, or with `nodes` (D, Q) a `histogram`
    or `classes`. Each class is a dimension, and its node is 1 there and 0 elsewhere.
    """

    kind: str
    dimensions: int
    nodes: Floats | None = None

    @property
    def shifted(self) -> int:
        """S: how many of a row's numbers the covariates move."""
        return self.dimensions if self.nodes is None else self.nodes.shape[1]

    def population(self, row: Floats) -> Population:
        if self.nodes is not None:
            return DiscretePopulation(row, self.nodes)
        return NormalPopulation(row, self.dimensions) if self.kind == "normal" else ShapedPopulation(row, self.kind)


def moment_row(mean: Floats, covariance: Floats) -> Floats:
    """The row of a continuous distribution."""
    return np.concatenate((mean, covariance[np.tril_indices(len(mean))]))
