"""The global maximum of a one-dimensional likelihood, posterior or weighted likelihood (Warm, 1989).

With ℓ the log-likelihood, I Fisher's information and J Warm's term, the estimating equations are

    mle    ℓ′ = 0            map    ℓ′ + (log prior)′ = 0            wle    ℓ′ + J/2I = 0

The estimating equation is scanned over the bounds. Each fall through zero is located by interpolation or, where
that is in doubt, on the items themselves. The estimate is the highest of those roots and of the bounds that the
equation points beyond.

A person's equation at the scan's nodes is a sum of rows of a precomputed table, if the scan has one. Each row holds ℓ′
at every node, then I, then for `wle` J, each padded to `width`. A *pattern* is the list of the person's responses,
gathered into `room`, from which the equation is evaluated at any other θ.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import AT_BOUND, EVALUATION_COST, LOOKUP_COST, PLAIN, Estimates
from ogive.core.irt.models.item_weights import NO_WEIGHTS, gather_weighted
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Density, Latent, log_prior
from ogive.core.irt.models.likelihood_table import pattern_rows, sum_rows
from ogive.core.irt.models.pattern import ITEM, log_likelihood_1d, pattern_room, term_information
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.scoring.unidimensional.scan import MOST_EVEN_NODES, Scan, build_scan
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.interpolation import POINTS, interpolate, take_differences
from ogive.core.numerics.jit import inline, kernel, leaf

# Below this, information has lost its digits to underflow.
_LEAST_INFORMATION = 1e-290
# The error allowed in an interpolated estimate, and the step at which Newton's method ends.
_TOLERANCE = 1e-8
_LAST_STEP = 1e-9
_MOST_STEPS = 200
_INTERPOLATION_STEPS = 3
# Two weighted likelihoods whose logs differ by less than this are compared again by Simpson's rule.
_CLOSE_CALL = 0.05
# Where J/2I is smaller than this, it is taken to have underflowed, and cannot be integrated.
_UNDERFLOWED_CORRECTION = 1e-12
# For estimates of the time: the evaluations that finding a root takes without a table.
_ROOT_EVALUATIONS = 10


class Equation(NamedTuple):
    """Which mode is wanted. `precision` is the prior's; at 0 the prior is not used."""

    prior: Density
    precision: float
    warm: bool  # add Warm's correction J/2I
    observed: bool  # take the standard error from the observed information, not from Fisher's


class _Scanned(NamedTuple):
    """One person's equation at the scan's nodes, and work space. The first three are padded to whole lanes."""

    values: Floats
    corrections: Floats  # J/2I
    prior_slopes: Floats  # the same for everyone
    rows: Ints  # of the table, with their weights
    weights: Floats
    coefficients: Floats  # of an interpolating polynomial


class UnidimensionalModes:
    """Modes to about 1e-8. A person whose responses say nothing of θ gets NaN, unless there is a prior."""

    overhead = 0.0

    def __init__(
        self, items: Items, equation: Equation, bounds: tuple[float, float], item_weights: Floats = NO_WEIGHTS
    ) -> None:
        self._items = items
        self._equation = equation
        self._scan = build_scan(items, bounds, equation.warm, item_weights)
        table = self._scan.table
        self.nbytes = table.nbytes
        if table.size:
            scanning = table.shape[1] * LOOKUP_COST
        else:
            scanning = (len(self._scan.nodes) + _ROOT_EVALUATIONS) * EVALUATION_COST
        self.cost = len(items.size) * (scanning + EVALUATION_COST / 2)

    def under(self, prior: Latent) -> "UnidimensionalModes":
        """The posterior's mode under another prior, from the same table."""
        other = copy.copy(self)
        precision = 1.0 / float(prior.moments.covariance[0, 0])
        other._equation = self._equation._replace(prior=prior.density, precision=precision)
        return other

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        _solve(self._items, self._scan, self._equation, responses, estimates)
        return estimates


