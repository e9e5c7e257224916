"""Distributions of θ.

A group's distribution is one row of L numbers. Covariates add a `shift` (n, S) to the first S of them: the mean of
a continuous distribution, the logits of a discrete one. Without covariates the shift is one row of zeros.
Nodes are laid out as (D, Q), or (n, D, Q) where each person has their own.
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

# Dimensions that are more nearly dependent than this are taken for one.
LEAST_EIGENVALUE = 1e-3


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
        if self.nodes is None or self.weights is None:
            raise ValueError("This rule has no joint nodes.")
        return self.nodes, self.weights


class NormalPopulation:
    """The row holds the mean, then the covariance's lower triangle by rows."""

    # In SDs: where all but 1e-9 of the mass lies, and the widest spacing that integrates the density.
    reach, spacing = (-6.2, 6.2), 0.8

    def __init__(self, row: Floats, dimensions: int) -> None:
        self.mean, self.pairs = row[:dimensions], np.tril_indices(dimensions)
        self.covariance = np.empty((dimensions, dimensions))
        self.covariance[self.pairs] = self.covariance.T[self.pairs] = row[dimensions:]
        self.normal = Normal(self.mean, self.covariance)
        self.halves = np.where(self.pairs[0] == self.pairs[1], 0.5, 1.0)

    @cached_property
    def least_eigenvalue(self) -> float:
        """Of the correlation matrix."""
        variances = np.diag(self.covariance)
        if not (variances > 0).all():
            return -math.inf
        return float(np.linalg.eigvalsh(self.covariance / np.sqrt(np.outer(variances, variances)))[0])

    @cached_property
    def whitener(self) -> Floats:
        return np.ascontiguousarray(np.linalg.inv(self.normal.factor), np.float64)

    def log_density(self, shift: Floats, nodes: Floats) -> Floats:
        """Shape (n, Q), at shared nodes."""
        points, centres = self.whitener @ (nodes - self.mean[:, None]), shift @ self.whitener.T
        # Written as one product, which passes over the result only once.
        left = np.column_stack((centres, -0.5 * np.square(centres).sum(axis=1), np.ones(len(centres))))
        heights = self.normal.log_constant - 0.5 * np.square(points).sum(axis=0)
        return left @ np.vstack((points, np.ones(len(heights)), heights))

    def scores(self, shift: Floats, nodes: Floats) -> Floats:
        """The log-density's gradient in the row at each node: (n, Q, L)."""
        pulls = (np.swapaxes(nodes, -1, -2) - (self.mean + shift)[:, None]) @ self.normal.precision
        spread = pulls[..., self.pairs[0]] * pulls[..., self.pairs[1]] - self.normal.precision[self.pairs]
        return np.concatenate((pulls, spread * self.halves), axis=2)

    def expected_scores(self, shift: Floats, posterior: Posterior) -> Floats:
        """The posterior mean (n, L) of `scores`."""
        precision, (count, size) = self.normal.precision, posterior.mean.shape
        pulls = np.dot(posterior.mean - self.mean - shift, precision)
        half = np.dot(posterior.covariance.reshape(-1, size), precision).reshape(count, size, size)
        whole = np.dot(half.transpose(0, 2, 1).reshape(-1, size), precision).reshape(count, size, size)
        first, second = self.pairs
        spread = whole[:, first, second] + pulls[:, first] * pulls[:, second] - precision[self.pairs]
        return np.concatenate((pulls, spread * self.halves), axis=1)

    def information(self, shift: Floats) -> Floats:
        """Fisher's information (L, L) about the row in one θ, averaged over the shifts."""
        return self._information(np.zeros((1, len(self.mean))), self.normal.precision[None])[0]

    def curvatures(self, shift: Floats, posterior: Posterior) -> Floats:
        """The posterior mean (n, L, L) of minus the log-density's Hessian in the row."""
        precision = self.normal.precision
        pulls = (posterior.mean - self.mean - shift) @ precision
        squares = precision @ posterior.covariance @ precision + pulls[:, :, None] * pulls[:, None]
        return self._information(pulls, squares)

    def _information(self, pulls: Floats, squares: Floats) -> Floats:
        """From the means of r = Σ⁻¹(θ − μ), (n, D), and of rr′, (n, D, D)."""
        precision, size, (i, j) = self.normal.precision, len(self.mean), self.pairs
        matrix, excess = np.empty((len(pulls), size + len(i), size + len(i))), squares - 0.5 * precision
        matrix[:, :size, :size] = precision
        matrix[:, :size, size:] = (
            precision[:, i] * pulls[:, None, j] + precision[:, j] * pulls[:, None, i]
        ) * self.halves
        matrix[:, size:, :size] = matrix[:, :size, size:].transpose(0, 2, 1)
        orders = [(i, j), (j, i)]
        products = sum(precision[a[:, None], c] * excess[:, b[:, None], d] for a, b in orders for c, d in orders)
        matrix[:, size:, size:] = products * np.outer(self.halves, self.halves)
        return matrix


class ShapedPopulation(NormalPopulation):
    """A logistic or Gumbel distribution in one dimension, whose row is still its mean and variance."""

    def __init__(self, row: Floats, shape: str) -> None:
        super().__init__(row, 1)
        self.shape, self.spacing = shape, 0.3
        self.reach = {"logistic": (-11.5, 11.5), "gumbel_min": (-16.0, 3.0), "gumbel_max": (-3.0, 16.0)}[shape]

    def _standard(self, shift: Floats, nodes: Floats) -> tuple[Floats, Floats, Floats]:
        """The standardised θ (n, Q), its log-density and that function's derivative."""
        t = (nodes[..., 0, :] - self.mean - shift) / self.normal.sd
        if self.shape == "logistic":
            rate = math.pi / math.sqrt(3.0)
            return (
                t,
                math.log(rate) - 2.0 * np.logaddexp(0.5 * rate * t, -0.5 * rate * t),
                -rate * np.tanh(rate * t / 2),
            )
        rate = math.pi / math.sqrt(6.0) * (1.0 if self.shape == "gumbel_min" else -1.0)
        u = rate * t - np.euler_gamma
        rise = np.exp(np.minimum(u, 100.0))
        return t, math.log(abs(rate)) + u - rise, rate * (1.0 - rise)

    def log_density(self, shift: Floats, nodes: Floats) -> Floats:
        return self._standard(shift, nodes)[1] - np.log(self.normal.sd)

    def scores(self, shift: Floats, nodes: Floats) -> Floats:
        t, _, slope = self._standard(shift, nodes)
        return np.stack((-slope / self.normal.sd, -0.5 * (1.0 + slope * t) / self.covariance[0]), axis=2)

    def expected_scores(self, shift: Floats, posterior: Posterior) -> Floats:
        nodes, weights = posterior.joint
        return (weights[:, None] @ self.scores(shift, nodes))[:, 0]

    def curvatures(self, shift: Floats, posterior: Posterior) -> Floats:
        row, unit = moment_row(self.mean, self.covariance), moment_row(self.normal.sd, self.covariance)

        def scores(step: Floats) -> Floats:
            return ShapedPopulation(row + unit * step, self.shape).expected_scores(shift, posterior)

        return -jacobian(scores, np.zeros(2)).transpose(1, 2, 0) / unit


class DiscretePopulation:
    """Masses at fixed nodes, whose logits are the row."""

    least_eigenvalue = 1.0

    def __init__(self, row: Floats, nodes: Floats) -> None:
        self.row, self.masses = row, softmax(row)
        self.mean = nodes @ self.masses
        self.covariance = ((nodes - self.mean[:, None]) * self.masses) @ (nodes - self.mean[:, None]).T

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
