"""A programme's scoring rules, checked against a bank and a method. One that they cannot honour is refused by name."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.scores.schema import ScoreOptions, StandingRule
from ogive.core.banks.checks.bank import item_positions
from ogive.core.banks.checks.ordered import check_table_end, require_one_dimension, require_rising_scores
from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import Codebook, canonical
from ogive.core.irt.models.item_weights import NO_WEIGHTS
from ogive.core.irt.models.scale import is_look_up
from ogive.core.irt.scoring.raw_scores import highest_raw_score
from ogive.core.numerics.arrays import Floats


class Rules(NamedTuple):
    item_weights: Floats
    """(J,), or empty if all are 1."""
    max_se: float | None
    keep_first: bool
    """Whether the first item of those not reached is still scored."""
    min_answered: int
    standing: StandingRule | None


def build_rules(bank: Bank, options: ScoreOptions) -> Rules:
    item_weights = _item_weights(bank, options)
    _check_raw_score_method(bank, options)
    if is_look_up(bank.scales):
        check_look_up_table(bank, item_weights)
    if options.standing and (is_look_up(bank.scales) or not any(bank.scales)):
        message = "`standing` needs a `scale_se`, and so a bank whose `scale` has a slope and no `table`."
        raise InvalidInputError(message, "/standing")
    return Rules(
        item_weights=item_weights,
        max_se=options.max_se,
        keep_first=bool(options.not_reached and options.not_reached.keep_first),
        min_answered=options.min_answered or 0,
        standing=options.standing,
    )


def build_codebook(bank: Bank, options: ScoreOptions) -> Codebook:
    """One that marks special codes, if a rule must tell them from other responses."""
    not_reached = options.not_reached.codes if options.not_reached else []
    special = {canonical(code) for code in options.special_codes or ()}
    if unknown := [code for code in not_reached if canonical(code) not in special]:
        message = f"The codes of `not_reached` must be among the `special_codes`, and these are not: {listed(unknown)}."
        raise InvalidInputError(message, "/not_reached/codes")
    return Codebook(bank, options.special_codes, not_reached, marks_special=bool(not_reached or options.min_answered))


def check_look_up_table(bank: Bank, item_weights: Floats = NO_WEIGHTS) -> None:
    """Refuse a look-up scale that does not end at the whole test's highest raw score."""
    (scale,) = bank.scales
    assert scale is not None
    highest = highest_raw_score(bank.arrays.size, item_weights)
    kind = "weighted raw score" if len(item_weights) else "raw score"
    check_table_end(scale, highest, f"the test's highest {kind}", "/bank/scale/table")


def _item_weights(bank: Bank, options: ScoreOptions) -> Floats:
    if not options.item_weights:
        return NO_WEIGHTS
    if options.method == "sum_eap":
        raise InvalidInputError("`sum_eap` counts every item once, and takes no `item_weights`.", "/item_weights")
    weights = np.ones(len(bank.items))
    weights[item_positions(bank, list(options.item_weights), "/item_weights")] = list(options.item_weights.values())
    if (weights == 1).all():
        return NO_WEIGHTS
    require_one_dimension(bank, "`item_weights`", "/item_weights")
    if not weights.any():
        raise InvalidInputError("All `item_weights` are 0, which leaves nothing to score.", "/item_weights")
    if options.method != "eap" and "log_likelihood" in (options.include or ()):
        raise InvalidInputError("With `item_weights`, only `eap` gives `log_likelihood`.", "/include")
    return weights


def _check_raw_score_method(bank: Bank, options: ScoreOptions) -> None:
    if options.method == "tcc":
        require_one_dimension(bank, "`tcc`", "/method")
        require_rising_scores(bank.items, "`tcc`", "/method")
    if options.method == "sum_eap":
        require_one_dimension(bank, "`sum_eap`", "/method")
        if ids := [item.id for item in bank.items if not item.categories]:
            raise InvalidInputError(f"`sum_eap` sums categories, and these items have none: {listed(ids)}.", "/method")
        for code, meaning in (options.special_codes or {}).items():
            if meaning == "guess" and any(item.c for item in bank.items):
                message = f"`sum_eap` needs whole scores, and the special code {quoted(code)} is a fractional `guess`."
                raise InvalidInputError(message, "/special_codes")
