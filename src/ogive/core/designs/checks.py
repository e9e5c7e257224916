"""From a design's rules as a user wrote them to a checked `Design`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ogive.core.banks.checks.bank import item_positions, refuse_classes
from ogive.core.designs.constraints import build_constraints
from ogive.core.designs.modules import build_stages
from ogive.core.designs.schema import ClassifyRule, ContentArea, DesignRules, StopRule
from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted, suggestion
from ogive.core.irt.delivery.blueprint import NO_SET, Blueprint, Constraint, make_blueprint
from ogive.core.irt.delivery.classification import Classifier
from ogive.core.irt.delivery.exposure import Keys, keys_of
from ogive.core.irt.delivery.selection import enemy_pairs
from ogive.core.irt.delivery.stages import Stage
from ogive.core.irt.models.bank import Bank
from ogive.core.notices import no_effect
from ogive.core.numerics.arrays import Floats, Ints

Areas = list[tuple[Ints, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """A design's rules as arrays over its bank. What a design does not have is None, or empty."""

    bank: Bank
    set_of_item: Ints
    enemies: Ints
    """(2, pairs): an item in the first row, once given, rules out the item below it."""
    areas: Areas
    blueprint: Blueprint | None
    stages: list[Stage]
    classifier: Classifier | None
    eligibility: Floats | None
    """A probability for each of `ids`."""
    notices: list[Notice]

    @cached_property
    def ids(self) -> list[str]:
        """The items' ids, and then the sets'."""
        return [*(item.id for item in self.bank.items), *self.bank.set_positions]

    @cached_property
    def keys(self) -> Keys:
        """What the draws of eligibility know each of `ids` by."""
        return keys_of(self.ids)

    @property
    def nbytes(self) -> int:
        return self.enemies.nbytes + (self.blueprint.programme.nbytes if self.blueprint else 0)


def build_design(rules: DesignRules, bank: Bank, at: str = "") -> Design:
    """Check all but whether a test meets the blueprint, which may take long. `at` points to the design."""
    check_pool(bank, rules.criterion, rules.stop, at)
    check_stop_rule(rules.stop, at)
    _check_combination(rules, at)
    set_of_item = np.array([bank.set_positions.get(item.set, NO_SET) for item in bank.items], np.int64)
    enemies = enemy_pairs(bank)
    notices = _unused_rules(rules)

    blueprint = None
    if rules.blueprint is not None:
        constraints, doubts = build_constraints(rules.blueprint, bank, f"{at}/blueprint")
        notices += doubts
        blueprint = _blueprint(constraints, rules.stop, set_of_item, enemies)

    classify = rules.stop.classify
    return Design(
        bank=bank,
        set_of_item=set_of_item,
        enemies=enemies,
        areas=content_areas(rules.content or {}, bank, at),
        blueprint=blueprint,
        stages=build_stages(rules.stages or [], bank, f"{at}/stages"),
        classifier=_classifier(classify, bank, f"{at}/stop/classify") if classify else None,
        eligibility=None if rules.eligibility is None else _eligibility(rules.eligibility, bank, at),
        notices=notices,
    )


def check_pool(bank: Bank, criterion: str, stop: StopRule, at: str = "") -> None:
    """Refuse a bank whose items the criterion cannot choose among."""
    refuse_classes(bank, "An adaptive test", f"{at}/bank")
    without_categories = [item.id for item in bank.items if not item.categories]
    if criterion == "min_expected_variance" and without_categories:
        message = f"`{criterion}` averages over categories, and these items have none: {listed(without_categories)}."
        raise InvalidInputError(message, f"{at}/criterion")
    if criterion == "cut_information" and not stop.classify:
        raise InvalidInputError("`cut_information` needs the cuts of `stop.classify`.", f"{at}/criterion")


def check_stop_rule(stop: StopRule, at: str = "") -> None:
    if stop.max_items is not None and stop.min_items > stop.max_items:
        raise InvalidInputError("`min_items` is above `max_items`.", f"{at}/stop/min_items")


def content_areas(content: Mapping[str, ContentArea], bank: Bank, at: str = "") -> Areas:
    return [
        (item_positions(bank, area.items, at + pointer("content", name, "items")), area.share)
        for name, area in content.items()
    ]


def _blueprint(constraints: list[Constraint], stop: StopRule, set_of_item: Ints, enemies: Ints) -> Blueprint:
    most_items = math.inf if stop.max_items is None else stop.max_items
    return make_blueprint(constraints, set_of_item, enemies, (stop.min_items, most_items))


def _check_combination(rules: DesignRules, at: str) -> None:
    given = [name for name in ("content", "blueprint", "stages") if getattr(rules, name) is not None]
    if len(given) > 1:
        raise InvalidInputError(f"`{given[0]}` and `{given[1]}` exclude one another.", f"{at}/{given[1]}")
    if rules.stages and rules.eligibility is not None:
        raise InvalidInputError("A multistage test gives whole modules, and has no `eligibility`.", f"{at}/eligibility")
    if rules.stages and rules.stop != StopRule():
        raise InvalidInputError("A multistage test ends after its last stage, and has no `stop`.", f"{at}/stop")


def _classifier(rule: ClassifyRule, bank: Bank, at: str) -> Classifier:
    if len(bank.dimensions) > 1:
        raise InvalidInputError("`classify` needs a bank of one dimension.", at)
    if any(below >= above for below, above in pairwise(rule.cuts)):
        raise InvalidInputError("The `cuts` must be in ascending order, and all differ.", f"{at}/cuts")
    beta = rule.alpha if rule.beta is None else rule.beta
    if rule.rule == "interval":
        return Classifier(bank.arrays, np.array(rule.cuts), rule.alpha, beta, delta=None)
    if rule.delta is None:
        raise InvalidInputError("`sprt` needs `delta`, the distance from a cut to each hypothesis.", f"{at}/delta")
    if rule.alpha + beta >= 1:
        raise InvalidInputError("`alpha` and `beta` must sum to less than 1.", f"{at}/alpha")
    return Classifier(bank.arrays, np.array(rule.cuts), rule.alpha, beta, rule.delta)


def _eligibility(given: Mapping[str, float], bank: Bank, at: str) -> Floats:
    positions = bank.positions | {name: len(bank.items) + s for name, s in bank.set_positions.items()}
    probabilities = np.ones(len(bank.items) + len(bank.set_positions))
    first_names: dict[int, str] = {}
    for name, probability in given.items():
        here = at + pointer("eligibility", name)
        if name not in positions:
            raise InvalidInputError(f"The bank has no item or set {quoted(name)}.{suggestion(name, positions)}", here)
        first_name = first_names.setdefault(positions[name], name)
        if first_name != name:
            raise InvalidInputError(f"{quoted(first_name)} and {quoted(name)} are one item.", here)
        probabilities[positions[name]] = probability
    return probabilities


def _unused_rules(rules: DesignRules) -> list[Notice]:
    sentences = []
    if rules.exact and rules.blueprint is None:
        sentences.append("`exact` has no effect without a `blueprint`.")
    classify = rules.stop.classify
    if classify and classify.rule == "interval" and (classify.beta or classify.delta):
        sentences.append("`beta` and `delta` have no effect unless the `rule` is `sprt`.")
    by_information = [stage for stage in rules.stages or () if stage.route == "information"]
    if any(module.start is not None for stage in by_information for module in stage.modules):
        sentences.append("`from` has no effect in a stage whose `route` is `information`.")
    return [no_effect(sentence) for sentence in sentences]
