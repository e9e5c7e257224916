"""Expectation propagation over one person's sites, with signs of its error.

A *site* is the likelihood of the items that depend on θ through one projection u = direction·θ. There are S of them, in
D dimensions, each with a grid of Q nodes. The *fit* is the prior times a normal approximation to each site. Without one
site's approximation it is that site's *cavity*, and the cavity times the site itself is its *tilted* distribution.

`numerics.propagation` has the arithmetic. For each person, `propagate` goes through these stages:

1. `_start` sets the fit to the prior, and reads each site's log-likelihood curve from the table.
2. `_sweep` updates each site's approximation exp(−½τu² + νu) in turn, until the fit stops moving.
3. `_may_have_second_mode` searches lines through the fit, if some site is not concave.
4. `_write_corrected` adds the second-order correction, unless that diverges.

θ is measured from the prior's mean, but a site's grid is in u itself. The constants were found by trial, and
test_eap.py holds them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import Estimates
from ogive.core.irt.integration.multidimensional.sites import Sites, split_by_site
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import Layout, pattern_rows, sum_rows
from ogive.core.irt.models.pattern import gather, log_likelihood_1d, pattern_room
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf
from ogive.core.numerics.propagation import (
    Correction,
    add_outer,
    combine,
    correct,
    dot,
    empty_correction,
    hermite_moments,
    tilt,
)

# The signs of a fit's error, in units of θ: the correction's size, that of its terms, and any other known error.
CORRECTION_SIZE, TERMS_SIZE, OTHER_ERROR = range(3)

# Sweeps, and the multiple of the last one's move that may be left to go. Undamped ones converge fast.
_MOST_SWEEPS = 60
_UNDAMPED_SWEEPS = 8
_LEFT_IF_UNDAMPED, _LEFT_IF_DAMPED = 0.25, 4.0
_LEAST_CAVITY_SHARE = 1e-12  # of the fit's precision

# A site's grid holds its tilted distribution if the ends weigh little and the variance, in squared steps, is enough.
_MOST_GRIDS = 30
_FIRST_GRID_SDS = 14.0
_HEAVIEST_END = 1e-7
_LEAST_VARIANCE = 0.9
_WIDENING = 1.6
_STEPS_AN_SD = 1.8
_MOST_NARROWING = 0.15
# A step too steep for the grid errs by about the roughness times the spacing; a smoother curve by its square.
_STEP_ROUGHNESS, _SMOOTH_FACTOR = 0.03, 30.0

# The search for a second mode: its step and reach in prior SDs, and how far below the first one it still matters.
_PROBE_STEP, _PROBE_REACH = 0.3, 5.0
_MODE_DEPTH = 10.0
_HOPELESS_DEPTHS = 3

# Past these, the correction is a diverging series: its change of the normalising constant, its mean relative change
# of the variances, and its size in SDs.
_MOST_RATIO_CHANGE, _MOST_VARIANCE_CHANGE, _MOST_SIZE = 0.5, 0.3, 0.1

# What is kept of each site that the person has responses to.
_SITE = np.dtype(
    [
        ("number", np.int64),  # among all sites
        ("first_row", np.int64),  # of its terms in the pattern
        ("stop_row", np.int64),
        ("prior_mean", np.float64),  # of u
        ("middle", np.float64),  # of its grid
        ("spacing", np.float64),  # 0 while it has no grid
        ("tau", np.float64),
        ("nu", np.float64),
        ("grid_mean", np.float64),  # of the last tilted distribution, in steps
        ("grid_variance", np.float64),
        ("grid_error", np.float64),
        ("log_scale", np.float64),  # what it adds to the log marginal likelihood
        ("fitted", np.float64),  # the fit's mean of u
        ("probe_start", np.float64),  # where a searched line starts on its grid, and its pace there, in steps
        ("probe_pace", np.float64),
        ("rise_above", np.float64),  # the most that its curve rises in a step up from there, and in a step down
        ("rise_below", np.float64),
        ("most_curvature", np.float64),  # its curve's largest second difference
    ]
)
# An array of `_SITE`, or one entry of it, whose fields numba lets a kernel read as attributes.
_Records = Any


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


class _Fit(NamedTuple):
    """One person's normal fit, and work space."""

    prior_mean: Floats  # (D,)
    mean: Floats  # (D,)
    covariance: Floats  # (D, D)
    with_u: Floats  # (D,) cov(θ, u) of the site at hand
    curves: Floats  # (S, Q) each site's log-likelihood on its grid
    tilted: Floats  # (S, Q) and its tilted distribution's weights
    rows: Ints  # for `pattern_rows`
    row_weights: Floats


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

    Sweeps end when no site moves by `settled`. Of the `signs` (N, 3), OTHER_ERROR is infinite where the fit failed
    or may have missed a mode.
    """
    dimensions, width = frame.covariance.shape
    most = len(sites.steepest)
    room = pattern_room(sites.items)
    active = np.empty(most, np.int64)
    first_row = np.empty(most + 1, np.int64)
    records = np.empty(most, _SITE)
    correction = empty_correction(most, dimensions, width)
    fit = _Fit(
        np.zeros(width),
        np.empty(width),
        np.empty((dimensions, width)),
        np.empty(width),
        np.empty((most, tables.table.shape[1])),
        np.empty((most, tables.table.shape[1])),
        np.empty(len(room), np.int64),
        np.empty(len(room)),
    )
    count = 0
    is_concave = True
    for n in range(len(persons)):
        # One person may come several times in a row, under different prior means.
        if n == 0 or persons[n] != persons[n - 1]:
            count = split_by_site(sites, room[: gather(sites.items, responses, persons[n], room)], active, first_row)
            is_concave = True
            for s in range(count):
                site = records[s]
                site.number = active[s]
                site.first_row = first_row[s]
                site.stop_row = first_row[s + 1]
                is_concave = is_concave and sites.concave[active[s]]
        state = records[:count]
        _start(tables, frame, responses, persons[n], means[n], state, fit)

        log_shrinkage = 0.0  # ½ log of the prior covariance's determinant over the fit's
        error = np.inf
        for sweep in range(_MOST_SWEEPS):
            is_damped = sweep >= _UNDAMPED_SWEEPS
            moved, shrunk = _sweep(sites.items, room, frame, 0.5 if is_damped else 1.0, state, fit)
            log_shrinkage += shrunk
            if moved < settled:
                error = moved * (_LEFT_IF_DAMPED if is_damped else _LEFT_IF_UNDAMPED)
                break

        log_likelihood, grid_error = _summarise_sites(frame, state, fit, correction)
        error = max(error, grid_error)
        # A second mode may be as wide as the prior, and so hold much mass even though it lies far below a narrow fit.
        depth = _MODE_DEPTH + 2.0 * max(log_shrinkage, 0.0)
        if not is_concave and error != np.inf and _may_have_second_mode(sites.items, room, frame, state, fit, depth):
            error = np.inf
        out.log_likelihood[n] = log_likelihood - log_shrinkage
        signs[n, OTHER_ERROR] = error
        _write_corrected(fit, correction, count, out, n, signs[n])


@inline
def _start(
    tables: SiteTable, frame: Frame, responses: Responses, i: int, prior_mean: Floats, state: _Records, fit: _Fit
) -> None:
    for d in range(len(prior_mean)):
        fit.prior_mean[d] = prior_mean[d]
        for e in range(len(fit.mean)):
            fit.covariance[d, e] = frame.covariance[d, e]
            fit.mean[e] = 0.0
    nodes = tables.table.shape[1]
    for s in range(len(state)):
        site = state[s]
        site.prior_mean = dot(frame.directions[site.number], fit.prior_mean)
        site.tau = site.nu = 0.0
        site.middle, site.spacing = tables.middle[site.number], tables.spacing[site.number]
        if len(tables.table):
            groups = (tables.first_group[site.number], tables.first_group[site.number + 1])
            count = pattern_rows(tables.layout, responses, i, groups, nodes, fit.rows, fit.row_weights)
            for q in range(0, nodes, simd.WIDTH):
                simd.store(fit.curves, s * nodes + q, sum_rows(tables.table, fit.rows, fit.row_weights, count, q))


@inline
def _sweep(
    items: Items, pattern: Floats, frame: Frame, damping: float, state: _Records, fit: _Fit
) -> tuple[float, float]:
    """Update every site once. Returns the furthest that a mean and SD moved, and the gain in `log_shrinkage`."""
    moved = log_shrinkage = 0.0
    for s in range(len(state)):
        site = state[s]
        direction = frame.directions[site.number]
        combine(fit.covariance, direction, len(fit.covariance), fit.with_u)
        mean = dot(direction, fit.mean)
        variance = dot(direction, fit.with_u)
        cavity_tau = 1.0 / variance - site.tau
        cavity_nu = mean / variance - site.nu
        if not cavity_tau * variance > _LEAST_CAVITY_SHARE:
            moved = np.inf
            continue

        terms = pattern[site.first_row : site.stop_row]
        origin = site.prior_mean
        tilted_mean, tilted_variance = _tilt_site(
            items, terms, cavity_tau, cavity_nu + cavity_tau * origin, site, fit.curves[s], fit.tilted[s]
        )
        if not tilted_variance > 0:
            moved = np.inf
            continue
        # Back to u as measured from the prior's mean, in the logs of the cavity and of the fit too.
        site.log_scale += origin * (
            (tilted_mean - 0.5 * origin) / tilted_variance - cavity_nu - 0.5 * cavity_tau * origin
        )
        tilted_mean -= origin
        moved = max(moved, abs(tilted_mean - mean) + abs(math.sqrt(tilted_variance) - math.sqrt(variance)))

        tau_change = damping * (1.0 / tilted_variance - 1.0 / variance)
        nu_change = damping * (tilted_mean / tilted_variance - mean / variance)
        site.tau += tau_change
        site.nu += nu_change
        # The fit follows by Sherman and Morrison's formula.
        precision_ratio = 1.0 + tau_change * variance
        add_outer(fit.covariance, -tau_change / precision_ratio, fit.with_u, fit.with_u)
        for d in range(len(fit.covariance)):
            fit.mean[d] += (nu_change - tau_change * mean) / precision_ratio * fit.with_u[d]
        log_shrinkage += 0.5 * math.log(precision_ratio)
    return moved, log_shrinkage


@leaf
def _tilt_site(
    items: Items, terms: Floats, tau: float, nu: float, site: _Records, curve: Floats, weights: Floats
) -> tuple[float, float]:
    """The mean and variance of u under exp(−½τu² + νu) times the site's likelihood.

    The site's grid is moved, widened or refined until it holds that distribution.
    """
    nodes = len(curve)
    is_new_grid = site.spacing == 0
    if is_new_grid:
        site.middle = nu / tau
        site.spacing = _FIRST_GRID_SDS / (nodes * math.sqrt(tau))
    for attempt in range(1, _MOST_GRIDS + 1):
        middle, spacing = site.middle, site.spacing
        if is_new_grid:
            for q in range(nodes):
                curve[q] = log_likelihood_1d(items, terms, middle + spacing * (q - 0.5 * nodes))[0]
        log_sum, mean, variance, roughness = tilt(
            curve, spacing * (nu - tau * middle), -0.5 * tau * spacing**2, weights
        )
        is_cut_off = max(weights[0], weights[nodes - 1]) > _HEAVIEST_END
        if attempt == _MOST_GRIDS or not (is_cut_off or variance < _LEAST_VARIANCE):
            break
        site.middle += spacing * mean
        site.spacing *= _WIDENING if is_cut_off else max(math.sqrt(max(variance, 0.0)) / _STEPS_AN_SD, _MOST_NARROWING)
        is_new_grid = True

    site.grid_mean, site.grid_variance = mean, variance
    site.grid_error = spacing * roughness * (1.0 if roughness > _STEP_ROUGHNESS else _SMOOTH_FACTOR * roughness)
    if attempt == _MOST_GRIDS:
        site.grid_error = np.inf
    mean = middle + spacing * mean
    variance *= spacing**2
    log_integral = log_sum + (math.log(spacing) + middle * (nu - 0.5 * tau * middle))
    site.log_scale = log_integral - 0.5 * (math.log(math.tau * variance) + mean * mean / variance)
    return mean, variance


@inline
def _summarise_sites(frame: Frame, state: _Records, fit: _Fit, correction: Correction) -> tuple[float, float]:
    """Fill in what `correct` reads. Returns the sites' share of the log-likelihood, and the worst grid error."""
    log_likelihood = grid_error = 0.0
    for s in range(len(state)):
        site = state[s]
        direction = frame.directions[site.number]
        combine(fit.covariance, direction, len(fit.covariance), fit.with_u)
        inverse_sd = 1.0 / math.sqrt(dot(direction, fit.with_u))
        for d in range(len(direction)):
            correction.loadings[s, d] = fit.with_u[d] * inverse_sd
            correction.units[s, d] = direction[d] * inverse_sd
        hermite_moments(fit.tilted[s], site.grid_mean, site.grid_variance, correction.hermite[s])
        mean = dot(direction, fit.mean)
        site.fitted = site.prior_mean + mean
        log_likelihood += site.log_scale + 0.5 * site.nu * mean
        grid_error = max(grid_error, site.grid_error)
    return log_likelihood, grid_error


