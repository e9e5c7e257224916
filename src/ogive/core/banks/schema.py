"""Items, priors, scales and banks as users write them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, StringConstraints, Tag

from ogive.core.schemas.base import Integer, Name, Number, Request

MAX_ITEMS = 20_000
MAX_DIMENSIONS = 50
MAX_CATEGORIES = 101
MAX_LEVELS = 100
MAX_TABLE_VALUES = 20_001
MAX_JOINT_PARTS = 20
MAX_PRIOR_NODES = 20_000
MAX_ATTRIBUTES = 100
MAX_ATTRIBUTE_MEMBERS = 100
MAX_ATTRIBUTE_NUMBER = 1e12


def _attribute_number(number: float) -> float:
    """2 and 2.0, which a table cannot tell apart, become the same, and so give one id."""
    if abs(number) > MAX_ATTRIBUTE_NUMBER:
        raise ValueError(f"it must lie within ±{MAX_ATTRIBUTE_NUMBER:g}")
    return int(number) if number == int(number) else number


CategoricalModel = Literal["rasch", "1pl", "2pl", "3pl", "4pl", "graded", "sequential", "pcm", "gpcm", "nominal"]
ValueModel = Literal["poisson", "normal", "lognormal", "logistic", "gumbel_min", "gumbel_max", "gamma", "beta"]
ItemModel = Literal[CategoricalModel, ValueModel]
JointModel = Literal["multivariate_normal", "dirichlet", "rank_logit", "max_bernoulli"]
Link = Literal["logit", "probit", "cloglog", "loglog"]
Code = Integer | Number | Annotated[str, StringConstraints(max_length=256)]
Steps = Annotated[list[Number], Field(min_length=1, max_length=MAX_CATEGORIES - 1)]
Chances = Annotated[list[Annotated[Number, Field(ge=0, le=1)]], Field(min_length=2, max_length=MAX_CATEGORIES)]
Vector = Annotated[list[Number], Field(min_length=1, max_length=MAX_DIMENSIONS)]
Matrix = Annotated[list[Vector], Field(min_length=1, max_length=MAX_DIMENSIONS)]
AttributeNumber = Annotated[Integer | Number, AfterValidator(_attribute_number)]
AttributeText = Annotated[str, StringConstraints(max_length=256)]
AttributeValue = (
    AttributeNumber | AttributeText | Annotated[list[AttributeText], Field(max_length=MAX_ATTRIBUTE_MEMBERS)]
)
AttributeMap = Annotated[dict[Name, AttributeValue], Field(max_length=MAX_ATTRIBUTES)]


class ItemSpec(Request):
    """An item, in the classical form (`a`, `b`) or the slope-intercept form (`slopes`, `intercepts`)."""

    id: Name
    model: Literal[ItemModel, JointModel, "latent_class"]
    link: Link | None = None
    """`logit` unless given. Binary, graded and sequential items take the others too."""
    a: Number | None = None
    """Discrimination, 1 unless given. The slope is `a` times the bank's `scaling`."""
    b: Number | Steps | None = None
    """Difficulty: a number for a binary item, a list with an entry per step for the others."""
    dimension: Name | None = None
    """The dimension that `a` belongs to, in a bank of several."""
    slopes: Annotated[dict[Name, Number], Field(max_length=MAX_DIMENSIONS)] | None = None
    """A slope per dimension that the item measures. `scaling` does not apply."""
    intercepts: Steps | None = None
    """An intercept for each category but the first."""
    c: Number | None = None
    """A binary item's lower asymptote, 0 unless given."""
    u: Number | None = None
    """A binary item's upper asymptote, 1 unless given."""
    scoring: Steps | None = None
    """A nominal item's scoring value for each category but the first."""
    scale: Number | None = None
    """The scale of a `normal`, `lognormal`, `logistic` or Gumbel item: an SD for the first two."""
    shape: Number | None = None
    """The shape of a `gamma` item."""
    precision: Number | None = None
    """The precision φ of a `beta` item."""
    probabilities: Annotated[list[Chances], Field(min_length=2, max_length=MAX_DIMENSIONS)] | None = None
    """For a `latent_class` item, in place of all other parameters: each class's probability of each category."""
    joint: Name | None = None
    """The `multivariate_normal`, `dirichlet` or `rank_logit` item of which this is one column."""
    correlations: (
        Annotated[dict[Name, Annotated[Number, Field(gt=-1, lt=1)]], Field(max_length=MAX_JOINT_PARTS)] | None
    ) = None
    """A `multivariate_normal` part's residual correlations with other parts, by id; 0 unless given."""
    second_slopes: Annotated[dict[Name, Number], Field(max_length=MAX_DIMENSIONS)] | None = None
    """With `second_intercept`, the second logit of a `max_bernoulli` item."""
    second_intercept: Number | None = None
    categories: Annotated[list[Code], Field(max_length=MAX_CATEGORIES)] | None = None
    """The response codes in category order; 0, 1, … unless given."""
    key: Code | Annotated[list[Code], Field(min_length=1, max_length=MAX_CATEGORIES)] | None = None
    """The right choice, or several, of a binary item whose responses are raw choices."""
    aliases: Annotated[list[Name], Field(max_length=10)] | None = None
    """Other names under which responses to this item may come."""
    enemies: Annotated[list[Name], Field(max_length=1000)] | None = None
    """Items that an adaptive test must not give together with this one."""
    attributes: AttributeMap | None = None
    """Texts, numbers or lists of texts that a blueprint can speak of, such as a domain or a number of words."""
    set: Name | None = None
    """The id of the passage or other stimulus that the item belongs to. It is no item's id."""
    se: dict[str, Any] | None = Field(None, exclude=True)
    """Accepted and dropped, so that a calibration's items can be posted as they are."""


