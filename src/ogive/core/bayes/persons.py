"""θ sampled with the parameters, in coordinates that make it nearly independent of them; or integrated out exactly.

Each response has a normal stand-in for its likelihood (a site), which for a normal item is the likelihood itself.
The sites and the prior give a person a mean m and a precision UU′ that follow the parameters, and θ = m + U⁻ᵀz.
This is a change of variables, so the posterior is exact whatever the sites are: good ones only make z standard normal.
If every item is normal it is exactly so, and the density at z = 0 is the marginal one.

Persons go eight at a time, one in each SIMD lane. Arrays of persons end in that axis, and `get`, `put` and `add` work
on one of their rows. A matrix (D, D) has its entry [d, e] in row d·D + e. `by_x` is the log-density's gradient in x.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.bayes.density import Point, complete, point_at
from ogive.core.bayes.layout import Layout
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.responses import Rows, add_responses, add_site_scores, add_sites
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel, leaf
from ogive.core.numerics.simd_matrices import add, get, inverse_factor, put, times, transposed_times


class Room(NamedTuple):
    """What is worked out for eight persons, and the sums over all of them."""

    matrix: Floats  # (D·D, 8) the precision, and later the gradient in it
    root: Floats  # (D·D, 8) U⁻¹
    product: Floats  # (D·D, 8)
    z: Floats  # (D, 8), as are the next six
    shift: Floats  # the precision times the mean, and later the gradient in that
    white: Floats  # U′m
    mean: Floats
    theta: Floats
    by_theta: Floats
    by_z: Floats
    by_values: Floats  # (P, 8)
    by_precision: Floats  # (D·D, 8)
    spare: Floats  # (2, 8)


@leaf
def _place(layout: Layout, point: Point, rows: Rows, block: int, room: Room) -> None:
    """From z to θ. The precision and the shift start as the prior's, and each site adds to both."""
    size = layout.dimensions
    for d in range(size):
        put(room.shift, d, simd.repeat(0.0))
        for e in range(d + 1):
            put(room.matrix, d * size + e, simd.repeat(point.precision[d, e]))
    add_sites(layout, point.values, rows, block, room.matrix, room.shift)
    inverse_factor(size, room.matrix, room.root)
    times(room.root, room.shift, room.white)
    transposed_times(room.root, room.white, room.mean)
    transposed_times(room.root, room.z, room.theta)
    for d in range(size):
        add(room.theta, d, get(room.mean, d))


@leaf
def _add_prior(point: Point, weights: Floats, room: Room) -> float:
    """θ's log density and the log Jacobian; starts the gradient in θ."""
    size = len(room.z)
    quadratic = simd.repeat(0.0)  # −θ′Kθ, with the prior's precision K
    volume = simd.repeat(1.0)  # |U⁻¹|·√|K|
    for d in range(size):
        gradient = simd.repeat(0.0)
        for e in range(size):
            gradient -= point.precision[d, e] * get(room.theta, e)
        put(room.by_theta, d, gradient)
        quadratic += gradient * get(room.theta, d)
        volume *= get(room.root, d * size + d) * point.whitener[d, d]
    put(room.spare, 0, volume)
    log_volume = 0.0
    for lane in range(simd.WIDTH):
        log_volume += weights[lane] * math.log(room.spare[0, lane])
    return log_volume + 0.5 * simd.total(quadratic * simd.load(weights, 0))


@leaf
def _chain_rule(weights: Floats, room: Room) -> None:
    """From the gradient g in θ to those in z, the shift and the precision, through the Cholesky factor.

    With V = U⁻¹ and Φ the lower triangle with half the diagonal, the last is the symmetric part of
    −V′(Φ(z·(Vg)′) + I/2)V − V′Vg·m′.
    """
    size = len(room.z)
    root = room.root
    times(root, room.by_theta, room.by_z)
    transposed_times(root, room.by_z, room.shift)
    for e in range(size):
        # `product` gets (Φ(z·(Vg)′) + I/2)·V, with a running sum over the rows above d for the triangle Φ.
        earlier = simd.repeat(0.0)
        for d in range(e, size):
            entry = get(root, d * size + e)
            diagonal = get(room.by_z, d) * entry
            put(room.product, d * size + e, get(room.z, d) * (earlier + 0.5 * diagonal) + 0.5 * entry)
            earlier += diagonal
    for d in range(size):
        for e in range(d + 1):
            total = get(room.shift, d) * get(room.mean, e) + get(room.shift, e) * get(room.mean, d)
            for f in range(d, size):
                total += get(root, f * size + d) * get(room.product, f * size + e)
                total += get(root, f * size + e) * get(room.product, f * size + d)
            put(room.matrix, d * size + e, -0.5 * total)
            put(room.matrix, e * size + d, -0.5 * total)
            # The prior's precision K is part of the person's, and also enters by itself through −½θ′Kθ.
            total += get(room.theta, d) * get(room.theta, e)
            add(room.by_precision, d * size + e, -0.5 * total * simd.load(weights, 0))


