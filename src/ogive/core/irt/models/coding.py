"""From responses as people write them to category numbers."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted
from ogive.core.families import location_scale
from ogive.core.irt.models.bank import Bank, Code, Item
from ogive.core.irt.models.responses import CENSORED, FRACTIONAL, MISSING, VALUE
from ogive.core.notices import no_effect
from ogive.core.numerics.arrays import Bools, Floats

Meaning = Literal["lowest", "highest", "skip", "guess"]

# The marks of special codes, below all codes of `Responses`. `scoring/special_responses` settles them.
SPECIAL = -5
NOT_REACHED = -6

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
# A whole number past this may have no float, and is compared as text.
_LARGEST_NUMBER = 1e300


class _Domain(NamedTuple):
    """What an item without categories takes: numbers strictly between `low` and `high`."""

    words: str
    low: float
    high: float
    is_whole: bool = False


_ANY_NUMBER = _Domain("a number within ±1e12", -1e12, 1e12)
_POSITIVE = _Domain("a positive number below 1e12", 1e-100, 1e12)
_DOMAINS = {
    "poisson": _Domain("a whole number from 0 to below 1e9", -1.0, 1e9, is_whole=True),
    "lognormal": _POSITIVE,
    "gamma": _POSITIVE,
    "beta": _Domain("a number strictly between 0 and 1", 1e-100, 1.0),
    "dirichlet": _Domain("a share strictly between 0 and 1", 1e-100, 1.0),
    "rank_logit": _Domain("a rank from 1, or 0 for unranked", -1.0, 1e3, is_whole=True),
    "max_bernoulli": _Domain("0 or 1", -1.0, 2.0, is_whole=True),
}


def canonical(code: object) -> float | str:
    """One spelling for equal codes: 1, 1.0, true and " 01" are the number 1; "B" and " b" are "b"."""
    if isinstance(code, int | float) and abs(code) < _LARGEST_NUMBER:
        return float(code)
    text = str(code).strip()
    return float(text) if _NUMBER.fullmatch(text) else text.casefold()


class Codebook:
    """What each response to each item of a bank means, under a request's special codes.

    An item's own categories and key come before a special code, so that 9 can mean "omitted" on most items and
    still be a rating on a scale from 0 to 10.

    With `marks_special`, a special code that is scored reads as SPECIAL, or as NOT_REACHED if it is among
    `not_reached`, and its value is its score.
    """

    def __init__(
        self,
        bank: Bank,
        special_codes: Mapping[str, Meaning] | None = None,
        not_reached: Sequence[Code] = (),
        marks_special: bool = False,
    ) -> None:
        self.bank = bank
        self.marks_special = marks_special
        self._not_reached = {canonical(code) for code in not_reached}
        self._spelled = list(special_codes or ())
        self.special: dict[float | str, Meaning] = {}
        for code, meaning in (special_codes or {}).items():
            if self.special.setdefault(canonical(code), meaning) != meaning:
                raise InvalidInputError(
                    f"The special code {quoted(code)} has two meanings.", pointer("special_codes", code)
                )

    @cached_property
    def own(self) -> list[dict[float | str, int]]:
        """For each item, the category of each of its own codes. Items with the same codes share one map."""
        codings = {(item.key, item.categories) for item in self.bank.items}
        shared = {(key, categories): _categories_by_code(key, categories) for key, categories in codings}
        return [shared[item.key, item.categories] for item in self.bank.items]

    @cached_property
    def usual(self) -> list[dict[Code | None, int]]:
        """For each item, its codes as the bank spells them and null, each with its code in `Responses` as a byte."""
        examples = {(item.key, item.categories): j for j, item in enumerate(self.bank.items)}
        shared = {
            (key, categories): {code: self.read(j, code)[0] % 256 for code in (None, *(key or categories))}
            for (key, categories), j in examples.items()
        }
        return [shared[item.key, item.categories] for item in self.bank.items]

    def read(self, j: int, response: object) -> tuple[int, float]:
        """A response to item j as `Responses` holds it: a code, and the value that some codes need.

        Raises `InvalidInputError` with a sentence that names the item, for the caller to say who gave it.
        """
        if response is None:
            return MISSING, 0.0
        found = self._look_up(j, canonical(response)) if isinstance(response, int | float | str) else None
        if found is None:
            raise InvalidInputError(_refusal(self.bank.items[j], response))
        return found

    def _look_up(self, j: int, code: float | str) -> tuple[int, float] | None:
        """The first meaning that applies: the item's own, a special one, a wrong choice, or a fractional score."""
        item = self.bank.items[j]
        if code in self.own[j]:
            return self.own[j][code], 0.0
        if not item.categories and (value := _value(item, code)):
            return value

        meaning = self.special.get(code)
        if meaning == "skip" or (code == "" and not meaning):
            return MISSING, 0.0
        if meaning and item.categories:
            category, fraction = _special_score(item, meaning)
            if self.marks_special:
                return NOT_REACHED if code in self._not_reached else SPECIAL, fraction or float(category)
            return category, fraction

        if item.key and any(type(code) is type(right) for right in self.own[j]):
            return 0, 0.0
        if not item.key and item.categories == (0, 1) and isinstance(code, float) and 0 < code < 1:
            return FRACTIONAL, code
        return None

    def notices(self) -> list[Notice]:
        """A warning of the special codes that every item reads as a category of its own."""
        idle = [code for code in self._spelled if all(canonical(code) in own for own in self.own)]
        if not idle:
            return []
        message = f"The special code(s) {listed(idle)} have no effect: every item has them among its own codes."
        return [no_effect(message)]

    def shadowed(self) -> list[str]:
        """The count and real items for which a special code is an ordinary response."""
        return [
            item.id
            for item in self.bank.items
            if not item.categories and any(_value(item, code) for code in self.special)
        ]