@leaf
def _may_have_second_mode(
    items: Items, pattern: Floats, frame: Frame, state: _Records, fit: _Fit, depth: float
) -> bool:
    """Whether the log-posterior, on some line out from the fit's mean, falls and rises again within `depth` of it.

    Most of each line need not be visited, since the slopes and curvatures of the sites' curves rule a rise out there.
    """
    nodes = fit.curves.shape[1]
    for s in range(len(state)):
        site = state[s]
        site.probe_start = (site.fitted - site.middle) / site.spacing + 0.5 * nodes
        site.probe_pace = 0.0
        _bound_curve(fit.curves[s], site)
    log_likelihood_at_mean = _log_likelihood_on_line(items, pattern, state, fit.curves, 0.0)

    for p in range(len(frame.probes)):
        for s in range(len(state)):
            site = state[s]
            site.probe_pace = frame.probe_paces[p, site.number] / site.spacing
        start = dot(frame.probe_duals[p], fit.mean)  # where the mean lies on the line, in prior SDs
        at_mean = log_likelihood_at_mean - 0.5 * start**2
        for side in (-1.0, 1.0):
            reach, most_curvature = _bound_line(state, nodes, start, side)
            if most_curvature <= 0 or side * start + 2 * _PROBE_STEP >= reach:  # A fall and a rise take two steps.
                continue
            t = side * _PROBE_STEP
            earlier = at_mean
            has_fallen = False
            while (start + t) * side < reach and earlier >= at_mean - _HOPELESS_DEPTHS * depth:
                height = _log_likelihood_on_line(items, pattern, state, fit.curves, t) - 0.5 * (start + t) ** 2
                if has_fallen and height > earlier and height > at_mean - depth:
                    return True
                slope = (height - earlier) / _PROBE_STEP
                if slope + most_curvature * (reach - (start + t) * side) < 0:
                    break
                has_fallen = has_fallen or height < earlier
                earlier = height
                t += side * _PROBE_STEP
    return False


