"""Rotation of the loadings A (J, D) of uncorrelated factors, by gradient projection (Jennrich 2001, 2002).

The search moves the new axes T (D, D), whose columns have length 1, and are orthogonal too if the factors are to stay
uncorrelated. The rotated loadings are Λ = A·M with M = T⁻ᵀ. Then θ becomes M⁻¹θ, with the correlations T′T. Criteria
have local minima, so many starts are searched side by side.

At the optimum some equations h(A, T) = 0 hold, so dT/dA = −(∂h/∂T)⁺ ∂h/∂A. That gives rotated loadings their standard
errors by the delta method (Jennrich 1973).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ogive.core.irt.factors import criteria
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.differences import jacobian

Method = Literal["oblimin", "geomin", "varimax", "promax", "bifactor", "none"]

STARTS = 50
MOST_STEPS = 5_000
# A search ends at this length of the projected gradient, past which its gains are lost in rounding.
_TOLERANCE = 1e-6
# Every start is searched this far, and only the best one further.
_ROUGH_TOLERANCE = 1e-3
_SHORTEST_STEP = 1e-12
# An item with no loadings has no direction to normalise.
_SHORTEST_ROW = 1e-12


@dataclass(frozen=True)
class Rotation:
    """With `normalise`, each item's loadings have length 1 during the search."""

    method: Method = "oblimin"
    normalise: bool = False
    power: float = 4.0  # of promax
    epsilon: float = 0.01  # of geomin

    @property
    def is_correlated(self) -> bool:
        return self.method in ("oblimin", "geomin", "promax")

    @property
    def searches_obliquely(self) -> bool:
        """Promax searches for varimax, and only then lets the factors correlate."""
        return self.method in ("oblimin", "geomin")

    def criterion(self, loadings: Floats) -> tuple[Floats, Floats]:
        match self.method:
            case "oblimin":
                return criteria.oblimin(loadings)
            case "geomin":
                return criteria.geomin(loadings, self.epsilon)
            case "bifactor":
                return criteria.bifactor(loadings)
            case "none":
                return criteria.principal_axes(loadings)
            case _:
                return criteria.varimax(loadings)


@dataclass(frozen=True, eq=False)
class Rotated:
    rotation: Rotation
    unrotated: Floats  # A
    axes: Floats  # T
    arrangement: Floats  # (D, D) the signed permutation that orders and turns the factors
    converged: bool

    @cached_property
    def matrix(self) -> Floats:
        """M, by which both the loadings and the slopes are multiplied."""
        return _matrix(self.rotation, self.unrotated, self.axes) @ self.arrangement

    @cached_property
    def correlations(self) -> Floats:
        correlations = np.eye(len(self.axes))
        if self.rotation.is_correlated:
            inverse = np.linalg.inv(self.matrix)
            correlations = inverse @ inverse.T
            np.fill_diagonal(correlations, 1.0)
        return 0.5 * (correlations + correlations.T)

    def derivatives(self) -> Floats:
        """Of the flattened `matrix` in the flattened A: (D², J·D)."""
        size = len(self.axes)

        def conditions_and_matrix(both: Floats) -> Floats:
            axes, loadings = np.split(both.reshape(-1, size), [size])
            _, gradient = _projected_gradient(self.rotation, _searched(self.rotation, loadings), axes)
            products = axes.T @ axes
            lengths = np.diag(products) if self.rotation.searches_obliquely else products.ravel()
            matrix = _matrix(self.rotation, loadings, axes) @ self.arrangement
            return np.concatenate((matrix.ravel(), gradient.ravel(), lengths))

        changes = jacobian(conditions_and_matrix, np.vstack((self.axes, self.unrotated)).ravel()).T
        # The rows are those of M and then of h, and the columns those of T and then of A.
        # dM/dA = ∂M/∂A + ∂M/∂T · dT/dA.
        of_matrix, of_conditions = np.split(changes, [size**2])
        of_axes = -np.linalg.lstsq(of_conditions[:, : size**2], of_conditions[:, size**2 :])[0]
        return np.asarray(of_matrix[:, size**2 :] + of_matrix[:, : size**2] @ of_axes)


