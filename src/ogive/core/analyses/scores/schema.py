"""Scoring requests and their answers."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, SkipValidation

from ogive.core.banks.schema import MAX_DIMENSIONS, MAX_ITEMS, BankRef, Code, PriorSpec, ScaleSpec
from ogive.core.numerics.quadrature import MAX_NODES
from ogive.core.schemas.base import Integer, Name, Number, Request, Result, ResultWarning, Seed

MAX_PERSONS = 500_000
MAX_SUBSCORES = 100
MAX_SPECIAL_CODES = 100
MAX_THETA = 1e6
MAX_ITEM_WEIGHT = 100
LEAST_PRIOR_SD, GREATEST_PRIOR_SD = 1e-4, 1e4


def _rising(ends: list[float]) -> list[float]:
    if ends[1] - ends[0] < 1e-6:
        raise ValueError("the lower end comes first, and the two must differ")
    return ends


Theta = Annotated[Number, Field(ge=-MAX_THETA, le=MAX_THETA)]
Point = Annotated[list[Theta], Field(min_length=1, max_length=MAX_DIMENSIONS)]
Interval = Annotated[list[Theta], Field(min_length=2, max_length=2), AfterValidator(_rising)]
ItemIds = Annotated[list[Name], Field(min_length=1, max_length=MAX_ITEMS)]
Points = Annotated[Integer, Field(ge=2, le=MAX_NODES)]
Method = Literal["eap", "map", "mle", "wle", "tcc", "sum_eap"]
IntegrationMethod = Literal[
    "auto", "rectangular", "gauss_hermite", "adaptive", "importance", "sparse", "monte_carlo", "quasi_monte_carlo", "ep"
]
Extra = Literal["covariance", "log_likelihood", "person_fit", "level_probabilities"]
ItemWeight = Annotated[Number, Field(ge=0, le=MAX_ITEM_WEIGHT)]
PriorSd = Annotated[Number, Field(ge=LEAST_PRIOR_SD, le=GREATEST_PRIOR_SD)]
Answer = int | float | str | bool | None


class IntegrationSpec(Request):
    """How to integrate over θ."""

    method: IntegrationMethod = "auto"
    """`auto` picks the method and size that reach `tolerance`. Any other gives that rule's own answer."""
    points: Points | None = None
    """Nodes a dimension, or draws for the Monte Carlo methods."""
    range: Interval | None = None
    """For `rectangular`: the first and last node of every dimension. By default the prior's mean ± 6 SD."""
    seed: Seed = 0
    tolerance: Annotated[Number, Field(ge=1e-8, le=1)] | None = None
    """For `auto`: the largest error in any θ or se. By default 1e-6 in one dimension and 0.005 in several.

    With `ep`, the persons who may miss it are warned of.
    """


class CompositeSpec(Request):
    """A weighted sum of the dimensions."""

    weights: Annotated[dict[Name, Theta], Field(min_length=1, max_length=MAX_DIMENSIONS)]
    """A weight by dimension, used as given."""
    scale: ScaleSpec | None = None


class NotReachedRule(Request):
    """The run of these codes that ends a test, in the bank's order, counts as not given."""

    codes: Annotated[list[Code], Field(min_length=1, max_length=MAX_SPECIAL_CODES)]
    """Some of the `special_codes`."""
    keep_first: bool = False
    """Still score the run's first item, which the person presumably saw."""


class StandingRule(Request):
    """Whether a scale score is `below`, `near` or `above` a cut, in view of its error."""

    cut: Number
    margin: Annotated[Number, Field(ge=0, le=100)] = 1.5
    """How many times its `scale_se` a score must lie from the cut not to be `near`."""


class PersonPriors(Request):
    """A normal prior for each person, in lists by person. What is absent or null comes from the common prior."""

    mean: list[Theta | None] | None = None
    sd: list[PriorSd | None] | None = None


