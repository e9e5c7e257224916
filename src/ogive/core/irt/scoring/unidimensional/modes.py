"""The global maximum of a one-dimensional likelihood, posterior or weighted likelihood (Warm, 1989).

The estimating equation is scanned over the bounds. Each fall through zero is located by interpolation or, where
that is in doubt, on the items themselves. The estimate is the highest of those roots and of the bounds that the
equation points beyond.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import AT_BOUND, EVALUATION_COST, LOOKUP_COST, PLAIN, Estimates
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Density, log_prior
from ogive.core.irt.models.likelihood_table import pattern_rows, sum_rows
from ogive.core.irt.models.pattern import ITEM, gather, log_likelihood_1d, pattern_room, term_information
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.scoring.unidimensional.scan import Scan, build_scan
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.interpolation import interpolate, take_differences
from ogive.core.numerics.jit import inline, kernel, leaf

# Below this, information has lost its digits to underflow.
_LEAST_INFORMATION = 1e-290
# How much an interpolated estimate may be in doubt.
_DOUBT = 1e-8


class Equation(NamedTuple):
    """Which mode is wanted. `precision` is the prior's; at 0 the prior is not used."""

    prior: Density
    precision: float
    warm: bool
    observed: bool


class LineModes:
    """Modes to about 1e-8. A person whose responses say nothing of θ gets NaN, unless there is a prior."""

    overhead = 0.0

    def __init__(self, items: Items, equation: Equation, bounds: tuple[float, float]) -> None:
        self._model = items, build_scan(items, bounds, equation.warm), equation
        nodes, _, _, table = self._model[1]
        self.nbytes = table.nbytes
        scanning = table.shape[1] * LOOKUP_COST if table.size else (len(nodes) + 10) * EVALUATION_COST
        self.cost = len(items.size) * (scanning + EVALUATION_COST / 2)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        _solve(*self._model, responses, estimates)
        return estimates


@leaf
def _objective(items: Items, pattern: Floats, equation: Equation, x: float) -> tuple[float, float, float]:
    """The log-likelihood plus the log-prior, with two derivatives."""
    value, first, second = log_likelihood_1d(items, pattern, x)
    prior = log_prior(equation.prior, x) if equation.precision else (0.0, 0.0, 0.0)
    return value + prior[0], first + prior[1], second + prior[2]


@inline
def _ratio(fisher: float, warm: float) -> float:
    return 0.5 * warm / fisher if fisher > _LEAST_INFORMATION else 0.0


@leaf
def _information(items: Items, pattern: Floats, x: float) -> tuple[float, float]:
    """I, and Warm's correction J/2I."""
    fisher = warm = 0.0
    for r in range(len(pattern)):
        a = items.slopes[int(pattern[r, ITEM]), 0]
        part = term_information(items, pattern, r, a * x)
        fisher, warm = fisher + a * a * part[0], warm + a * a * a * part[1]
    return fisher, _ratio(fisher, warm)


@leaf
def _interpolated_root(values: Floats, count: int, q: int, coefficients: Floats) -> tuple[float, float]:
    """Where among `count` equally spaced nodes the root before node q lies, and a bound on its error, in steps."""
    start = min(max(q - 4, 0), count - 8)
    for k in range(8):
        coefficients[k] = values[start + k]
    take_differences(coefficients)
    t, error = q - start - values[q] / (values[q] - values[q - 1]), np.inf
    for _ in range(3):
        value, slope, doubt = interpolate(coefficients, t)
        t, error = t - value / slope, (abs(value) + doubt) / abs(slope)
    return (start + t, error) if q - 1 <= start + t <= q else (q - 0.5, np.inf)


@leaf
def _root(items: Items, pattern: Floats, equation: Equation, low: float, high: float, x: float) -> float:
    """The root between `low` and `high`, by Newton steps from x that are kept inside."""
    earlier, earlier_correction, earlier_step, drift = x, 0.0, high - low, 0.0
    for _ in range(200):
        _, value, slope = _objective(items, pattern, equation, x)
        if equation.warm:
            correction = _information(items, pattern, x)[1]
            drift = (correction - earlier_correction) / (x - earlier) if x != earlier else drift
            value, slope, earlier, earlier_correction = value + correction, slope + drift, x, correction
        low, high = (x, high) if value >= 0 else (low, x)
        step = -value / slope
        if not (low <= x + step <= high and abs(step) <= 0.5 * earlier_step):
            step = 0.5 * (low + high) - x
        x, earlier_step = x + step, abs(step)
        if earlier_step < 1e-9:
            break
    return x


