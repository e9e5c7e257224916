"""A family's log-density and derivatives over many rows, each with predictors of its own."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ogive.core.families import table
from ogive.core.families.links import LOGIT, log_side
from ogive.core.families.logit_rows import logit_rows
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import kernel


class Terms(NamedTuple):
    """N rows with V predictors each, and C constants that they share. Derivatives list the predictors first."""

    value: Floats  # (N,)
    gradient: Floats  # (N, V + C)
    hessian: Floats  # (N, V, V + C)
    corner: Floats = np.zeros((0, 0))  # (C, C): the constants' Hessian, summed with the rows' weights
    # Where rows depend on each other: takes the model matrix, and gives what that adds to the coefficients' Hessian.
    coupling: Callable[[Floats], Floats] | None = None


def table_rows(
    family: str,
    links: Ints | int,
    y: Floats,
    predictors: Floats,
    constants: Floats,
    weights: Floats,
    point: Sequence[float],
    slots: Sequence[int],
    logged: int = -1,
) -> Terms:
    """A family of the table, at a `point` (z, *parameters) whose `slots` are filled by predictors, then constants.

    Predictor number `logged` is the log of its parameter. `y` and `weights` are (N,), and `predictors` (N, V).
    """
    (count, varying), size = predictors.shape, len(slots)
    arrays = np.empty(count), np.empty((count, size)), np.empty((count, varying, size))
    corner, at = np.zeros((len(constants), len(constants))), np.array(point, dtype=np.float64)
    at[list(slots[varying:])] = constants
    y, predictors, weights = (np.array(array, np.float64, order="C") for array in (y, predictors, weights))
    places, given = np.array(slots, dtype=np.int64), (y, predictors, weights)
    _table_rows(table.FAMILIES[family], np.full(count, links, np.int64), *given, at, places, logged, *arrays, corner)
    return Terms(*arrays, corner)


@kernel
def _table_rows(
    family: int,
    links: Ints,
    y: Floats,
    predictors: Floats,
    weights: Floats,
    point: Floats,
    slots: Ints,
    logged: int,
    value: Floats,
    gradient: Floats,
    hessian: Floats,
    corner: Floats,
) -> None:
    varying, size, parameters = predictors.shape[1], len(slots), point[1:]
    first, second = np.empty(len(point)), np.empty((len(point), len(point)))
    for row in range(len(y)):
        for j in range(varying):
            point[slots[j]] = math.exp(predictors[row, j]) if j == logged else predictors[row, j]
        value[row] = table.derivatives(family, y[row], point[0], links[row], parameters, first, second)
        if logged >= 0:
            slot = slots[logged]
            for j in range(len(point)):
                second[slot, j] *= point[slot]
                second[j, slot] *= point[slot]
            first[slot] *= point[slot]
            second[slot, slot] += first[slot]
        for j in range(size):
            gradient[row, j] = first[slots[j]]
            if j < varying:
                for k in range(size):
                    hessian[row, j, k] = second[slots[j], slots[k]]
            elif first[slots[j]] != 0.0 or second[slots[j], slots[j]] != 0.0:
                for k in range(varying, size):
                    corner[j - varying, k - varying] += weights[row] * second[slots[j], slots[k]]


def binomial_rows(link: int, counts: Floats, z: Floats) -> Terms:
    """Successes and failures (N, 2) at `z` (N,), without the binomial coefficient."""
    if link == LOGIT:
        out = logit_rows(counts, z)
    else:
        out = np.empty((3, len(z)))
        _binomial_rows(link, np.require(counts, np.float64, ["C", "W"]), np.require(z, np.float64, ["C", "W"]), out)
    return Terms(out[0], out[1, :, None], out[2, :, None, None])


@kernel
def _binomial_rows(link: int, counts: Floats, z: Floats, out: Floats) -> None:
    for row in range(len(z)):
        # The side is chosen by arithmetic, since a branch on a 0/1 response cannot be predicted.
        side = int(counts[row, 0] == 0.0)
        value, first, second = log_side(link, z[row], side == 0)
        count = counts[row, side]
        value, first, second = count * value, count * first, count * second
        if counts[row, 0] * counts[row, 1] > 0.0:
            other, count = log_side(link, z[row], False), counts[row, 1]
            value, first, second = value + count * other[0], first + count * other[1], second + count * other[2]
        out[0, row], out[1, row], out[2, row] = value, first, second


def log_curve(link: int, z: Floats, success: bool = True) -> Floats:
    """log F(z), or log(1 − F(z)), in any shape."""
    counts = np.tile([float(success), float(not success)], (z.size, 1))
    return binomial_rows(link, counts, z.ravel()).value.reshape(z.shape)