@inline
def _bound_curve(curve: Floats, site: _Records) -> None:
    """Write a site's `rise_above`, `rise_below` and `most_curvature`, unless its `probe_start` is off its grid."""
    place = site.probe_start
    if not _is_on_grid(place, len(curve)):
        return
    q = int(place + 0.5)
    slope = 0.5 * (curve[q + 1] - curve[q - 1]) + (place - q) * (curve[q + 1] + curve[q - 1] - 2 * curve[q])
    above = simd.repeat(slope)
    below = simd.repeat(-slope)
    curvature = simd.repeat(-np.inf)
    for block in range(0, len(curve), simd.WIDTH):
        first = min(block, len(curve) - 2 - simd.WIDTH)  # so that the last differences stay on the grid
        middles = simd.load(curve, first + 1)
        differences = middles - simd.load(curve, first)
        past_place = simd.ramp() + (first + 0.5 - place)
        above = simd.maximum(above, simd.where_positive(past_place, differences, -np.inf))
        below = simd.maximum(below, simd.where_positive(past_place, -np.inf, 0.0 - differences))
        curvature = simd.maximum(curvature, simd.load(curve, first + 2) - middles - differences)
    site.rise_above = simd.largest(above)
    site.rise_below = simd.largest(below)
    site.most_curvature = simd.largest(curvature)


