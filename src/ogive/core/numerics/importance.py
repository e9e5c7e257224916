"""The moments of one density p(x) that is known up to a factor, with an estimate of their error.

A mixture of normals q is adapted to the density (Cappé, Douc, Guillin, Marin and Robert, 2008). Unlike theirs, it
keeps two wide members, so that its tails are heavy. It then guides one of two rules:

    `sample`    E f = Σ w·f(x) / Σ w, with w = p(x)/q(x), over independently scrambled Sobol points x from q
    `lattice`   E f = Σ p(x)·f(x) / Σ p(x), over an equally spaced grid where q found the mass, in few dimensions

Points are columns: (D, N). The constants were found by trial, and the tests of multidimensional EAP hold them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import product_nodes

LogDensity = Callable[[Floats], Floats]  # from points (D, N) to (N,)

REPLICATES = 8
DRAWS = 1 << 14  # in each replicate's sequence

# The members in order are three adapted ones, a widened fit of the whole density, and the prior. Each unit of a
# batch draws so many points from them.
_POINTS_A_UNIT = np.array([2, 2, 2, 1, 1])
_ADAPTED = 3
_WIDE = 3  # the widened fit's place

# Adapting. It ends after a few rounds once the effective sample is a good share of the points.
_FEWEST_ROUNDS = 3
_MOST_ROUNDS = 12
_GOOD_EFFECTIVE_SHARE = 0.25
_BATCH_UNITS = 256
_MANY_DIMENSIONS = 5  # from here on, each round takes four batches
_FIRST_WIDENING = 3.0
_WIDENING = 1.5
_ADAPTED_WIDENING = 1.1
_TRUSTED_POINTS_A_DIMENSION = 3  # with so many effective points, a new covariance counts as much as the old
_NEGLIGIBLE_SHARE = 1e-9

# Sampling.
_STANDARD_ERRORS = 4.5  # of the replicates' mean, in the bound on the error
_LARGEST_LOG_WEIGHT = 300.0

# The lattice. Lengths are in SDs of the widened fit.
_FIRST_AXIS_POINTS = 14
_AXIS_GROWTH = 1.35
_BOX_MARGIN = 0.3
_BOX_GROWTH = 0.2
_MOST_LATTICES = 60
_MOST_LATTICE_NODES = 2_200_000
_DEPTH_BEYOND_TOLERANCE = 9.0  # the box ends where the log-density is this far below the log of the tolerance
_LOOSEST_TOLERANCE = 0.01


class Summary(NamedTuple):
    """`error` bounds, with some confidence, that of the means and SDs, or of `below` if there are cuts."""

    mean: Floats
    covariance: Floats
    log_total: float  # log ∫p
    below: Floats  # (D, C) the probability below each cut
    error: float


class _Batch(NamedTuple):
    points: Floats  # (D, N)
    log_density: Floats  # (N,) log p
    log_weights: Floats  # (N,) log p/q
    responsibilities: Floats  # (members, N) each member's share of q


class _ReplicateSums:
    """For each replicate, the weighted sums of 1, of x − centre, of its square, and of x lying below each cut."""

    def __init__(self, centre: Floats, cuts: Floats) -> None:
        self.centre = centre
        self.cuts = cuts
        self.mass = np.zeros(REPLICATES)
        self.first = np.zeros((REPLICATES, len(centre)))
        self.second = np.zeros((REPLICATES, len(centre), len(centre)))
        self.below = np.zeros((REPLICATES, *cuts.shape))

    def add(self, replicate: int, points: Floats, weights: Floats) -> None:
        centred = points - self.centre[:, None]
        self.mass[replicate] += weights.sum()
        self.first[replicate] += centred @ weights
        self.second[replicate] += (centred * weights) @ centred.T
        for c, cut in enumerate(self.cuts.T):
            self.below[replicate, :, c] += (points < cut[:, None]) @ weights

    def error(self) -> float:
        mass = self.mass[:, None]
        if self.cuts.size:
            estimates = self.below.reshape(REPLICATES, -1) / mass
        else:
            means = self.first / mass
            variances = self.second.diagonal(axis1=1, axis2=2) / mass - means**2
            estimates = np.hstack((means, np.sqrt(np.maximum(variances, 0.0))))
        return _STANDARD_ERRORS * float(estimates.std(axis=0, ddof=1).max()) / math.sqrt(REPLICATES)

    def summary(self, log_total: float) -> Summary:
        mass = self.mass.sum()
        shift = self.first.sum(axis=0) / mass
        covariance = self.second.sum(axis=0) / mass - np.outer(shift, shift)
        return Summary(self.centre + shift, covariance, log_total, self.below.sum(axis=0) / mass, self.error())


class Mixture:
    """The proposal q, adapted to `density` from a `guess` at its moments.

    `normals` holds REPLICATES scrambled Sobol sequences as standard normal points, each (DRAWS, D).
    """

    def __init__(self, density: LogDensity, guess: Normal, prior: Normal, normals: list[Floats]) -> None:
        self._density = density
        self._normals = normals

        # The adapted members start one SD apart along the guess's longest axis.
        variances, axes = np.linalg.eigh(guess.covariance)
        stride = math.sqrt(variances[-1]) * axes[:, -1]
        self._members = [Normal(guess.mean + steps * stride, guess.covariance) for steps in (-1.0, 0.0, 1.0)]
        self._members += [Normal(guess.mean, _FIRST_WIDENING * guess.covariance), prior]

        units = _BATCH_UNITS if len(guess.mean) < _MANY_DIMENSIONS else 4 * _BATCH_UNITS
        for finished in range(_MOST_ROUNDS):
            self._pilot = self._draw(finished % REPLICATES, 0, units)
            is_good = self._adapt(self._pilot)
            if is_good and finished + 1 >= _FEWEST_ROUNDS:
                break

    def _draw(self, replicate: int, start: int, stop: int) -> _Batch:
        """The units from `start` to `stop` of one replicate. Every other member takes its points mirrored."""
        pieces = []
        for k, (member, count) in enumerate(zip(self._members, _POINTS_A_UNIT, strict=True)):
            standard = self._normals[replicate][count * start : count * stop].T
            factor = -member.factor if k % 2 else member.factor
            pieces.append(member.mean[:, None] + factor @ standard)
        points = np.hstack(pieces)

        member_logs = np.array([log_normal(member, points) for member in self._members])
        peak = member_logs.max(axis=0)
        parts = np.exp(member_logs - peak) * (_POINTS_A_UNIT / _POINTS_A_UNIT.sum())[:, None]
        proposal = parts.sum(axis=0)
        log_density = self._density(points)
        return _Batch(points, log_density, log_density - peak - np.log(proposal), parts / proposal)

    def _adapt(self, batch: _Batch) -> bool:
        """Take one step of EM, shrunk toward the old members as far as few points count. Return whether many did."""
        points = batch.points
        weights = np.exp(batch.log_weights - batch.log_weights.max())
        # What the wide members hold of a point goes to the nearest adapted one, which can so find a new mode.
        of_wide = batch.responsibilities[_ADAPTED:].sum(axis=0)
        responsibilities = batch.responsibilities[:_ADAPTED] + of_wide * _nearest(self._members[:_ADAPTED], points)
        for k, member_weights in enumerate(responsibilities * weights):
            if member_weights.sum() > _NEGLIGIBLE_SHARE * weights.sum():
                mean, covariance = _moments(points, member_weights)
                trust = 1 / (1 + _TRUSTED_POINTS_A_DIMENSION * len(points) / _effective_size(member_weights))
                blended = _ADAPTED_WIDENING * trust * covariance + (1 - trust) * self._members[k].covariance
                self._members[k] = Normal(mean, blended)
        mean, covariance = _moments(points, weights)
        self._members[_WIDE] = Normal(mean, _WIDENING * covariance + 0.5 * self._members[_WIDE].covariance)
        return _effective_size(weights) > _GOOD_EFFECTIVE_SHARE * len(weights)

    def sample(self, tolerance: float, cuts: Floats) -> Summary:
        """Double the points until the replicates agree. `cuts` is (D, C), and C may be 0."""
        sums = _ReplicateSums(self._members[_WIDE].mean, cuts)
        log_unit = self._pilot.log_weights.max()
        start, stop = 0, _BATCH_UNITS
        while True:
            for replicate in range(REPLICATES):
                batch = self._draw(replicate, start, stop)
                weights = np.exp(np.minimum(batch.log_weights - log_unit, _LARGEST_LOG_WEIGHT))
                sums.add(replicate, batch.points, weights)
            if sums.error() <= tolerance or _POINTS_A_UNIT.max() * stop >= DRAWS:
                break
            start = stop
            stop *= 2
        count = REPLICATES * stop * _POINTS_A_UNIT.sum()
        return sums.summary(log_unit + math.log(sums.mass.sum() / count))

    def lattice(self, tolerance: float) -> Summary:
        """Widen an equally spaced grid until it holds the mass, and refine it until the moments twice stay put."""
        frame = self._members[_WIDE]
        dimensions = len(frame.mean)
        depth = _DEPTH_BEYOND_TOLERANCE - math.log(min(tolerance, _LOOSEST_TOLERANCE))
        low, high = self._first_box(depth)
        axis_points = _FIRST_AXIS_POINTS
        moments = np.full(2 * dimensions, np.inf)
        change = math.inf
        for _ in range(_MOST_LATTICES):
            standard = product_nodes(np.linspace(low, high, axis_points, axis=1))
            points = np.ascontiguousarray(frame.colour(standard).T)
            log_density = self._density(points)
            heights = log_density - log_density.max()
            weights = np.exp(heights)
            mean, covariance = _moments(points, weights)
            width = high - low
            log_cell = np.log(width / (axis_points - 1) * frame.factor.diagonal()).sum()

            spills_low, spills_high = _faces_above(heights.reshape([axis_points] * dimensions), -depth)
            if spills_low.any() or spills_high.any():
                low = np.where(spills_low, low - _BOX_GROWTH * width, low)
                high = np.where(spills_high, high + _BOX_GROWTH * width, high)
                continue

            earlier_moments, earlier_change = moments, change
            moments = np.concatenate((mean, np.sqrt(covariance.diagonal())))
            change = float(np.abs(moments - earlier_moments).max())
            axis_points = int(_AXIS_GROWTH * axis_points)
            has_settled = earlier_change <= 10 * tolerance and change <= tolerance / 2
            if has_settled or axis_points**dimensions > _MOST_LATTICE_NODES:
                break
        log_total = log_density.max() + math.log(weights.sum()) + log_cell
        return Summary(mean, covariance, log_total, np.empty((dimensions, 0)), 2 * change)

    def _first_box(self, depth: float) -> tuple[Floats, Floats]:
        """The corners of a box around the pilot's points at which log p is within `depth` of its peak."""
        is_likely = self._pilot.log_density >= self._pilot.log_density.max() - depth
        likely = self._members[_WIDE].whiten(self._pilot.points[:, is_likely].T)
        return likely.min(axis=0) - _BOX_MARGIN, likely.max(axis=0) + _BOX_MARGIN


