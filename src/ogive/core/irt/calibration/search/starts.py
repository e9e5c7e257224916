"""Starting values, from the items' `margins`.

A standardised loading λ becomes the slope s·λ/√(1 − λ′λ) per SD of θ, where s is the SD of the link's distribution
(Lord and Novick 1968), and the intercepts reproduce the observed proportions. Anchors say where θ lies.
"""

import math

import numpy as np
from scipy.special import logit, ndtri

from ogive.core.families.table import FAMILIES
from ogive.core.irt.calibration.model.identification import scoring_of_intercepts, transformed
from ogive.core.irt.calibration.search.clusters import cluster_loadings
from ogive.core.irt.calibration.search.factor_start import exploratory_loadings
from ogive.core.irt.calibration.search.margins import FAMILY_NAMES, TINY, Margins, on_predictor_scale, rough_loadings
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.joint_items import Joint
from ogive.core.irt.models.likelihood_table import category_curves, information_curves
from ogive.core.irt.models.model import BINARY, GRADED, NOMINAL, UNIT_SLOPE, Model, Structure, copied, own_parameters
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.normal import Normal

# By link: its quantile function, and the SD of the normal distribution that it is closest to.
_QUANTILES = (logit, ndtri, lambda p: np.log(-np.log1p(-p)), lambda p: -np.log(-np.log(p)))
_LINK_SDS = (1.7, 1.0, 1.28, 1.28)
# The SD of each location-scale family at a scale of 1.
_FAMILY_SDS = {"logistic": 1.8, "gumbel_min": 1.28, "gumbel_max": 1.28}
# An anchor's z is looked for at these distances from its middle.
_Z_GRID = np.linspace(-10.0, 10.0, 81)

# The numbers below only shape a start, and were found by trial.
_ADDED_COUNT = 0.3
_NOMINAL_STEP_POWER = 0.6  # a slope is divided by the number of steps to this power
_CONTINUOUS_SHRINKAGE = 0.9
# The share of the sum scores' correlations that θ starts with, if each item has one dimension, and otherwise.
_CORRELATION_KEPT, _CROSSED_CORRELATION_KEPT = 0.9, 0.4
_GUESSING, _GUESSING_RANGE = 0.15, (0.001, 0.49)
_CEILING, _CEILING_RANGE = 0.95, (0.51, 0.999)
_PROPORTION_RANGE = (0.03, 0.97)
_MAX_BERNOULLI_OFFSETS = (-0.5, -1.5)
# A histogram spans so many SDs to either side, and no log mass starts further than that below the largest.
_HISTOGRAM_REACH = 4.0
_HISTOGRAM_DEPTH = 10.0


def response_spreads(items: Items, sample: Sample) -> Floats:
    """`Structure.spreads`: the SD of each location-scale item's responses, and 1 for the other items."""
    codes, values = sample.responses
    spreads = np.ones(len(items.size))
    for j in np.flatnonzero(items.family > FAMILIES["beta"]):
        if (given := codes[:, j] != MISSING).any():
            spreads[j] = on_predictor_scale(items.family[j], values[given, j]).std() or 1.0
    return spreads


def starting_models(
    items: Items, structure: Structure, sample: Sample, kind: str, joints: tuple[Joint, ...] = ()
) -> list[Model]:
    """The usual start, and one for each cluster of items, if any. `items` has the anchors and the others' form."""
    margins = Margins.of(items, sample, joints)
    loadings, totals = rough_loadings(margins, items, structure)
    theta = _theta_from_anchors(margins, items, structure, loadings)
    starts = []
    for own_loadings in (loadings, *cluster_loadings(margins, items, structure, loadings)):
        started = _started_items(margins, items, structure, own_loadings, theta, joints)
        covariance = _covariance(totals, margins.weights, structure, theta.sd)
        groups = np.tile(moment_row(theta.mean, covariance), (len(sample.groups), 1))
        coefficients = np.zeros((sample.design.shape[1], len(covariance)))
        model = Model(started, LatentForm(kind, len(covariance)), groups, coefficients, joints)
        starts.append(_turned_to_prior(model, structure))
    return starts


def exploratory_start(items: Items, structure: Structure, sample: Sample, source: Ints) -> Model:
    """With every item on every factor, but for the slopes that are to stay 0. Item j repeats item `source[j]`."""
    size = len(structure.dimensions)
    margins = Margins.of(items, sample, ())
    loadings = exploratory_loadings(margins, source.max() + 1, size)[source]
    theta = Normal.standard(size)
    started = _started_items(margins, items, structure, loadings, theta, ())
    groups = np.tile(moment_row(theta.mean, theta.covariance), (len(sample.groups), 1))
    return Model(started, LatentForm("normal", size), groups, np.zeros((sample.design.shape[1], size)))


