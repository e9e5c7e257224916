"""Many banks linked at once, by two least-squares fits (Haberman, 2009).

Over every item j of every bank t, with the base bank at A = 1 and B = 0:

    log a_jt = log a_j + log A_t
    A_t·b_jkt = b_jk − B_t

The effects a_j and b_jk are the item's parameters on the base's scale.
"""

import dataclasses
import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ogive.core.irt.linking.parameters import Link, locations, with_parameters
from ogive.core.irt.models.bank import Item
from ogive.core.numerics.arrays import Floats, Ints

# One item as each bank that holds it has it, by the bank's number. The base is bank 0.
Versions = dict[int, Item]


class _Fit(NamedTuple):
    effects: Floats
    bank_terms: Floats


def unlinked_banks(pool: Sequence[Versions], bank_count: int) -> list[int]:
    """The banks that no chain of common items joins to the base."""
    is_joined = np.zeros((bank_count, bank_count), np.bool_)
    for versions in pool:
        is_joined[min(versions), list(versions)] = True
    _, components = connected_components(is_joined, directed=False)
    return np.flatnonzero(components != components[0]).tolist()


def link_banks(pool: Sequence[Versions]) -> tuple[list[Link], list[Item]]:
    """Each new bank's link, and every item on the base's scale. An item's slopes must all have one sign."""
    items = [item for versions in pool for item in versions.values()]
    banks = np.array([bank for versions in pool for bank in versions])
    owners = np.repeat(np.arange(len(pool)), [len(versions) for versions in pool])
    log_slopes = _fit_two_ways(np.log([abs(item.slopes[0]) for item in items]), owners, banks)
    bank_slopes = np.exp(log_slopes.bank_terms)

    steps = np.array([len(versions[min(versions)].intercepts) for versions in pool])
    first_steps = np.cumsum(steps) - steps
    step_numbers = np.concatenate([first_steps[j] + np.arange(steps[j]) for j in owners])
    step_banks = np.repeat(banks, steps[owners])
    stretched = bank_slopes[step_banks] * np.concatenate([locations(item) for item in items])
    located = _fit_two_ways(stretched, step_numbers, step_banks)

    links = [Link(float(slope), -float(term)) for slope, term in zip(bank_slopes, located.bank_terms, strict=True)]
    pooled = zip(pool, np.exp(log_slopes.effects), np.split(located.effects, first_steps[1:]), strict=True)
    return links[1:], [_pooled_item(list(versions.values()), size, where) for versions, size, where in pooled]


def _fit_two_ways(values: Floats, groups: Ints, banks: Ints) -> _Fit:
    """Least squares for value = its group's effect + its bank's term, with bank 0's term at 0.

    The effects are eliminated first, which leaves one equation for each bank.
    """
    incidence = sparse.csr_array((np.ones(len(values)), (groups, banks)))  # (groups, banks)
    sizes = np.bincount(groups)
    group_means = np.bincount(groups, values) / sizes
    normal_matrix = np.diag(np.bincount(banks)) - (incidence.T @ (incidence / sizes[:, None])).toarray()
    right_side = np.bincount(banks, values - group_means[groups])
    bank_terms = np.append(0.0, np.linalg.solve(normal_matrix[1:, 1:], right_side[1:]))
    return _Fit(group_means - incidence @ bank_terms / sizes, bank_terms)


def _pooled_item(versions: list[Item], slope_size: float, pooled_locations: Floats) -> Item:
    """The first version's model and codes, with the mean asymptotes."""
    first = versions[0]
    item = with_parameters(first, math.copysign(slope_size, first.slopes[0]), pooled_locations)
    if first.family != "binary":
        return item
    return dataclasses.replace(item, c=fmean(each.c for each in versions), u=fmean(each.u for each in versions))
