"""The distribution of a summed score, and the posterior of θ given each sum (Thissen et al., 1995).

Lord and Wingersky's recursion gives P(s | θ) at each node of a rule with weights w. Then P(s) = Σ w·P(s | θ), and the
score for the sum s is Σ θ·w·P(s | θ) / P(s).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ogive.core.errors import TooLargeError
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.likelihood_table import category_curves
from ogive.core.irt.models.shapes import largest_curvature, steepest
from ogive.core.numerics import quadrature
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.lord_wingersky import sum_distribution
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule, trapezoid_spacing

# Nodes × categories × sums, of which about 2e9 are done in a second.
MAX_WORK = 60_000_000_000
_PIECE_CELLS = 1 << 21
# A category's probability at a node costs as much as this many terms of the recursion.
_EVALUATION = 150
_NO_STRENGTH = 1e-10  # of a direction, relative to the strongest
_MOST_PRUNED_SHARE = 1e-4

# Found by trial. In several dimensions the line's nodes may be further apart. The line must reach past each sum's mean
# by this share of the prior's reach, in that posterior's SDs.
_SPACE_SPACING, _POSTERIOR_REACH = 1.3, 0.7
# A rule grows by this factor at each level, from a first size: equally spaced, Gauss–Hermite or Sobol.
_GROWTH, _LEVELS = 1.5, 9
_FIRST_EVEN_POINTS, _FIRST_HERMITE_POINTS, _FIRST_SOBOL_POINTS = 14, 4, 128
_EVEN_BOUNDS = (-7.0, 7.0)


class SumTable(NamedTuple):
    """A row for each sum from 0 up. A sum that no node allows has NaN moments."""

    log_probability: Floats  # (S + 1,)
    theta: Floats  # (S + 1, D)
    variance: Floats  # (S + 1, D)
    nodes: int
    error: float = 0.0
    """How far the moments moved when the rule was last refined."""


def most_nodes(size: Ints) -> int:
    """The largest rule that items of these sizes may have."""
    return MAX_WORK // (int(size.sum()) * (int((size - 1).sum()) + _EVALUATION))


def table_of_curves(curves: Floats, size: Ints, rule: Rule, prune: float = 0.0) -> SumTable:
    """From each category's log-probability at the rule's nodes: (Σ size, Q)."""
    shape, log_scale = sum_distribution(np.exp(curves), size, prune)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_terms = np.log(shape) + rule.log_weights
        peak = np.maximum(log_terms.max(axis=1, keepdims=True), -1e300)
        weights = np.exp(log_terms - peak)
        mass = weights.sum(axis=1, keepdims=True)
        centre = rule.nodes.mean(axis=0)
        mean = weights @ (rule.nodes - centre) / mass
        variance = np.maximum(weights @ np.square(rule.nodes - centre) / mass - mean**2, 0.0)
        return SumTable(log_scale + (peak + np.log(mass))[:, 0], centre + mean, variance, len(rule.nodes))


def table_by_rule(items: Items, rule: Rule, prune: float = 0.0) -> SumTable:
    """The rule's own answer."""
    check_work(items, len(rule.nodes))
    piece = max(_PIECE_CELLS // int(items.size.sum()), 1)
    table = None
    for first in range(0, len(rule.nodes), piece):
        part = Rule(rule.nodes[first : first + piece], rule.log_weights[first : first + piece])
        own = table_of_curves(category_curves(items, items.slopes @ part.nodes.T, 0), items.size, part, prune)
        table = _merged(table, own) if table else own
    assert table is not None
    return table


def table_to_tolerance(items: Items, latent: Latent, tolerance: float, seed: int, prune: float = 0.0) -> SumTable:
    """Equally spaced nodes along the direction in which the sum rises, times a rule across it that is refined.

    What the items do not measure at all is left out of the rule, and its prior variance added back.
    """
    along, across = _measured_directions(items, latent.moments)
    line, table = _line_rule(items, latent, along, prune)
    moments = np.array(math.inf)
    change = math.inf if across.size else 0.0
    for rest in _refinements(across.shape[1], seed):
        count = len(line.nodes) * len(rest.nodes)
        if count > min(most_nodes(items.size) // 2, quadrature.MAX_COORDINATES // len(along)):
            break
        nodes = (line.nodes + (rest.nodes @ across.T)[:, None]).reshape(count, -1)
        log_weights = np.add.outer(rest.log_weights, line.log_weights).ravel()
        table = table_by_rule(items, Rule(nodes, log_weights), prune)
        earlier_moments = moments
        moments = np.nan_to_num(np.column_stack((table.theta, np.sqrt(table.variance))))
        changes = np.abs(moments - earlier_moments)[telling_sums(table, len(items.size), prune)]
        change = float(changes.max(initial=0.0))
        if change <= tolerance:
            break
    if 1 + across.shape[1] < len(along):
        unmeasured = latent.moments.covariance.diagonal() - along**2 - np.square(across).sum(axis=1)
        table = table._replace(variance=table.variance + np.maximum(unmeasured, 0.0))
    return table._replace(error=change)


def _measured_directions(items: Items, prior: Normal) -> tuple[Floats, Floats]:
    """How θ moves with independent standard normals: one along which the sum rises (D,), and the others (D, K)."""
    whitened_slopes = items.slopes @ prior.factor
    _, strengths, axes = np.linalg.svd(whitened_slopes, full_matrices=False)
    axes = axes[: max(np.count_nonzero(strengths > _NO_STRENGTH * strengths[0]), 1)]
    signed_points = (items.size - 1) * np.sign(whitened_slopes @ axes[0])
    rise = axes @ (signed_points @ whitened_slopes)
    rise = rise / np.linalg.norm(rise) if rise.any() else np.eye(len(axes))[0]
    along = prior.factor @ (rise @ axes)
    across = prior.factor @ axes.T @ null_space(rise[None])
    # In one dimension the prior may be skewed, and must not be mirrored.
    return np.abs(along) if len(along) == 1 else along, across


def telling_sums(table: SumTable, items: int, prune: float) -> Bools:
    """Which sums have moments. Pruning takes at most `prune` an item from each, which must be a small share of it."""
    return table.log_probability > (math.log(items * prune / _MOST_PRUNED_SHARE) if prune else -math.inf)


def _line_spacing(items: Items, prior: Normal, standard: Latent, along: Floats) -> float:
    projected = items._replace(slopes=items.slopes @ along[:, None])
    slope = max(steepest(projected), standard.sharpness)
    probe_spacing = trapezoid_spacing(slope, standard.curvature)
    check_work(items, math.ceil(2 * standard.reach / probe_spacing))
    probes = np.arange(-standard.reach, standard.reach, probe_spacing)
    pieces = np.array_split(probes, math.ceil(len(probes) * int(items.size.sum()) / _PIECE_CELLS))
    curvature = max(largest_curvature(projected, piece, items.slopes @ prior.mean) for piece in pieces)
    spacing = trapezoid_spacing(slope, curvature + standard.curvature)
    return spacing if len(along) == 1 else _SPACE_SPACING * spacing


def _line_rule(items: Items, latent: Latent, along: Floats, prune: float) -> tuple[Rule, SumTable]:
    """A trapezoid rule on the line through the prior's mean, long enough for the posterior of every sum."""
    prior = latent.moments
    standard = Latent(Normal.standard(1), latent.distribution)
    spacing = _line_spacing(items, prior, standard, along)
    lead = np.abs(along).argmax()
    reach = standard.reach
    while True:
        half = math.ceil(reach / spacing)
        check_work(items, 2 * half + 1)
        steps = spacing * np.arange(-half, half + 1.0)[:, None]
        rule = quadrature.normalised(prior.mean + steps * along, standard.log_density(steps))
        table = table_by_rule(items, rule, prune)
        distance = np.abs(table.theta[:, lead] - prior.mean[lead]) / abs(along[lead])
        sd = np.minimum(np.sqrt(table.variance[:, lead]) / abs(along[lead]), 1.0)
        extent = distance + _POSTERIOR_REACH * standard.reach * sd
        if not (extent[telling_sums(table, len(items.size), prune)] > reach - 1).any():
            return rule, table
        reach *= _GROWTH


def _refinements(dimensions: int, seed: int) -> Iterator[Rule]:
    """Ever finer standard rules. Sobol points are mirrored and whitened, which makes them exact to degree 3."""
    if not dimensions:
        return
    for level in range(_LEVELS):
        if dimensions <= 2:
            points = round(_FIRST_EVEN_POINTS * _GROWTH**level)
            yield quadrature.rectangular(points, Normal.standard(dimensions), _EVEN_BOUNDS)
        elif dimensions == 3:
            yield quadrature.gauss_hermite(round(_FIRST_HERMITE_POINTS * _GROWTH**level), dimensions)
        else:
            half = quadrature.quasi_monte_carlo(_FIRST_SOBOL_POINTS << level, dimensions, seed + level).nodes
            nodes = Normal(np.zeros(dimensions), half.T @ half / len(half)).whiten(np.vstack((half, -half)))
            yield quadrature.normalised(nodes, np.zeros(len(nodes)))


def _merged(first: SumTable, second: SumTable) -> SumTable:
    """The table of two pieces of a rule together."""
    total = np.logaddexp(first.log_probability, second.log_probability)
    with np.errstate(invalid="ignore"):
        share = np.exp(second.log_probability - total)[:, None]
    gap = np.nan_to_num(second.theta) - np.nan_to_num(first.theta)
    variance = (1 - share) * (np.nan_to_num(first.variance) + share * gap**2) + share * np.nan_to_num(second.variance)
    return SumTable(total, np.nan_to_num(first.theta) + share * gap, variance, first.nodes + second.nodes)


def check_work(items: Items, nodes: int) -> None:
    """Refuse a recursion over these items at so many nodes, if it would take too long."""
    if nodes > most_nodes(items.size):
        raise TooLargeError(
            f"A table of these items may have {most_nodes(items.size):,} nodes at most, and this one needs {nodes:,}. "
            "Choose fewer `items`, or `rectangular` integration with fewer points."
        )
