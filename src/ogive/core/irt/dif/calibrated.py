"""DIF by calibrating both groups at once, with the anchors shared and the other items estimated in each group.

The likelihood-ratio test (Thissen, Steinberg and Wainer, 1993) compares that fit with one that shares the tested item
too. The Wald test (Lord, 1980) is d′Cov(d)⁻¹d, for the differences d between the groups in the item's parameters.
Every fit sets out from the one that shares all items.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from ogive.core.irt.calibration.constraints import Constraint, constrain
from ogive.core.irt.calibration.errors.covariance import Errors
from ogive.core.irt.calibration.fit import Fit, fit
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.calibration.search.starts import starting_models
from ogive.core.irt.dif.effects import score_differences
from ogive.core.irt.dif.matching import FOCAL, REFERENCE
from ogive.core.irt.dif.refit import Maximum, Refitter
from ogive.core.irt.dif.screening import Curves, ItemTest
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.items import select
from ogive.core.irt.models.model import Structure
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Codes, Floats, Ints
from ogive.core.numerics.covariance import inverse_information
from ogive.core.numerics.progress import Progress

# A search that stops this many standard errors from its maximum leaves an error of 1e-5 in a likelihood ratio. One
# that has not got there in so many iterations is on a ridge, and there are many fits to make.
_SETTINGS = Settings(tolerance=3e-3, max_iterations=400)
# With fewer shared items than this, a model may not be identified, which only the engine's own search looks into.
_SURELY_IDENTIFIED = 4


class _Split(NamedTuple):
    """A fit in which group g answers the engine's item `item_of[g, j]` for item j. A quick refit has no `found`."""

    maximum: Maximum
    item_of: Ints
    found: Fit | None = None

    @classmethod
    def of(cls, found: Fit, item_of: Ints) -> "_Split":
        return cls(Maximum(found.model, found.point.log_likelihood, len(found.parameters)), item_of, found)

    @property
    def trouble(self) -> str | None:
        """Why no test can rest on it."""
        if self.found is None:
            return None
        if not self.found.optimum.converged:
            cause = self.found.notices[0].message if self.found.notices else ""
            return f"a calibration did not converge. {cause}".strip(". ")
        if any(notice.code == "not_identified" for notice in self.found.notices):
            return "the model is not identified by these items and anchors"
        return None

    def differences(self, items: Ints) -> tuple[dict[str, float], Curves]:
        model = self.maximum.model
        reference, focal = (select(model.items, self.item_of[g, items]) for g in (REFERENCE, FOCAL))
        return score_differences(reference, focal, model.normals[FOCAL].normal)


class _Calibrations:
    """The fits of one round. `by_group` marks the items that are no anchors."""

    def __init__(self, bank: Bank, sample: Sample, by_group: Bools, is_wald: bool) -> None:
        self._bank = bank
        self._sample = sample
        self._by_group = by_group
        self._is_wald = is_wald
        self._structure = Structure.of(bank, False, np.ones(len(by_group)), groups=("reference", "focal"))

    def test(self, j: int) -> ItemTest:
        all_shared = self._split(np.zeros_like(self._by_group))
        if trouble := all_shared.trouble:
            return ItemTest(trouble=trouble)
        free = self._with_item(j, by_group=True)
        if free.trouble:
            return ItemTest(trouble=free.trouble)
        test = _wald(free, j) if self._is_wald else _likelihood_ratio(free, self._with_item(j, by_group=False))
        if test.trouble:
            return test
        differences, curves = free.differences(np.array([j]))
        return replace(test, details=differences, curves=curves)

    def summed_differences(self) -> dict[str, float] | None:
        """None if all items are anchors, or the fit that shares only those is not sound."""
        if not self._by_group.any() or self._anchors_shared.trouble:
            return None
        differences, _ = self._anchors_shared.differences(np.flatnonzero(self._by_group))
        return differences

    @cached_property
    def _all_shared(self) -> Fit:
        starts = starting_models(self._bank.arrays, self._structure, self._sample, "normal")
        return fit(starts, self._structure, self._sample, _SETTINGS, "none")

    @cached_property
    def _anchors_shared(self) -> _Split:
        return self._split(self._by_group)

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self._all_shared)

    def _with_item(self, j: int, by_group: bool) -> _Split:
        """The fit that shares the anchors, but has item j as it is asked for."""
        if self._by_group[j] == by_group:
            return self._anchors_shared
        changed = self._by_group.copy()
        changed[j] = by_group
        return self._split(changed)

    def _split(self, by_group: Bools) -> _Split:
        shared = self._all_shared
        if not by_group.any():
            return _Split.of(shared, np.tile(np.arange(len(by_group)), (2, 1)))
        rule = Constraint(items=tuple(np.flatnonzero(by_group).tolist()), by_group=True)
        constrained = constrain(shared.model, self._structure, self._sample, [rule])
        may_hasten = not (self._is_wald or shared.notices) and (~by_group).sum() >= _SURELY_IDENTIFIED
        if may_hasten and (maximum := self._refitter.refit(constrained)):
            return _Split(maximum, constrained.item_of)
        errors: Errors = "observed" if self._is_wald else "none"
        found = fit([constrained.start(shared.model)], constrained.structure, constrained.sample, _SETTINGS, errors)
        return _Split.of(found, constrained.item_of)


