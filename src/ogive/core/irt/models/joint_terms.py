"""Log-densities and derivatives of items with several parts, at nodes (n or 1, D, Q).

Each of a joint item's K parts has a predictor η = slopes · θ + intercept, and perhaps further parameters. A family here
takes the responses `y` (n, K), which of them were `given` (n, K), the predictors `eta` (n, Q, K) and each part's
`further` parameters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ogive.core.families.dirichlet import dirichlet_rows
from ogive.core.families.links import LOG_ROOT_TAU
from ogive.core.families.max_bernoulli import max_bernoulli_rows
from ogive.core.families.rank_logit import rank_logit_rows
from ogive.core.irt.models.item_kernels import Slots, Sums
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.joint_items import Joint, residual_correlations
from ogive.core.irt.models.model import Model, copied, own_parameters
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints

# The step of the difference quotients, relative to a parameter's scale.
_STEP = 1e-5
# A utility whose exponential is 0 beside any real one.
_NO_UTILITY = -1e4


class Terms(NamedTuple):
    """A joint item's log-density, and its gradient in each part's predictor and then that part's further parameters."""

    value: Floats  # (n, Q)
    gradient: Floats  # (n, Q, K, ·)


def _dirichlet(y: Floats, given: Bools, eta: Floats, further: list[Floats]) -> Terms:
    persons, nodes, parts = eta.shape
    shares = np.where(given, y, 1.0)
    shares /= shares.sum(axis=1, keepdims=True)
    found = dirichlet_rows(np.repeat(shares, nodes, axis=0), eta.reshape(-1, parts))
    value = found.value.reshape(persons, nodes) * given[:, :1]
    gradient = found.gradient.reshape(eta.shape) * given[:, None]
    return Terms(value, gradient[..., None])


def _max_bernoulli(y: Floats, given: Bools, eta: Floats, further: list[Floats]) -> Terms:
    """The first part holds the response, and the second only a predictor."""
    persons, nodes, parts = eta.shape
    found = max_bernoulli_rows(np.repeat(y[:, 0], nodes), eta.reshape(-1, parts))
    value = found.value.reshape(persons, nodes) * given[:, :1]
    gradient = found.gradient.reshape(eta.shape) * given[:, :1, None]
    return Terms(value, gradient[..., None])


def _rank_logit(y: Floats, given: Bools, eta: Floats, further: list[Floats]) -> Terms:
    """The alternatives are put in order: the ranked, the unranked, and last those that were not offered."""
    parts = eta.shape[2]
    ranked = given & (y > 0)
    position = np.select([ranked, given], [y, parts + 1], parts + 2)
    order = np.argsort(position, axis=1, kind="stable")[:, None]
    utility = np.take_along_axis(np.where(given[:, None], eta, _NO_UTILITY), order, axis=2)
    is_ranked = np.broadcast_to(np.take_along_axis(ranked[:, None], order, axis=2), eta.shape)
    is_last = np.broadcast_to(np.arange(parts) == parts - 1, eta.shape)
    found = rank_logit_rows(is_ranked.ravel(), is_last.ravel(), utility.ravel(), np.ones(1))
    gradient = np.take_along_axis(found.gradient.reshape(eta.shape), np.argsort(order, axis=2), axis=2)
    return Terms(found.value.reshape(eta.shape).sum(axis=2), (gradient * given[:, None])[..., None])


def _multivariate_normal(y: Floats, given: Bools, eta: Floats, further: list[Floats]) -> Terms:
    """Each part has its scale, then its correlations with the parts before it. A missing part is integrated out.

    With standardised residuals e and their correlations R, the log-density is −½e′R⁻¹e − ½log|R| − Σ log(scale·√2π).
    """
    scales = np.array([own[0] for own in further])
    both_given = given[:, :, None] & given[:, None]
    correlations = np.where(both_given, residual_correlations([own[1:] for own in further]), np.eye(len(scales)))
    inverse = np.linalg.inv(correlations) * both_given
    residuals = (y[:, None] - eta) / scales * given[:, None]
    solved = residuals @ inverse  # R⁻¹e
    constant = 0.5 * np.linalg.slogdet(correlations).logabsdet + given @ (np.log(scales) + LOG_ROOT_TAU)
    value = -0.5 * (solved * residuals).sum(axis=2) - constant[:, None]

    in_predictor_and_scale = np.stack((solved, solved * residuals - given[:, None]), axis=3) / scales[:, None]
    in_correlations = solved[..., None] * solved[:, :, None] - inverse[:, None]
    return Terms(value, np.concatenate((in_predictor_and_scale, in_correlations), axis=3))


