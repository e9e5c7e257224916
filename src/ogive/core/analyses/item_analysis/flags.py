"""What to look at in an item, in words. The thresholds are common rules of thumb, not tests."""

from collections.abc import Iterator, Sequence

from ogive.core.analyses.item_analysis.schema import AnalysedItem, AnalysedOption, ItemFlag
from ogive.core.errors import Notice, listed, quoted

_WEAK_CORRELATION = 0.15
_HARD = 0.2
_EASY = 0.95
_MANY_NOT_REACHED = 0.1
_MOST_NAMED = 100
# Correlations that differ by less than this are equal but for rounding.
_ROUNDING = 1e-12

# The flags that are warnings too, with what is said of all their items together.
_WARNINGS = {
    "constant_item": "These items never vary, so they have no correlations",
    "suspect_key": "These items may have a wrong key, or need to be `reversed`",
}


def item_flags(item: AnalysedItem) -> list[ItemFlag]:
    return [ItemFlag(id=item.id, code=code, message=message) for code, message in _findings(item)]


def flag_notices(flags: Sequence[ItemFlag]) -> list[Notice]:
    notices = []
    for code, sentence in _WARNINGS.items():
        if names := [flag.id for flag in flags if flag.code == code]:
            notices.append(Notice(code, f"{sentence}: {listed(names, _MOST_NAMED)}."))
    return notices


def _findings(item: AnalysedItem) -> Iterator[tuple[str, str]]:
    if not item.sd:
        cause = "Everybody has the same score" if item.responses else "Nobody has a score"
        yield "constant_item", f"{cause}, so the item tells nobody apart. Check its column and its key."
        return

    if rival := _best_wrong_option(item):
        meaning = f"Those who chose {quoted(rival.name)} did well on the other items, more so than the key suggests."
        yield "suspect_key", f"{meaning} Check the key, and whether {quoted(rival.name)} can be defended too."
    elif item.point_biserial is not None and item.point_biserial < -_ROUNDING:
        advice = "Check its key." if item.key else "If it is worded the other way round, list it in `reversed`."
        yield "suspect_key", f"Those who score high on the other items score low on this one. {advice}"
    elif item.point_biserial is not None and item.point_biserial < _WEAK_CORRELATION:
        meaning = "Its score has little to do with the other items."
        yield "weak_discrimination", f"{meaning} Look for unclear wording, or content that the test is not about."

    if item.p_value is not None and item.p_value < _HARD:
        meaning = f"It earned only {item.p_value:.0%} of its marks."
        yield "very_hard", f"{meaning} Check that it is scored rightly, and that its content was taught."
    if item.p_value is not None and item.p_value > _EASY:
        meaning = f"It earned {item.p_value:.0%} of its marks, so it tells few persons apart."
        yield (
            "very_easy",
            f"{meaning} Keep it if it checks something essential, and look for a clue that gives it away.",
        )
    if item.not_reached is not None and item.not_reached > _MANY_NOT_REACHED:
        meaning = f"{item.not_reached:.0%} answered nothing from here on, so it may only seem hard."
        yield "often_not_reached", f"{meaning} Allow more time, or shorten the test."


def _best_wrong_option(item: AnalysedItem) -> AnalysedOption | None:
    """The wrong option that correlates most with the rest, if it does so more than the keyed item."""
    if item.key is None or item.point_biserial is None:
        return None
    wrong = [option for option in item.options if option.score == 0 and option.point_biserial is not None]
    best = max(wrong, key=lambda option: option.point_biserial or 0.0, default=None)
    return best if best and (best.point_biserial or 0.0) > item.point_biserial + _ROUNDING else None
