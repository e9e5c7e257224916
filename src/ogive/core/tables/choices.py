"""Doubts about the responses to keyed items.

Any response but its key is a wrong answer to such an item. So responses that are no raw choices at all (scores, a code
for "omitted", a choice with its text) would lower everyone's θ in silence. Only the responses as a whole show that.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ogive.core.errors import Notice, listed
from ogive.core.irt.models.coding import Codebook, canonical

LOOK_SCORED = "responses_look_scored"
KEY_NEVER_GIVEN = "key_never_given"

# Pure guessing among four choices misses every key in 0.75²⁰ = 0.3% of cases.
_FEWEST_WITHOUT_A_KEY = 20
# With choices that count from 1, a 0 is plain evidence. Without one, it takes more to rule out chance.
_FEWEST_SCORED = 3
# Keys up to this number choices. Larger ones are the answers to sums, of which any number is a wrong one.
_HIGHEST_NUMBERED_CHOICE = 9
# The keys need not use the last choices, and 8 and 9 are the usual codes for a response that is missing.
_UNUSED_CHOICES = 2
_LOWEST_MISSING_CODE = 8
_CHOICE_WITH_TEXT = re.compile(r"\(?(?P<choice>[a-z0-9])(\)|[.:] | - )")

Choice = float | str


class ChoiceTally:
    """Counts the responses to keyed items, but for missing ones and special codes."""

    def __init__(self, codebook: Codebook) -> None:
        self._codebook = codebook
        self._keys: set[Choice] = set()  # of the items that got a response
        self._total = 0
        self._right = 0
        self._binary: Counter[float] = Counter()  # the responses 0 and 1
        self._wrong_numbers: set[float] = set()  # to items whose choices are numbered
        self._with_text: set[str] = set()
        self._of_another_kind: set[str] = set()  # numbers where the key is text, and text where it is a number

    def add(self, j: int, response: object, count: int = 1) -> None:
        """Count a response that `count` persons gave to the keyed item j."""
        keys = self._codebook.own[j]
        choice = "" if response is None else canonical(response)
        if not count or choice == "" or (choice in self._codebook.special and choice not in keys):
            return
        self._keys.update(keys)
        self._total += count
        if isinstance(choice, float) and choice in (0, 1):
            self._binary[choice] += count
        if choice in keys:
            self._right += count
        elif isinstance(choice, str) and _label_of(choice) in keys:
            self._with_text.add(str(response).strip())
        elif not any(type(choice) is type(key) for key in keys):
            self._of_another_kind.add(str(response).strip())
        elif isinstance(choice, float) and all(map(_is_numbered_choice, keys)):
            self._wrong_numbers.add(choice)

    def notices(self) -> list[Notice]:
        if self._look_scored():
            message = (
                "All responses to the keyed items are 0 or 1, so they may be scored already, but they were compared "
                "with the keys as raw choices. Scored responses need a bank without keys."
            )
            return [Notice(LOOK_SCORED, message)]
        notices = []
        if far := self._far_numbers():
            message = (
                f"The response(s) {listed([int(code) if code.is_integer() else code for code in far])} lie far from "
                "the keyed items' choices, and count as wrong. If they mark an omitted item, give `special_codes`."
            )
            notices.append(Notice("not_a_choice", message))
        if self._of_another_kind:
            message = (
                f"The response(s) {listed(sorted(self._of_another_kind))} are not of the keys' kind. They count as "
                "wrong here, but scoring refuses them. If they mark an omitted item, give `special_codes`."
            )
            notices.append(Notice("not_a_choice", message))
        if self._with_text:
            message = (
                f"Responses such as {listed(sorted(self._with_text), 3)} count as wrong, since they are not exactly "
                "the key. Give the whole text as the item's `key`, or only the choice as the response."
            )
            notices.append(Notice("not_a_choice", message))
        elif not self._right and self._total >= _FEWEST_WITHOUT_A_KEY:
            message = "Nobody gave the key of any keyed item. Check that the responses are spelled as the keys are."
            notices.append(Notice(KEY_NEVER_GIVEN, message))
        return notices

    def _look_scored(self) -> bool:
        has_higher_key = any(isinstance(key, float) and key > 1 for key in self._keys)
        fewest = _FEWEST_SCORED if self._binary[0] else _FEWEST_WITHOUT_A_KEY
        return has_higher_key and self._binary.total() == self._total >= fewest

    def _far_numbers(self) -> list[float]:
        highest_key = max((float(key) for key in self._keys if _is_numbered_choice(key)), default=0)
        lowest_far = max(highest_key + _UNUSED_CHOICES + 1, _LOWEST_MISSING_CODE)
        return sorted(code for code in self._wrong_numbers if code < 0 or code >= lowest_far)


def doubt_choices(codebook: Codebook, persons: Sequence[Any]) -> list[Notice]:
    """The doubts about responses in JSON that have been coded: for each person, a list or a map by item id."""
    bank = codebook.bank
    counts: Counter[tuple[int, Any]] = Counter()
    for person in persons:
        if isinstance(person, dict):
            counts.update(zip(map(bank.positions.__getitem__, person), person.values(), strict=True))
        else:
            counts.update(enumerate(person))
    tally = ChoiceTally(codebook)
    for (j, response), count in counts.items():
        if bank.items[j].key:
            tally.add(j, response, count)
    return tally.notices()


def _label_of(choice: str) -> Choice | None:
    """The `b` of a response such as `b. south`."""
    labelled = _CHOICE_WITH_TEXT.match(choice)
    return canonical(labelled["choice"]) if labelled else None


def _is_numbered_choice(key: Choice) -> bool:
    return isinstance(key, float) and key.is_integer() and 0 <= key <= _HIGHEST_NUMBERED_CHOICE