@kernel
def _solve(items: Items, scan: Scan, equation: Equation, responses: Responses, out: Estimates) -> None:
    nodes = scan.nodes
    room = pattern_room(items)
    width = (len(nodes) + simd.WIDTH - 1) // simd.WIDTH * simd.WIDTH
    rows = np.empty(len(room), np.int64)
    scanned = _Scanned(np.zeros(width), np.zeros(width), np.zeros(width), rows, np.empty(len(room)), np.empty(POINTS))
    if equation.precision:
        for q in range(len(nodes)):
            scanned.prior_slopes[q] = log_prior(equation.prior, nodes[q])[1]

    for i in range(len(responses.codes)):
        row_count = 0
        term_count = -1  # until the pattern is gathered, which most persons never need
        if len(scan.table):
            row_count = _scan_table(scan, equation, responses, i, scanned)
        else:
            term_count = gather_weighted(items, scan.item_weights, responses, i, room)
            _scan_items(items, room[:term_count], equation, nodes, scanned)

        best = np.nan
        q, sign_before = _next_fall(scanned.values, len(nodes), 0, 0.0)
        # An equation that is still positive at the last node has one more maximum, at the upper bound.
        while q < len(nodes) or sign_before > 0:
            theta, is_precise = _locate(scan, scanned, q, sign_before)
            is_first = math.isnan(best)
            if term_count < 0 and not (is_precise and is_first):
                term_count = gather_weighted(items, scan.item_weights, responses, i, room)
            if not is_precise:
                theta = _root(items, room[:term_count], equation, nodes[q - 1], nodes[q], theta)
            if is_first or _gain(items, room[:term_count], equation, nodes, scanned.corrections, best, theta) > 0:
                best = theta
            q, sign_before = _next_fall(scanned.values, len(nodes), q + 1, -1.0)

        information = np.nan
        if not math.isnan(best):
            if scan.is_even and not equation.observed:
                information = _interpolated_information(scan, scanned, row_count, best) + equation.precision
            if math.isnan(information):
                if term_count < 0:
                    term_count = gather_weighted(items, scan.item_weights, responses, i, room)
                pattern = room[:term_count]
                if equation.observed:
                    information = -_objective(items, pattern, equation, best)[2]
                else:
                    information = _information(items, pattern, best)[0] + equation.precision
        out.theta[i, 0] = best
        out.covariance[i, 0, 0] = 1.0 / information if information > _LEAST_INFORMATION else np.nan
        out.log_likelihood[i] = np.nan
        out.outcome[i] = AT_BOUND if best <= nodes[0] or best >= nodes[-1] else PLAIN


@inline
def _scan_table(scan: Scan, equation: Equation, responses: Responses, i: int, scanned: _Scanned) -> int:
    """Read person i's equation from the table, and return how many of its rows are theirs."""
    table, rows, weights = scan.table, scanned.rows, scanned.weights
    width = len(scanned.values)
    groups = (0, len(scan.layout.first_item) - 1)
    count = pattern_rows(scan.layout, responses, i, groups, table.shape[1], rows, weights)
    for q in range(0, width, simd.WIDTH):
        added = simd.load(scanned.prior_slopes, q)
        if equation.warm:
            fisher = simd.maximum(sum_rows(table, rows, weights, count, width + q), _LEAST_INFORMATION)
            added = 0.5 * sum_rows(table, rows, weights, count, 2 * width + q) / fisher
            simd.store(scanned.corrections, q, added)
        simd.store(scanned.values, q, sum_rows(table, rows, weights, count, q) + added)
    return count


@inline
def _scan_items(items: Items, pattern: Floats, equation: Equation, nodes: Floats, scanned: _Scanned) -> None:
    for q in range(len(nodes)):
        scanned.corrections[q] = _information(items, pattern, nodes[q])[1] if equation.warm else 0.0
        scanned.values[q] = _objective(items, pattern, equation, nodes[q])[1] + scanned.corrections[q]


@inline
def _next_fall(values: Floats, count: int, q: int, sign: float) -> tuple[int, float]:
    """The first node from q on at which the equation turns negative, and its sign before: 0 if it had none.

    A zero is an underflow, and keeps the sign before it. Past the last node everything falls.
    """
    while q < count:
        if q % simd.WIDTH == 0 and simd.largest(simd.load(values, q) * -sign) < 0:
            q += simd.WIDTH  # all eight keep the sign
        elif values[q] < 0 <= sign:
            return q, sign
        else:
            if values[q] != 0:
                sign = math.copysign(1.0, values[q])
            q += 1
    return count, sign


@inline
def _locate(scan: Scan, scanned: _Scanned, q: int, sign_before: float) -> tuple[float, bool]:
    """The maximum that a fall at node q marks, and whether it is known to the tolerance."""
    nodes = scan.nodes
    if sign_before == 0:
        return nodes[0], True
    if q >= len(nodes):
        return nodes[-1], True
    place = q - 0.5
    error = np.inf
    if scan.is_even:
        place, error = _interpolated_root(scanned.values, len(nodes), q, scanned.coefficients)
    theta = nodes[q - 1] + (place - (q - 1)) * (nodes[q] - nodes[q - 1])
    return theta, error * (nodes[1] - nodes[0]) < _TOLERANCE


