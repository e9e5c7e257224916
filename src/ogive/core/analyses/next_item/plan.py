"""All that the steps of tests with one bank and one set of options share."""

from typing import NamedTuple

from ogive.core.analyses.next_item.schema import NextItemRequest
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.checks.bank import refuse_classes
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, listed
from ogive.core.irt.delivery.criteria import PointInformation, PosteriorMerit
from ogive.core.irt.delivery.selection import enemy_pairs
from ogive.core.numerics.arrays import Ints
from ogive.core.store.services import Services


class Pool(NamedTuple):
    scorer: Scorer
    merits: PointInformation | PosteriorMerit
    """Gives each item's merit as the next one, from a person's responses and estimate."""
    enemies: Ints
    """(2, pairs): an item in the first row, once given, rules out the item below it."""

    @property
    def nbytes(self) -> int:
        return self.scorer.plan.nbytes + self.merits.nbytes + self.enemies.nbytes


def make_pool(request: NextItemRequest, services: Services) -> Pool:
    bank = resolve_bank(request.bank, services)
    criterion = request.criterion
    refuse_classes(bank, "An adaptive test")
    without_categories = [item.id for item in bank.items if not item.categories]
    if criterion == "min_expected_variance" and without_categories:
        message = f"`{criterion}` averages over categories, and these items have none: {listed(without_categories)}."
        raise InvalidInputError(message, "/criterion")

    scorer = Scorer(bank, request, services, prior_is_used=True)
    scorer.check_work(1)
    plan = scorer.plan
    merits: PointInformation | PosteriorMerit
    if criterion in ("max_information", "d_optimal"):
        merits = PointInformation(bank.arrays, plan.latent, criterion == "d_optimal", plan.method in BAYESIAN_METHODS)
    else:
        merits = PosteriorMerit(bank.arrays, plan.latent, criterion == "min_expected_variance", plan.posterior)
    return Pool(scorer, merits, enemy_pairs(bank))