@inline
def _bound_line(state: _Records, nodes: int, start: float, side: float) -> tuple[float, float]:
    """How far from the prior's mean one `side` of a line must be searched, and a bound on the log-posterior's
    second derivative there. Both are in prior SDs.

    At x SDs the log prior falls at the rate x. Once that is more than the sites' curves can rise together, the
    log-posterior only falls. Nothing is known of a line that leaves some site's grid.
    """
    length = _PROBE_REACH - side * start
    fastest_rise = 0.0
    most_curvature = -1.0  # the prior's
    for s in range(len(state)):
        site = state[s]
        pace = side * site.probe_pace
        if not (_is_on_grid(site.probe_start, nodes) and _is_on_grid(site.probe_start + length * pace, nodes)):
            return _PROBE_REACH, np.inf
        fastest_rise += abs(pace) * (site.rise_above if pace > 0 else site.rise_below)
        most_curvature += pace * pace * site.most_curvature
    return min(fastest_rise + _PROBE_STEP, _PROBE_REACH), most_curvature


@inline
def _is_on_grid(place: float, nodes: int) -> bool:
    """Whether the node nearest to a place has a neighbour on either side."""
    return 1 <= place < nodes - 2


@inline
def _log_likelihood_on_line(items: Items, pattern: Floats, state: _Records, curves: Floats, t: float) -> float:
    """Each site's curve is the parabola through its three nearest nodes, and off its grid is evaluated."""
    nodes = curves.shape[1]
    total = 0.0
    for s in range(np.uint64(len(state))):
        site = state[s]
        place = site.probe_start + t * site.probe_pace
        if _is_on_grid(place, nodes):
            q = int(place + 0.5)
            x = place - q
            before = curves[s, np.uint64(q - 1)]
            here = curves[s, np.uint64(q)]
            after = curves[s, np.uint64(q + 1)]
            total += here + 0.5 * x * (after - before + x * (after + before - 2 * here))
        else:
            u = site.middle + site.spacing * (place - 0.5 * nodes)
            total += log_likelihood_1d(items, pattern[site.first_row : site.stop_row], u)[0]
    return total


