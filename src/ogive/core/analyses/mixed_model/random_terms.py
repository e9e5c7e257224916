"""A formula's random terms as grouping factors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.formula import INTERCEPT, Design, Formula, RandomTerm, Rows, grouping, membership
from ogive.core.formula.arithmetic import Summaries
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.mixed.checks import check_effect_count
from ogive.core.regression.mixed.grouping import Grouping


class RandomFactor(NamedTuple):
    """A grouping, the names of its `levels`, the `designs` of its effects, and a term with its groups alone."""

    grouping: Grouping
    levels: pl.Series
    designs: list[Design]
    bare_term: RandomTerm


def random_factors(terms: Sequence[RandomTerm], rows: Rows, summaries: Summaries) -> list[RandomFactor]:
    """Terms on the same grouping columns become one factor, with independent sets of effects."""
    alike: dict[object, list[RandomTerm]] = {}
    for term in dict.fromkeys(terms):
        alike.setdefault((term.membership, frozenset(term.groups)), []).append(term)
    return [_factor(own, rows, summaries) for own in alike.values()]


def _factor(terms: Sequence[RandomTerm], rows: Rows, summaries: Summaries) -> RandomFactor:
    first = terms[0]
    designs = [Design.of(term.effects, rows) for term in terms]
    check_effect_count(first.label, sum(design.width for design in designs))
    names = tuple(name for design in designs for name in design.names)
    widths: list[int] = []
    for term, design in zip(terms, designs, strict=True):
        widths += [design.width] if term.correlated else [1] * design.width
    values = None
    if names != (INTERCEPT,):
        matrices = [design.matrix(rows, "F") for design in designs]
        values = np.asfortranarray(np.hstack(matrices)) if len(matrices) > 1 else matrices[0]
    levels, codes, shares = members_of(first, rows, summaries)
    grouped = Grouping(first.label, len(levels), codes, values, names, tuple(widths), shares)
    return RandomFactor(grouped, levels, designs, replace(first, effects=Formula()))


def members_of(term: RandomTerm, rows: Rows, summaries: Summaries) -> tuple[pl.Series, Ints, Floats | None]:
    """The levels' names, and the rows' codes and shares as a `Grouping` takes them."""
    if not term.membership:
        factor = grouping(rows, *term.groups, summaries=summaries)
        return factor.levels, factor.codes[None], None
    members = membership(rows, term.groups)
    # An absent member stands in for one that is present, so that it links no further levels.
    present = np.take_along_axis(members.codes, members.shares.argmax(axis=1)[:, None], axis=1)
    codes = np.ascontiguousarray(np.where(members.shares > 0, members.codes, present).T)
    return members.levels, codes, np.ascontiguousarray(members.shares.T) if len(codes) > 1 else None
