"""Equatings of raw scores."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from ogive.core.analyses.scores.schema import IntegrationSpec, ItemIds
from ogive.core.banks.schema import BankRef, PriorSpec, ScaleSpec
from ogive.core.schemas.base import Integer, Name, Number, Request, Result, ResultWarning

MAX_RAW_SCORE = 2000
MAX_DEGREE = 15

EquatingMethod = Literal[
    "true_score",
    "observed_score",
    "equipercentile",
    "linear",
    "chained_linear",
    "chained_equipercentile",
    "frequency_estimation",
    "tucker",
    "levine",
]


def _shape_of_counts(value: object) -> str:
    return "matrix" if isinstance(value, list) and value and isinstance(value[0], list) else "list"


ByScore = Field(min_length=2, max_length=MAX_RAW_SCORE + 1)
CountList = Annotated[list[Annotated[Number, Field(ge=0, le=1e12)]], ByScore]
Counts = Annotated[
    Annotated[CountList, Tag("list")] | Annotated[list[CountList], ByScore, Tag("matrix")],
    Discriminator(_shape_of_counts),
]


class EquatedForm(Request):
    """A form, given by one of `bank`, `counts` and `dataset`."""

    bank: BankRef | None = None
    """For `true_score` and `observed_score`. Both forms' banks must be on one θ scale."""
    items: ItemIds | None = None
    """The form's items, if they are not all of the bank's."""
    counts: Counts | None = None
    """Persons by raw score from 0. With an anchor, a row for each total and a column for each anchor score."""
    dataset: str | None = None
    """A stored table with a row for each person, from which the counts are made."""
    total: Name | ItemIds | None = None
    """The dataset's column of raw scores, or its columns of item scores, which are summed."""
    anchor: Name | ItemIds | None = None
    """Likewise for the anchor score."""
    highest: Annotated[Integer, Field(ge=1, le=MAX_RAW_SCORE)] | None = None
    """The form's highest possible raw score, which nobody in the dataset may have reached."""


class EquatingRequest(Request):
    """Two forms of a test."""

    new: EquatedForm
    base: EquatedForm
    method: EquatingMethod
    smoothing: Annotated[Integer, Field(ge=1, le=MAX_DEGREE)] | None = None
    """Replace each table of counts by its log-linear fit of this degree."""
    weight: Annotated[Number, Field(ge=0, le=1)] | None = None
    """For `frequency_estimation`, `tucker` and `levine`: the new group's share. By default its share of all persons."""
    anchor: Literal["internal", "external"] | None = None
    """Whether the totals include the anchor, as they do unless this says otherwise. Only `levine` depends on it."""
    scale: ScaleSpec | None = None
    """The base form's look-up scale."""
    prior: PriorSpec | None = None
    """For `observed_score`. It replaces the base bank's."""
    integration: IntegrationSpec | None = None
    """For `observed_score`."""


class EquatedScore(Result):
    """A raw score of the new form."""

    score: int
    equated: float
    """Its equivalent on the base form."""
    se: float | None = None
    """From counts: the delta method's standard error."""
    theta: float | None = None
    """For `true_score`: where the new form's expected score is this one."""
    scale_score: float | None = None
    level: str | None = None


class Equating(Result):
    """A conversion table."""

    method: EquatingMethod
    slope: float | None = None
    """Of a linear method."""
    intercept: float | None = None
    table: list[float] | None = None
    """The `table` of the new form's look-up scale."""
    rows: list[EquatedScore]
    warnings: list[ResultWarning]
