"""/v1/scores: responses in JSON, scored at once."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ogive.core.analyses.scores.schema import MAX_PERSONS, ScoreRequest
from ogive.core.analyses.scores.scorer import MAX_SECONDS, Scorer, find_scorer, scorer_for
from ogive.core.banks.storage import cached_bank, resolve_bank
from ogive.core.errors import InvalidInputError, TooLargeError, pointer, quoted, suggestion
from ogive.core.irt.models.coding import Codebook
from ogive.core.irt.models.responses import MISSING, NO_VALUES, Responses
from ogive.core.store.services import Services

MAX_CELLS = 50_000_000
# Work that takes less is not worth a thread.
QUICK_SECONDS = 0.001
_SECONDS_A_CELL = 5e-8


def score(request: ScoreRequest, services: Services, scorer: Scorer | None = None) -> dict[str, Any]:
    """The answer, in the shape of `ScoreResult`. `scorer` may be what `quick_scorer` found."""
    bank, persons = scorer.bank if scorer else resolve_bank(request.bank, services), len(request.responses)
    if persons > MAX_PERSONS or persons * len(bank.items) > MAX_CELLS:
        raise TooLargeError(
            f"A request may have {MAX_PERSONS:,} persons and {MAX_CELLS:,} persons × items at most: "
            "split it, or use /v1/batch-scores.",
            "/responses",
        )
    if scorer is None:
        scorer = scorer_for(bank, request, services)
        scorer.check_work(persons)
    report = scorer.score(code_persons(scorer.codebook, request.responses), seconds=MAX_SECONDS)
    return {
        "method": request.method,
        "dimensions": bank.dimensions,
        "integration": report.integration,
        "scores": report.rows(),
        "warnings": report.notices,
    }


def quick_scorer(request: ScoreRequest, services: Services) -> Scorer | None:
    """The request's scorer, if it is ready and the work is too little to hold up other requests."""
    bank, persons = cached_bank(request.bank, services), len(request.responses)
    scorer = bank and find_scorer(bank, request, services)
    if scorer and scorer.seconds(persons) + persons * len(scorer.bank.items) * _SECONDS_A_CELL < QUICK_SECONDS:
        return scorer
    return None


def code_persons(codebook: Codebook, persons: Sequence[Any], is_alone: bool = False) -> Responses:
    """Lists and maps of responses as arrays. With `is_alone`, the one person is the request's `responses`."""
    usual, width, values = codebook.usual, len(codebook.usual), NO_VALUES
    cells = bytearray([MISSING % 256]) * (len(persons) * width)
    for i, person in enumerate(persons):
        if type(person) is list and len(person) == width:
            try:
                cells[i * width : (i + 1) * width] = bytes(map(dict.__getitem__, usual, person))
                continue
            except (KeyError, TypeError):
                pass
        who, path = ("", ("responses",)) if is_alone else (f"Person {i + 1}: ", ("responses", i))
        for step, j, response in _entries(codebook, person, who, path):
            try:
                code, value = codebook.read(j, response)
            except InvalidInputError as error:
                raise InvalidInputError(who + error.detail, pointer(*path, step)) from None
            cells[i * width + j] = code % 256
            if code < MISSING:
                values = values if values.size else np.zeros((len(persons), width))
                values[i, j] = value
    return Responses(np.frombuffer(cells, np.int8).reshape(len(persons), width), values)


def _entries(
    codebook: Codebook, person: Any, who: str, path: tuple[str | int, ...]
) -> Iterable[tuple[str | int, int, object]]:
    """Each response's place in the request, its item's position, and the response."""
    items, positions = codebook.bank.items, codebook.bank.positions
    if isinstance(person, list) and len(person) == len(items):
        return zip(range(len(items)), range(len(items)), person, strict=True)
    if not isinstance(person, dict):
        found = f"There are {len(person)} responses" if isinstance(person, list) else f"{quoted(person)} is no person"
        raise InvalidInputError(
            f"{who}{found}. Each person's responses are a list of {len(items)}, in the bank's item order and with null "
            "for an item not given, or a map by item id.",
            pointer(*path),
        )
    names: dict[int, str] = {}
    for name in person:
        if name not in positions:
            message = f"{who}The bank has no item {quoted(name)}.{suggestion(name, positions)}"
            raise InvalidInputError(message, pointer(*path, name))
        if (other := names.setdefault(positions[name], name)) != name:
            raise InvalidInputError(f"{who}{quoted(other)} and {quoted(name)} are one item.", pointer(*path, name))
    return [(name, j, person[name]) for j, name in names.items()]
