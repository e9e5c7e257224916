"""Log-densities and derivatives of items with several parts, at nodes (n or 1, D, Q)."""

from collections.abc import Callable

import numpy as np

from ogive.core.families.dirichlet import dirichlet_rows
from ogive.core.families.links import LOG_ROOT_TAU
from ogive.core.families.max_bernoulli import max_bernoulli_rows
from ogive.core.families.rank_logit import rank_logit_rows
from ogive.core.irt.models.item_kernels import Slots, Sums
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.joint_items import Joint, residual_correlations
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints

# The log-density (n, Q), and its gradient (n, Q, K, ·) in each part's predictor and then its further parameters.
Terms = tuple[Floats, Floats]
_STEP = 1e-5


def _dirichlet(y: Floats, given: Bools, z: Floats, further: list[Floats]) -> Terms:
    shares = np.where(given, y, 1.0) / np.where(given, y, 1.0).sum(axis=1, keepdims=True)
    found = dirichlet_rows(np.repeat(shares, z.shape[1], axis=0), z.reshape(-1, z.shape[2]))
    return found.value.reshape(z.shape[:2]) * given[:, :1], (found.gradient.reshape(z.shape) * given[:, None])[
        ..., None
    ]


def _max_bernoulli(y: Floats, given: Bools, z: Floats, further: list[Floats]) -> Terms:
    found = max_bernoulli_rows(np.repeat(y[:, 0], z.shape[1]), z.reshape(-1, 2))
    return found.value.reshape(z.shape[:2]) * given[:, :1], (found.gradient.reshape(z.shape) * given[:, :1, None])[
        ..., None
    ]


def _rank_logit(y: Floats, given: Bools, z: Floats, further: list[Floats]) -> Terms:
    """An alternative that was not offered comes last, with a utility too low to matter."""
    ranked, last = given & (y > 0), np.arange(z.shape[2]) == z.shape[2] - 1
    order = np.argsort(np.where(ranked, y, 1e9 + ~given), axis=1, kind="stable")[:, None]
    utility = np.take_along_axis(np.where(given[:, None], z, -1e4), order, axis=2)
    flags = (
        np.broadcast_to(flag, z.shape).ravel() for flag in (np.take_along_axis(ranked[:, None], order, axis=2), last)
    )
    found = rank_logit_rows(next(flags), next(flags), utility.ravel(), np.ones(1))
    gradient = np.take_along_axis(found.gradient.reshape(z.shape), np.argsort(order, axis=2), axis=2)
    return found.value.reshape(z.shape).sum(axis=2), (gradient * given[:, None])[..., None]


def _multivariate_normal(y: Floats, given: Bools, z: Floats, further: list[Floats]) -> Terms:
    """Each part has its scale, then its correlations with the parts before it. A missing part is integrated out."""
    scales, both = np.array([own[0] for own in further]), given[:, :, None] & given[:, None]
    matrix = np.where(both, residual_correlations([own[1:] for own in further]), np.eye(len(scales)))
    inverse, residual = np.linalg.inv(matrix) * both, (y[:, None] - z) / scales * given[:, None]
    pull = residual @ inverse
    constant = 0.5 * np.linalg.slogdet(matrix)[1] + given @ (np.log(scales) + LOG_ROOT_TAU)
    own = np.stack((pull, pull * residual - given[:, None]), axis=3) / scales[:, None]
    pairs = pull[..., None] * pull[:, :, None] - inverse[:, None]
    return -0.5 * (pull * residual).sum(axis=2) - constant[:, None], np.concatenate((own, pairs), axis=3)


_FAMILIES: dict[str, Callable[[Floats, Bools, Floats, list[Floats]], Terms]] = {
    "dirichlet": _dirichlet,
    "max_bernoulli": _max_bernoulli,
    "rank_logit": _rank_logit,
    "multivariate_normal": _multivariate_normal,
}


