"""The steps of a 1EdTech CAT session, translated to those of its design.

Ogive keeps nothing of a session. Its identifier is the seed, and its state is JSON in base64: the category number of
each item so far, and the items that were handed out together and still await their results.
"""

import base64
import math
import re
import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel

from ogive.core.analyses.at_once import Cost, Json, Planned
from ogive.core.analyses.next_item.designed import DesignSteps
from ogive.core.analyses.next_item.designs import resolve_design
from ogive.core.analyses.next_item.run import design_planning_cost
from ogive.core.analyses.next_item.schema import DesignStep
from ogive.core.analyses.next_item.session_schema import (
    CatItemResult,
    CatResults,
    CatResultsTaken,
    SessionRequest,
    SessionStep,
)
from ogive.core.errors import InvalidInputError, NotFoundError, quoted, suggestion
from ogive.core.irt.models.bank import Item
from ogive.core.irt.models.responses import FRACTIONAL, MISSING, Responses
from ogive.core.store.services import Services

_SESSION = re.compile(r"[0-9]{1,18}")
_SESSIONS = 10**18
# Translating a result takes about this long.
_SECONDS_A_RESULT = 5e-6


class _State(BaseModel):
    scores: dict[str, float | None] = {}
    awaited: list[str] = []


def new_session() -> str:
    return str(secrets.randbelow(_SESSIONS))


class SessionSteps:
    """The plan for one section."""

    def __init__(self, request: SessionRequest, services: Services) -> None:
        self._section = request.section
        self._steps = DesignSteps(resolve_design(request.section, services, ""), services)
        self._step_cost = self._steps.cost(DesignStep())
        self.bank = self._steps.bank
        self.nbytes = self._steps.nbytes

    def cost(self, step: SessionStep) -> Cost:
        results = step.results.assessment_result.item_result if step.results else ()
        return self._step_cost.plus(Cost(_SECONDS_A_RESULT * len(results)))

    def answer_together(self, steps: Sequence[SessionStep]) -> None:
        return None

    def answer(self, step: SessionStep) -> Json:
        if not _SESSION.fullmatch(step.session):
            raise NotFoundError(f"There is no session {quoted(step.session)}.")
        state = self._state_after(step.results) if step.results else _State()
        person = self._coded(state.scores)
        answer = self._steps.answer_coded(DesignStep(responses=state.scores, seed=int(step.session)), person)
        # A step takes a passage with a listed item to be over, so a block is finished before the next is begun.
        state.awaited = [name for name in state.awaited if name not in state.scores] or answer["items"]

        message: Json = {"sessionState": base64.urlsafe_b64encode(state.model_dump_json().encode()).decode()}
        if state.awaited or step.results is None:
            message["nextItems"] = {"itemIdentifiers": state.awaited, "stageLength": len(state.awaited)}
        if step.results is None:
            return message | {"sessionIdentifier": step.session}
        return message | {"assessmentResult": {"testResult": self._test_result(answer["score"])}}

    def _state_after(self, results: CatResults) -> _State:
        """A result that comes again replaces the earlier one."""
        state = _read_state(results.session_state) if results.session_state else _State()
        for result in results.assessment_result.item_result:
            state.scores[self._item(result.identifier).id] = _score_of(result)
        return state

    def _coded(self, scores: Mapping[str, float | None]) -> Responses:
        """Scores are category numbers already, whatever codes or key an item has."""
        person = Responses(np.full((1, len(self.bank.items)), MISSING, np.int8), np.zeros((1, len(self.bank.items))))
        for name, score in scores.items():
            item = self._item(name)
            j = self.bank.positions[name]
            if score is not None and item.categories:
                _check_score(item, score)
                person.codes[0, j] = score if score.is_integer() else FRACTIONAL
                person.values[0, j] = score
            else:
                person.codes[0, j], person.values[0, j] = self._steps.codebook.read(j, score)
        return person

    def _item(self, name: str) -> Item:
        positions = self.bank.positions
        if name not in positions:
            raise InvalidInputError(f"The section has no item {quoted(name)}.{suggestion(name, positions)}")
        return self.bank.items[positions[name]]

    def _test_result(self, score: Json) -> Json:
        dimensions = self.bank.dimensions
        suffixes = [""] if len(dimensions) == 1 else [f"_{name}" for name in dimensions]
        variables = [
            _outcome(field.upper() + suffix, value)
            for field in ("theta", "se")
            for suffix, value in zip(suffixes, score[field], strict=True)
            if math.isfinite(value)
        ]
        datestamp = datetime.now(UTC).isoformat(timespec="seconds")
        return {"identifier": self._section, "datestamp": datestamp, "outcomeVariables": variables}


def _read_state(text: str) -> _State:
    try:
        return _State.model_validate_json(base64.b64decode(text, altchars=b"-_", validate=True))
    except ValueError:
        raise InvalidInputError("`sessionState` is not one that this service gave.") from None


def _score_of(result: CatItemResult) -> float | None:
    variables = [variable for variable in result.outcome_variables if variable.identifier.casefold() == "score"]
    values = [each.value for variable in variables for each in variable.value if each.value not in (None, "")]
    if not values:
        return None
    try:
        (score,) = {float(value or 0) for value in values}
    except ValueError:
        score = math.nan
    if not math.isfinite(score):
        raise InvalidInputError(f"The `SCORE` of item {quoted(result.identifier)} must be one number.")
    return score


def _check_score(item: Item, score: float) -> None:
    """A binary item takes a fraction too, as it does in any other request."""
    highest = len(item.categories) - 1
    if not (0 <= score <= highest and (score.is_integer() or highest == 1)):
        message = f"Item {quoted(item.id)} has the `SCORE` {score:g}, but its categories go from 0 to {highest}."
        raise InvalidInputError(message)


def _outcome(identifier: str, value: float) -> Json:
    values = [{"baseType": "float", "value": repr(value)}]
    return {"identifier": identifier, "cardinality": "single", "baseType": "float", "value": values}


def _planning_cost(request: SessionRequest, services: Services) -> Cost:
    return design_planning_cost(resolve_design(request.section, services, "").options, services)


SESSIONS = Planned(
    request=SessionRequest,
    result=CatResultsTaken,
    examinee=SessionStep,
    planning_cost=_planning_cost,
    plan=SessionSteps,
)