def log_normal(normal: Normal, points: Floats) -> Floats:
    """`Normal.log_density` for very many points (D, N), where a product is several times faster than a solve."""
    whitening = solve_triangular(normal.factor, np.eye(len(points)), lower=True, check_finite=False)
    standard = whitening @ (points - normal.mean[:, None])
    return normal.log_constant - 0.5 * np.einsum("dn,dn->n", standard, standard)


def _faces_above(grid: Floats, level: float) -> Bools:
    """Whether the grid passes `level` on its first and on its last face along each axis: (2, D)."""
    return np.array([[grid.take(end, axis).max() > level for axis in range(grid.ndim)] for end in (0, -1)])


def _nearest(members: list[Normal], points: Floats) -> Floats:
    """1 for the member under which each point is likeliest, and 0 for the others: (members, N)."""
    likeliest = np.argmax([log_normal(member, points) for member in members], axis=0)
    return np.eye(len(members))[:, likeliest]


def _effective_size(weights: Floats) -> float:
    """Kish's effective sample size, (Σw)²/Σw²."""
    return float(1 / np.square(weights / weights.sum()).sum())


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and covariance."""
    weights = weights / weights.sum()
    mean = points @ weights
    centred = points - mean[:, None]
    return mean, (centred * weights) @ centred.T
