"""Scoring responses that come in JSON, at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ogive.core.analyses.at_once import MAX_SECONDS, Cost, Json
from ogive.core.analyses.scores.person_priors import listed_priors
from ogive.core.analyses.scores.report import Report
from ogive.core.analyses.scores.schema import MAX_PERSONS, Persons, ScoreRequest
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, TooLargeError, pointer, quoted, suggestion
from ogive.core.irt.models.coding import Codebook
from ogive.core.irt.models.responses import MISSING, NO_VALUES, Responses
from ogive.core.store.services import Services
from ogive.core.tables.choices import doubt_choices

MAX_CELLS = 50_000_000

# What Python takes to read a response, and to hold and write a number of the answer.
_SECONDS_A_CELL = 5e-8
_SECONDS_A_NUMBER = 2e-7
_BYTES_A_NUMBER = 100
# Codes are signed bytes, and a bytearray takes them unsigned.
_BYTE = 256


class JsonScoring:
    """The plan of /v1/scores, for one bank and one set of options."""

    def __init__(self, request: ScoreRequest, services: Services) -> None:
        self.bank = resolve_bank(request.bank, services)
        self._scorer = Scorer(self.bank, request, services)
        self.nbytes = self._scorer.plan.nbytes
        self._has_keys = any(item.key for item in self.bank.items)

    def cost(self, request: Persons) -> Cost:
        persons = len(request.responses)
        if request.person_prior is not None:
            return self._cost_of(persons, with_priors=True)
        return self._cost_of_one if persons == 1 else self._cost_of(persons)

    @cached_property
    def _cost_of_one(self) -> Cost:
        return self._cost_of(1)

    def _cost_of(self, persons: int, with_priors: bool = False) -> Cost:
        cells = persons * len(self.bank.items)
        if persons > MAX_PERSONS or cells > MAX_CELLS:
            raise TooLargeError(
                f"A request may have {MAX_PERSONS:,} persons and {MAX_CELLS:,} persons × items at most: "
                "split it, or use /v1/batch-scores.",
                "/responses",
            )
        self._scorer.check_work(persons, with_priors)
        numbers = persons * self._scorer.numbers_a_person
        seconds = self._scorer.seconds(persons, with_priors) + cells * _SECONDS_A_CELL + numbers * _SECONDS_A_NUMBER
        return Cost(seconds, cells + numbers * _BYTES_A_NUMBER)

    def answer(self, request: Persons) -> Json:
        responses = code_persons(self._scorer.codebook, request.responses)
        priors = listed_priors(request.person_prior, len(request.responses))
        report = self._scorer.score(responses, seconds=MAX_SECONDS, priors=priors)
        return self._answer_of(request, report, report.rows())

    def answer_together(self, requests: Sequence[Persons]) -> list[Json] | None:
        if any(request.person_prior is not None for request in requests):
            return None
        persons = [person for request in requests for person in request.responses]
        report = self._scorer.score_together(code_persons(self._scorer.codebook, persons))
        if report is None:
            return None
        rows = iter(report.rows())
        return [self._answer_of(request, report, list(islice(rows, len(request.responses)))) for request in requests]

    def _answer_of(self, request: Persons, report: Report, rows: list[Json]) -> Json:
        notices = report.notices
        if self._has_keys:
            notices = [*notices, *doubt_choices(self._scorer.codebook, request.responses)]
        return {
            "method": self._scorer.plan.method,
            "dimensions": report.dimensions,
            "integration": report.integration,
            "scores": rows,
            "warnings": notices,
        }


class _Place(NamedTuple):
    """Where in the request a person stands: as a refusal begins, and as a path."""

    label: str
    path: tuple[str | int, ...]

    def refusal(self, message: str, *steps: str | int) -> InvalidInputError:
        return InvalidInputError(self.label + message, pointer(*self.path, *steps))


def code_persons(codebook: Codebook, persons: Sequence[Any], is_alone: bool = False) -> Responses:
    """Lists and maps of responses as arrays. With `is_alone`, the one person is the request's `responses`."""
    usual_codes = codebook.usual
    width = len(usual_codes)
    cells = bytearray([MISSING % _BYTE]) * (len(persons) * width)
    values = NO_VALUES
    positions = codebook.bank.positions
    has_one_name_an_item = len(positions) == width
    for i, person in enumerate(persons):
        # Most persons have only the bank's own codes, spelled as it spells them, and need no more than a look-up.
        start = i * width
        try:
            if type(person) is list and len(person) == width:
                cells[start : start + width] = bytes(map(dict.__getitem__, usual_codes, person))
                continue
            if type(person) is dict and has_one_name_an_item:
                for name, response in person.items():
                    j = positions[name]
                    cells[start + j] = usual_codes[j][response]
                continue
        except (KeyError, TypeError):
            pass
        place = _Place("", ("responses",)) if is_alone else _Place(f"Person {i + 1}: ", ("responses", i))
        for step, j in _items_of(codebook, person, place):
            try:
                code, value = codebook.read(j, person[step])
            except InvalidInputError as error:
                raise place.refusal(error.detail, step) from None
            cells[start + j] = code % _BYTE
            # The codes below MISSING mark responses that come with a value: counts, reals and fractions.
            if code < MISSING:
                if values is NO_VALUES:
                    values = np.zeros((len(persons), width))
                values[i, j] = value
    return Responses(np.frombuffer(cells, np.int8).reshape(len(persons), width), values)


def _items_of(codebook: Codebook, person: Any, place: _Place) -> Iterator[tuple[Any, int]]:
    """Each response's index or key in a person's list or map, with its item's position in the bank."""
    item_count = len(codebook.bank.items)
    if isinstance(person, list) and len(person) == item_count:
        return enumerate(range(item_count))
    if not isinstance(person, dict):
        found = f"There are {len(person)} responses" if isinstance(person, list) else f"{quoted(person)} is no person"
        raise place.refusal(
            f"{found}. Each person's responses are a list of {item_count}, in the bank's item order and with null "
            "for an item not given, or a map by item id."
        )
    positions = codebook.bank.positions
    names: dict[int, str] = {}
    for name in person:
        if name not in positions:
            raise place.refusal(f"The bank has no item {quoted(name)}.{suggestion(name, positions)}", name)
        first_name = names.setdefault(positions[name], name)
        if first_name != name:
            raise place.refusal(f"{quoted(first_name)} and {quoted(name)} are one item.", name)
    return zip(names.values(), names, strict=True)
