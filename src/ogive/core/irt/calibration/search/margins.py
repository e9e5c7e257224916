"""What starting values are made from: the items' means, SDs and correlations, in a subsample of the persons."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.joint_items import Joint
from ogive.core.irt.models.model import UNIT_SLOPE, Structure
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Codes, Floats

FAMILY_NAMES = list(FAMILIES)
TINY = 1e-300

# The subsample has about this many responses, and no fewer rows than that.
_RESPONSES = 200_000
_FEWEST_ROWS = 2_000
# Correlations say little where less than this share of the cells is filled, as in an adaptive test.
_LEAST_FILLED = 0.25
POWER_STEPS = 12
# The numbers below only shape a start, and were found by trial. An item–rest correlation understates a loading.
_DISATTENUATION = 1.25
_WEAKEST_LOADING, _STRONGEST_LOADING = 0.25, 0.85
# How much of what a dimension explains is taken out before an item's next dimension starts.
_EXPLAINED = 0.8
# The range of the utilities that a ranking is taken to span, and of the logits of a 0/1 response.
_UTILITY_RANGE = 3.0
_LOGIT_RANGE = 4.0


class Margins(NamedTuple):
    """Of n rows. A categorical response counts as its category's number, and any other on the scale of its z."""

    codes: Codes  # (n, J)
    weights: Floats  # (n,) with a mean of 1
    answered: Floats  # (J,) the weight of each item's responses
    means: Floats  # (J,)
    sds: Floats  # (J,)
    scores: Floats  # (n, J) standardised, and 0 where missing

    @classmethod
    def of(cls, items: Items, sample: Sample, joints: tuple[Joint, ...]) -> "Margins":
        wanted_rows = max(_FEWEST_ROWS, _RESPONSES * len(sample) // max(int(sample.answered.sum()), 1))
        rows = slice(None, None, max(1, len(sample) // wanted_rows))
        codes = sample.responses.codes[rows]
        values = sample.responses.values[rows]
        weights = sample.weights[rows] / sample.weights[rows].mean()
        given = codes != MISSING

        scores = codes.astype(np.float64)
        for j in np.flatnonzero(items.size == 0).tolist():
            scores[given[:, j], j] = on_predictor_scale(items.family[j], values[given[:, j], j])
        for joint in joints:
            scores[:, joint.parts] = _joint_scale(joint, values[:, joint.parts], given[:, joint.parts])
        answered = np.maximum(weights @ given, TINY)
        means = weights @ (scores * given) / answered
        scores = (scores - means) * given
        sds = np.sqrt(weights @ scores**2 / answered)
        return cls(codes, weights, answered, means, sds, scores / np.where(sds > 0, sds, 1.0))

    def counts(self, j: int, categories: int) -> Floats:
        """The weight of each category of item j."""
        given = self.codes[:, j] != MISSING
        return np.bincount(self.codes[given, j], self.weights[given], categories).astype(np.float64)

    def are_filled(self, chosen: Bools) -> bool:
        """Whether the chosen items were answered often enough for their correlations to tell."""
        return bool(self.answered[chosen].mean() > _LEAST_FILLED * len(self.weights))


def on_predictor_scale(family: int, y: Floats) -> Floats:
    """A count or real response, roughly as the z that would give it."""
    name = FAMILY_NAMES[family]
    if name == "beta":
        return logit(y)
    if name == "poisson":
        return np.log(y + 0.5)
    return np.log(y) if name in ("gamma", "lognormal") else y


def _joint_scale(joint: Joint, y: Floats, given: Bools) -> Floats:
    """The responses (n, K) to a joint's parts, roughly as the predictors that would give them."""
    if joint.model == "dirichlet":
        return np.log(np.where(given, y, 1.0))
    if joint.model == "rank_logit":
        last = y.shape[1]
        return -np.where(y > 0, y, last) * _UTILITY_RANGE / last * given
    if joint.model == "max_bernoulli":
        return _LOGIT_RANGE * (y - 0.5) * given
    return y * given


def rough_loadings(margins: Margins, items: Items, structure: Structure) -> tuple[Floats, Floats]:
    """Standardised loadings (J, D), from item–rest correlations within each dimension; and sum scores (n, D)."""
    weights = margins.weights
    residuals = margins.scores.copy()
    loadings = np.zeros(structure.loads.shape)
    totals = np.zeros((len(weights), structure.loads.shape[1]))
    for d in np.argsort(-structure.loads.sum(axis=0), kind="stable"):
        chosen = structure.loads[:, d]
        scores = residuals[:, chosen]
        given = scores != 0
        signs = _signs(margins, scores, items, structure, d)
        totals[:, d] = scores @ signs
        rest = (totals[:, d, None] - scores * signs) * given
        correlations = weights @ (scores * rest) / np.sqrt(margins.answered[chosen] * (weights @ rest**2) + TINY)
        sizes = np.clip(_DISATTENUATION * signs * correlations, _WEAKEST_LOADING, _STRONGEST_LOADING)
        loadings[chosen, d] = signs * sizes

        # An item's further dimensions start from what this one leaves, or they would all start alike.
        total = totals[:, d, None] * given
        regression = weights @ (scores * total) / (weights @ total**2 + TINY)
        residuals[:, chosen] = scores - _EXPLAINED * regression * total
    return loadings / np.sqrt(np.maximum(structure.loads.sum(axis=1, keepdims=True), 1)), totals


def _signs(margins: Margins, scores: Floats, items: Items, structure: Structure, d: int) -> Floats:
    """Those of the first principal component of dimension d's `scores`, turned to agree with any fixed slopes."""
    chosen = structure.loads[:, d]
    prior = structure.priors.get("slope")
    if prior is not None and prior.distribution == "lognormal":
        return np.ones(scores.shape[1])
    # Uneven, so that it is not orthogonal to the component of a scale with half its items reversed.
    component = 1.0 + np.sin(np.arange(scores.shape[1])) / 4
    if margins.are_filled(chosen):
        for _ in range(POWER_STEPS):
            component = (scores @ component * margins.weights) @ scores
            component /= np.abs(component).max(initial=TINY)
    signs = np.where(component < 0, -1.0, 1.0)
    fixed = (structure.anchored | np.isin(structure.models, UNIT_SLOPE))[chosen]
    agreement = signs[fixed] @ items.slopes[chosen, d][fixed] if fixed.any() else signs.sum()
    return -signs if agreement < 0 else signs