@inline
def _write_corrected(fit: _Fit, correction: Correction, count: int, out: Estimates, n: int, signs: Floats) -> None:
    dimensions = len(fit.covariance)
    ratio = correct(correction, count)
    size = terms_size = variance_change = largest_sd = 0.0
    for d in range(dimensions):
        sd = math.sqrt(fit.covariance[d, d])
        sd_change = abs(correction.covariance[d, d]) / (2 * sd)
        size = max(size, abs(correction.mean[d]), sd_change, abs(ratio - 1) * sd)
        terms_size = max(terms_size, correction.mean_terms[d], correction.variance_terms[d] / (2 * sd))
        variance_change += 2 * sd_change / sd / dimensions
        largest_sd = max(largest_sd, sd)
    signs[CORRECTION_SIZE], signs[TERMS_SIZE] = size, terms_size

    # Where the series diverges, the plain fit is the better guess.
    is_kept = abs(ratio - 1) < _MOST_RATIO_CHANGE and variance_change < _MOST_VARIANCE_CHANGE
    is_kept = is_kept and size < _MOST_SIZE * largest_sd
    if is_kept:
        out.log_likelihood[n] += math.log(ratio)
    for d in range(dimensions):
        out.theta[n, d] = fit.prior_mean[d] + fit.mean[d] + (correction.mean[d] if is_kept else 0.0)
        for e in range(d + 1):
            entry = fit.covariance[d, e] + (correction.covariance[d, e] if is_kept else 0.0)
            out.covariance[n, d, e] = out.covariance[n, e, d] = entry
        if not (is_kept and out.covariance[n, d, d] > 0):
            signs[OTHER_ERROR] = np.inf