@leaf
def _interpolated_root(values: Floats, count: int, q: int, coefficients: Floats) -> tuple[float, float]:
    """Where among `count` equally spaced nodes the root before node q lies, and a bound on its error, in steps."""
    start = min(max(q - POINTS // 2, 0), count - POINTS)
    for k in range(POINTS):
        coefficients[k] = values[start + k]
    take_differences(coefficients)
    t = q - start - values[q] / (values[q] - values[q - 1])  # the secant's root
    error = np.inf
    for _ in range(_INTERPOLATION_STEPS):
        value, slope, value_error = interpolate(coefficients, t)
        t -= value / slope
        error = (abs(value) + value_error) / abs(slope)
    return (start + t, error) if q - 1 <= start + t <= q else (q - 0.5, np.inf)


@inline
def _interpolated_information(scan: Scan, scanned: _Scanned, row_count: int, theta: float) -> float:
    """I at θ from the table, or NaN if the standard error would be too rough."""
    spacing = scan.nodes[1] - scan.nodes[0]
    node_below = int((theta - scan.nodes[0]) / spacing)
    start = min(max(node_below + 1 - POINTS // 2, 0), len(scan.nodes) - POINTS)
    at_nodes = sum_rows(scan.table, scanned.rows, scanned.weights, row_count, len(scanned.values) + start)
    simd.store(scanned.coefficients, 0, at_nodes)
    take_differences(scanned.coefficients)
    fisher, _, error = interpolate(scanned.coefficients, (theta - scan.nodes[start]) / spacing)
    # The standard error 1/√I errs by half of error/I^1.5.
    return fisher if error < 10 * _TOLERANCE * fisher**1.5 else np.nan


@leaf
def _objective(items: Items, pattern: Floats, equation: Equation, theta: float) -> tuple[float, float, float]:
    """The log-likelihood plus the log-prior, with two derivatives."""
    value, first, second = log_likelihood_1d(items, pattern, theta)
    if not equation.precision:
        return value, first, second
    prior_value, prior_first, prior_second = log_prior(equation.prior, theta)
    return value + prior_value, first + prior_first, second + prior_second


@leaf
def _information(items: Items, pattern: Floats, theta: float) -> tuple[float, float]:
    """I, and Warm's correction J/2I."""
    fisher = warm = 0.0
    for r in range(len(pattern)):
        a = items.slopes[int(pattern[r, ITEM]), 0]
        term_fisher, term_warm = term_information(items, pattern, r, a * theta)
        fisher += a * a * term_fisher
        warm += a * a * a * term_warm
    return fisher, 0.5 * warm / fisher if fisher > _LEAST_INFORMATION else 0.0


@leaf
def _root(items: Items, pattern: Floats, equation: Equation, low: float, high: float, theta: float) -> float:
    """The root between `low` and `high`, by Newton steps from θ, or by bisection where those leave or stall."""
    earlier_theta = theta
    earlier_step = high - low
    earlier_correction = correction_slope = 0.0
    for _ in range(_MOST_STEPS):
        _, value, slope = _objective(items, pattern, equation, theta)
        if equation.warm:
            _, correction = _information(items, pattern, theta)
            if theta != earlier_theta:
                correction_slope = (correction - earlier_correction) / (theta - earlier_theta)
            value += correction
            slope += correction_slope
            earlier_theta, earlier_correction = theta, correction
        low, high = (theta, high) if value >= 0 else (low, theta)
        step = -value / slope
        if not (low <= theta + step <= high and abs(step) <= 0.5 * earlier_step):
            step = 0.5 * (low + high) - theta
        theta += step
        earlier_step = abs(step)
        if earlier_step < _LAST_STEP:
            break
    return theta


@leaf
def _gain(
    items: Items, pattern: Floats, equation: Equation, nodes: Floats, corrections: Floats, low: float, high: float
) -> float:
    """How much higher the objective is at `high` than at `low`. Warm's log-weight is the integral of J/2I."""
    gain = _objective(items, pattern, equation, high)[0] - _objective(items, pattern, equation, low)[0]
    if not equation.warm:
        return gain
    low_fisher, low_correction = _information(items, pattern, low)
    high_fisher, high_correction = _information(items, pattern, high)
    area = 0.0
    for by_simpson in (False, True):  # The trapezoid rule comes first, and is nearly always enough.
        area = 0.0
        left, left_correction = low, low_correction
        for q in range(len(nodes)):
            if nodes[q] > low and left < high:
                right, right_correction = (nodes[q], corrections[q]) if nodes[q] < high else (high, high_correction)
                if abs(right_correction) < _UNDERFLOWED_CORRECTION:
                    # Wherever items have no asymptotes, the integral is ½ log I.
                    return gain + 0.5 * (math.log(high_fisher) - math.log(low_fisher))
                mean = 0.5 * (left_correction + right_correction)
                if by_simpson:
                    # (left + 4·middle + right)/6
                    mean = (mean + 2 * _information(items, pattern, 0.5 * (left + right))[1]) / 3
                area += (right - left) * mean
                left, left_correction = right, right_correction
        if abs(gain + area) > _CLOSE_CALL and len(nodes) < MOST_EVEN_NODES:
            break
    return gain + area
