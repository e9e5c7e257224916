"""Variables of several columns: `poly(x, degree)` and `ns(x, df)`. Both have the same bases as in R.

A curve is learnt once from the values of x (N,), and then gives the columns (M, width) of any other values (M,).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.formula.functions import arguments, curve_width, is_true
from ogive.core.formula.syntax import Node
from ogive.core.numerics.arrays import Floats

_CUBIC = 3
# Far values make the recurrence lose digits. Polynomials are refused if a product of two is off by more than this.
_ORTHOGONALITY = 1e-6
_CHECKED_ROWS = 65_536


class Curve(Protocol):
    def columns(self, x: Floats) -> Floats: ...


def learn_curve(call: Node, x: Floats) -> Curve:
    """`x` holds the finite values of the call's first argument."""
    width = curve_width(call)
    given = arguments(call)
    if "raw" in given and is_true(given["raw"]):
        return _Powers(width)
    distinct = len(np.unique(x))
    if distinct <= width:
        detail = f"needs over {width} different values of {quoted(given['x'].label)}, which has {distinct}"
        raise InvalidInputError(f"{quoted(str(call))} {detail}.")
    return _Polynomials.of(call, x, width) if call.calls("poly") else _NaturalSpline.of(call, x, width)


@dataclass(frozen=True)
class _Powers:
    degree: int

    def columns(self, x: Floats) -> Floats:
        return x[:, None] ** np.arange(1, self.degree + 1)


@dataclass(frozen=True, eq=False)
class _Polynomials:
    """Orthonormal polynomials in z = x − `mean`, by the three-term recurrence (Forsythe 1957):

    norms[k + 1]·p[k + 1] = (z − centres[k])·p[k] − norms[k]·p[k − 1],    p[0] = 1/norms[0],    p[−1] = 0
    """

    mean: float
    centres: Floats  # (degree,)
    norms: Floats  # (degree + 1,)

    @classmethod
    def of(cls, call: Node, x: Floats, degree: int) -> "_Polynomials":
        mean = float(x.mean())
        z = x - mean
        centres = np.empty(degree)
        norms = np.full(degree + 1, np.sqrt(len(z)))
        previous = np.zeros(len(z))
        current = np.full(len(z), 1.0 / norms[0])
        with np.errstate(all="ignore"):
            for k in range(degree):
                centres[k] = (z * current) @ current
                following = (z - centres[k]) * current - norms[k] * previous
                norms[k + 1] = np.linalg.norm(following)
                previous = current
                current = following / norms[k + 1]
            polynomials = cls(mean, centres, norms)
            blocks = (polynomials.columns(x[row : row + _CHECKED_ROWS]) for row in range(0, len(x), _CHECKED_ROWS))
            products = sum(block.T @ block for block in blocks)
        if not np.allclose(products, np.eye(degree), rtol=0.0, atol=_ORTHOGONALITY):
            raise InvalidInputError(
                f"{quoted(str(call))} cannot be computed accurately, since a few values lie far from the rest. "
                "Lower the degree, or use ns()."
            )
        return polynomials

    def columns(self, x: Floats) -> Floats:
        z = x - self.mean
        columns = np.empty((len(z), len(self.centres)), order="F")
        previous = np.zeros(len(z))
        current = np.full(len(z), 1.0 / self.norms[0])
        for k, centre in enumerate(self.centres):
            columns[:, k] = ((z - centre) * current - self.norms[k] * previous) / self.norms[k + 1]
            previous, current = current, columns[:, k]
        return columns


@dataclass(frozen=True, eq=False)
class _NaturalSpline:
    """Cubic B-splines in z = (x − `lowest`)/`span`, combined so that they are 0 at z = 0 and straight at both ends."""

    lowest: float
    span: float
    knots: Floats  # the inner ones, between four 0s and four 1s
    combinations: Floats  # (B-splines, df)

    @classmethod
    def of(cls, call: Node, x: Floats, df: int) -> "_NaturalSpline":
        lowest = float(x.min())
        span = float(x.max()) - lowest
        inner = (np.quantile(x, np.arange(1, df) / df) - lowest) / span
        # A repeated knot only makes the curve less smooth there. At an end, or four times over, it breaks the curve.
        _, repeats = np.unique(inner, return_counts=True)
        if np.isin(inner, (0.0, 1.0)).any() or (repeats > _CUBIC).any():
            detail = f"so many values of {quoted(arguments(call)['x'].label)} are equal that its knots fall together"
            raise InvalidInputError(f"{quoted(str(call))} cannot be made: {detail}. Ask for fewer columns.")
        knots = np.concatenate([np.zeros(_CUBIC + 1), inner, np.ones(_CUBIC + 1)])

        # The first B-spline is left out, since the intercept stands for it.
        b_splines = np.eye(len(inner) + _CUBIC + 1)[:, 1:]
        end_curvatures = _spline_values(knots, b_splines, np.array([0.0, 1.0]), derivative=2)
        null_space = np.linalg.qr(end_curvatures.T, mode="complete").Q[:, 2:]
        return cls(lowest, span, knots, b_splines @ null_space)

    def columns(self, x: Floats) -> Floats:
        z = (x - self.lowest) / self.span
        within = np.clip(z, 0.0, 1.0)
        columns = _spline_values(self.knots, self.combinations, within)
        beyond = z != within
        slopes = _spline_values(self.knots, self.combinations, within[beyond], derivative=1)
        columns[beyond] += (z - within)[beyond, None] * slopes
        return columns


def _spline_values(knots: Floats, combinations: Floats, z: Floats, derivative: int = 0) -> Floats:
    # It is slow to import, and few formulas need it.
    from scipy.interpolate import BSpline

    return np.asarray(BSpline(knots, combinations, _CUBIC)(z, derivative), np.float64)
