"""Item tables with a header: people's own, and those of mirt, catR, ltm, PROsetta and the IEA."""

import math
from typing import Any

from ogive.core.banks.files.draft import Draft, dimension_names, split_codes
from ogive.core.banks.files.headers import MODEL_NAMES, bare
from ogive.core.banks.files.item_table import ItemSheet
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import VALUE_MODELS
from ogive.core.tables.table import Table

# By the name of an item's numbered columns: how they combine with a location, and the model that they suggest.
_STEPS = {
    "b": ("absolute", "graded"),
    "deltaj": ("absolute", "gpcm"),
    "step": ("subtract", "gpcm"),
    "d": ("subtract", "gpcm"),
    "c": ("subtract", "graded"),
    "tau": ("add", "gpcm"),
    "delta": ("add", "gpcm"),
}
_FORMULAS = {"absolute": "step[k], without the location", "subtract": "location − step[k]", "add": "location + step[k]"}


def read_general(table: Table, options: ItemFileOptions) -> Draft:
    return _Reader(ItemSheet(table, options), options).read()


class _Reader:
    def __init__(self, sheet: ItemSheet, options: ItemFileOptions) -> None:
        self.sheet, self.options, self.draft = sheet, options, Draft()
        self.single, self.series = sheet.roles.single, sheet.roles.series
        self.steps: set[str] = set()
        self.has_d = "d" in self.single or "d" in self.series

    def read(self) -> Draft:
        sheet, draft = self.sheet, self.draft
        self._settle_d()
        draft.items = [self._item(i) for i in range(len(sheet.ids))]
        named = [name for item in draft.items for name in item.get("slopes", [item.get("dimension")]) if name]
        draft.dimensions = list(dict.fromkeys(named)) or None
        for item in draft.items:
            if len(item.get("slopes", ())) > 1:
                item["slopes"] = {name: slope for name, slope in item["slopes"].items() if slope}
        if "scaling" in self.single:
            constants = set(sheet.numbers(self.single["scaling"])) - {None}
            if len(constants) > 1:
                raise InvalidInputError(
                    "The items' scaling constants differ, but a bank has one. Multiply `a` by them."
                )
            draft.stated_scaling = next(iter(constants), None)
        if {"slope (ai)", "location (bi)"} <= {name.casefold() for name in sheet.names}:
            draft.scaling = 1.7  # the IEA's layout
        if self.steps and not self.options.steps:
            formulas = " or ".join(_FORMULAS[way] for way in sorted(self.steps))
            message = f"Thresholds were taken as b[k] = {formulas}. `steps` (subtract, add, absolute) says otherwise."
            draft.notices.append(Notice("steps_assumed", message))
        if "a" not in self.series and self.has_d and any("intercepts" in item for item in draft.items):
            message = "`d` was read as an intercept, as in a·θ + d. If it is a difficulty, name it `b`."
            draft.notices.append(Notice("d_assumed", message))
        if unused := sheet.unused():
            draft.notices.append(Notice("columns_ignored", f"These columns were not used: {listed(unused)}."))
        return draft

    def _settle_d(self) -> None:
        """Alone, `d` is mirt's intercept. Beside `b` it is catR's upper asymptote, the constant D, or −a·b again."""
        if "d" not in self.single:
            return
        j = self.single.pop("d")
        values = {value for value in self.sheet.numbers(j) if value is not None}
        role = "intercept"
        if "b" in self.single and values and not self._repeats_b(j):
            role = "scaling" if len(values) == 1 and 1 < min(values) < 2 else "u"
            if role == "u" and not 0 < min(values) <= max(values) <= 1:
                raise InvalidInputError(
                    "Beside `b`, the column `d` must be an upper asymptote from 0 to 1, or the intercept −a·b. "
                    "It is neither: remove one of the two."
                )
            if role == "u" and min(values) < 1:
                self.draft.notices.append(Notice("d_assumed", "`d` was read as the upper asymptote, as in catR."))
        if self.single.setdefault(role, j) != j:
            other = self.sheet.names[self.single[role]]
            raise InvalidInputError(f"Columns 'd' and {quoted(other)} name the same parameter. Remove one.")

    def _repeats_b(self, j: int) -> bool:
        pairs = [(i, d, self.sheet.number("b", i)) for i, d in enumerate(self.sheet.numbers(j)) if d is not None]
        return all(b is None or math.isclose(d, -self._slope(i) * b, rel_tol=0.02, abs_tol=0.02) for i, d, b in pairs)

    def _item(self, i: int) -> dict[str, Any]:
        sheet = self.sheet
        item: dict[str, Any] = {"id": sheet.ids[i], "aliases": sheet.aliases[i] or None}
        item["dimension"] = sheet.text("dimension", i)
        item |= self._classical(i) or self._slope_intercept(i)
        if model := sheet.text("model", i):
            item["model"] = MODEL_NAMES.get(bare(model), model.casefold())
        if dispersion := VALUE_MODELS.get(item.get("model", self.options.model or "")):
            item[dispersion] = sheet.number(dispersion, i)
        c, u, link, key = sheet.number("c", i), sheet.number("u", i), sheet.text("link", i), sheet.text("key", i)
        item |= {"c": c or None, "u": None if u == 1 else u, "link": link and link.casefold()}
        if key:
            choices = split_codes(key)
            item["key"] = choices if len(choices) > 1 else choices[0]
        if listing := sheet.text("categories", i):
            codes = split_codes(listing)
            item["categories" if len(codes) > 1 else "size"] = codes if len(codes) > 1 else codes[0]
        return {name: value for name, value in item.items() if value is not None}

    def _classical(self, i: int) -> dict[str, Any] | None:
        location = self.sheet.number("b", i)
        roles = [role for role in _STEPS if location is not None or role not in ("c", "d")]
        role, steps = next(((role, steps) for role in roles if (steps := self.sheet.series(role, i))), ("b", []))
        if location is None and not steps:
            return None
        way, model = _STEPS[role]
        if len(steps) > 1:
            self.draft.polytomous = model
        if location is not None and steps:
            way = self.options.steps or way
            self.steps.add(way)
            self.draft.used_options.add("steps")
            if way != "absolute":
                steps = [round(location + (step if way == "add" else -step), 14) for step in steps]
        has_slopes = "a" in self.single or "a" in self.series or self.sheet.roles.slopes
        return {"a": self._slope(i) if has_slopes else None, "b": steps or location}

    def _slope(self, i: int) -> float:
        slopes = list(self._slopes(i).values())
        if len(slopes) > 1:
            raise InvalidInputError(
                f"Item {quoted(self.sheet.ids[i])} has slopes on several dimensions, which need intercepts (d), not b."
            )
        return slopes[0]

    def _slopes(self, i: int) -> dict[str, float]:
        sheet = self.sheet
        if sheet.roles.slopes:
            return {name: sheet.numbers(j)[i] or 0.0 for name, j in sheet.roles.slopes.items()}
        single, numbered = sheet.number("a", i), sheet.series("a", i, gaps_are_zero=True)
        if single is None and len(self.series.get("a", ())) > 1 and numbered:
            names = dimension_names(len(self.series["a"]))
            return dict.fromkeys(names, 0.0) | dict(zip(names, numbered, strict=False))
        if single is None and not numbered and ("a" in self.single or "a" in self.series):
            model = bare(sheet.text("model", i) or self.options.model or "")
            if MODEL_NAMES.get(model) not in ("rasch", "1pl", "pcm"):
                raise InvalidInputError(f"Item {quoted(sheet.ids[i])} has no slope. For a Rasch item, write 1.")
        slope = single if single is not None else numbered[0] if numbered else 1.0
        return {sheet.text("dimension", i) or "theta": slope}

    def _slope_intercept(self, i: int) -> dict[str, Any]:
        sheet = self.sheet
        # catR's nominal model has a slope and an intercept for each category but the first.
        if "a" in self.series and (intercepts := sheet.series("c", i)):
            scoring = sheet.series("a", i)
            line = {"slopes": {sheet.text("dimension", i) or "theta": 1.0}, "intercepts": intercepts}
            return line | {"model": "nominal", "scoring": scoring, "dimension": None}
        role = "d" if "d" in self.series else "intercept"
        single, intercepts = sheet.number("intercept", i), sheet.series(role, i)
        item: dict[str, Any] = {"slopes": self._slopes(i), "dimension": None}
        if single is None and not intercepts:
            raise InvalidInputError(f"Item {quoted(sheet.ids[i])} has neither a difficulty nor an intercept.")
        scoring = sheet.series("ak", i)
        if intercepts and 0 in self.series[role]:  # mirt's gpcm and nominal items list category 0 too.
            intercepts, item["model"] = [value - intercepts[0] for value in intercepts[1:]], "gpcm"
        if scoring and 0 in self.series["ak"]:
            scoring = [value - scoring[0] for value in scoring[1:]]
        if scoring and (scoring != list(range(1, len(scoring) + 1)) or bare(sheet.text("model", i) or "") == "nominal"):
            item |= {"model": "nominal", "scoring": scoring}
        return item | {"intercepts": intercepts or [single or 0.0]}
