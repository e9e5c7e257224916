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

from ogive.core.errors import InvalidInputError
from ogive.core.irt.calibration.constraints import Constraint, constrain
from ogive.core.irt.calibration.errors.covariance import Errors
from ogive.core.irt.calibration.fit import Fit, fit
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.calibration.search.starts import starting_models
from ogive.core.irt.dif.effects import score_differences
from ogive.core.irt.dif.matching import FOCAL, REFERENCE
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


class _UnfitError(Exception):
    """A calibration on which no test can rest. Its message says why."""


class _Split(NamedTuple):
    """A fit in which group g answers the engine's item `item_of[g, j]` for item j."""

    found: Fit
    item_of: Ints

    def differences(self, items: Ints) -> tuple[dict[str, float], Curves]:
        model = self.found.model
        reference, focal = (select(model.items, self.item_of[g, items]) for g in (REFERENCE, FOCAL))
        return score_differences(reference, focal, model.normals[FOCAL].normal)


class _Calibrations:
    """The fits of one round. `by_group` marks the items that are no anchors."""

    def __init__(self, bank: Bank, sample: Sample, by_group: Bools, errors: Errors) -> None:
        self.by_group = by_group
        self._sample = sample
        self._errors = errors
        self._structure = Structure.of(bank, False, np.ones(len(by_group)), groups=("reference", "focal"))
        starts = starting_models(bank.arrays, self._structure, sample, "normal")
        self._all_shared = fit(starts, self._structure, sample, _SETTINGS, "none")

    @cached_property
    def anchors_shared(self) -> _Split:
        return self._split(self.by_group)

    def with_item(self, j: int, by_group: bool) -> _Split:
        """The fit that shares the anchors, but has item j as it is asked for."""
        _require_maximum(self._all_shared)
        changed = self.by_group.copy()
        changed[j] = by_group
        split = self.anchors_shared if self.by_group[j] == by_group else self._split(changed)
        _require_maximum(split.found)
        return split

    def summed_differences(self) -> dict[str, float] | None:
        """None if all items are anchors, or the fit that shares only those has no maximum."""
        if not (self.by_group.any() and self.anchors_shared.found.optimum.converged):
            return None
        differences, _ = self.anchors_shared.differences(np.flatnonzero(self.by_group))
        return differences

    def _split(self, by_group: Bools) -> _Split:
        if not by_group.any():
            return _Split(self._all_shared, np.tile(np.arange(len(by_group)), (2, 1)))
        model = self._all_shared.model
        rule = Constraint(items=tuple(np.flatnonzero(by_group).tolist()), by_group=True)
        constrained = constrain(model, self._structure, self._sample, [rule])
        found = fit([constrained.start(model)], constrained.structure, constrained.sample, _SETTINGS, self._errors)
        return _Split(found, constrained.item_of)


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
        varies = np.array([np.count_nonzero(first + second) > 1 for first, second in zip(*counts, strict=True)])
        in_both = varies & [first.any() and second.any() for first, second in zip(*counts, strict=True)]
        can_split = varies & [first.all() and second.all() for first, second in zip(*counts, strict=True)]
        # An item that may have DIF, but cannot be estimated in each group, would only bias the others' tests.
        fitted = can_split | (varies & anchors)
        place = np.cumsum(fitted) - 1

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
                try:
                    calibrations = calibrations or self._calibrations(fitted, anchors)
                    tests.append(self._test(calibrations, int(place[j])))
                except (_UnfitError, InvalidInputError) as error:
                    tests.append(ItemTest(trouble=str(error).removesuffix(".")))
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
        return _Calibrations(bank, sample, ~anchors[fitted], "observed" if self.is_wald else "none")

    def _test(self, calibrations: _Calibrations, j: int) -> ItemTest:
        split = calibrations.with_item(j, by_group=True)
        if any(notice.code == "not_identified" for notice in split.found.notices):
            raise _UnfitError("the model is not identified by these items and anchors")
        if self.is_wald:
            statistic, df = _wald(split, j)
        else:
            shared = calibrations.with_item(j, by_group=False).found
            statistic = max(2 * (split.found.point.log_likelihood - shared.point.log_likelihood), 0.0)
            df = len(split.found.parameters) - len(shared.parameters)
        differences, curves = split.differences(np.array([j]))
        return ItemTest(statistic, df, differences, curves=curves)


def _require_maximum(found: Fit) -> None:
    if not found.optimum.converged:
        cause = found.notices[0].message if found.notices else ""
        raise _UnfitError(f"a calibration did not converge. {cause}".strip())


def _wald(split: _Split, j: int) -> tuple[float, int]:
    """The differences are those of the slope, intercepts and asymptotes themselves, not of the search's coordinates."""
    found = split.found
    assert found.covariance is not None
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
        raise _UnfitError("some of its parameters have no standard error")
    return float(differences @ precision @ differences), df
