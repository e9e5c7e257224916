"""Starting values, from the items' margins and their correlations with the rest of their dimension."""

import numpy as np
from scipy.special import logit, ndtri

from ogive.core.families.table import FAMILIES
from ogive.core.irt.calibration.model.identification import transformed
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.joint_items import Joint
from ogive.core.irt.models.model import BINARY, GRADED, NOMINAL, UNIT_SLOPE, Model, Structure
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.normal import Normal

_CELLS = 400_000
_NAMES = list(FAMILIES)
# By link: its quantile function, and the SD of its distribution.
_QUANTILES = (logit, ndtri, lambda p: np.log(-np.log1p(-p)), lambda p: -np.log(-np.log(p)))
_LINK_SDS = (1.7, 1.0, 1.28, 1.28)


def on_predictor_scale(family: int, y: Floats) -> Floats:
    """A count or real response, roughly as the z that would give it."""
    name = _NAMES[family]
    if name == "beta":
        return logit(y)
    return np.log(y + 0.5) if name == "poisson" else np.log(y) if name in ("gamma", "lognormal") else y


def response_spreads(items: Items, sample: Sample) -> Floats:
    """`Structure.spreads`: the SD of each location-scale item's responses, and 1 for the other items."""
    spreads, (codes, values) = np.ones(len(items.size)), sample.responses
    for j in np.flatnonzero(items.family > FAMILIES["beta"]):
        if (given := codes[:, j] != MISSING).any():
            spreads[j] = on_predictor_scale(items.family[j], values[given, j]).std() or 1.0
    return spreads


