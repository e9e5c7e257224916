"""Exposure control by eligibility (after van der Linden and Veldkamp).

Each item or set is eligible for an examinee with a probability of its own. It is eligible if u < probability, where

    u = (mix(key XOR mix(seed)) >> 11) / 2⁵³

Its key is the first eight bytes of the SHA-256 of its id, in UTF-8, as a big-endian number, and `mix` is one step of
SplitMix64. A test that is under way during an upgrade relies on this draw, so it must never change.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ogive.core.irt.delivery.blueprint import NO_SET
from ogive.core.numerics.arrays import Bools, Floats, Ints

Keys = NDArray[np.uint64]


def keys_of(ids: Sequence[str]) -> Keys:
    return np.array([int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) for name in ids], np.uint64)


def uniform_draws(keys: Keys, seed: int) -> Floats:
    bits = _mix(keys ^ _mix(np.array([seed], np.uint64)))
    return (bits >> np.uint64(11)) / 2.0**53


def _mix(state: Keys) -> Keys:
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def ineligible_items(is_eligible: Bools, set_of_item: Ints) -> Bools:
    """The items that are ineligible themselves or by their set. `is_eligible` holds the items and then the sets."""
    items = len(set_of_item)
    is_in_ineligible_set = (set_of_item != NO_SET) & ~is_eligible[items + set_of_item]
    return ~is_eligible[:items] | is_in_ineligible_set


class Tuner:
    """Finds the probabilities that hold exposure to a ceiling, from one simulated examinee after another.

    Exposure is P(eligible)·P(given | eligible), so the probability that meets the ceiling is
    ceiling × times eligible / times given. The kth examinee counts k times, so that the early ones fade: they took
    their tests under probabilities that were far from these.
    """

    def __init__(self, probabilities: Floats, is_tuned: Bools, ceiling: float) -> None:
        self.probabilities = np.where(is_tuned, 1.0, probabilities)
        self._is_tuned = is_tuned
        self._ceiling = ceiling
        self._examinees = 0
        self._times_eligible = np.zeros(len(probabilities))
        self._times_given = np.zeros(len(probabilities))

    def add(self, is_eligible: Bools, is_given: Bools) -> None:
        self._examinees += 1
        self._times_eligible[is_eligible] += self._examinees
        self._times_given[is_given] += self._examinees
        seen = self._is_tuned & (self._times_given > 0)
        self.probabilities[seen] = np.minimum(self._ceiling * self._times_eligible[seen] / self._times_given[seen], 1.0)
