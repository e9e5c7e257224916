"""Moments of one density that is known up to a factor, with an estimate of their error.

A mixture of normals is adapted to the density (Cappé et al., 2008), with two wide members that stay, so that its
tails are heavy. It then guides either a lattice, in few dimensions, or independently scrambled Sobol points.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import product_nodes

LogDensity = Callable[[Floats], Floats]  # from points (D, N) to (N,)

REPLICATES = 8
DRAWS = 1 << 14  # in each replicate's sequence
_ADAPTED = 3
_SHARES = np.array([2, 2, 2, 1, 1])  # the adapted members, a widened fit, and the prior
_MOST_LATTICE_NODES = 2_200_000


class Summary(NamedTuple):
    """`error` bounds, with some confidence, that of the means and SDs, or of `below` if there are cuts."""

    mean: Floats
    covariance: Floats
    log_total: float
    below: Floats  # (D, C)
    error: float


class Mixture:
    """`normals` holds REPLICATES scrambled Sobol sequences as standard normal points, each (DRAWS, D)."""

    def __init__(self, density: LogDensity, guess: Normal, prior: Normal, normals: list[Floats]) -> None:
        self._density, self._normals = density, normals
        variances, axes = np.linalg.eigh(guess.covariance)
        stride = math.sqrt(variances[-1]) * axes[:, -1]
        self._members = [Normal(guess.mean + k * stride, guess.covariance) for k in (-1.0, 0.0, 1.0)]
        self._members += [Normal(guess.mean, 3 * guess.covariance), prior]
        size = 256 if len(guess.mean) <= 4 else 1024
        for round_number in range(12):
            self._pilot = self._draw(round_number % REPLICATES, 0, size)
            if self._adapt(*self._pilot) and round_number >= 2:
                break

    def _draw(self, replicate: int, start: int, stop: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Points (D, N), the density's logs, the log-weights, and each member's share in each point."""
        pieces = [
            member.mean[:, None] + (-1) ** k * member.factor @ self._normals[replicate][share * start : share * stop].T
            for k, (member, share) in enumerate(zip(self._members, _SHARES, strict=True))
        ]
        points = np.hstack(pieces)
        logs = np.array([log_normal(member, points) for member in self._members])
        top = logs.max(axis=0)
        parts = np.exp(logs - top) * (_SHARES / _SHARES.sum())[:, None]
        values, total = self._density(points), parts.sum(axis=0)
        return points, values, values - top - np.log(total), parts / total

    def _adapt(self, points: Floats, _: Floats, log_weights: Floats, parts: Floats) -> bool:
        """One step of EM, shrunk toward the old members as far as few points count. True if many did."""
        weights = np.exp(log_weights - log_weights.max())
        own = parts[:_ADAPTED] + parts[_ADAPTED:].sum(axis=0) * _nearest(self._members[:_ADAPTED], points)
        for k, shares in enumerate(own * weights):
            if shares.sum() > 1e-9 * weights.sum():
                mean, covariance = _moments(points, shares)
                trust = 1 / (1 + 3 * len(points) * np.square(shares / shares.sum()).sum())
                self._members[k] = Normal(mean, 1.1 * trust * covariance + (1 - trust) * self._members[k].covariance)
        mean, covariance = _moments(points, weights)
        self._members[_ADAPTED] = Normal(mean, 1.5 * covariance + 0.5 * self._members[_ADAPTED].covariance)
        return bool(weights.sum() ** 2 > 0.25 * len(weights) * np.square(weights).sum())

    def sample(self, tolerance: float, cuts: Floats) -> Summary:
        """Double the points until the replicates agree. `cuts` is (D, C), and C may be 0."""
        centre, reference = self._members[_ADAPTED].mean, self._pilot[2].max()
        dimensions, start, stop = len(centre), 0, 256
        mass, first = np.zeros(REPLICATES), np.zeros((REPLICATES, dimensions))
        second, below = np.zeros((REPLICATES, dimensions, dimensions)), np.zeros((REPLICATES, *cuts.shape))
        while True:
            for r in range(REPLICATES):
                points, _, log_weights, _ = self._draw(r, start, stop)
                weights, centred = np.exp(np.minimum(log_weights - reference, 300.0)), points - centre[:, None]
                mass[r], first[r] = mass[r] + weights.sum(), first[r] + centred @ weights
                second[r] += (centred * weights) @ centred.T
                for c, cut in enumerate(cuts.T):
                    below[r, :, c] += (points < cut[:, None]) @ weights
            means = first / mass[:, None]
            sds = np.sqrt(np.maximum(second.diagonal(0, 1, 2) / mass[:, None] - means**2, 0.0))
            watched = below.reshape(REPLICATES, -1) / mass[:, None] if cuts.size else np.hstack((means, sds))
            error = 4.5 * float(watched.std(axis=0, ddof=1).max()) / math.sqrt(REPLICATES)
            if error <= tolerance or 2 * stop >= DRAWS:
                break
            start, stop = stop, 2 * stop
        mean, total = first.sum(axis=0) / mass.sum(), mass.sum()
        log_total = reference + math.log(total / (REPLICATES * stop * _SHARES.sum()))
        covariance = second.sum(axis=0) / total - np.outer(mean, mean)
        return Summary(centre + mean, covariance, log_total, below.sum(axis=0) / total, error)

    def lattice(self, tolerance: float) -> Summary:
        """Refine an equally spaced grid over where the mass is, until it twice stays within the tolerance."""
        frame, (points, values, _, _) = self._members[_ADAPTED], self._pilot
        depth, dimensions = 9.0 - math.log(min(tolerance, 0.01)), len(frame.mean)
        seen = frame.whiten(points[:, values >= values.max() - depth].T)
        low, high, size = seen.min(axis=0) - 0.3, seen.max(axis=0) + 0.3, 14
        last, changes = np.full(2 * dimensions, np.inf), [math.inf]
        for _ in range(60):
            points = np.ascontiguousarray(frame.colour(product_nodes(np.linspace(low, high, size, axis=1))).T)
            values = self._density(points)
            weights, grid = np.exp(values - values.max()), (values - values.max()).reshape([size] * dimensions)
            faces = np.array([[grid.take(end, d).max() for d in range(dimensions)] for end in (0, -1)]) > -depth
            mean, covariance = _moments(points, weights)
            log_cell = np.log((high - low) / (size - 1) * frame.factor.diagonal()).sum()
            if faces.any():
                low, high = low - 0.2 * (high - low) * faces[0], high + 0.2 * (high - low) * faces[1]
                continue
            found = np.concatenate((mean, np.sqrt(covariance.diagonal())))
            last, changes, size = found, [changes[-1], float(np.abs(found - last).max())], int(1.35 * size)
            if (changes[0] <= 10 * tolerance and changes[1] <= tolerance / 2) or size**dimensions > _MOST_LATTICE_NODES:
                break
        log_total = values.max() + math.log(weights.sum()) + log_cell
        return Summary(mean, covariance, log_total, np.empty((dimensions, 0)), 2 * changes[-1])


def log_normal(normal: Normal, points: Floats) -> Floats:
    """`Normal.log_density` for very many points (D, N), where a product is several times faster than a solve."""
    whitening = solve_triangular(normal.factor, np.eye(len(points)), lower=True, check_finite=False)
    standard = whitening @ (points - normal.mean[:, None])
    return normal.log_constant - 0.5 * np.einsum("dn,dn->n", standard, standard)


def _nearest(members: list[Normal], points: Floats) -> Floats:
    """1 for the member under which each point is likeliest, 0 for the others."""
    return np.eye(len(members))[:, np.argmax([log_normal(member, points) for member in members], axis=0)]


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    shares = weights / weights.sum()
    mean = points @ shares
    centred = points - mean[:, None]
    return mean, (centred * shares) @ centred.T
