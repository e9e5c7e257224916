"""An assembly of fixed forms."""

from typing import Annotated

from pydantic import Field

from ogive.core.analyses.next_item.schema import DesignRef
from ogive.core.analyses.scores.schema import Point
from ogive.core.schemas.base import Integer, Number, Request, Result, ResultWarning

MAX_TARGETS = 100
MAX_FORMS = 100
MAX_SEARCH_SECONDS = 3000


class InformationTarget(Request):
    """A point at which the forms' information counts."""

    theta: Point
    information: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    """Either every target has one, or none has."""


class AssemblyRequest(Request):
    """Forms to be built. Of the design, only the bank, the blueprint and the limits on the length count."""

    design: DesignRef
    targets: Annotated[list[InformationTarget], Field(min_length=1, max_length=MAX_TARGETS)]
    forms: Annotated[Integer, Field(ge=1, le=MAX_FORMS)] = 1
    max_uses: Annotated[Integer, Field(ge=1, le=MAX_FORMS)] = 1
    """The most forms that one item may be in."""
    tolerance: Annotated[Number, Field(ge=0, le=1e6)] = 0.01
    """The search ends once the `objective` is this near to its `bound`, in units of information."""
    seconds: Annotated[Number, Field(gt=0, le=MAX_SEARCH_SECONDS)] = 60
    """Otherwise it ends after this long."""


class AssembledForm(Result):
    items: list[str]
    """In the bank's order."""
    information: list[float]
    """At each target. In several dimensions it is the trace of the matrix."""
    expected_score: list[float]


class AssemblyResult(Result):
    """The forms, in the order of their first items."""

    objective: float
    """The largest distance of any form from any target; or, for targets without `information`, the least there is."""
    bound: float
    """It is proven that no forms have a better objective than this."""
    optimal: bool
    """Whether the objective is within `tolerance` of the bound."""
    forms: list[AssembledForm]
    warnings: list[ResultWarning]