def _turned_to_prior(model: Model, structure: Structure) -> Model:
    """The two directions of a dimension fit alike, so a prior that favours negative slopes decides between them."""
    prior = structure.priors.get("slope")
    if prior is None or prior.centre >= 0:
        return model
    return transformed(model, np.zeros(model.latent.dimensions), np.where(structure.scaled, 1.0, -1.0))


def _theta_from_anchors(margins: Margins, items: Items, structure: Structure, loadings: Floats) -> Normal:
    """Independent dimensions, which are standard unless they have anchors.

    Each anchor's responses point to a value of its z, and the mean is the θ that comes nearest to those. The SD gives
    the anchors their observed loadings. It is widened by their disagreement, as when they went to different grades.
    """
    mean = np.zeros(structure.loads.shape[1])
    variances = np.ones(len(mean))
    anchors = np.flatnonzero(structure.anchored)
    if len(anchors):
        z, information = np.transpose([_typical_z(margins, items, j) for j in anchors.tolist()])
        weights = information * margins.answered[anchors] + TINY
        slopes = items.slopes[anchors]
        roots = np.sqrt(weights / weights.max())
        mean = np.linalg.lstsq(slopes * roots[:, None], z * roots)[0]
        squared_misses = (z - slopes @ mean) ** 2
        per_sd = np.array([_slopes_per_sd(margins, items, structure, j, loadings[j]) for j in anchors.tolist()])
        for d in np.flatnonzero(structure.located):
            on = slopes[:, d] != 0
            within = np.median(np.abs(per_sd[on, d] / slopes[on, d])) ** 2
            between = np.average(squared_misses[on] / slopes[on, d] ** 2, weights=weights[on])
            variances[d] = within + between
    return Normal(np.where(structure.located, mean, 0.0), np.diag(variances))


def _typical_z(margins: Margins, items: Items, j: int) -> tuple[float, float]:
    """The one z = slopes · θ at which item j's responses are likeliest, and the information of a response there."""
    parameters = own_parameters(items, j)
    if not items.size[j]:
        return margins.means[j] - parameters[0], (margins.sds[j] or 1.0) ** -2
    item = select(items, np.array([j]))
    places, scoring = scoring_of_intercepts(item)
    z = _Z_GRID - scoring @ parameters[places] / (scoring @ scoring or 1.0)
    best = z[(margins.counts(j, items.size[j]) @ category_curves(item, z[None], 0)).argmax()]
    information, _ = information_curves(item, np.array([[best]]))
    return best, information.item()


def _slopes_per_sd(margins: Margins, items: Items, structure: Structure, j: int, loadings: Floats) -> Floats:
    if not items.size[j]:
        return _CONTINUOUS_SHRINKAGE * (margins.sds[j] or structure.spreads[j]) * loadings
    slopes = _LINK_SDS[items.link[j]] * loadings / math.sqrt(1.0 - loadings @ loadings)
    return slopes / (items.size[j] - 1) ** _NOMINAL_STEP_POWER if items.family[j] == NOMINAL else slopes


def _covariance(totals: Floats, weights: Floats, structure: Structure, sd: Floats) -> Floats:
    """With the correlations of the dimensions' sum scores `totals` (n, D), shrunk towards 0."""
    correlations = np.eye(len(sd))
    if structure.correlated:
        products = (totals.T * weights) @ totals
        sizes = np.sqrt(np.diag(products) + TINY)
        kept = _CORRELATION_KEPT if (structure.loads.sum(axis=1) <= 1).all() else _CROSSED_CORRELATION_KEPT
        correlations = kept * products / sizes / sizes[:, None]
        np.fill_diagonal(correlations, 1.0)
    return correlations * np.outer(sd, sd)


def _started_items(
    margins: Margins, items: Items, structure: Structure, loadings: Floats, theta: Normal, joints: tuple[Joint, ...]
) -> Items:
    items = copied(items)
    for j in np.flatnonzero(~structure.anchored).tolist():
        if structure.models[j] in UNIT_SLOPE:
            per_sd = structure.loads[j] * theta.sd
        elif structure.models[j] == "1pl":
            per_sd = structure.loads[j] * 1.0
        else:
            per_sd = _slopes_per_sd(margins, items, structure, j, loadings[j])
        items.slopes[j] = per_sd / theta.sd
        z = Normal(np.atleast_1d(items.slopes[j] @ theta.mean), np.atleast_2d(per_sd @ per_sd))
        if items.size[j]:
            _start_categorical(items, j, structure, margins.counts(j, items.size[j]) + _ADDED_COUNT, z)
        else:
            _start_continuous(items, j, margins.means[j], margins.sds[j] or structure.spreads[j], z)
    for joint in joints:
        if not structure.anchored[joint.parts].any():
            _start_joint(items, joint, margins)
    return items


