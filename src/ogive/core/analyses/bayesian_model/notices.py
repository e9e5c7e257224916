"""What is doubtful about a posterior, and what to do about it."""

import numpy as np

from ogive.core.analyses.bayesian_model.schema import MAX_DRAWS, BayesianModelRequest, BayesianPriors, ScalePrior
from ogive.core.bayes.chains import Chains
from ogive.core.bayes.directions import unclear_directions
from ogive.core.bayes.layout import Layout, scale_places
from ogive.core.bayes.targets import Target
from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.integration.pair_lattice import MAX_NODES
from ogive.core.irt.models.bank import Bank
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Floats

HIGHEST_RHAT = 1.01
LOWEST_ESS = 400
# A parameter is far outside its prior at so many SDs of a normal one, or so many means of an exponential one.
_FAR_SDS, _FAR_MEANS = 4.0, 10.0
_NAMED_PARAMETERS = 5
# The shares of the draws that may be cut short, or integrated roughly, without a word.
_MOST_CUT_SHORT, _MOST_ROUGH = 0.05, 0.01
_CHECKED_DRAWS = 400
# Advice on `draws` aims this far above the lowest good ESS, in round numbers.
_ESS_MARGIN, _ROUND_DRAWS = 1.5, 500


def of_sampling(
    request: BayesianModelRequest, names: list[str], summary: dict[str, Floats], chains: Chains
) -> list[Notice]:
    """Any of these means that the chains have not converged."""
    ess = np.nan_to_num(np.minimum(summary["ess_bulk"], summary["ess_tail"]))
    found = [*_of_divergences(request, chains), *_of_rhat(names, summary["rhat"]), *_of_ess(request, names, ess)]
    cut_short = chains.cut_short.mean()
    if found and cut_short > _MOST_CUT_SHORT:
        found.append(Notice("max_depth", f"{cut_short:.0%} of the draws were cut short by `max_depth`. Raise it by 2."))
    return found


def _of_divergences(request: BayesianModelRequest, chains: Chains) -> list[Notice]:
    count = int(chains.divergent.sum())
    if not count:
        return []
    advice = "Narrow"
    if request.target_accept < 0.99:
        advice = "Raise `target_accept` to 0.95 or 0.99, and `warmup`. If that is not enough, narrow"
    message = (
        f"There were divergences in {count:,} of {chains.divergent.size:,} draws, so part of the posterior may be "
        f"missed. {advice} the `priors` or give weak dimensions more items."
    )
    return [Notice("divergences", message)]


def _of_rhat(names: list[str], rhat: Floats) -> list[Notice]:
    worst_first = np.argsort(-np.nan_to_num(rhat, nan=np.inf))
    high = [names[p] for p in worst_first if not rhat[p] <= HIGHEST_RHAT]
    if not high:
        return []
    size = f"is above {HIGHEST_RHAT}, up to {rhat.max():.3f}," if np.isfinite(rhat).all() else "is high or undefined"
    message = (
        f"R-hat {size} for {listed(high, _NAMED_PARAMETERS)}: the chains disagree. "
        "Raise `warmup` and `draws`. If it stays high, see that the model is identified: each dimension needs "
        "items that measure no other, unless `correlated` is false."
    )
    return [Notice("high_rhat", message)]


def _of_ess(request: BayesianModelRequest, names: list[str], ess: Floats) -> list[Notice]:
    low = [names[p] for p in np.argsort(ess) if ess[p] < LOWEST_ESS]
    if not low:
        return []
    shortfall = _ESS_MARGIN * LOWEST_ESS / max(ess.min(), 4.0)
    wanted = np.ceil(request.draws * shortfall / _ROUND_DRAWS) * _ROUND_DRAWS
    advice = f"Raise `draws`, to about {wanted:,.0f}." if wanted <= MAX_DRAWS else "Raise `draws` and `warmup`."
    message = f"The effective sample size (ESS) is below {LOWEST_ESS}, down to {ess.min():.0f}"
    return [Notice("low_ess", f"{message}, for {listed(low, _NAMED_PARAMETERS)}. {advice}")]


def of_directions(bank: Bank, layout: Layout, draws: Floats) -> list[Notice]:
    return [
        Notice(
            "unsteady_direction",
            f"The slopes of {quoted(name)} may all be near 0, so its two directions cannot be told apart. Turning the "
            "draws one way then overstates its slopes, and its correlations and scores mean little. Give the "
            "dimension more or better items.",
        )
        for name, is_unclear in zip(bank.dimensions, unclear_directions(layout, draws), strict=True)
        if is_unclear
    ]


def of_priors(
    request: BayesianModelRequest, names: list[str], layout: Layout, start: Floats, means: Floats
) -> list[Notice]:
    """Priors that the data contradict, as the defaults do for responses in large units; and priors on nothing."""
    priors = request.priors
    scales = scale_places(layout)
    # A normal item's start is a fair estimate without the prior, good to about half its scale. No other's is.
    item_slack = np.full(len(layout.size), np.inf)
    item_slack[layout.size == 0] = 0.5 * start[scales]
    slope_slack = np.repeat(item_slack, np.diff(layout.first))
    slack = np.append(slope_slack, np.repeat(item_slack, np.diff(layout.start)))
    far = (_excess(priors, layout, means) > 0) | (_excess(priors, layout, start) > slack)
    found = []
    if strained := [names[p] for p in np.flatnonzero(far)]:
        named = listed(strained, _NAMED_PARAMETERS)
        message = f"The data put {named} far outside the priors, which pull hard on the estimates."
        advice = "Unless that is meant, set `priors` in the responses' units, or standardise the responses."
        found.append(Notice("prior_conflict", f"{message} {advice}"))
    if priors.scale != ScalePrior() and not len(scales):
        found.append(unused_option("priors.scale", "a model without normal items"))
    if priors.lkj != 1 and not layout.correlated:
        found.append(unused_option("priors.lkj", "a model without correlations"))
    return found


def _excess(priors: BayesianPriors, layout: Layout, values: Floats) -> Floats:
    """By how much each of the items' parameters passes what its prior makes credible."""
    slopes = len(layout.axis)
    scales = scale_places(layout)
    excess = np.abs(values[: layout.start[-1]] - priors.intercept.mean) - _FAR_SDS * priors.intercept.sd
    excess[:slopes] = np.abs(np.abs(values[:slopes]) - abs(priors.slope.mean)) - _FAR_SDS * priors.slope.sd
    excess[scales] = values[scales] - _FAR_MEANS / priors.scale.rate
    return excess


def of_nodes(target: Target, draws: Floats) -> list[Notice]:
    checked = draws[:: 1 + len(draws) // _CHECKED_DRAWS]
    share = np.mean([target.nodes(values) > MAX_NODES for values in checked])
    if share < _MOST_ROUGH:
        return []
    message = f"In {share:.0%} of the draws the slopes are so steep that {MAX_NODES} nodes integrate θ only roughly."
    return [Notice("integration_inexact", f"{message} Narrow `priors.slope`, or leave out items that repeat others.")]
