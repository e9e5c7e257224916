"""Expectation propagation over one person's sites, with a gauge of its error."""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import Estimates
from ogive.core.irt.integration.multidimensional.sites import Sites, split_by_site
from ogive.core.irt.models.likelihood_table import Layout, pattern_rows, sum_rows
from ogive.core.irt.models.pattern import gather, log_likelihood_1d, pattern_room
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf
from ogive.core.numerics.propagation import add_outer, combine, correct, dot, empty_correction, hermite_moments, tilt

_MOST_SWEEPS = 60
_PROBE_STEP, _PROBE_REACH = 0.3, 5.0  # in prior SDs
# What is kept of each site: its grid; its stand-in; and its last tilted distribution, on that grid.
_MIDDLE, _SPACING, _TAU, _NU, _MEAN, _VARIANCE, _LOG_SHARE, _DOUBT, _START, _PACE = range(10)


class SiteTable(NamedTuple):
    """Each site's curves at `middle + spacing·(q − Q/2)`. Without rows, curves are evaluated where needed."""

    table: Floats  # (rows, Q)
    layout: Layout
    first_group: Ints  # (S + 1,)
    middle: Floats  # (S,)
    spacing: Floats  # (S,)


class Frame(NamedTuple):
    """The prior and directions, with rows padded to whole lanes. `probes` are lines of length 1 under the prior."""

    covariance: Floats  # (D, D)
    directions: Floats  # (S, D)
    probes: Floats  # (P, D)
    probe_duals: Floats  # (P, D) the prior's precision times each
    probe_paces: Floats  # (P, S) how fast each site's u moves along each


@leaf
def _tilt_site(
    sites: Sites, terms: Floats, precision: float, pull: float, site: Floats, curve: Floats, heights: Floats
) -> tuple[float, float]:
    """The mean and variance of u under exp(−½·precision·u² + pull·u) times the site's likelihood.

    The site's grid is moved, widened or refined until it holds that distribution. A spacing of 0 means no grid yet.
    """
    nodes, is_stale = len(curve), site[_SPACING] == 0
    if is_stale:
        site[_MIDDLE], site[_SPACING] = pull / precision, 14.0 / (nodes * math.sqrt(precision))
    for attempt in range(30):
        middle, spacing = site[_MIDDLE], site[_SPACING]
        for q in range(nodes if is_stale else 0):
            curve[q] = log_likelihood_1d(sites.items, terms, middle + spacing * (q - 0.5 * nodes))[0]
        linear, quadratic = spacing * (pull - precision * middle), -0.5 * precision * spacing**2
        log_sum, mean, variance, roughness = tilt(curve, linear, quadratic, heights)
        is_cut = max(heights[0], heights[nodes - 1]) > 1e-7
        if attempt == 29 or not (is_cut or variance < 0.9):
            break
        change = 1.6 if is_cut else max(math.sqrt(max(variance, 0.0)) / 1.8, 0.15)
        site[_MIDDLE], site[_SPACING], is_stale = middle + spacing * mean, spacing * change, True
    site[_MEAN], site[_VARIANCE] = mean, variance
    # A step too steep for the grid leaves an error of about the roughness times the spacing.
    site[_DOUBT] = np.inf if attempt == 29 else spacing * roughness * (1.0 if roughness > 0.03 else 30.0 * roughness)
    mean, variance = middle + spacing * mean, spacing**2 * variance
    log_sum += math.log(spacing) + middle * (pull - 0.5 * precision * middle)
    site[_LOG_SHARE] = log_sum - 0.5 * (math.log(math.tau * variance) + mean * mean / variance)
    return mean, variance


@inline
def _height(sites: Sites, terms: Floats, site: Floats, curve: Floats, u: float) -> float:
    place = (u - site[_MIDDLE]) / site[_SPACING] + 0.5 * len(curve)
    if not 1 <= place < len(curve) - 2:
        return log_likelihood_1d(sites.items, terms, u)[0]
    q = int(place + 0.5)
    t = place - q
    return curve[q] + 0.5 * t * (curve[q + 1] - curve[q - 1] + t * (curve[q + 1] + curve[q - 1] - 2 * curve[q]))


