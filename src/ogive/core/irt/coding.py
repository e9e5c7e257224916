"""From responses as people write them to category numbers."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from ogive.core.errors import InvalidInputError, listed, pointer, quoted
from ogive.core.irt.bank import Bank, Item
from ogive.core.irt.responses import MISSING

Meaning = Literal["lowest", "highest", "skip", "guess"]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)


def canonical(code: object) -> float | str:
    """One spelling for equal codes: 1, 1.0, true and " 01" are the number 1; "B" and " b" are "b"."""
    if isinstance(code, int | float) and abs(code) < 1e300:
        return float(code)
    text = str(code).strip()
    return float(text) if _NUMBER.fullmatch(text) else text.casefold()


class Codebook:
    """What each response to each item of a bank means, under a request's special codes.

    An item's own categories and key come before a special code, so that 9 can mean "omitted" on most items and
    still be a rating on a scale from 0 to 10.
    """

    def __init__(self, bank: Bank, special_codes: Mapping[str, Meaning] | None = None) -> None:
        self.bank = bank
        self.special: dict[float | str, Meaning] = {}
        for code, meaning in (special_codes or {}).items():
            if self.special.setdefault(canonical(code), meaning) != meaning:
                raise InvalidInputError(
                    f"The special code {quoted(code)} has two meanings.", pointer("special_codes", code)
                )

    @cached_property
    def own(self) -> list[dict[float | str, int]]:
        """For each item, the category of each of its own codes."""
        return [
            {canonical(code): 1 if item.key else k for k, code in enumerate(item.key or item.categories)}
            for item in self.bank.items
        ]

    def score(self, j: int, response: object) -> float:
        """The category number or fractional score of a response to item j, or MISSING.

        Raises `InvalidInputError` with a sentence that names the item, for the caller to say who gave it.
        """
        item = self.bank.items[j]
        if response is None:
            return MISSING
        if isinstance(response, int | float | str):
            code = canonical(response)
            if code in self.own[j]:
                return self.own[j][code]
            if code in self.special:
                meanings = {"lowest": 0, "highest": len(item.categories) - 1, "skip": MISSING, "guess": item.c}
                return meanings[self.special[code]]
            if code == "":
                return MISSING
            if item.key and any(type(code) is type(right) for right in self.own[j]):
                return 0
            if not item.key and item.categories == (0, 1) and isinstance(code, float) and 0 < code < 1:
                return code
        raise InvalidInputError(_refusal(item, response))


def _refusal(item: Item, response: object) -> str:
    start = f"{quoted(response)} is not a response to item {quoted(item.id)}"
    special = "If it marks an omitted or unseen item, give its meaning in `special_codes`."
    if item.key:
        return (
            f"{start}, which takes raw choices like its key {listed(item.key)}. "
            f"Responses that are already scored need a bank without keys. {special}"
        )
    start += f", whose codes are {listed(item.categories)}."
    code, size = canonical(response), len(item.categories)
    if item.categories == tuple(range(size)) and code == size:
        return (
            f"{start} If the responses are coded from 1, list the codes 1 to {size} in the item's `categories`, "
            f"or upload the item file with `first_code=1`. {special}"
        )
    if size == 2 and isinstance(code, str) and len(code) == 1 and code.isalpha():
        return f"{start} If the responses are raw choices, give the item a `key`. {special}"
    return f"{start} {special}"