def starting_model(
    items: Items, structure: Structure, sample: Sample, kind: str, prior: Normal, joints: tuple[Joint, ...] = ()
) -> Model:
    """`items` has the shape of the result, and its anchors. θ starts at `prior`, with correlations from the data."""
    prior = Normal(np.where(structure.located, prior.mean, 0.0), np.diag(np.where(structure.located, prior.sd**2, 1.0)))
    step = max(1, len(sample) // max(2_000, _CELLS * len(sample) // max(int(sample.answered.sum()), 1) // 2))
    codes, values, weights = sample.responses.codes[::step], sample.responses.values[::step], sample.weights[::step]
    given, weights, scores = codes != MISSING, weights / weights.mean(), codes.astype(np.float64)
    for j in np.flatnonzero(items.size == 0).tolist():
        scores[given[:, j], j] = on_predictor_scale(items.family[j], values[given[:, j], j])
    for joint in joints:
        scores[:, joint.parts] = _joint_scale(joint, values[:, joint.parts], given[:, joint.parts])
    answered = np.maximum(weights @ given, 1e-9)
    means = weights @ (scores * given) / answered
    scores = (scores - means) * given
    sds = np.sqrt(weights @ scores**2 / answered)
    scores /= np.where(sds > 0, sds, 1.0)
    loadings, totals = _loadings(scores, weights, answered, items, structure)
    items = items._replace(slopes=items.slopes.copy(), parameters=items.parameters.copy())
    for j in np.flatnonzero(~structure.anchored).tolist():
        if items.size[j]:
            counts = np.bincount(codes[given[:, j], j], weights[given[:, j]], items.size[j]).astype(np.float64) + 0.3
            _start_categorical(items, j, structure, loadings[j], counts, prior)
        else:
            _start_continuous(items, j, loadings[j], means[j], sds[j] or structure.spreads[j], prior)
    for joint in joints:
        if not structure.anchored[joint.parts].any():
            _start_joint(items, joint, means, sds)
    covariance = np.diag(prior.sd**2)
    if structure.correlated:
        products = (totals.T * weights) @ totals + 1e-9 * np.eye(len(covariance))
        sizes = prior.sd / np.sqrt(np.diag(products))
        share = 0.9 if (structure.loads.sum(axis=1) <= 1).all() else 0.4
        covariance = share * products * np.outer(sizes, sizes) + (1 - share) * covariance
        np.fill_diagonal(covariance, prior.sd**2)
    groups = np.tile(moment_row(prior.mean, covariance), (len(sample.groups), 1))
    size, slope = len(covariance), structure.priors.get("slope")
    model = Model(items, LatentForm(kind, size), groups, np.zeros((sample.design.shape[1], size)), joints)
    # The two directions of a dimension fit alike, so a prior that favours negative slopes decides between them.
    turned = ~structure.scaled & (slope is not None and slope.centre < 0)
    return transformed(model, np.zeros(size), np.where(turned, -1.0, 1.0))


def _loadings(
    scores: Floats, weights: Floats, answered: Floats, items: Items, structure: Structure
) -> tuple[Floats, Floats]:
    """Standardised loadings (J, D), signed as each dimension's first principal component, and sum scores (n, D)."""
    loadings, totals = np.zeros(structure.loads.shape), np.zeros((len(scores), structure.loads.shape[1]))
    prior = structure.priors.get("slope")
    scores = scores.copy()
    for d in np.argsort(-structure.loads.sum(axis=0), kind="stable"):
        mine = structure.loads[:, d]
        own, fixed = scores[:, mine], (structure.anchored | np.isin(structure.models, UNIT_SLOPE))[mine]
        signs = 1.0 + np.sin(np.arange(own.shape[1])) / 4
        # In a sparse design, as an adaptive test's, correlations say little about signs.
        if answered[mine].sum() > 0.25 * own.size:
            for _ in range(12):
                signs = (own @ signs * weights) @ own
                signs /= np.abs(signs).max(initial=1e-300)
        signs = np.where(signs < 0, -1.0, 1.0)
        signs *= -1.0 if (signs[fixed] @ items.slopes[mine, d][fixed] if fixed.any() else signs.sum()) < 0 else 1.0
        if prior is not None and prior.distribution == "lognormal":
            signs[:] = 1.0
        totals[:, d] = own @ signs
        rest = (totals[:, d, None] - own * signs) * (own != 0)
        strength = weights @ (own * rest) / np.sqrt(answered[mine] * (weights @ rest**2) + 1e-30)
        loadings[mine, d] = signs * np.clip(1.25 * signs * strength, 0.25, 0.85)
        # An item's further dimensions start from what this one leaves, or they would all start alike.
        reach = totals[:, d, None] * (own != 0)
        scores[:, mine] = own - 0.8 * reach * (weights @ (own * reach) / (weights @ reach**2 + 1e-300))
    return loadings / np.sqrt(np.maximum(structure.loads.sum(axis=1, keepdims=True), 1)), totals


def _start_categorical(
    items: Items, j: int, structure: Structure, loadings: Floats, counts: Floats, prior: Normal
) -> None:
    model, family, steps = structure.models[j], items.family[j], len(counts) - 1
    own, link_sd = items.parameters[items.start[j] : items.start[j + 1]], _LINK_SDS[items.link[j]]
    slopes = link_sd * loadings / np.sqrt(1.0 - loadings @ loadings) / (steps**0.6 if family == NOMINAL else 1.0)
    if model in (*UNIT_SLOPE, "1pl"):
        slopes = structure.loads[j] * (1.0 if model == "1pl" else prior.sd)
    items.slopes[j], at_least = slopes / prior.sd, np.cumsum(counts[::-1])[::-1]
    if family == NOMINAL:
        own[:steps] = np.log(counts[1:] / counts[0]) - own[steps:] * (items.slopes[j] @ prior.mean)
        return
    shares = at_least[1:] / (at_least[0] if family == GRADED else at_least[:-1])
    if family == BINARY and model in ("3pl", "4pl"):
        own[1] = _centre(structure, "c", min(0.15, 0.5 * shares[0]), (0.001, 0.49))
        own[2] = _centre(structure, "u", max(0.95, 0.5 + 0.5 * shares[0]), (0.51, 0.999)) if model == "4pl" else 1.0
        shares = np.clip((shares - own[1]) / (own[2] - own[1]), 0.03, 0.97)
    spread = np.sqrt(1.0 + slopes @ slopes / link_sd**2)
    own[:steps] = spread * _QUANTILES[items.link[j]](shares) - items.slopes[j] @ prior.mean


def _centre(structure: Structure, role: str, otherwise: float, within: tuple[float, float]) -> float:
    return float(np.clip(structure.priors[role].centre if role in structure.priors else otherwise, *within))


def _start_continuous(items: Items, j: int, loadings: Floats, mean: float, sd: float, prior: Normal) -> None:
    name, own = _NAMES[items.family[j]], items.parameters[items.start[j] : items.start[j + 1]]
    items.slopes[j], noise = 0.9 * sd * loadings / prior.sd, sd * np.sqrt(1.0 - 0.81 * loadings @ loadings)
    own[0] = mean - items.slopes[j] @ prior.mean
    if name in ("gamma", "beta"):
        own[1] = (0.5 + 1.0 / noise**2) * (1.0 if name == "gamma" else 2.0 + 2.0 * np.cosh(mean))
    elif name != "poisson":
        own[1] = noise / {"logistic": 1.8, "gumbel_min": 1.28, "gumbel_max": 1.28}.get(name, 1.0)
        own[0] += np.euler_gamma * own[1] * {"gumbel_min": 1.0, "gumbel_max": -1.0}.get(name, 0.0)


def _joint_scale(joint: Joint, y: Floats, given: Bools) -> Floats:
    """The responses (n, K) to a joint's parts, roughly as the predictors that would give them."""
    if joint.model == "dirichlet":
        return np.log(np.where(given, y, 1.0))
    if joint.model == "rank_logit":
        return -np.where(y > 0, y, y.shape[1]) * 3.0 / y.shape[1] * given
    return (4.0 * y - 2.0 if joint.model == "max_bernoulli" else y) * given


def _start_joint(items: Items, joint: Joint, means: Floats, sds: Floats) -> None:
    """Corrects the intercepts that the parts got as items of their own."""
    first = items.start[joint.parts]
    if joint.model == "dirichlet":
        items.parameters[first] += np.log(2.0 * np.mean(np.exp(-means[joint.parts]) / (sds[joint.parts] ** 2 + 1e-6)))
    elif joint.model == "rank_logit":
        items.parameters[first] -= items.parameters[first[0]]
    elif joint.model == "max_bernoulli":
        items.parameters[first] += (-0.5, -1.5)


def histogram_start(fitted: Model, points: int) -> Model:
    """A fit under a normal θ, with each group's density put on `points` nodes over four SDs to either side."""
    ends = [p.mean[0] + reach * p.normal.sd[0] for p in fitted.normals for reach in (-4.0, 4.0)]
    nodes = np.linspace(min(ends), max(ends), points)[None]
    logits = np.concatenate([p.log_density(np.zeros((1, 1)), nodes) for p in fitted.normals])
    logits = np.maximum(logits, logits.max(axis=1, keepdims=True) - 10.0)
    return Model(
        fitted.items, LatentForm("histogram", 1, nodes), logits - logits[:, [points // 2]], np.zeros((0, points))
    )