class SetSpec(Request):
    """A passage or other stimulus that several items share."""

    id: Name
    attributes: AttributeMap | None = None


class PriorSpec(Request):
    """A distribution of θ, in the order of the bank's dimensions."""

    distribution: Literal["normal", "logistic", "gumbel_min", "gumbel_max", "histogram", "classes"] = "normal"
    """The logistic and Gumbel ones have one dimension. With `classes`, the bank's dimensions are the classes."""
    mean: Vector | None = None
    """Zeros unless given."""
    covariance: Matrix | None = None
    """The identity unless given. Its diagonal holds variances, not SDs."""
    nodes: Annotated[list[Vector], Field(min_length=2, max_length=MAX_PRIOR_NODES)] | None = None
    """A histogram's points."""
    weights: Annotated[list[Annotated[Number, Field(ge=0, le=1e100)]], Field(max_length=MAX_PRIOR_NODES)] | None = None
    """The weights of a histogram's points, or the shares of classes. They are scaled to sum to 1."""


class LevelSpec(Request):
    """A named band of scale scores."""

    name: Name
    start: Number = Field(alias="from")
    """The lowest reported score in this level."""


class ScaleSpec(Request):
    """Reported scores: slope·θ + intercept or a `table`'s value, rounded half away from zero, then held in range."""

    slope: Number = 1.0
    intercept: Number = 0.0
    lowest: Number | None = None
    highest: Number | None = None
    decimals: Annotated[Integer, Field(ge=-6, le=10)] | None = None
    """Nothing is rounded unless this is given."""
    levels: Annotated[list[LevelSpec], Field(max_length=MAX_LEVELS)] | None = None
    table: Annotated[list[Number], Field(min_length=2, max_length=MAX_TABLE_VALUES)] | None = None
    """Makes this a look-up scale: a value for each raw score from 0, in place of `slope` and `intercept`."""


class BankSpec(Request):
    """Items with what is needed to score them."""

    items: Annotated[list[ItemSpec], Field(min_length=1, max_length=MAX_ITEMS)]
    scaling: Annotated[Number, Field(gt=0)] = 1.0
    """D, often 1.7, for items in the classical form."""
    dimensions: Annotated[list[Name], Field(min_length=1, max_length=MAX_DIMENSIONS)] | None = None
    """One, named `theta`, unless given."""
    prior: PriorSpec | None = None
    """Standard normal unless given."""
    scale: ScaleSpec | None = None
    """The scale of every dimension that `scales` does not name."""
    scales: Annotated[dict[Name, ScaleSpec], Field(max_length=MAX_DIMENSIONS)] | None = None
    """A scale by dimension."""
    sets: Annotated[list[SetSpec], Field(max_length=MAX_ITEMS)] | None = None
    """The attributes of the items' sets. A set without any need not be listed."""
    id: str | None = Field(None, exclude=True)
    """Accepted and dropped, like `warnings`, so that a bank can be posted as it was returned."""
    warnings: list[Any] | None = Field(None, exclude=True)
    layout: str | None = Field(None, exclude=True)


BankRef = Annotated[
    Annotated[str, Tag("id")] | Annotated[BankSpec, Tag("whole")],
    Discriminator(lambda value: "id" if isinstance(value, str) else "whole"),
    Field(description="A stored bank's id, or a whole bank."),
]
