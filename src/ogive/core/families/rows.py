"""A family's log-density and derivatives over many rows, each with predictors of its own."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ogive.core.families import table
from ogive.core.families.links import LOGIT, log_side
from ogive.core.families.vectorised import binomial_terms
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

_SUCCESSES, _FAILURES = range(2)


class Terms(NamedTuple):
    """N rows with V predictors each, and C constants that they share. Derivatives list the predictors first."""

    value: Floats  # (N,)
    gradient: Floats  # (N, V + C)
    hessian: Floats  # (N, V, V + C)
    corner: Floats = np.zeros((0, 0))  # (C, C): the constants' Hessian, summed with the rows' weights
    # Where rows depend on each other: takes the model matrix, and gives what that adds to the coefficients' Hessian.
    coupling: Callable[[Floats], Floats] | None = None

    @classmethod
    def empty(cls, rows: int, predictors: int, constants: int = 0) -> "Terms":
        """Arrays to be written, and a corner of zeros to be added to."""
        size = predictors + constants
        hessian = np.empty((rows, predictors, size))
        return cls(np.empty(rows), np.empty((rows, size)), hessian, np.zeros((constants, constants)))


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
    count, varying = predictors.shape
    filled_point = np.array(point, np.float64)
    filled_point[list(slots[varying:])] = constants
    terms = Terms.empty(count, varying, len(constants))
    _table_rows(
        table.FAMILIES[family],
        np.full(count, links, np.int64),
        np.array(y, np.float64, order="C"),
        np.array(predictors, np.float64, order="C"),
        np.array(weights, np.float64, order="C"),
        filled_point,
        np.array(slots, np.int64),
        logged,
        terms.value,
        terms.gradient,
        terms.hessian,
        terms.corner,
    )
    return terms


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
    varying = predictors.shape[1]
    size = len(slots)
    parameters = point[1:]
    first = np.empty(len(point))
    second = np.empty((len(point), len(point)))
    for row in range(len(y)):
        for j in range(varying):
            point[slots[j]] = math.exp(predictors[row, j]) if j == logged else predictors[row, j]
        value[row] = table.derivatives(family, y[row], point[0], links[row], parameters, first, second)
        if logged >= 0:
            _to_log_scale(slots[logged], point, first, second)
        for j in range(size):
            gradient[row, j] = first[slots[j]]
            if j < varying:
                for k in range(size):
                    hessian[row, j, k] = second[slots[j], slots[k]]
            # Of many thresholds a response depends on one or two, so the others are skipped.
            elif first[slots[j]] != 0.0 or second[slots[j], slots[j]] != 0.0:
                for k in range(varying, size):
                    corner[j - varying, k - varying] += weights[row] * second[slots[j], slots[k]]


@inline
def _to_log_scale(slot: int, point: Floats, gradient: Floats, hessian: Floats) -> None:
    """Turn derivatives in the parameter `point[slot]` into those in its log, by the chain rule."""
    for j in range(len(point)):
        hessian[slot, j] *= point[slot]
        hessian[j, slot] *= point[slot]
    gradient[slot] *= point[slot]
    hessian[slot, slot] += gradient[slot]


def binomial_rows(link: int, counts: Floats, z: Floats) -> Terms:
    """Successes and failures (N, 2) at `z` (N,), without the binomial coefficient."""
    count = len(z)
    if link == LOGIT:
        work = np.empty((3, simd.padded(count)))
        work[:2, :count] = counts.T
        work[2, :count] = z
        work[:, count:] = 0.0
        _logit_rows_in_place(work)
    else:
        work = np.empty((3, count))
        _binomial_rows(link, np.require(counts, np.float64, ["C", "W"]), np.require(z, np.float64, ["C", "W"]), work)
    value, first, second = work[:, :count]
    return Terms(value, first[:, None], second[:, None, None])


@leaf
def _logit_rows_in_place(work: Floats) -> None:
    """Replace the successes, failures and z in `work` (3, padded N) by the value and its two derivatives."""
    length = work.shape[1]
    for row in range(0, length, simd.WIDTH):
        successes = simd.load(work, row)
        failures = simd.load(work, length + row)
        z = simd.load(work, 2 * length + row)
        value, first, second = binomial_terms(successes, failures, z)
        simd.store(work, row, value)
        simd.store(work, length + row, first)
        simd.store(work, 2 * length + row, second)


@kernel
def _binomial_rows(link: int, counts: Floats, z: Floats, out: Floats) -> None:
    """Write the value and its two derivatives to `out` (3, N)."""
    for row in range(len(z)):
        # The side is chosen by arithmetic, since a branch on a 0/1 response cannot be predicted.
        side = int(counts[row, _SUCCESSES] == 0.0)
        terms = log_side(link, z[row], side == _SUCCESSES)
        for order in range(3):
            out[order, row] = counts[row, side] * terms[order]
        if counts[row, _SUCCESSES] * counts[row, _FAILURES] > 0.0:
            terms = log_side(link, z[row], False)
            for order in range(3):
                out[order, row] += counts[row, _FAILURES] * terms[order]


def log_curve(link: int, z: Floats, success: bool = True) -> Floats:
    """log F(z), or log(1 − F(z)), in any shape."""
    counts = np.zeros((z.size, 2))
    counts[:, _SUCCESSES if success else _FAILURES] = 1.0
    return binomial_rows(link, counts, z.ravel()).value.reshape(z.shape)
