"""What is doubtful about a posterior, and what to do about it."""

import numpy as np

from ogive.core.analyses.bayesian_model.schema import BayesianModelRequest, BayesianPriors, ScalePrior
from ogive.core.analyses.quadratures.run import unused_option
from ogive.core.bayes.chains import Chains
from ogive.core.bayes.directions import MOST_WAVERING
from ogive.core.bayes.lattice import MAX_NODES
from ogive.core.bayes.layout import Layout, scale_places
from ogive.core.bayes.targets import Target
from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.numerics.arrays import Floats

HIGHEST_RHAT = 1.01
LOWEST_ESS = 400
_FAR_SDS, _FAR_MEANS = 4.0, 10.0


def of_sampling(
    request: BayesianModelRequest, names: list[str], summary: dict[str, Floats], chains: Chains
) -> list[Notice]:
    """Any of these means that the chains have not converged."""
    found, total = [], chains.divergent.size
    if count := int(chains.divergent.sum()):
        higher = "Raise `target_accept` to 0.95 or 0.99, and `warmup`. If that is not enough, narrow"
        advice = (
            f"{higher if request.target_accept < 0.99 else 'Narrow'} the `priors` or give weak dimensions more items."
        )
        message = f"There were divergences in {count:,} of {total:,} draws, so part of the posterior may be missed."
        found.append(Notice("divergences", f"{message} {advice}"))
    rhat, ess = summary["rhat"], np.minimum(summary["ess_bulk"], summary["ess_tail"])
    if high := [names[p] for p in np.argsort(-np.nan_to_num(rhat, nan=np.inf)) if not rhat[p] <= HIGHEST_RHAT]:
        size = (
            f"is above {HIGHEST_RHAT}, up to {rhat.max():.3f}," if np.isfinite(rhat).all() else "is high or undefined"
        )
        advice = (
            "Raise `warmup` and `draws`. If it stays high, see that the model is identified: each dimension needs "
            "items that measure no other, unless `correlated` is false."
        )
        found.append(Notice("high_rhat", f"R-hat {size} for {listed(high, 5)}: the chains disagree. {advice}"))
    ess = np.nan_to_num(ess)
    if low := [names[p] for p in np.argsort(ess) if ess[p] < LOWEST_ESS]:
        message = (
            f"The effective sample size (ESS) is below {LOWEST_ESS}, down to {ess.min():.0f}, for {listed(low, 5)}."
        )
        wanted = np.ceil(request.draws * 1.5 * LOWEST_ESS / max(ess.min(), 4.0) / 500) * 500
        advice = f"Raise `draws`, to about {wanted:,.0f}." if wanted <= 100_000 else "Raise `draws` and `warmup`."
        found.append(Notice("low_ess", f"{message} {advice}"))
    if found and (share := chains.cut_short.mean()) > 0.05:
        found.append(Notice("max_depth", f"{share:.0%} of the draws were cut short by `max_depth`. Raise it by 2."))
    return found


def of_directions(bank: Bank, wavering: Floats) -> list[Notice]:
    return [
        Notice(
            "unsteady_direction",
            f"The slopes of {quoted(name)} sum to nearly 0, so {share:.0%} of the draws are turned against the rest, "
            "and the summaries of its slopes and correlations mix two mirror images. The bank and the scores keep to "
            "one. Reverse the coding of the items that run the other way, or give the dimension more items.",
        )
        for name, share in zip(bank.dimensions, wavering, strict=True)
        if share > MOST_WAVERING
    ]


def of_priors(
    request: BayesianModelRequest, names: list[str], layout: Layout, start: Floats, means: Floats
) -> list[Notice]:
    """Priors that the data contradict, as the defaults do for responses in large units; and priors on nothing."""
    priors, scales = request.priors, scale_places(layout)
    # A normal item's start is a fair estimate without the prior, good to about half its scale. No other's is.
    slack = np.full(len(layout.size), np.inf)
    slack[layout.size == 0] = 0.5 * start[scales]
    slack = np.append(np.repeat(slack, np.diff(layout.first)), np.repeat(slack, np.diff(layout.start)))
    far = (_excess(priors, layout, means) > 0) | (_excess(priors, layout, start) > slack)
    found = []
    if strained := [names[p] for p in np.flatnonzero(far)]:
        message = f"The data put {listed(strained, 5)} far outside the priors, which pull hard on the estimates."
        advice = "Unless that is meant, set `priors` in the responses' units, or standardise the responses."
        found.append(Notice("prior_conflict", f"{message} {advice}"))
    if priors.scale != ScalePrior() and not len(scales):
        found.append(unused_option("priors.scale", "a model without normal items"))
    if priors.lkj != 1 and not layout.correlated:
        found.append(unused_option("priors.lkj", "a model without correlations"))
    return found


def _excess(priors: BayesianPriors, layout: Layout, values: Floats) -> Floats:
    """By how much each of the items' parameters passes what its prior makes credible."""
    slopes, scales = len(layout.axis), scale_places(layout)
    excess = np.abs(values[: layout.start[-1]] - priors.intercept.mean) - _FAR_SDS * priors.intercept.sd
    excess[:slopes] = np.abs(np.abs(values[:slopes]) - abs(priors.slope.mean)) - _FAR_SDS * priors.slope.sd
    excess[scales] = values[scales] - _FAR_MEANS / priors.scale.rate
    return excess


def of_nodes(target: Target, draws: Floats) -> list[Notice]:
    if (share := np.mean([target.nodes(values) > MAX_NODES for values in draws[:: 1 + len(draws) // 400]])) < 0.01:
        return []
    message = f"In {share:.0%} of the draws the slopes are so steep that {MAX_NODES} nodes integrate θ only roughly."
    return [Notice("integration_inexact", f"{message} Narrow `priors.slope`, or leave out items that repeat others.")]