def rotate(loadings: Floats, slopes: Floats, rotation: Rotation, seed: int = 0) -> Rotated:
    """Factors are ordered by falling Σλ², after any general one, and turned to give their slopes a positive sum."""
    size = loadings.shape[1]
    searched = _searched(rotation, loadings)
    # The starts are turns of the principal axes, so the answer does not depend on how the loadings were given.
    principal = np.linalg.eigh(searched.T @ searched).eigenvectors[:, ::-1]
    principal = principal * np.where((searched @ principal).sum(axis=0) < 0, -1.0, 1.0)
    turns = np.linalg.qr(np.random.default_rng(seed).normal(size=(STARTS, size, size))).Q
    turns[0] = np.eye(size)
    starts = principal @ (turns[:1] if rotation.method == "none" else turns)

    axes, values, _ = _descend(rotation, searched, starts, _ROUGH_TOLERANCE)
    axes, _, lengths = _descend(rotation, searched, axes[[values.argmin()]], _TOLERANCE)

    matrix = _matrix(rotation, loadings, axes[0])
    explained = np.square(loadings @ matrix).sum(axis=0)
    if rotation.method == "bifactor":
        explained[0] = np.inf
    signs = np.where((slopes @ matrix).sum(axis=0) < 0, -1.0, 1.0)
    arrangement = np.diag(signs)[:, np.argsort(-explained, kind="stable")]
    return Rotated(rotation, loadings, axes[0], arrangement, bool(lengths[0] < _ROUGH_TOLERANCE))


def _searched(rotation: Rotation, loadings: Floats) -> Floats:
    if not rotation.normalise:
        return loadings
    return np.asarray(loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), _SHORTEST_ROW))


def _matrix(rotation: Rotation, loadings: Floats, axes: Floats) -> Floats:
    """M before the factors are ordered. Promax (Hendrickson and White 1964) goes on from the varimax loadings."""
    matrix = np.asarray(np.linalg.inv(axes).T)
    if rotation.method != "promax":
        return matrix
    varimax = loadings @ matrix
    target = np.sign(varimax) * np.abs(varimax) ** rotation.power
    # The scale of a column is undone below, and a high power could make it vanish.
    fitted = np.linalg.lstsq(varimax, target / np.abs(target).max(axis=0))[0]
    # The columns are scaled so that the factors have variance 1.
    return np.asarray(matrix @ fitted * np.linalg.norm(np.linalg.inv(fitted), axis=1))


def _projected_gradient(rotation: Rotation, loadings: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The criterion at some `axes` (…, D, D), and the part of its gradient in them that keeps their constraints."""
    if rotation.searches_obliquely:
        matrix = np.linalg.inv(axes).mT
        rotated = loadings @ matrix
        value, in_loadings = rotation.criterion(rotated)
        gradient = -matrix @ (in_loadings.mT @ rotated)
        return value, gradient - axes * (axes * gradient).sum(axis=-2, keepdims=True)
    value, in_loadings = rotation.criterion(loadings @ axes)
    gradient = loadings.T @ in_loadings
    products = axes.mT @ gradient
    return value, gradient - axes @ (0.5 * (products + products.mT))


def _nearest_axes(rotation: Rotation, moved: Floats) -> Floats:
    if rotation.searches_obliquely:
        return np.asarray(moved / np.linalg.norm(moved, axis=-2, keepdims=True))
    left, _, right = np.linalg.svd(moved)
    return np.asarray(left @ right)


def _descend(rotation: Rotation, loadings: Floats, starts: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """From `starts` (S, D, D): the axes at the ends, the criterion there, and the length of its projected gradient.

    A step that gains half of what its gradient promised is taken, and the next is twice as long. Any other is halved.
    """
    axes = starts.copy()
    values, gradients = _projected_gradient(rotation, loadings, axes)
    steps = np.full(len(axes), 1.0 / len(loadings))
    for _ in range(MOST_STEPS):
        lengths = np.linalg.norm(gradients, axis=(1, 2))
        active = np.flatnonzero((lengths > tolerance) & (steps > _SHORTEST_STEP))
        if not len(active):
            break
        trial = _nearest_axes(rotation, axes[active] - steps[active, None, None] * gradients[active])
        trial_values, trial_gradients = _projected_gradient(rotation, loadings, trial)
        gained = values[active] - trial_values > 0.5 * steps[active] * lengths[active] ** 2
        moved = active[gained]
        axes[moved] = trial[gained]
        values[moved] = trial_values[gained]
        gradients[moved] = trial_gradients[gained]
        steps[active] *= np.where(gained, 2.0, 0.5)
    return axes, values, lengths
