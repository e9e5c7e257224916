"""A formula's random terms as grouping factors, and their predicted effects as a table."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.errors import Notice
from ogive.core.formula import INTERCEPT, Design, RandomTerm, Rows, grouping, membership
from ogive.core.formula.arithmetic import Summaries
from ogive.core.regression.mixed.checks import check_effect_count
from ogive.core.regression.mixed.fit import Component
from ogive.core.regression.mixed.grouping import Grouping


class RandomFactor(NamedTuple):
    """A grouping, the names of its `levels`, and any doubts about its effects' columns."""

    grouping: Grouping
    levels: pl.Series
    notices: list[Notice]


def random_factors(terms: Sequence[RandomTerm], rows: Rows, summaries: Summaries) -> list[RandomFactor]:
    """Terms on the same grouping columns become one factor, with independent sets of effects."""
    alike: dict[object, list[RandomTerm]] = {}
    for term in dict.fromkeys(terms):
        alike.setdefault((term.membership, frozenset(term.groups)), []).append(term)
    return [_factor(own, rows, summaries) for own in alike.values()]


def _factor(terms: Sequence[RandomTerm], rows: Rows, summaries: Summaries) -> RandomFactor:
    first, designs = terms[0], [Design.of(term.effects, rows) for term in terms]
    check_effect_count(first.label, sum(design.width for design in designs))
    names = tuple(name for design in designs for name in design.names)
    widths = tuple(
        width
        for term, design in zip(terms, designs, strict=True)
        for width in ([design.width] if term.correlated else [1] * design.width)
    )
    matrices = [] if names == (INTERCEPT,) else [design.matrix(rows, "F") for design in designs]
    values = np.asfortranarray(np.hstack(matrices)) if len(matrices) > 1 else next(iter(matrices), None)
    if first.membership:
        members = membership(rows, first.groups)
        # An absent member stands in for one that is present, so that it links no further levels.
        present = np.take_along_axis(members.codes, members.shares.argmax(axis=1)[:, None], axis=1)
        codes = np.ascontiguousarray(np.where(members.shares > 0, members.codes, present).T)
        levels, shares = members.levels, np.ascontiguousarray(members.shares.T) if len(codes) > 1 else None
    else:
        factor = grouping(rows, *first.groups, summaries=summaries)
        levels, codes, shares = factor.levels, factor.codes[None], None
    notices = [notice for design in designs for notice in design.notices]
    return RandomFactor(Grouping(first.label, len(levels), codes, values, names, widths, shares), levels, notices)


def effect_frames(factors: Sequence[RandomFactor], components: Sequence[Component]) -> Iterator[pl.DataFrame]:
    """The table `random_effects`, a factor at a time."""
    for factor, component in zip(factors, components, strict=True):
        levels, names = np.divmod(np.arange(component.modes.size), len(factor.grouping.names))
        yield pl.DataFrame(
            {
                "group": pl.repeat(factor.grouping.label, len(levels), eager=True),
                "level": factor.levels.gather(levels),
                "name": pl.Series(factor.grouping.names).gather(names),
                "estimate": component.modes.ravel(),
                "sd": component.sds.ravel(),
            }
        )
