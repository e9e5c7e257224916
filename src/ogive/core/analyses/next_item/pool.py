"""What any adaptive test needs of its bank: a score for the responses so far, and each item's merit as the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive.core.analyses.at_once import Json
from ogive.core.analyses.next_item.schema import DesignOptions
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS
from ogive.core.analyses.scores.report import Report
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.checks.bank import item_positions
from ogive.core.designs.schema import StopRule
from ogive.core.errors import InvalidInputError
from ogive.core.irt.delivery.criteria import CutInformation, Merits, PointInformation, PosteriorMerit
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.models.scale import is_look_up
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.store.services import Services

# The scoring rules that are for finished tests of a fixed form, each with the reason why a step cannot honour it.
_FIXED_FORM_RULES = {
    "not_reached": "the bank's order is not the order of an adaptive test",
    "min_answered": "items are chosen by the score so far; use `stop.min_items`",
    "item_weights": "items are chosen by their unweighted information",
}


class Pool(NamedTuple):
    scorer: Scorer
    extreme_scorer: Scorer | None
    """Stands in for `scorer` while the responses do not vary."""
    merits: Merits
    """Gives each item's merit as the next one, from a person's responses and estimate."""

    @property
    def nbytes(self) -> int:
        extreme_bytes = self.extreme_scorer.plan.nbytes if self.extreme_scorer else 0
        return self.scorer.plan.nbytes + extreme_bytes + self.merits.nbytes

    @property
    def seconds(self) -> float:
        """Roughly what one person's score and merits take."""
        extreme_seconds = self.extreme_scorer.seconds(1) if self.extreme_scorer else 0.0
        return max(self.scorer.seconds(1), extreme_seconds) + self.merits.cost

    def score(self, person: Responses) -> Report:
        if self.extreme_scorer and _is_extreme(person, self.scorer.bank.arrays.size):
            return self.extreme_scorer.score(person)
        return self.scorer.score(person)

    def merits_of_each(self, persons: Responses, thetas: Floats) -> Floats:
        """(N, J), each row to the last digit as `merits` gives it."""
        if isinstance(self.merits, PointInformation) and thetas.shape[1] == 1:
            return self.merits.at_points(thetas[:, 0])
        return np.array([self.merits(persons.rows(i, i + 1), theta) for i, theta in enumerate(thetas)])

    def selection_points(self, estimates: Floats) -> Floats:
        """Until the responses determine θ, items are chosen for the prior's mean."""
        return np.where(np.isnan(estimates), self.scorer.plan.latent.moments.mean, estimates)


def make_pool(options: DesignOptions, bank: Bank, services: Services, at: str = "") -> Pool:
    """For a bank that `check_pool` has accepted. `at` points to the options in the request."""
    _refuse_fixed_form_rules(options, bank, at)
    extreme_scorer = None
    if options.extreme_method and options.extreme_method != options.method:
        options, extreme_options = _share_options(options)
        extreme_scorer = Scorer(bank, extreme_options, services, prior_is_used=True)
        extreme_scorer.check_work(1)
    scorer = Scorer(bank, options, services, prior_is_used=True)
    scorer.check_work(1)
    return Pool(scorer, extreme_scorer, _merits(options, scorer))


def check_reachable_se(stop: StopRule, max_se: float | None, at: str = "") -> None:
    if max_se is not None and stop.se is not None and stop.se >= max_se:
        message = "`stop.se` must be below `max_se`, or every test would stop as soon as it may."
        raise InvalidInputError(message, f"{at}/stop/se")


def is_precise_enough(stop: StopRule, score: Json) -> bool:
    return stop.se is not None and score["answered"] >= stop.min_items and all(se <= stop.se for se in score["se"])


def listed_items(bank: Bank, responses: Json) -> Bools:
    """For responses that have been coded, and so name only items of the bank."""
    is_listed = np.zeros(len(bank.items), np.bool_)
    is_listed[[bank.positions[name] for name in responses]] = True
    return is_listed


def excluded_items(bank: Bank, exclude: Sequence[str]) -> Ints:
    return item_positions(bank, list(dict.fromkeys(exclude)), "/exclude")


def _merits(options: DesignOptions, scorer: Scorer) -> Merits:
    plan = scorer.plan
    items = scorer.bank.arrays
    criterion = options.criterion
    if criterion == "cut_information" and options.stop.classify:
        return CutInformation(items, np.array(options.stop.classify.cuts))
    if criterion in ("max_information", "d_optimal"):
        return PointInformation(items, plan.latent, criterion == "d_optimal", plan.method in BAYESIAN_METHODS)
    return PosteriorMerit(items, plan.latent, criterion == "min_expected_variance", plan.posterior)


def _refuse_fixed_form_rules(options: DesignOptions, bank: Bank, at: str) -> None:
    for name, reason in _FIXED_FORM_RULES.items():
        if getattr(options, name):
            raise InvalidInputError(f"An adaptive test takes no `{name}`: {reason}.", f"{at}/{name}")
    if is_look_up(bank.scales):
        message = "An adaptive test needs a scale of θ: a scale's `table` is for the raw score on the whole bank."
        raise InvalidInputError(message, f"{at}/bank")


def _share_options(options: DesignOptions) -> tuple[DesignOptions, DesignOptions]:
    """The options for `method` and for `extreme_method`. Neither is warned of an option that only the other uses."""
    defaults = ScoreOptions()
    of_searches = {"bounds": defaults.bounds, "information": defaults.information}
    extreme = {"method": options.extreme_method, "extreme_adjustment": None}
    integrates = options.method in ("eap", "sum_eap")
    if options.extreme_method == "eap":
        usual = options if integrates else options.model_copy(update={"integration": None})
        return usual, options.model_copy(update=extreme | of_searches)
    usual = options.model_copy(update=of_searches) if integrates else options
    return usual, options.model_copy(update=extreme | {"integration": None})


def _is_extreme(person: Responses, categories: Ints) -> bool:
    """Whether the responses are none, all lowest or all highest."""
    is_answered = person.codes[0] != MISSING
    codes = person.codes[0, is_answered]
    return bool((codes == 0).all() or (codes == categories[is_answered] - 1).all())
