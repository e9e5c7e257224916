"""What the random terms add to a row's predictor: their variance z′Σz, and the predicted effects of its levels."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ogive.core.analyses.fitting.inference.new_rows import coded
from ogive.core.analyses.fitting.inference.report import RandomPart
from ogive.core.analyses.mixed_model.fit import FittedModel
from ogive.core.analyses.mixed_model.random_terms import RandomFactor, members_of
from ogive.core.formula import Formula, Rows, complete_rows
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.least_squares import cross_product
from ogive.core.regression.mixed.fit import Component


def intraclass_correlation(factors: Sequence[RandomFactor], components: Sequence[Component], sigma: float) -> float:
    """v/(v + σ²), where v is the mean of z′Σz over the rows (Johnson, 2014)."""
    variance = 0.0
    for factor, component in zip(factors, components, strict=True):
        grouping = factor.grouping
        overlaps = None if grouping.shares is None else _overlaps(grouping.codes, grouping.shares)
        if grouping.values is None:
            mean_products = np.full((1, 1), 1.0 if overlaps is None else overlaps.mean())
        else:
            mean_products = cross_product(grouping.values, grouping.values, overlaps) / len(grouping.values)
        variance += float((mean_products * component.covariance).sum())
    return variance / (variance + sigma**2)


def of_new_rows(model: FittedModel, rows: Rows) -> RandomPart:
    effects, variance = np.zeros((2, len(rows)))
    for factor, component in zip(model.factors, model.fit.components, strict=True):
        z = np.hstack([coded(design, rows)[0] for design in factor.designs])
        modes = np.zeros(z.shape)
        overlaps = np.ones(len(rows))
        groups_alone = Formula(random=(factor.bare_term,))
        grouped = complete_rows(rows.frame, groups_alone.required)
        if len(grouped):
            labels, codes, shares = members_of(factor.bare_term, grouped, model.design.summaries)
            of_members = _modes_of(labels, factor.levels, component.modes)[codes]  # (M, N, K)
            if shares is not None:
                of_members *= shares[:, :, None]
                overlaps[grouped.positions] = _overlaps(codes, shares)
            modes[grouped.positions] = of_members.sum(axis=0)
        effects += (z * modes).sum(axis=1)
        variance += overlaps * (z @ component.covariance * z).sum(axis=1)
    return RandomPart(effects, variance)


def _modes_of(labels: pl.Series, levels: pl.Series, modes: Floats) -> Floats:
    """The predicted effects (len(labels), K) of some levels, with 0 for those not among the fitted `levels`."""
    levels = levels.cast(pl.String)
    wanted = levels.is_in(labels.cast(pl.String).to_list()).arg_true()
    places = dict(zip(levels.gather(wanted), wanted, strict=True))
    return np.array([modes[places[label]] if label in places else np.zeros(modes.shape[1]) for label in labels])


def _overlaps(codes: Ints, shares: Floats) -> Floats:
    """Under multiple membership, the part (N,) of one level's variance that a row has: Σ over levels of share²."""
    total = np.zeros(codes.shape[1])
    for member_codes, member_shares in zip(codes, shares, strict=True):
        total += member_shares * np.where(codes == member_codes, shares, 0.0).sum(axis=0)
    return total
