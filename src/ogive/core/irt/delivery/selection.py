"""Choosing among the items that may be given."""

from collections.abc import Sequence

import numpy as np

from ogive.core.irt.models.bank import Bank
from ogive.core.numerics.arrays import Bools, Floats, Ints


def enemy_pairs(bank: Bank) -> Ints:
    """Every pair of items that must not meet, both ways round: (2, pairs)."""
    pairs = [(j, bank.positions[name]) for j, item in enumerate(bank.items) for name in item.enemies]
    return np.array(pairs + [pair[::-1] for pair in pairs], np.int64).reshape(-1, 2).T


def new_items(given: Bools, enemies: Ints) -> Bools:
    """The items that are neither given nor enemies of a given one."""
    is_new = ~given
    if enemies.size:
        items, their_enemies = enemies
        is_new[their_enemies[given[items]]] = False
    return is_new


def neediest_areas(areas: Sequence[tuple[Ints, float]], given: Bools, available: Bools) -> Bools:
    """The available items of the areas that are furthest below their shares (Kingsbury and Zara, 1989).

    Items in no area make up one more, with whatever share is left. An area with no share is a last resort.
    """
    members = np.zeros((len(areas) + 1, len(given)), np.bool_)
    for row, (positions, _) in zip(members, areas, strict=False):
        row[positions] = True
    members[-1] = ~members.any(axis=0)
    shares = np.array([share for _, share in areas])
    left_over = round(max(1 - shares.sum(), 0.0), 9) if members[-1].any() else 0.0
    shares = np.append(shares, left_over)
    is_open = (members & available).any(axis=1) & (shares > 0)
    if not is_open.any():
        return available
    # Against the length that the next item will make, so that the largest share leads at the start.
    shortfall = shares / shares.sum() * (given.sum() + 1) - (members & given).sum(axis=1)
    is_neediest = is_open & (shortfall >= shortfall[is_open].max() - 1e-9)
    return members[is_neediest].any(axis=0) & available


def choose(merits: Floats, available: Bools, top: int, seed: int, given: Bools) -> int:
    """The best available item, the earliest of equals; or one of the `top` best, drawn afresh at each step."""
    merits = np.where(available, merits, -np.inf)
    if top == 1:
        return int(merits.argmax())
    best = np.argsort(-merits, kind="stable")[: min(top, np.count_nonzero(available))]
    return int(best[np.random.default_rng([seed, *np.flatnonzero(given).tolist()]).integers(len(best))])