def possible_values(model: str, values: Floats) -> Bools:
    """Which numbers are responses to a count or real item."""
    domain = _DOMAINS.get(model, _ANY_NUMBER)
    is_inside = (values > domain.low) & (values < domain.high)
    return is_inside & (values == np.floor(values)) if domain.is_whole else is_inside


def _special_score(item: Item, meaning: Meaning) -> tuple[int, float]:
    if meaning == "highest":
        return len(item.categories) - 1, 0.0
    if meaning == "guess" and item.c:
        return FRACTIONAL, item.c
    return 0, 0.0


def _categories_by_code(key: tuple[Code, ...], categories: tuple[Code, ...]) -> dict[float | str, int]:
    if key:
        return {canonical(right_choice): 1 for right_choice in key}
    return {canonical(code): k for k, code in enumerate(categories)}


def _value(item: Item, code: float | str) -> tuple[int, float] | None:
    """A code as a response to a count or real item, if it is one."""
    kind = VALUE
    if isinstance(code, str) and code.startswith(">") and item.model in location_scale.NAMES:
        kind = CENSORED
        code = canonical(code[1:])
    return (kind, code) if isinstance(code, float) and possible_values(item.model, np.array(code)) else None


def _refusal(item: Item, response: object) -> str:
    start = f"{quoted(response)} is not a response to item {quoted(item.id)}"
    special = "If it marks an omitted or unseen item, give its meaning in `special_codes`."
    if not item.categories:
        censored = ', or ">x" for one known only to exceed x' if item.model in location_scale.NAMES else ""
        wanted = _DOMAINS.get(item.model, _ANY_NUMBER).words
        return f"{start}, which takes {wanted}{censored}. Of the `special_codes`, only `skip` applies to it."
    if item.key:
        return (
            f"{start}, which takes raw choices like its key {listed(item.key)}. "
            f"Responses that are already scored need a bank without keys. {special}"
        )
    start += f", whose codes are {listed(item.categories)}."
    code = canonical(response)
    size = len(item.categories)
    if item.categories == tuple(range(size)) and code == size:
        return (
            f"{start} If the responses are coded from 1, list the codes 1 to {size} in the item's `categories`, "
            f"or upload the item file with `first_code=1`. {special}"
        )
    if size == 2 and isinstance(code, str) and len(code) == 1 and code.isalpha():
        return f"{start} If the responses are raw choices, give the item a `key`. {special}"
    return f"{start} {special}"