_FAMILIES: dict[str, Callable[[Floats, Bools, Floats, list[Floats]], Terms]] = {
    "dirichlet": _dirichlet,
    "max_bernoulli": _max_bernoulli,
    "rank_logit": _rank_logit,
    "multivariate_normal": _multivariate_normal,
}


def joint_terms(items: Items, joint: Joint, responses: Responses, nodes: Floats) -> Terms:
    """One joint item's terms for n persons."""
    given = responses.codes[:, joint.parts] != MISSING
    y = np.where(given, responses.values[:, joint.parts], 0.0)
    intercepts = items.parameters[items.start[joint.parts]]
    eta = nodes.transpose(0, 2, 1) @ items.slopes[joint.parts].T + intercepts
    further = [own_parameters(items, j)[1:] for j in joint.parts]
    return _FAMILIES[joint.model](y, given, np.broadcast_to(eta, (len(y), *eta.shape[1:])), further)


class JointScores(NamedTuple):
    """The item and the slot of each of a joint's S free numbers, and the scores in them."""

    item: Ints  # (S,)
    slot: Ints  # (S,)
    scores: Floats  # (n, Q, S)


def joint_scores(items: Items, slots: Slots, joint: Joint, responses: Responses, nodes: Floats) -> JointScores:
    part, slot = np.nonzero(slots.column[joint.parts] >= 0)
    item = joint.parts[part]
    # A slope (source 0) and an intercept (source 1) both act through the predictor.
    place = np.maximum(slots.source[item, slot] - 1, 0)
    gradient = joint_terms(items, joint, responses, nodes).gradient[:, :, part, place]
    # A slope's factor is θ on its axis. The other slots have the axis −1, which picks the row of ones.
    factors = np.concatenate((nodes, np.ones_like(nodes[:, :1])), axis=1)[:, slots.axis[item, slot]]
    return JointScores(item, slot, gradient * factors.transpose(0, 2, 1))


def add_joint_derivatives(
    model: Model, slots: Slots, responses: Responses, nodes: Floats, masses: Floats, sums: Sums
) -> None:
    """Add to the gradients (J, W), and within each part to the scores' outer products (J, W, W)."""
    for joint in model.joints:
        item, slot, scores = joint_scores(model.items, slots, joint, responses, nodes)
        scores = scores.reshape(masses.size, -1)
        sums.gradient[item, slot] += masses.ravel() @ scores
        products = (scores.T * masses.ravel()) @ scores
        a, b = np.nonzero(item[:, None] == item)
        sums.matrix[item[a], slot[a], slot[b]] += products[a, b]


def joint_information(
    items: Items, slots: Slots, joint: Joint, responses: Responses, nodes: Floats, masses: Floats
) -> Floats:
    """The complete-data information (S, S) of a joint's free numbers, by central differences of its gradient."""

    def gradient_after(j: int, a: int, step: float) -> Floats:
        moved = copied(items)
        if slots.axis[j, a] >= 0:
            moved.slopes[j, slots.axis[j, a]] += step
        else:
            own_parameters(moved, j)[slots.source[j, a] - 1] += step
        return np.tensordot(masses, joint_scores(moved, slots, joint, responses, nodes).scores)

    part, slot = np.nonzero(slots.column[joint.parts] >= 0)
    rows = []
    for j, a in zip(joint.parts[part].tolist(), slot.tolist(), strict=True):
        step = _STEP
        # A real response's slopes, intercept and scale (sources 0 to 2) are in that response's unit.
        if joint.model == "multivariate_normal" and slots.source[j, a] <= 2:
            step *= own_parameters(items, j)[1]
        rows.append((gradient_after(j, a, -step) - gradient_after(j, a, step)) / (2.0 * step))
    return np.array(rows).reshape(len(part), len(part))


def add_joint_curvatures(
    model: Model, responses: Responses, theta: Floats, value: Floats, gradient: Floats, information: Floats
) -> None:
    """As `item_kernels.add_curvatures`, with the Hessian by differences and its upturned directions left out."""
    size = theta.shape[1]
    # Node 0 is θ itself, and node 1 + d lies a step further along dimension d.
    nodes = theta[:, :, None] + _STEP * np.eye(size, size + 1, 1)
    hessian = np.zeros(information.shape)
    for joint in model.joints:
        terms = joint_terms(model.items, joint, responses, nodes)
        gradients = terms.gradient[..., 0] @ model.items.slopes[joint.parts]
        value += terms.value[:, 0]
        gradient += gradients[:, 0]
        hessian += (gradients[:, 1:] - gradients[:, :1]) / _STEP
    eigenvalues, axes = np.linalg.eigh(-np.nan_to_num(hessian))
    information += axes * np.maximum(eigenvalues, 0.0)[:, None] @ axes.transpose(0, 2, 1)
