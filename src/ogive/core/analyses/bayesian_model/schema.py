"""Requests for Bayesian models, and their results."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from ogive.core.analyses.calibration.constraint_schema import Positive
from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES, ItemIds
from ogive.core.banks.schema import MAX_DIMENSIONS, MAX_ITEMS
from ogive.core.schemas.base import Integer, Name, Number, Request, Result, ResultWarning, Seed

MAX_CHAINS = 64
MAX_DRAWS = 100_000
MAX_DEPTH = 15

BayesianItemModel = Literal["2pl", "graded", "normal"]
Location = Annotated[Number, Field(ge=-1e6, le=1e6)]


class SlopePrior(Request):
    """A normal prior on every slope."""

    mean: Location = 0.0
    sd: Positive = 3.0


class InterceptPrior(Request):
    """A normal prior on every intercept. A graded item's are kept in falling order."""

    mean: Location = 0.0
    sd: Positive = 5.0


class ScalePrior(Request):
    """An exponential prior on every normal item's residual SD."""

    rate: Positive = 0.5


class BayesianPriors(Request):
    """What is left out keeps its default."""

    slope: SlopePrior = SlopePrior()
    intercept: InterceptPrior = InterceptPrior()
    scale: ScalePrior = ScalePrior()
    lkj: Positive = 1.0
    """The shape of the LKJ prior: 1 is uniform over correlation matrices, and more favours small correlations."""


class BayesianModelRequest(Request):
    """The posterior of a multidimensional item response model or a factor model."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset": "ID", "dimensions": {"F1": ["q1", "q2", "q3"]}, "seed": 1}]}
    )

    dataset: Name
    items: ItemIds | None = None
    """The item columns. By default those of `dimensions`, or else every column."""
    unusable_items: Literal["refuse", "drop"] = "refuse"
    """What to do with items that never vary or have no responses: name them in a refusal, or leave them out."""
    model: BayesianItemModel | Annotated[dict[Name, BayesianItemModel], Field(max_length=MAX_ITEMS)] | None = None
    """One for all items, or a map by item. By default `2pl` for two categories and `graded` for more."""
    dimensions: Annotated[dict[Name, ItemIds], Field(min_length=1, max_length=MAX_DIMENSIONS)] | None = None
    """The Q-matrix: each dimension's items."""
    correlated: bool = True
    """False fixes the correlations at 0, as a bifactor model needs."""
    special_codes: dict[str, Literal["lowest", "highest", "skip"]] = Field(
        default_factory=dict, max_length=MAX_SPECIAL_CODES
    )
    """Codes that are no category, such as 9 for an omitted item, and what they count as."""
    priors: BayesianPriors = BayesianPriors()
    chains: Annotated[Integer, Field(ge=1, le=MAX_CHAINS)] = 4
    warmup: Annotated[Integer, Field(ge=1, le=MAX_DRAWS)] = 1_000
    """Each chain's draws that tune the sampler and are then dropped."""
    draws: Annotated[Integer, Field(ge=4, le=MAX_DRAWS)] = 1_000
    """Each chain's draws that are kept."""
    target_accept: Annotated[Number, Field(ge=0.5, le=0.999)] = 0.8
    """The acceptance rate that the step size is tuned to. Higher is slower, and diverges less."""
    max_depth: Annotated[Integer, Field(ge=1, le=MAX_DEPTH)] = 10
    """A draw takes at most 2 to this power of steps."""
    seed: Seed = 0


class PosteriorSummary(Result):
    """One parameter over all chains. A diagnostic is null if the chains are too short for it, or never moved."""

    name: str
    mean: float
    sd: float
    q05: float
    q50: float
    q95: float
    mcse: float | None
    """The Monte Carlo standard error of `mean`."""
    rhat: float | None
    """Rank-normalised, split and folded."""
    ess_bulk: float | None
    ess_tail: float | None


class ChainRecord(Result):
    """How one chain ran after its warm-up."""

    divergences: int
    step_size: float
    mean_steps: float
    """Gradients for each draw."""


class BayesianModelResult(Result):
    """Tables: `draws`, `scores`, `item_checks` and `pair_checks`."""

    converged: bool
    """No draw diverged, and every R-hat and effective sample size is good."""
    iterations: int
    """Of each chain, warm-up included."""
    observations: int
    dropped: int
    """Rows without responses."""
    dropped_items: list[str] = Field(default_factory=list)
    """The items that `unusable_items` left out."""
    dimensions: list[str]
    method: Literal["closed_form", "lattice", "sampled"]
    """How θ was dealt with: integrated out exactly or on nodes, or sampled."""
    parameters: list[PosteriorSummary]
    divergences: int
    chains: list[ChainRecord]
    replicates: int
    """How many simulated datasets the predictive checks rest on."""
    bank: str | None
    """The id of a bank of posterior means."""
    warnings: list[ResultWarning]
