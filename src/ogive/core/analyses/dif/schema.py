"""Requests for analyses of differential item functioning, and their results."""

from typing import Annotated, Literal

from pydantic import Field

from ogive.core.analyses.item_analysis.schema import GroupFlag, ScoredItemsRequest, Statistic
from ogive.core.analyses.scores.schema import ItemIds
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.schemas.base import Name, Number, Result, ResultWarning

DifMethod = Literal["mantel_haenszel", "logistic", "sibtest", "likelihood_ratio", "wald"]
OrderedModel = Literal["rasch", "1pl", "2pl", "3pl", "4pl", "graded", "sequential", "pcm", "gpcm"]


class DifRequest(ScoredItemsRequest):
    """Whether items behave differently in some groups, among persons of the same ability."""

    group: Name
    """The column of groups. Each other group is compared with the reference group, on their rows alone."""
    reference_group: Name | None = None
    """By default the first in sorted order."""
    method: DifMethod = "mantel_haenszel"
    model: OrderedModel | Annotated[dict[Name, OrderedModel], Field(max_length=MAX_ITEMS)] | None = None
    """For `likelihood_ratio` and `wald`: one for all items, or a map. By default `2pl` or `graded`."""
    anchor_items: ItemIds | None = None
    """Items that count as free of DIF, and are not tested. By default each item has all others as its anchors."""
    match: Name | None = None
    """For `mantel_haenszel` and `logistic`: a column to match on, in place of the sum of the anchors and the item."""
    adjust: Literal["none", "bonferroni", "holm", "benjamini_hochberg"] = "none"
    """How the p values of each focal group allow for their number."""
    alpha: Annotated[Number, Field(gt=0, lt=1)] = 0.05
    """An item is flagged if its adjusted p value is below this."""
    purify: bool = False
    """Test all items again with the unflagged as anchors, until these stay the same."""


class DifItem(Result):
    """One item in one focal group. The fields of other methods are null."""

    id: str
    group: str
    responses: Statistic = None
    """The persons of both groups with every score that the test needs."""
    statistic: Statistic
    df: int | None
    p_value: Statistic
    p_adjusted: Statistic
    flagged: bool
    size_class: Literal["A", "B", "C"] | None = Field(None, alias="class")
    """Negligible, moderate or large; for `mantel_haenszel` and `logistic`."""
    effect_size: Statistic = None
    """For `mantel_haenszel`, `smd` over the item's SD. For `logistic`, the gain in Nagelkerke's R²."""
    smd: Statistic = None
    """The focal less the reference mean score among matched persons."""
    odds_ratio: Statistic = None
    """The reference group's odds of a right answer over the focal group's."""
    delta: Statistic = None
    """−2.35 times the log of the odds ratio: negative if the item is harder for the focal group."""
    delta_se: Statistic = None
    uniform_p: Statistic = None
    nonuniform_p: Statistic = None
    group_coefficient: Statistic = None
    """What being focal adds to the log odds of a higher score, in the regression without the product."""
    beta: Statistic = None
    """SIBTEST's reference less focal mean score: positive if the item is harder for the focal group."""
    beta_se: Statistic = None
    signed_difference: Statistic = None
    """The focal less the reference expected score, averaged over the focal distribution of θ."""
    unsigned_difference: Statistic = None
    """The same average of its absolute value."""


class DifGroup(Result):
    """A focal group."""

    name: str
    observations: int
    anchor_items: list[str]
    """Those of the last round."""
    rounds: int
    signed_difference: Statistic = None
    """As for an item, but of the summed score, from the fit that shares only the anchors."""
    unsigned_difference: Statistic = None


class DifResult(Result):
    """Its tables are `items` and `curves`."""

    observations: int
    dropped: int
    method: DifMethod
    reference_group: str
    converged: bool
    """False if purification did not settle in some group."""
    groups: list[DifGroup]
    items: list[DifItem]
    flags: list[GroupFlag]
    warnings: list[ResultWarning]
