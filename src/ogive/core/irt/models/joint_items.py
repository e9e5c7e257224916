"""Items with several columns or two predictors.

Each column is an item of the bank, a *part*, with its own slopes and intercept. Parts with the same `joint` name have
one density together. The second predictor of a `max_bernoulli` item becomes a part that nobody answers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.irt.models.bank import JOINT_MODELS, Bank, Item
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints

# Shares that were rounded still pass, and are scaled to sum to 1.
_SHARE_SLACK = 0.02


class Joint(NamedTuple):
    """`parts` are positions among the items."""

    name: str
    model: str
    parts: Ints


def joints_of(bank: Bank) -> tuple[Joint, ...]:
    """The bank's joint items. A `max_bernoulli` item has its second part only in an `expanded` bank."""
    members: dict[tuple[str, str], list[int]] = {}
    for j, item in enumerate(bank.items):
        if item.model in JOINT_MODELS:
            members.setdefault((item.joint or item.id, item.model), []).append(j)
    return tuple(Joint(name, model, np.array(parts)) for (name, model), parts in members.items())


def expanded(bank: Bank) -> Bank:
    """The bank as the kernels take it.

    Second predictors are appended as further items. Each part of a multivariate normal item lists its correlation with
    every part before it, zeros included, which makes its row of the lower triangle.
    """
    items = list(bank.items)
    for joint in joints_of(bank):
        parts = [bank.items[j] for j in joint.parts]
        if joint.model == "max_bernoulli":
            owner = parts[0]
            slopes = owner.second[:-1]
            intercepts = owner.second[-1:]
            items.append(replace(owner, slopes=slopes, intercepts=intercepts, joint=owner.id, aliases=()))
        elif joint.model == "multivariate_normal":
            pairs = {frozenset((part.id, other)): value for part in parts for other, value in part.correlations}
            for k, (j, part) in enumerate(zip(joint.parts, parts, strict=True)):
                row = tuple((other.id, pairs.get(frozenset((part.id, other.id)), 0.0)) for other in parts[:k])
                items[j] = replace(part, correlations=row)
    return replace(bank, items=tuple(items))


def second_owners(bank: Bank) -> Ints:
    """The items whose second predictors `expanded` appends, in that order."""
    return np.flatnonzero([item.model == "max_bernoulli" for item in bank.items])


def contracted(items: tuple[Item, ...], owners: Ints) -> tuple[Item, ...]:
    """The items of an expanded bank, with each second predictor back in its owner."""
    kept = list(items[: len(items) - len(owners)])
    for j, second in zip(owners, items[len(kept) :], strict=True):
        kept[j] = replace(kept[j], second=(*second.slopes, *second.intercepts))
    return tuple(kept)


def padded(responses: Responses, count: int) -> Responses:
    """Responses to the `count` items of an expanded bank: the appended ones are missing, and `values` is full size."""
    persons, given = responses.codes.shape
    values = responses.values
    if given == count and values.size:
        return responses
    extra = ((0, 0), (0, count - given))
    codes = np.pad(responses.codes, extra, constant_values=MISSING)
    return Responses(codes, np.pad(values, extra) if values.size else np.zeros((persons, count)))


def residual_correlations(rows: list[Floats]) -> Floats:
    """The matrix (K, K) of a multivariate item, from each part's correlations with those before it."""
    lower = np.zeros((len(rows), len(rows)))
    lower[np.tril_indices(len(rows), -1)] = np.concatenate(rows)
    return lower + lower.T + np.eye(len(rows))


def check_joint_responses(bank: Bank, responses: Responses, who: str, before: int = 0) -> None:
    """Refuse shares that do not add up, and ranks that are no ranking. Row i is `who` number `before` + i + 1."""
    if not responses.values.size:
        return
    for joint in joints_of(bank):
        given = responses.codes[:, joint.parts] != MISSING
        values = responses.values[:, joint.parts] * given
        if joint.model == "dirichlet":
            adds_up = given.all(axis=1) & (np.abs(values.sum(axis=1) - 1) <= _SHARE_SLACK)
            wrong = given.any(axis=1) & ~adds_up
            wanted = "all of its shares or none, and they must sum to 1"
        elif joint.model == "rank_logit":
            wrong = _is_no_ranking(values)
            wanted = "the ranks 1, 2, … without ties or gaps, and 0 for the unranked"
        else:
            continue
        if wrong.any():
            message = f"{who} {before + int(wrong.argmax()) + 1:,}: item {quoted(joint.name)} takes {wanted}."
            raise InvalidInputError(message)


def _is_no_ranking(ranks: Floats) -> Bools:
    """Whether a row's positive `ranks` (persons, parts), when sorted, are anything but 1, 2, …"""
    ordered = np.sort(np.where(ranks > 0, ranks, np.inf), axis=1)
    is_misplaced = np.isfinite(ordered) & (ordered != np.arange(1, ranks.shape[1] + 1))
    return np.asarray(is_misplaced.any(axis=1))
