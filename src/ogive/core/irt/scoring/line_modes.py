"""The global maximum of a one-dimensional likelihood, posterior or weighted likelihood (Warm, 1989).

The estimating equation is scanned over the bounds. Every fall through zero is polished on the items themselves,
and the highest of those roots and of the bounds that the equation points beyond is the estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.items import Items
from ogive.core.irt.latent import Line, line_terms
from ogive.core.irt.likelihood_table import pattern_rows, sum_rows
from ogive.core.irt.pattern import ITEM, gather, pattern_room, term, term_information
from ogive.core.irt.responses import Responses
from ogive.core.irt.scoring.estimates import AT_BOUND, EVALUATION_COST, LOOKUP_COST, PLAIN, Estimates
from ogive.core.irt.scoring.line_scan import Scan, build_scan
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel, leaf

# Below this, information has lost its digits to underflow.
_LEAST_INFORMATION = 1e-290


class Equation(NamedTuple):
    """Which mode is wanted. `precision` is the prior's; at 0 the prior is not used."""

    prior: Line
    precision: float
    warm: bool
    observed: bool


class LineModes:
    """Modes to about 1e-8. A person whose responses say nothing of θ gets NaN, unless there is a prior."""

    overhead = 0.0

    def __init__(self, items: Items, equation: Equation, bounds: tuple[float, float]) -> None:
        self._model = items, build_scan(items, bounds, equation.warm), equation
        nodes, _, table = self._model[1]
        self.nbytes = table.nbytes
        scanning = table.shape[1] * LOOKUP_COST if table.size else (len(nodes) + 10) * EVALUATION_COST
        self.cost = len(items.size) * (scanning + 3 * EVALUATION_COST)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        _solve(*self._model, responses, estimates)
        return estimates


@leaf
def _objective(items: Items, pattern: Floats, equation: Equation, x: float) -> tuple[float, float, float]:
    """The log-likelihood plus the log-prior, with two derivatives."""
    value, first, second = line_terms(equation.prior, x) if equation.precision else (0.0, 0.0, 0.0)
    for r in range(len(pattern)):
        a = items.slopes[int(pattern[r, ITEM]), 0]
        part = term(items, pattern, r, a * x)
        value, first, second = value + part[0], first + a * part[1], second + a * a * part[2]
    return value, first, second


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
def _cubic(nodes: Floats, values: Floats, q: int, x: float) -> tuple[float, float]:
    """The value and slope at x of the cubic through the four nodes around the interval that ends at node q."""
    s = min(max(q - 2, 0), len(nodes) - 4)
    x0, x1, x2, x3 = nodes[s], nodes[s + 1], nodes[s + 2], nodes[s + 3]
    d0, d1 = (values[s + 1] - values[s]) / (x1 - x0), (values[s + 2] - values[s + 1]) / (x2 - x1)
    bend = (d1 - d0) / (x2 - x0)
    third = (((values[s + 3] - values[s + 2]) / (x3 - x2) - d1) / (x3 - x1) - bend) / (x3 - x0)
    inner = bend + third * (x - x2)
    outer = d0 + inner * (x - x1)
    return values[s] + outer * (x - x0), outer + (inner + third * (x - x1)) * (x - x0)


@leaf
def _root(items: Items, pattern: Floats, equation: Equation, nodes: Floats, scanned: Floats, q: int) -> float:
    """The root in the interval that ends at node q, by Newton steps that are kept inside it."""
    low, high = nodes[q - 1], nodes[q]
    x, tolerance, drift = 0.5 * (low + high), 1e-11, 0.0
    if len(nodes) > 2:
        # From a start this good, a short first step leaves an error of about its square.
        tolerance = 2e-4 * min(high - low, 0.1)
        for _ in range(3):
            value, slope = _cubic(nodes, scanned[0], q, x)
            x = x - value / slope if low <= x - value / slope <= high else x
        drift = _cubic(nodes, scanned[1], q, x)[1] if equation.warm else 0.0
    earlier, earlier_correction, earlier_step = x, 0.0, high - low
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
        elif abs(step) < tolerance:
            return x + step
        if high - low < 1e-11:
            break
        x, tolerance, earlier_step = x + step, 1e-11, abs(step)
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
                if next_height == 0.0:  # underflow: ½ log I is this integral wherever items have no asymptotes
                    return gain + 0.5 * (math.log(end[0]) - math.log(start[0]))
                mean = 0.5 * (height + next_height)
                mean = (mean + 2 * _information(items, pattern, 0.5 * (at + to))[1]) / 3 if by_simpson else mean
                area, at, height = area + (to - at) * mean, to, next_height
        if abs(gain + area) > 0.05 and len(nodes) < 1024:
            break
    return gain + area


@kernel
def _solve(items: Items, scan: Scan, equation: Equation, responses: Responses, out: Estimates) -> None:
    nodes, layout, table = scan
    room, section, groups = pattern_room(items), -(-len(nodes) // 8) * 8, (0, len(layout.first_item) - 1)
    rows, weights, scanned = np.empty(len(room), np.int64), np.empty(len(room)), np.zeros((3, section))
    values, bias, pull = scanned[0], scanned[1], np.zeros(len(nodes))
    for q in range(len(nodes) if equation.precision else 0):
        pull[q] = line_terms(equation.prior, nodes[q])[1]
    for i in range(len(responses.codes)):
        pattern = room[: gather(items, responses, i, room)]
        if len(table):
            count = pattern_rows(layout, responses, i, groups, table.shape[1], rows, weights)
            for column in range(0, table.shape[1], 8):
                lanes.store(scanned, column, sum_rows(table, rows, weights, count, column))
            for q in range(len(nodes)):
                bias[q] = _ratio(bias[q], scanned[2, q]) if equation.warm else 0.0
                values[q] += bias[q] + pull[q]
        else:
            for q in range(len(nodes)):
                bias[q] = _information(items, pattern, nodes[q])[1] if equation.warm else 0.0
                values[q] = _objective(items, pattern, equation, nodes[q])[1] + bias[q]
        # A zero is an underflow, and keeps the sign before it. Past the last node everything falls.
        best, sign = np.nan, 0.0
        for q in range(len(nodes) + 1):
            value = values[q] if q < len(nodes) else -abs(sign)
            if value < 0 <= sign:
                x = nodes[0] if sign == 0 else nodes[-1]
                if sign > 0 and q < len(nodes):
                    x = _root(items, pattern, equation, nodes, scanned, q)
                if math.isnan(best) or _gain(items, pattern, equation, nodes, bias, best, x) > 0:
                    best = x
            sign = value if value != 0 else sign
        if math.isnan(best):
            information = np.nan
        elif equation.observed:
            information = -_objective(items, pattern, equation, best)[2]
        else:
            information = _information(items, pattern, best)[0] + equation.precision
        out.theta[i, 0], out.log_likelihood[i] = best, np.nan
        out.covariance[i, 0, 0] = 1.0 / information if information > _LEAST_INFORMATION else np.nan
        out.outcome[i] = AT_BOUND if best <= nodes[0] or best >= nodes[-1] else PLAIN
