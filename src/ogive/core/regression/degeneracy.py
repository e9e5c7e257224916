"""Likelihoods without a proper maximum, and the coefficients that are to blame.

Separation (Albert and Anderson, 1984) leaves a search where the information has all but vanished in some
directions. It is told from mere lack of data by going on in those directions: the likelihood never comes down.

All is judged in the search's coordinates θ, in which a unit step moves the predictors by their natural size. So the
thresholds below do not depend on the units or the origin of any column.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.regression.coordinates import Coordinates
from ogive.core.regression.surface import Surface

# Information below this gives a predictor a standard error of over 100 times its natural size.
_WEAK = 1e-4
# As shares of the largest information: where a direction is looked into, and where it is only rounding.
_FAINT_SHARE = 1e-8
_ROUNDING_SHARE = 1e-13
# Under separation, going three times as far loses less than the first and gains less than the second, which
# going back loses.
_ONWARD_LOSS = 1e-4
_CLEAR_CHANGE = 1e-2
# Enough, by trial, for a value 1e12 SDs out. Much further on, the rounding in a column would pass for a predictor.
_ONWARD_MULTIPLES = 10.0 ** np.arange(8)
# One standard error from a proper maximum costs ½ in log-likelihood. Anything between these is near enough.
_LEAST_COST, _MOST_COST = 0.1, 2.0
# A coefficient takes part in a direction that moves it by this share of the most that any direction does.
_INVOLVED_SHARE = 1e-5
# The culprits of an unbounded likelihood moved by at least this share of the largest move.
_CULPRIT_SHARE = 0.1


@dataclass(frozen=True)
class Degeneracy:
    """`culprits` index the coefficients, the worst first. `lost` (R, U) spans the directions with no variance."""

    kind: Literal["separation", "unbounded_likelihood", "not_identified"]
    culprits: Ints
    lost: Floats


def faint_directions(surface: Surface, theta: Floats) -> Floats:
    """The orthonormal directions (R, U) with next to no information, the faintest first."""
    information = -surface.hessian(theta)
    if not np.isfinite(information).all():
        return np.zeros((len(theta), 0))
    values, vectors = np.linalg.eigh(information)
    return vectors[:, values < max(_WEAK, _FAINT_SHARE * max(surface.model.count, values[-1]))]


def higher_onward(surface: Surface, theta: Floats) -> Floats | None:
    """A clearly higher point further along the faint directions, if there is one.

    A search stalls there when one far value sets its column's scale. Under separation nothing is left to gain.
    """
    faint = faint_directions(surface, theta)
    travel = faint @ (theta @ faint)
    best = None
    highest = surface.value(theta)
    for multiple in _ONWARD_MULTIPLES:
        with np.errstate(all="ignore"):
            value = surface.value(theta + multiple * travel)
        if value > highest + _CLEAR_CHANGE:
            best = theta + multiple * travel
            highest = value
        elif value < highest - _CLEAR_CHANGE:
            break
    return best


def diagnose(surface: Surface, theta: Floats) -> Degeneracy | None:
    """`theta` is where Newton's method has ended, having set out from 0."""
    faint = faint_directions(surface, theta)
    if not faint.size:
        return None
    values, vectors = np.linalg.eigh(-surface.hessian(theta))
    travel = faint @ (theta @ faint)
    value = surface.value(theta)
    with np.errstate(all="ignore"):
        onward_loss = value - surface.value(theta + 2.0 * travel)
        backward_loss = value - surface.value(theta - travel)
    if -_CLEAR_CHANGE < onward_loss <= _ONWARD_LOSS and backward_loss > _CLEAR_CHANGE:
        return Degeneracy("separation", _ranked(surface.coordinates, faint, travel), faint)

    # An outlying predictor makes the information look small too, but there it still describes the likelihood.
    flat = values < _ROUNDING_SHARE * values[-1]
    for direction in np.flatnonzero((values < _WEAK) & ~flat):
        flat[direction] = not _is_peak(surface, theta, vectors[:, direction], values[direction])
    if not flat.any():
        return None
    return Degeneracy("not_identified", _ranked(surface.coordinates, vectors[:, flat], travel), vectors[:, flat])


def _is_peak(surface: Surface, theta: Floats, direction: Floats, information: float) -> bool:
    """Whether one standard error to the gentler side costs about the ½ that it should."""
    if information <= 0:
        return False
    step = direction / np.sqrt(information)
    with np.errstate(all="ignore"):
        beside = max(surface.value(theta + step), surface.value(theta - step))
    return _LEAST_COST < surface.value(theta) - beside < _MOST_COST


def unbounded(coordinates: Coordinates, theta: Floats) -> Degeneracy:
    """For a search that was stopped at `theta`: the culprits are the coefficients that it moved most."""
    moves = _relative_moves(coordinates, theta)
    order = np.argsort(-moves, kind="stable")
    return Degeneracy("unbounded_likelihood", order[moves[order] > _CULPRIT_SHARE * moves.max()], np.eye(len(theta)))


def involved(coordinates: Coordinates, directions: Floats) -> Bools:
    """Which coefficients change along some `directions` (R, U)."""
    along = np.linalg.norm(coordinates.axes @ directions, axis=1)
    return along > _INVOLVED_SHARE * np.linalg.norm(coordinates.axes, axis=1)


def _ranked(coordinates: Coordinates, directions: Floats, travel: Floats) -> Ints:
    places = np.flatnonzero(involved(coordinates, directions))
    return places[np.argsort(-_relative_moves(coordinates, travel)[places], kind="stable")]


def _relative_moves(coordinates: Coordinates, step: Floats) -> Floats:
    """How far a `step` in θ moves each coefficient, over the most that a unit step could."""
    return np.abs(coordinates.axes @ step) / np.maximum(np.linalg.norm(coordinates.axes, axis=1), 1e-300)