@leaf
def _rises_again(
    sites: Sites, pattern: Floats, first_row: Ints, state: Floats, curves: Floats, offset: float, depth: float
) -> bool:
    """Whether the posterior, on a line through the fit's mean, has a second peak less than `depth` below it.

    `offset` is where the mean lies on that line, in prior SDs.
    """
    for side in range(2):
        t, centre, last, has_fallen = 0.0, 0.0, 0.0, False
        while (offset + t) * (1 if side else -1) < _PROBE_REACH:
            value = -0.5 * (offset + t) ** 2
            for s in range(len(state)):
                u = state[s, _START] + t * state[s, _PACE]
                value += _height(sites, pattern[first_row[s] : first_row[s + 1]], state[s], curves[s], u)
            centre = value if t == 0 else centre
            if has_fallen and value > last and value > centre - depth:
                return True
            if value < centre - 3 * depth:
                break
            has_fallen, last = has_fallen or (t != 0 and value < last), value
            t += _PROBE_STEP if side else -_PROBE_STEP
    return False


@kernel
def propagate(
    sites: Sites,
    tables: SiteTable,
    frame: Frame,
    responses: Responses,
    persons: Ints,
    means: Floats,
    settled: float,
    out: Estimates,
    signs: Floats,
) -> None:
    """Row n of `out` gets the corrected fit for person `persons[n]` under a prior with mean `means[n]`.

    Sweeps end when no site moves by `settled`. `signs` (N, 3) gets the size of the correction, the size of its
    terms, and other doubts: all in units of θ, and infinite where the fit failed or may have missed a mode.
    """
    table, layout, (dimensions, width), most = tables.table, tables.layout, frame.covariance.shape, len(sites.steepest)
    room, active, first_row = pattern_room(sites.items), np.empty(most, np.int64), np.empty(most + 1, np.int64)
    rows, weights = np.empty(len(room), np.int64), np.empty(len(room))
    curves, heights, state = np.empty((most, table.shape[1])), np.empty((most, table.shape[1])), np.empty((most, 10))
    correction = empty_correction(most, dimensions, width)
    loadings, units, hermite = correction.loadings, correction.units, correction.hermite
    covariance, change, shift = np.empty((dimensions, width)), correction.covariance, correction.mean
    mean, origin, along = np.empty(width), np.zeros(width), np.empty(width)
    pattern, count = room[:0], 0
    for n in range(len(persons)):
        if n == 0 or persons[n] != persons[n - 1]:
            pattern = room[: gather(sites.items, responses, persons[n], room)]
            count = split_by_site(sites, pattern, active, first_row)
        for d in range(dimensions):
            origin[d] = means[n, d]
            for e in range(width):
                covariance[d, e], mean[e] = frame.covariance[d, e], 0.0
        # From here on, θ and u are measured from the prior's mean.
        for s in range(count):
            site, groups = state[s], (tables.first_group[active[s]], tables.first_group[active[s] + 1])
            site[_START], site[_TAU], site[_NU] = dot(frame.directions[active[s]], origin), 0.0, 0.0
            site[_MIDDLE], site[_SPACING] = tables.middle[active[s]], tables.spacing[active[s]]
            if len(table):
                listed = pattern_rows(layout, responses, persons[n], groups, table.shape[1], rows, weights)
                for q in range(0, table.shape[1], 8):
                    simd.store(curves, s * table.shape[1] + q, sum_rows(table, rows, weights, listed, q))
        log_volume, moved = 0.0, 0.0
        for sweep in range(_MOST_SWEEPS):
            moved, damping = 0.0, 1.0 if sweep < 8 else 0.5
            for s in range(count):
                site, direction, start = state[s], frame.directions[active[s]], state[s, _START]
                combine(covariance, direction, dimensions, along)
                centre, variance = dot(direction, mean), dot(direction, along)
                precision, pull = 1.0 / variance - site[_TAU], centre / variance - site[_NU]
                if not precision * variance > 1e-12:
                    moved = np.inf
                    continue
                terms = pattern[first_row[s] : first_row[s + 1]]
                new_centre, new_variance = _tilt_site(
                    sites, terms, precision, pull + precision * start, site, curves[s], heights[s]
                )
                if not new_variance > 0:
                    moved = np.inf
                    continue
                # What the prior's mean adds to the log of the cavity and of the fit, which `_tilt_site` left in.
                site[_LOG_SHARE] += start * ((new_centre - 0.5 * start) / new_variance - pull - 0.5 * precision * start)
                new_centre -= start
                moved = max(moved, abs(new_centre - centre) + abs(math.sqrt(new_variance) - math.sqrt(variance)))
                more_tau = damping * (1.0 / new_variance - 1.0 / variance)
                more_nu = damping * (new_centre / new_variance - centre / variance)
                site[_TAU], site[_NU], growth = site[_TAU] + more_tau, site[_NU] + more_nu, 1.0 + more_tau * variance
                add_outer(covariance, -more_tau / growth, along, along)
                for d in range(dimensions):
                    mean[d] += (more_nu - more_tau * centre) / growth * along[d]
                log_volume += 0.5 * math.log(growth)
            if moved < settled:
                break
        # Undamped sweeps converge so fast that little of the last one's move is left to go.
        log_likelihood, doubt, is_concave = (
            -log_volume,
            (0.25 if sweep < 8 else 4.0) * moved if moved < settled else np.inf,
            True,
        )
        for s in range(count):
            site, direction = state[s], frame.directions[active[s]]
            combine(covariance, direction, dimensions, along)
            scale, centre = 1.0 / math.sqrt(dot(direction, along)), dot(direction, mean)
            for d in range(width):
                loadings[s, d], units[s, d] = along[d] * scale, direction[d] * scale
            hermite_moments(heights[s], site[_MEAN], site[_VARIANCE], hermite[s])
            log_likelihood += site[_LOG_SHARE] + 0.5 * site[_NU] * centre
            site[_START] += centre
            doubt, is_concave = max(doubt, site[_DOUBT]), is_concave and sites.concave[active[s]]
        for p in range(0 if is_concave or doubt == np.inf else len(frame.probes)):
            for s in range(count):
                state[s, _PACE] = frame.probe_paces[p, active[s]]
            offset, depth = dot(frame.probe_duals[p], mean), 10.0 + 2.0 * max(log_volume, 0.0)
            if _rises_again(sites, pattern, first_row, state[:count], curves, offset, depth):
                doubt = np.inf
                break
        ratio = correct(correction, count)
        size = spread = strain = 0.0
        for d in range(dimensions):
            sd = math.sqrt(covariance[d, d])
            size = max(size, abs(shift[d]), abs(change[d, d]) / (2 * sd), abs(ratio - 1) * sd)
            spread, strain = (
                max(spread, correction.mean_terms[d], correction.variance_terms[d] / (2 * sd)),
                strain + abs(change[d, d]) / sd**2,
            )
        # A correction this large is a diverging series, and the plain fit is the better guess.
        kept = 0.5 < ratio < 1.5 and strain < 0.3 * dimensions and size < 0.1 * math.sqrt(np.max(covariance))
        for d in range(dimensions):
            out.theta[n, d] = origin[d] + mean[d] + (shift[d] if kept else 0.0)
            for e in range(d + 1):
                value = covariance[d, e] + (change[d, e] if kept else 0.0)
                out.covariance[n, d, e] = out.covariance[n, e, d] = value
            doubt = doubt if kept and out.covariance[n, d, d] > 0 else np.inf
        out.log_likelihood[n] = log_likelihood + (math.log(ratio) if kept else 0.0)
        signs[n, 0], signs[n, 1], signs[n, 2] = size, spread, doubt