class ScoreOptions(Request):
    """How to score."""

    method: Method = "eap"
    """The posterior's mean or mode, the maximum of the likelihood, or Warm's weighted likelihood estimate.

    `tcc` inverts the test characteristic curve at the raw score, and `sum_eap` is the posterior mean given that score.
    """
    prior: PriorSpec | None = None
    """Replaces the bank's."""
    special_codes: (
        Annotated[dict[str, Literal["lowest", "highest", "skip", "guess"]], Field(max_length=MAX_SPECIAL_CODES)] | None
    ) = None
    """What codes mean that are not an item's own. `guess` is the fractional score c, or the lowest category."""
    subscores: Annotated[dict[Name, ItemIds], Field(max_length=MAX_SUBSCORES)] | None = None
    """Named sets of items, each scored as if it were the whole test."""
    composites: Annotated[dict[Name, CompositeSpec], Field(max_length=MAX_SUBSCORES)] | None = None
    bounds: Interval = Field(default_factory=lambda: [-6.0, 6.0], json_schema_extra={"default": [-6, 6]})
    """The range that `map`, `mle`, `wle` and `tcc` search."""
    information: Literal["expected", "observed"] = "expected"
    """What the standard errors of `map`, `mle` and `wle` come from."""
    extreme_adjustment: Annotated[Number, Field(ge=1e-6, le=1 - 1e-6)] | None = None
    """For `mle` and `tcc`: how far inward an all-lowest or all-highest pattern is moved, usually 0.5 or 0.3."""
    integration: IntegrationSpec | None = None
    """For `eap` and `sum_eap`."""
    include: Annotated[list[Extra], Field(max_length=10)] | None = None
    """Extras for each person."""
    item_weights: Annotated[dict[Name, ItemWeight], Field(max_length=MAX_ITEMS)] | None = None
    """By item id, and 1 unless given. A weight multiplies the item's log-likelihood, information and raw score."""
    max_se: Annotated[Number, Field(gt=0, le=MAX_THETA)] | None = None
    """A larger standard error is reported as this."""
    not_reached: NotReachedRule | None = None
    min_answered: Annotated[Integer, Field(ge=0, le=MAX_ITEMS)] | None = None
    """A person with fewer responses to the whole test, not counting special codes, gets no score."""
    standing: StandingRule | None = None


class Persons(Request):
    """The part of a request that its plan does not depend on."""

    # Each response is checked against its item later, with a better message and in less time.
    responses: list[SkipValidation[list[Answer] | dict[str, Answer]]]
    """For each person, a list in the bank's item order or a map by item id. Null or absent is "not given"."""
    person_prior: PersonPriors | None = None


class BankOptions(ScoreOptions):
    """What to score with, and how."""

    bank: BankRef


class ScoreRequest(Persons, BankOptions):
    """Persons to be scored at once."""


class PersonFit(Result):
    """Over the categorical items, at the estimate."""

    lz: float | None
    infit: float | None
    outfit: float | None
    lz_star: float | None = None
    """lz, corrected for θ having been estimated from these responses."""


class Composite(Result):
    """A weighted sum of a person's θ."""

    theta: float | None
    se: float | None
    scale_score: float | None = None
    scale_se: float | None = None
    level: str | None = None


class Subscore(Result):
    """An estimate. Lists have an entry per dimension; fields that do not apply are absent."""

    theta: list[float | None]
    se: list[float | None]
    status: Literal["ok", "at_bound", "no_responses", "too_few_responses"]
    answered: int
    raw_score: float
    """The sum of the category numbers, each times its item's weight."""
    precise: bool | None = None
    """In several dimensions: whether the tolerance was reached, or the search converged."""
    scale_score: list[float | None] | None = None
    scale_se: list[float | None] | None = None
    level: list[str | None] | None = None
    standing: list[Literal["below", "near", "above"] | None] | None = None
    level_probabilities: list[dict[str, float | None] | None] | None = None
    latent_class: str | None = None
    """The likeliest class. For latent classes `theta` holds the probability of each."""
    covariance: list[list[float | None]] | None = None
    log_likelihood: float | None = None
    """Marginal for `eap`, otherwise at the estimate."""
    person_fit: PersonFit | None = None
    composites: dict[str, Composite] | None = None


class Score(Subscore):
    """One person's estimate."""

    subscores: dict[str, Subscore] | None = None


class IntegrationUsed(Result):
    """The rule that was used."""

    method: str
    points: int | None = None
    refined: int | None = None
    """How many persons needed a slower method to reach the tolerance."""


class ScoreResult(Result):
    """A score for each person, in the order given."""

    method: Method
    dimensions: list[str]
    integration: IntegrationUsed | None
    scores: list[Score]
    warnings: list[ResultWarning]