@leaf
def _write_moments(room: Room, out: Floats) -> None:
    """θ, and its variances if z is standard normal, to `out` (2, D, 8)."""
    size = len(room.z)
    for d in range(size):
        put(out, d, get(room.theta, d))
        for e in range(d, size):
            add(out, size + d, get(room.root, e * size + d) * get(room.root, e * size + d))


@kernel
def log_density(
    x: Floats, layout: Layout, priors: Priors, gaps: Floats, rows: Rows, moments: Floats
) -> tuple[float, Floats]:
    """Up to a constant, with its gradient. If x has no z, θ is integrated out, and only then may weights differ.

    Past the parameters, x holds z as (blocks, D, 8). `moments` is empty, or zeros (blocks, 2, D, 8) to be written.
    """
    point = point_at(layout, x)
    size = layout.dimensions
    sampled_dimensions = size if len(x) > layout.parameters else 0
    room = _empty_room(size, layout.parameters)
    value = persons = 0.0
    for block in range(len(rows.weights)):
        first_z = layout.parameters + block * size * simd.WIDTH
        for d in range(sampled_dimensions):
            put(room.z, d, simd.load(x, first_z + d * simd.WIDTH))
        _place(layout, point, rows, block, room)
        if len(moments):
            _write_moments(room, moments[block])
        value += _add_prior(point, rows.weights[block], room)
        value += add_responses(layout, point.values, rows, block, room.theta, room.by_theta, room.by_values, room.spare)
        _chain_rule(rows.weights[block], room)
        add_site_scores(layout, point.values, rows, block, room.matrix, room.shift, room.by_values)
        persons += simd.total(get(rows.weights, block))
        for d in range(sampled_dimensions):
            simd.store(point.gradient, first_z + d * simd.WIDTH, get(room.by_z, d))
    value += _gather_lanes(layout, rows, persons, room, point)
    return value + complete(layout, priors, gaps, point), point.gradient


@kernel
def _empty_room(size: int, parameters: int) -> Room:
    matrix = (size * size, simd.WIDTH)
    vector = (size, simd.WIDTH)
    return Room(
        matrix=np.zeros(matrix),
        root=np.zeros(matrix),
        product=np.zeros(matrix),
        z=np.zeros(vector),
        shift=np.zeros(vector),
        white=np.zeros(vector),
        mean=np.zeros(vector),
        theta=np.zeros(vector),
        by_theta=np.zeros(vector),
        by_z=np.zeros(vector),
        by_values=np.zeros((parameters, simd.WIDTH)),
        by_precision=np.zeros(matrix),
        spare=np.zeros((2, simd.WIDTH)),
    )


@leaf
def _gather_lanes(layout: Layout, rows: Rows, persons: float, room: Room, point: Point) -> float:
    """Sum the gradients into `point`, with those of the normalising constants. Returns the scales' part of those."""
    for p in range(layout.parameters):
        point.gradient[p] = simd.total(get(room.by_values, p))
    value = 0.0
    for j in range(len(layout.size)):
        if layout.size[j] == 0:
            scale = layout.start[j] + 1
            value -= rows.answered[j] * math.log(point.values[scale])
            point.gradient[scale] -= rows.answered[j] / point.values[scale]
    for d in range(layout.dimensions):
        for e in range(d + 1):
            total = simd.total(get(room.by_precision, d * layout.dimensions + e))
            for f in range(e + 1):  # ½ log |K| has the gradient ½K⁻¹
                total += 0.5 * persons * point.factor[d, f] * point.factor[e, f]
            point.by_precision[d, e] = point.by_precision[e, d] = total
    return value