@dataclass(eq=False)
class CalibratedMethod:
    """A `screening.Method`. The `bank` has the items' forms, and `codes` (N, J) the persons' categories.

    After each round, `summed` holds the differences in the summed score, if some items were no anchors.
    """

    bank: Bank
    codes: Codes
    group: Ints
    weights: Floats
    is_wald: bool
    progress: Progress
    summed: dict[str, float] | None = None

    def __call__(self, tested: Ints, anchors: Bools) -> list[ItemTest]:
        self.summed = None
        counts = [self._counts(g) for g in (REFERENCE, FOCAL)]
        # For each item: whether it has two scores in all, responses in both groups, and every score in both groups.
        varies = np.array([np.count_nonzero(first + second) > 1 for first, second in zip(*counts, strict=True)])
        in_both = varies & [first.any() and second.any() for first, second in zip(*counts, strict=True)]
        can_split = varies & [first.all() and second.all() for first, second in zip(*counts, strict=True)]
        # An item that may have DIF, but cannot be estimated in each group, would only bias the others' tests.
        fitted = can_split | (varies & anchors)
        place = np.cumsum(fitted) - 1  # among the fitted items

        calibrations = None
        tests = []
        for number, j in enumerate(tested.tolist()):
            self.progress(number / len(tested), "Testing the items")
            if not varies[j]:
                tests.append(ItemTest(trouble="its scores never vary"))
            elif not can_split[j]:
                tests.append(ItemTest(trouble="one of the groups lacks one of its scores"))
            elif not np.delete(anchors & in_both, j).any():
                tests.append(ItemTest(trouble="no anchor that varies was answered by both groups"))
            else:
                calibrations = calibrations or self._calibrations(fitted, anchors)
                tests.append(calibrations.test(int(place[j])))
        if calibrations and any(test.trouble is None for test in tests):
            self.summed = calibrations.summed_differences()
        return tests

    def _counts(self, group: int) -> list[Floats]:
        own = self.group == group
        return category_counts(np.ascontiguousarray(self.codes[own]), self.weights[own], self.bank.arrays.size)

    def _calibrations(self, fitted: Bools, anchors: Bools) -> _Calibrations:
        codes = self.codes[:, fitted]
        rows = (codes >= 0).any(axis=1)
        sample = Sample.of(Responses(np.ascontiguousarray(codes[rows])), self.weights[rows], self.group[rows])
        bank = replace(self.bank, items=tuple(compress(self.bank.items, fitted)))
        return _Calibrations(bank, sample, ~anchors[fitted], self.is_wald)


def _likelihood_ratio(free: _Split, shared: _Split) -> ItemTest:
    if shared.trouble:
        return ItemTest(trouble=shared.trouble)
    gain = free.maximum.log_likelihood - shared.maximum.log_likelihood
    return ItemTest(max(2 * gain, 0.0), free.maximum.parameter_count - shared.maximum.parameter_count)


def _wald(split: _Split, j: int) -> ItemTest:
    """The differences are those of the slope, intercepts and asymptotes themselves, not of the search's coordinates."""
    found = split.found
    assert found is not None
    assert found.covariance is not None
    # The places of the item's parameters in each group. One that is shared or fixed has the same place in both.
    reference, focal = found.parameters.slots.column[split.item_of[:, j]]
    differs = reference != focal
    places = np.concatenate((focal[differs], reference[differs]))
    natural = found.parameters.natural(found.point.x)
    df = int(differs.sum())
    contrasts = np.hstack((np.eye(df), -np.eye(df)))
    differences = contrasts @ natural.values[places]

    derivatives = contrasts * natural.first_derivative[places]
    covariance = np.asarray(found.covariance.matrix[np.ix_(places, places)])
    precision = inverse_information(derivatives @ covariance @ derivatives.T)
    if found.covariance.unknown[places].any() or not np.diag(covariance).all() or np.isnan(precision).any():
        return ItemTest(trouble="some of its parameters have no standard error")
    return ItemTest(float(differences @ precision @ differences), df)
