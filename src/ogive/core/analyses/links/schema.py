"""Links between banks."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from ogive.core.analyses.scores.schema import IntegrationSpec, ItemIds
from ogive.core.banks.schema import MAX_ITEMS, BankRef, BankSpec, ItemSpec, PriorSpec
from ogive.core.schemas.base import Integer, Number, Request, Result, ResultWarning

MAX_NEW_BANKS = 500

NewBanks = Annotated[
    Annotated[str, Tag("id")]
    | Annotated[BankSpec, Tag("whole")]
    | Annotated[list[BankRef], Field(min_length=1, max_length=MAX_NEW_BANKS), Tag("several")],
    Discriminator(lambda value: "id" if isinstance(value, str) else "several" if isinstance(value, list) else "whole"),
]


class DriftSpec(Request):
    """Which anchors to flag, and whether to link without them."""

    statistic: Literal["displacement", "d2", "robust_z"]
    limit: Annotated[Number, Field(ge=0)]
    """An anchor is flagged if its statistic is larger than this in size."""
    remove: bool = False
    """Remove the worst anchor and link again, until none is past the limit or `min_anchors` remain."""
    min_anchors: Annotated[Integer, Field(ge=1, le=MAX_ITEMS)] = 3


class LinkRequest(Request):
    """Banks of one dimension that share some items."""

    new: NewBanks
    """The bank to be moved: a stored bank's id, or a whole bank. For `haberman`, a list of them."""
    base: BankRef
    method: Literal["stocking_lord", "haebara", "mean_mean", "mean_sigma", "haberman"] = "stocking_lord"
    anchors: ItemIds | None = None
    """All items that both banks hold, unless given."""
    symmetric: bool = False
    """For `stocking_lord` and `haebara`: also match the base's curves, moved back, to the new ones."""
    merge: bool = False
    """Answer with the base's items, and then the moved ones that the base lacks."""
    drift: DriftSpec | None = None
    prior: PriorSpec | None = None
    """The distribution of θ over which curves are compared. It replaces the base's."""
    integration: IntegrationSpec | None = None


class LinkConstants(Result):
    """θ on the base's scale is slope·θ + intercept."""

    slope: float
    intercept: float


class LinkedAnchor(Result):
    """An anchor under the final link. Its `b` is the mean of its locations."""

    id: str
    displacement: float
    """The moved `b` less the base's."""
    d2: float
    """The mean squared difference of its two expected scores."""
    robust_z: float | None
    flagged: bool
    base_a: float
    moved_a: float
    base_b: float
    moved_b: float


class AnchorCurvePoint(Result):
    """The kept anchors' expected raw score at one θ: in the base, and in the new bank before and after the link."""

    theta: float
    base: float
    new: float
    moved: float


class LinkResult(Result):
    """θ on the base's scale is slope·θ + intercept. `haberman` has `links` in place of what describes one link."""

    method: str
    slope: float | None = None
    intercept: float | None = None
    slope_se: float | None = None
    """From leaving out each kept anchor in turn."""
    intercept_se: float | None = None
    links: list[LinkConstants] | None = None
    """For each of the new banks."""
    bank: str | None
    """The id of `items`, stored with the base's prior and scale."""
    anchors: list[LinkedAnchor] | None = None
    removed: list[str] | None = None
    """The anchors that `drift` removed, in that order."""
    curves: list[AnchorCurvePoint] | None = None
    items: list[ItemSpec]
    """On the base's scale, in slope-intercept form."""
    warnings: list[ResultWarning]