@leaf
def _gain(items: Items, pattern: Floats, equation: Equation, nodes: Floats, bias: Floats, x: float, y: float) -> float:
    """How much higher the objective is at y than at x < y. `bias` holds Warm's correction at the nodes."""
    gain = _objective(items, pattern, equation, y)[0] - _objective(items, pattern, equation, x)[0]
    if not equation.warm:
        return gain
    start, end = _information(items, pattern, x), _information(items, pattern, y)
    area = 0.0
    for by_simpson in range(2):
        area, at, height = 0.0, x, start[1]
        for q in range(len(nodes)):
            if nodes[q] > x and at < y:
                to, next_height = (nodes[q], bias[q]) if nodes[q] < y else (y, end[1])
                if abs(next_height) < 1e-12:  # underflow: ½ log I is this integral wherever items have no asymptotes
                    return gain + 0.5 * (math.log(end[0]) - math.log(start[0]))
                mean = 0.5 * (height + next_height)
                mean = (mean + 2 * _information(items, pattern, 0.5 * (at + to))[1]) / 3 if by_simpson else mean
                area, at, height = area + (to - at) * mean, to, next_height
        if abs(gain + area) > 0.05 and len(nodes) < 1024:
            break
    return gain + area


@inline
def _next_fall(values: Floats, count: int, q: int, sign: float) -> tuple[int, float]:
    """The first node from q on at which the equation turns negative, and its sign before: 0 if it had none.

    A zero is an underflow, and keeps the sign before it. Past the last node everything falls.
    """
    while q < count:
        if q % 8 == 0 and simd.largest(simd.load(values, q) * -sign) < 0:
            q += 8
        elif values[q] < 0 <= sign:
            return q, sign
        else:
            q, sign = q + 1, math.copysign(1.0, values[q]) if values[q] != 0 else sign
    return count, sign


@kernel
def _solve(items: Items, scan: Scan, equation: Equation, responses: Responses, out: Estimates) -> None:
    nodes, is_even, layout, table = scan
    room, section, groups = pattern_room(items), -(-len(nodes) // 8) * 8, (0, len(layout.first_item) - 1)
    rows, weights, coefficients = np.empty(len(room), np.int64), np.empty(len(room)), np.empty(8)
    values, bias, pull, spacing = np.zeros(section), np.zeros(section), np.zeros(section), nodes[1] - nodes[0]
    for q in range(len(nodes) if equation.precision else 0):
        pull[q] = log_prior(equation.prior, nodes[q])[1]
    for i in range(len(responses.codes)):
        count, terms = 0, -1  # most persons never need their pattern
        if len(table):
            count = pattern_rows(layout, responses, i, groups, table.shape[1], rows, weights)
            for q in range(0, section, 8):
                extra = simd.load(pull, q)
                if equation.warm:
                    fisher = simd.maximum(sum_rows(table, rows, weights, count, section + q), _LEAST_INFORMATION)
                    extra = 0.5 * sum_rows(table, rows, weights, count, 2 * section + q) / fisher
                    simd.store(bias, q, extra)
                simd.store(values, q, sum_rows(table, rows, weights, count, q) + extra)
        else:
            terms = gather(items, responses, i, room)
            for q in range(len(nodes)):
                bias[q] = _information(items, room[:terms], nodes[q])[1] if equation.warm else 0.0
                values[q] = _objective(items, room[:terms], equation, nodes[q])[1] + bias[q]
        best, information, (q, sign) = np.nan, np.nan, _next_fall(values, len(nodes), 0, 0.0)
        while q < len(nodes) or sign > 0:
            x, error = nodes[0] if sign == 0 else nodes[-1], 0.0
            if sign > 0 and q < len(nodes):
                place, error = _interpolated_root(values, len(nodes), q, coefficients) if is_even else (q - 0.5, np.inf)
                x = nodes[q - 1] + (place - (q - 1)) * (nodes[q] - nodes[q - 1])
            if terms < 0 and not (error * spacing < _DOUBT and math.isnan(best)):
                terms = gather(items, responses, i, room)
            if not error * spacing < _DOUBT:
                x = _root(items, room[:terms], equation, nodes[q - 1], nodes[q], x)
            if math.isnan(best) or _gain(items, room[:terms], equation, nodes, bias, best, x) > 0:
                best = x
            q, sign = _next_fall(values, len(nodes), q + 1, -1.0)
        if is_even and not (equation.observed or math.isnan(best)):
            start = min(max(int((best - nodes[0]) / spacing) - 3, 0), len(nodes) - 8)
            simd.store(coefficients, 0, sum_rows(table, rows, weights, count, section + start))
            take_differences(coefficients)
            fisher_there, _, doubt = interpolate(coefficients, (best - nodes[start]) / spacing)
            information = fisher_there + equation.precision if doubt < 10 * _DOUBT * fisher_there**1.5 else np.nan
        if math.isnan(information) and not math.isnan(best):
            pattern = room[: terms if terms >= 0 else gather(items, responses, i, room)]
            if equation.observed:
                information = -_objective(items, pattern, equation, best)[2]
            else:
                information = _information(items, pattern, best)[0] + equation.precision
        out.theta[i, 0], out.log_likelihood[i] = best, np.nan
        out.covariance[i, 0, 0] = 1.0 / information if information > _LEAST_INFORMATION else np.nan
        out.outcome[i] = AT_BOUND if best <= nodes[0] or best >= nodes[-1] else PLAIN
