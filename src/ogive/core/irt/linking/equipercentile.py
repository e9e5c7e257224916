"""Equating by equal ranks, for equivalent groups and for two anchor designs (Kolen and Brennan, 2004, ch. 2 and 5).

Each score's share f_s is spread evenly over s ± 0.5, so that the rank of any x is

    F(x) = Σ_s u_s(x)·f_s,    where u_s(x) = clip(x − s + 0.5, 0, 1).

The equivalent e of x solves G(e) = F(x), with G the base's rank. Differentiating that gives
de = (dF + F′(x)·dx − dG) / G′(e), in which a count n_s moves F by (u_s(x) − F(x))/N.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.linking.counts import Conversion
from ogive.core.numerics.arrays import Floats

# Two ranks that agree to this share are one: equal fractions of different totals can differ in their last digits.
_SAME_RANK = 1e-12


class _Match(NamedTuple):
    """The equivalents e (R,) of some x, with their derivatives in x and in the counts of the two distributions."""

    equated: Floats
    by_score: Floats  # (R,)
    by_source: Floats  # (R, the source's scores)
    by_target: Floats  # (R, the target's scores)


def equivalents(new: Floats, base: Floats) -> Floats:
    """The base score of the same rank as each new score, for two distributions by raw score."""
    return _match(np.arange(float(len(new))), new, base).equated


def equipercentile(new: Floats, base: Floats) -> Conversion:
    """For equivalent groups, whose tables have one column."""
    match = _match(np.arange(float(len(new))), new[:, 0], base[:, 0])
    return Conversion(match.equated, match.by_source[:, :, None], match.by_target[:, :, None])


def chained_equipercentile(new: Floats, base: Floats) -> Conversion:
    """The new total goes to the anchor in the new group, and that to the base total in the base group."""
    first = _match(np.arange(float(len(new))), new.sum(axis=1), new.sum(axis=0))
    second = _match(first.equated, base.sum(axis=0), base.sum(axis=1))
    by_new = second.by_score[:, None, None] * (first.by_source[:, :, None] + first.by_target[:, None, :])
    return Conversion(second.equated, by_new, second.by_target[:, :, None] + second.by_source[:, None, :])


def frequency_estimation(new: Floats, base: Floats, weight: float) -> Conversion:
    """Each form's distribution given the anchor score v is averaged over the mixture's h(v).

    The new group has the share `weight` of the mixture. An anchor score must occur in both groups or in neither.
    """
    mixture = weight * new.sum(axis=0) / new.sum() + (1 - weight) * base.sum(axis=0) / base.sum()
    new_given_anchor = _by_column_total(new, new)
    base_given_anchor = _by_column_total(base, base)
    match = _match(np.arange(float(len(new))), new_given_anchor @ mixture, base_given_anchor @ mixture)
    by_mixture = match.by_source @ new_given_anchor + match.by_target @ base_given_anchor  # (R, anchor scores)

    def by_counts(table: Floats, by_distribution: Floats, share: float) -> Floats:
        """A count moves its form's distribution given v, and its group's part of h."""
        mean_given_anchor = by_distribution @ _by_column_total(table, table)
        within = (by_distribution[:, :, None] - mean_given_anchor[:, None, :]) * _by_column_total(mixture, table)
        centred = by_mixture - by_mixture @ table.sum(axis=0)[:, None] / table.sum()
        return within + share * centred[:, None, :] / table.sum()

    return Conversion(
        match.equated, by_counts(new, match.by_source, weight), by_counts(base, match.by_target, 1 - weight)
    )


def _by_column_total(values: Floats, table: Floats) -> Floats:
    """`values` over the count of each anchor score in `table`, and 0 where nobody has that score."""
    totals = table.sum(axis=0)
    return np.divide(values, totals, out=np.zeros(values.shape), where=totals > 0)


def _match(scores: Floats, source: Floats, target: Floats) -> _Match:
    """From `scores` of the distribution `source` to those of the same rank in `target`.

    A rank near 1 has lost the digits that tell the top scores apart, so the upper half is matched from the top down.
    """
    upward = _match_from_below(scores, source, target)
    downward = _match_from_below(len(source) - 1 - scores, source[::-1], target[::-1])
    is_low = _parts_below(scores, len(source)) @ source <= source.sum() / 2
    return _Match(
        equated=np.where(is_low, upward.equated, len(target) - 1 - downward.equated),
        by_score=np.where(is_low, upward.by_score, downward.by_score),
        by_source=np.where(is_low[:, None], upward.by_source, -downward.by_source[:, ::-1]),
        by_target=np.where(is_low[:, None], upward.by_target, -downward.by_target[:, ::-1]),
    )


def _match_from_below(scores: Floats, source: Floats, target: Floats) -> _Match:
    source_parts = _parts_below(scores, len(source))
    ranks = source_parts @ source / source.sum()
    shares = target / target.sum()
    edge_ranks = np.append(0.0, np.cumsum(shares))  # edge s lies at the score s − 0.5

    # The edges from `first` to `last` have the very rank: one at a corner of G, and several along a flat stretch.
    first = np.searchsorted(edge_ranks, ranks * (1 - _SAME_RANK), side="left")
    last = np.searchsorted(edge_ranks, ranks * (1 + _SAME_RANK), side="right") - 1
    below = np.clip(first - 1, 0, len(shares) - 1)
    above = np.clip(last, 0, len(shares) - 1)
    with np.errstate(all="ignore"):
        inside = last - 0.5 + (ranks - edge_ranks[last]) / shares[above]
        equated = np.where(first > last, inside, (first + last) / 2 - 0.5)
        # 1/G′. At a corner it is the mean of both sides', and across a flat stretch e jumps.
        spread = np.where(first < last, np.nan, (1 / shares[below] + 1 / shares[above]) / 2)
    spread[np.isinf(spread)] = np.nan
    equated[ranks == 0] = -0.5
    spread[ranks == 0] = 0.0

    return _Match(
        equated=equated,
        by_score=spread * _density(scores, source),
        by_source=spread[:, None] * (source_parts - ranks[:, None]) / source.sum(),
        by_target=-spread[:, None] * (_parts_below(equated, len(target)) - ranks[:, None]) / target.sum(),
    )


def _parts_below(scores: Floats, size: int) -> Floats:
    """u_s(x): (R, size)."""
    return np.clip(scores[:, None] - np.arange(size) + 0.5, 0.0, 1.0)


def _density(scores: Floats, counts: Floats) -> Floats:
    """F′(x), which between two scores is the mean of both sides'."""
    padded = np.pad(counts / counts.sum(), 1)
    return (padded[np.ceil(scores + 0.5).astype(int)] + padded[np.floor(scores + 1.5).astype(int)]) / 2