def _start_categorical(items: Items, j: int, structure: Structure, counts: Floats, z: Normal) -> None:
    """Set the intercepts and asymptotes, for a z = slopes · θ of the given distribution."""
    parameters = own_parameters(items, j)
    steps = len(counts) - 1
    if items.family[j] == NOMINAL:
        parameters[:steps] = np.log(counts[1:] / counts[0]) - parameters[steps:] * z.mean
        return
    at_least = np.cumsum(counts[::-1])[::-1]
    proportions = at_least[1:] / (at_least[0] if items.family[j] == GRADED else at_least[:-1])
    if items.family[j] == BINARY and structure.models[j] in ("3pl", "4pl"):
        c = _asymptote(structure, "c", min(_GUESSING, 0.5 * proportions[0]), _GUESSING_RANGE)
        u = 1.0
        if structure.models[j] == "4pl":
            u = _asymptote(structure, "u", max(_CEILING, 0.5 + 0.5 * proportions[0]), _CEILING_RANGE)
        parameters[1:] = c, u
        proportions = np.clip((proportions - c) / (u - c), *_PROPORTION_RANGE)
    # Averaging over θ flattens a curve by this factor.
    flattening = math.sqrt(1.0 + z.covariance.item() / _LINK_SDS[items.link[j]] ** 2)
    parameters[:steps] = flattening * _QUANTILES[items.link[j]](proportions) - z.mean


def _asymptote(structure: Structure, role: str, without_prior: float, within: tuple[float, float]) -> float:
    return float(np.clip(structure.priors[role].centre if role in structure.priors else without_prior, *within))


def _start_continuous(items: Items, j: int, mean: float, sd: float, z: Normal) -> None:
    """Set the intercept and the dispersion, from the responses' mean and SD on the scale of z."""
    name = FAMILY_NAMES[items.family[j]]
    parameters = own_parameters(items, j)
    residual_variance = sd**2 - z.covariance.item()
    parameters[0] = mean - z.mean.item()
    # The log of a gamma variable of shape k has a variance of about 1/(k − ½).
    shape = 0.5 + 1.0 / residual_variance
    if name == "gamma":
        parameters[1] = shape
    elif name == "beta":
        parameters[1] = shape * (2.0 + 2.0 * np.cosh(mean))  # divided by p(1 − p), at the mean
    elif name != "poisson":
        parameters[1] = math.sqrt(residual_variance) / _FAMILY_SDS.get(name, 1.0)
        if name.startswith("gumbel"):
            parameters[0] += np.euler_gamma * (parameters[1] if name == "gumbel_min" else -parameters[1])


def _start_joint(items: Items, joint: Joint, margins: Margins) -> None:
    """Correct the intercepts that the parts got as items of their own."""
    intercepts = items.start[joint.parts]
    if joint.model == "dirichlet":
        # A log share's variance is about 1/(share × total concentration), and half of it is put down to θ.
        totals = 2.0 * np.exp(-margins.means[joint.parts]) / (margins.sds[joint.parts] ** 2 + 1e-6)
        items.parameters[intercepts] += np.log(totals.mean())
    elif joint.model == "rank_logit":
        items.parameters[intercepts] -= items.parameters[intercepts[0]]
    elif joint.model == "max_bernoulli":
        items.parameters[intercepts] += _MAX_BERNOULLI_OFFSETS


def histogram_start(fitted: Model, points: int) -> Model:
    """A fit under a normal θ, with each group's density put on `points` equally spaced nodes."""
    low = min(group.mean[0] - _HISTOGRAM_REACH * group.normal.sd[0] for group in fitted.normals)
    high = max(group.mean[0] + _HISTOGRAM_REACH * group.normal.sd[0] for group in fitted.normals)
    nodes = np.linspace(low, high, points)[None]
    logits = np.concatenate([group.log_density(np.zeros((1, 1)), nodes) for group in fitted.normals])
    logits = np.maximum(logits, logits.max(axis=1, keepdims=True) - _HISTOGRAM_DEPTH)
    logits -= logits[:, [points // 2]]
    return Model(fitted.items, LatentForm("histogram", 1, nodes), logits, np.zeros((0, points)))
