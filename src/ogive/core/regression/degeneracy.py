"""Likelihoods without a proper maximum, and the coefficients that are to blame.

Separation (Albert and Anderson, 1984) leaves a search where the information has all but vanished in some
directions. It is told from mere lack of data by going on in those directions: the likelihood never comes down.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.regression.coordinates import Coordinates
from ogive.core.regression.surface import Surface

# Information below this gives a predictor a standard error of over 100 times its natural size.
_WEAK = 1e-4


@dataclass(frozen=True)
class Degeneracy:
    """`culprits` index the coefficients, the worst first. `lost` (R, U) spans the directions with no variance."""

    kind: Literal["separation", "unbounded_likelihood", "not_identified"]
    culprits: Ints
    lost: Floats


def diagnose(surface: Surface, theta: Floats) -> Degeneracy | None:
    """`theta` is where Newton's method has ended."""
    information = -surface.hessian(theta)
    if not (len(theta) and np.isfinite(information).all()):
        return None
    values, vectors = np.linalg.eigh(information)
    faint = vectors[:, values < max(_WEAK, 1e-8 * surface.model.count, 1e-8 * values[-1])]
    if not faint.size:
        return None
    travel, value = faint @ (theta @ faint), surface.value(theta)
    with np.errstate(all="ignore"):
        onward, back = surface.value(theta + 2.0 * travel), surface.value(theta - travel)
    if onward >= value - 1e-4 and back < value - 1e-2:
        return Degeneracy("separation", _ranked(surface.coordinates, faint, travel), faint)
    # An outlying predictor makes the information look small too, but there it still describes the likelihood.
    weak = np.flatnonzero(values < max(_WEAK, 1e-13 * values[-1]))
    flat = vectors[
        :, [j for j in weak if values[j] < 1e-13 * values[-1] or not _peaks(surface, theta, vectors[:, j], values[j])]
    ]
    return Degeneracy("not_identified", _ranked(surface.coordinates, flat, travel), flat) if flat.size else None


def _peaks(surface: Surface, theta: Floats, direction: Floats, information: float) -> bool:
    """Whether one standard error to the gentler side costs about the ½ that it should."""
    if information <= 0:
        return False
    with np.errstate(all="ignore"):
        beside = max(surface.value(theta + sign * direction / np.sqrt(information)) for sign in (1.0, -1.0))
    return 0.1 < surface.value(theta) - beside < 2.0


def unbounded(coordinates: Coordinates, theta: Floats) -> Degeneracy:
    """For a search that was stopped at `theta`: the culprits are the coefficients that it moved most."""
    moves = np.abs(coordinates.axes @ theta) / np.maximum(np.linalg.norm(coordinates.axes, axis=1), 1e-300)
    order = np.argsort(-moves, kind="stable")
    return Degeneracy("unbounded_likelihood", order[moves[order] > 0.1 * moves.max()], np.eye(len(theta)))


def involved(coordinates: Coordinates, directions: Floats) -> Bools:
    """Which coefficients change along some `directions` (R, U)."""
    return np.linalg.norm(coordinates.axes @ directions, axis=1) > 1e-5 * np.linalg.norm(coordinates.axes, axis=1)


def _ranked(coordinates: Coordinates, directions: Floats, travel: Floats) -> Ints:
    places = np.flatnonzero(involved(coordinates, directions))
    moves = np.abs(coordinates.axes[places] @ travel) / np.linalg.norm(coordinates.axes[places], axis=1)
    return places[np.argsort(-moves, kind="stable")]
