"""Equating by a straight line, for equivalent groups and three anchor designs (Kolen and Brennan, 2004, ch. 2 and 4).

    linear            e(x) = μ_base + (σ_base/σ_new)·(x − μ_new)
    chained_linear    that from the new total to the anchor in the new group, then to the base total in the base group
    tucker, levine    that in a mixture of the groups, where a form with the total X and the anchor V has
                      μ = μ_X + γ·(μ_V of the mixture − μ_V),    σ² = σ²_X + γ²·(σ²_V of the mixture − σ²_V)

Tucker's γ is cov/σ²_V. Levine's is σ²_X/cov for an internal anchor, and (σ²_X + cov)/(σ²_V + cov) for an external one.
Moments divide by N.
"""

from typing import Any, NamedTuple

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.irt.linking.counts import Conversion
from ogive.core.numerics.arrays import Floats

# The imaginary part of f(x + ih)/h is f′(x) to rounding, for so small an h (Squire and Trapp, 1998).
_COMPLEX_STEP = 1e-30
# A variance or a covariance of scores that is below this is 0 but for rounding.
_LEAST_VARIANCE = 1e-12


class LinearDesign(NamedTuple):
    method: str
    weight: float
    """The new group's share of the mixture."""
    is_external: bool


class Line(NamedTuple):
    slope: Any
    intercept: Any


class _Moments(NamedTuple):
    """Of one group. They are complex arrays while a line is differentiated."""

    mean: Any
    variance: Any
    anchor_mean: Any
    anchor_variance: Any
    covariance: Any


def linear_equating(new: Floats, base: Floats, design: LinearDesign) -> tuple[Line, Conversion]:
    new_moments, new_derivatives = _moments(new)
    base_moments, base_derivatives = _moments(base)
    _check_moments(new_moments, "new", design)
    _check_moments(base_moments, "base", design)

    # Column i holds both groups' moments, with a complex step in the i-th.
    count = len(new_moments)
    stepped = np.array([*new_moments, *base_moments])[:, None] + 1j * _COMPLEX_STEP * np.eye(2 * count)
    slope, intercept = _line(_Moments(*stepped[:count]), _Moments(*stepped[count:]), design)
    line = Line(float(slope[0].real), float(intercept[0].real))
    scores = np.arange(len(new))
    by_moment = (np.outer(scores, slope.imag) + intercept.imag) / _COMPLEX_STEP
    by_new = np.tensordot(by_moment[:, :count], new_derivatives, 1)
    by_base = np.tensordot(by_moment[:, count:], base_derivatives, 1)
    return line, Conversion(line.slope * scores + line.intercept, by_new, by_base)


def _moments(table: Floats) -> tuple[_Moments, Floats]:
    """A group's moments, and their derivatives in each count: (5, *shape).

    Each is the mean of some function g of the scores, and a count moves it by (g − that mean)/N.
    """
    shares = table / table.sum()
    total, anchor = np.indices(table.shape)
    total_deviation = total - (shares * total).sum()
    anchor_deviation = anchor - (shares * anchor).sum()
    terms = np.stack((total, total_deviation**2, anchor, anchor_deviation**2, total_deviation * anchor_deviation))
    means = (terms * shares).sum(axis=(1, 2))
    return _Moments(*means), (terms - means[:, None, None]) / table.sum()


def _check_moments(group: _Moments, form: str, design: LinearDesign) -> None:
    lacking = None
    if group.variance < _LEAST_VARIANCE:
        lacking = "totals that vary"
    elif design.method != "linear" and group.anchor_variance < _LEAST_VARIANCE:
        lacking = "anchor scores that vary"
    elif design.method == "levine" and group.covariance < _LEAST_VARIANCE:
        lacking = "totals that rise with the anchor score"
    if lacking:
        raise InvalidInputError(f"`{design.method}` needs {lacking}, and the {form} form has none.", f"/{form}")


def _line(new: _Moments, base: _Moments, design: LinearDesign) -> Line:
    if design.method == "linear":
        return _matching(new.mean, new.variance, base.mean, base.variance)
    if design.method == "chained_linear":
        first = _matching(new.mean, new.variance, new.anchor_mean, new.anchor_variance)
        second = _matching(base.anchor_mean, base.anchor_variance, base.mean, base.variance)
        return Line(second.slope * first.slope, second.slope * first.intercept + second.intercept)

    weight = design.weight
    anchor_mean = weight * new.anchor_mean + (1 - weight) * base.anchor_mean
    within_groups = weight * new.anchor_variance + (1 - weight) * base.anchor_variance
    anchor_variance = within_groups + weight * (1 - weight) * (new.anchor_mean - base.anchor_mean) ** 2
    new_mean, new_variance = _in_mixture(new, anchor_mean, anchor_variance, design)
    base_mean, base_variance = _in_mixture(base, anchor_mean, anchor_variance, design)
    return _matching(new_mean, new_variance, base_mean, base_variance)


def _in_mixture(group: _Moments, anchor_mean: Any, anchor_variance: Any, design: LinearDesign) -> tuple[Any, Any]:
    """The mean and variance that the group's form would have where the anchor has these."""
    if design.method == "tucker":
        gamma = group.covariance / group.anchor_variance
    elif design.is_external:
        gamma = (group.variance + group.covariance) / (group.anchor_variance + group.covariance)
    else:
        gamma = group.variance / group.covariance
    variance = group.variance + gamma**2 * (anchor_variance - group.anchor_variance)
    if variance[0].real < _LEAST_VARIANCE:
        message = f"`{design.method}` gives a form no positive variance in the mixture: the groups differ too much."
        raise InvalidInputError(message, "/method")
    return group.mean + gamma * (anchor_mean - group.anchor_mean), variance


def _matching(mean: Any, variance: Any, target_mean: Any, target_variance: Any) -> Line:
    slope = np.sqrt(target_variance / variance)
    return Line(slope, target_mean - slope * mean)
