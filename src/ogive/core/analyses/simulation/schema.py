"""A simulation of a design, and its figures."""

from typing import Annotated

from pydantic import Field, SkipValidation

from ogive.core.analyses.next_item.schema import DesignRef
from ogive.core.analyses.scores.schema import Answer, Point
from ogive.core.banks.schema import PriorSpec
from ogive.core.schemas.base import Integer, Number, Request, Result, ResultWarning, Seed

MAX_EXAMINEES = 200_000
MAX_POINTS = 20_000

Examinees = Annotated[Integer, Field(ge=1, le=MAX_EXAMINEES)]


class SimulationRequest(Request):
    """Who is to take a design: examinees drawn from a population, or placed at given points."""

    design: DesignRef
    examinees: Examinees | None = None
    """How many are drawn; 1,000 unless given."""
    population: PriorSpec | None = None
    """What their true θ is drawn from; the design's prior unless given."""
    theta: Annotated[list[Point], Field(min_length=1, max_length=MAX_POINTS)] | None = None
    """True values of θ, in place of `examinees` and `population`."""
    replications: Examinees | None = None
    """How many examinees stand at each point of `theta`; 1 unless given."""
    responses: list[SkipValidation[list[Answer] | dict[str, Answer]]] | None = None
    """A row for each point of `theta`, as in /v1/scores, in place of drawn responses."""
    max_exposure: Annotated[Number, Field(ge=0.001, le=1)] | None = None
    """First tune `eligibility`, so that each set, and each item outside sets, goes to about this share at most."""
    seed: Seed = 0


class Lengths(Result):
    mean: float
    min: int
    max: int


class SimulationFigures(Result):
    """Of some examinees' finished tests. Lists have an entry per dimension."""

    examinees: int
    bias: list[float | None]
    rmse: list[float | None]
    mean_se: list[float | None]
    length: Lengths
    max_exposure: float
    """The largest share of the examinees that one item went to."""
    unused: int
    """How many items went to nobody."""
    overlap: float | None
    """The share of a test's items that another examinee's has too, on average."""
    violations: int
    """How many tests break the blueprint."""
    accuracy: float | None
    """With `stop.classify`: the share that are classified as their true θ is."""


class FiguresAtTheta(SimulationFigures):
    theta: list[float]
    """A given point, or the mean of a tenth of the drawn θ."""


class SimulationResult(SimulationFigures):
    """The tables are `exposure`, with a row for each item, and `examinees`."""

    design: str
    """The id of the design that was run, as tuned. It is stored."""
    dimensions: list[str]
    by_theta: list[FiguresAtTheta]
    warnings: list[ResultWarning]