def joint_terms(items: Items, joint: Joint, responses: Responses, nodes: Floats) -> Terms:
    given = responses.codes[:, joint.parts] != MISSING
    z = nodes.transpose(0, 2, 1) @ items.slopes[joint.parts].T + items.parameters[items.start[joint.parts]]
    further = [items.parameters[items.start[j] + 1 : items.start[j + 1]] for j in joint.parts]
    y = np.where(given, responses.values[:, joint.parts], 0.0)
    return _FAMILIES[joint.model](y, given, np.broadcast_to(z, (len(y), *z.shape[1:])), further)


def joint_scores(
    items: Items, slots: Slots, joint: Joint, responses: Responses, nodes: Floats
) -> tuple[Ints, Ints, Floats]:
    """The item and the slot of each of a joint's S free numbers, and the scores (n, Q, S) in them."""
    part, slot = np.nonzero(slots.column[joint.parts] >= 0)
    item, factors = joint.parts[part], np.concatenate((nodes, np.ones_like(nodes[:, :1])), axis=1)
    gradient = joint_terms(items, joint, responses, nodes)[1][:, :, part, np.maximum(slots.source[item, slot] - 1, 0)]
    return item, slot, gradient * factors[:, slots.axis[item, slot]].transpose(0, 2, 1)


def add_joint_derivatives(
    model: Model, slots: Slots, responses: Responses, nodes: Floats, masses: Floats, sums: Sums
) -> None:
    """Add to the gradients (J, W), and within each part to the scores' outer products (J, W, W)."""
    for joint in model.joints:
        item, slot, scores = joint_scores(model.items, slots, joint, responses, nodes)
        flat, (a, b) = scores.reshape(masses.size, -1), np.nonzero(item[:, None] == item)
        sums.gradient[item, slot] += masses.ravel() @ flat
        sums.matrix[item[a], slot[a], slot[b]] += ((flat.T * masses.ravel()) @ flat)[a, b]


def joint_information(
    items: Items, slots: Slots, joint: Joint, responses: Responses, nodes: Floats, masses: Floats
) -> Floats:
    """The complete-data information (S, S) of a joint's free numbers, by differences of its gradient."""
    part, slot = np.nonzero(slots.column[joint.parts] >= 0)
    rows = []
    for j, a in zip(joint.parts[part], slot, strict=True):
        scale = items.parameters[items.start[j] + 1] if joint.model == "multivariate_normal" else 1.0
        step, sides = _STEP * (scale if slots.source[j, a] <= 2 else 1.0), []
        for sign in (1.0, -1.0):
            moved = items._replace(slopes=items.slopes.copy(), parameters=items.parameters.copy())
            if slots.source[j, a]:
                moved.parameters[items.start[j] + slots.source[j, a] - 1] += sign * step
            else:
                moved.slopes[j, slots.axis[j, a]] += sign * step
            sides.append(np.tensordot(masses, joint_scores(moved, slots, joint, responses, nodes)[2]))
        rows.append((sides[1] - sides[0]) / (2.0 * step))
    return np.array(rows).reshape(len(part), len(part))


def add_joint_curvatures(
    model: Model, responses: Responses, theta: Floats, value: Floats, gradient: Floats, bend: Floats
) -> None:
    """As `item_kernels.add_curvatures`, with the Hessian by differences and its upturned directions left out."""
    size = theta.shape[1]
    nodes, hessian = theta[:, :, None] + _STEP * np.eye(size, size + 1, 1), np.zeros(bend.shape)
    for joint in model.joints:
        values, slopes = joint_terms(model.items, joint, responses, nodes)
        pulls = slopes[..., 0] @ model.items.slopes[joint.parts]
        value += values[:, 0]
        gradient += pulls[:, 0]
        hessian += (pulls[:, 1:] - pulls[:, :1]) / _STEP
    sizes, axes = np.linalg.eigh(-np.nan_to_num(hessian))
    bend += axes * np.maximum(sizes, 0.0)[:, None] @ axes.transpose(0, 2, 1)
