"""Item tables with a row per item, whose columns are known by their names.

These are people's own tables, and those of catR, ltm, PROsetta and the IEA. Several other readers hand their table
on to this one, once it has the usual names. A row is read in the classical form if it has a difficulty or
thresholds, and otherwise as slopes and intercepts.
"""

import math
from typing import Any, NamedTuple

from ogive.core.banks.files.draft import Draft, dimension_names, split_codes
from ogive.core.banks.files.headers import MODEL_NAMES, bare, find_roles
from ogive.core.banks.files.ids import find_ids
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.files.unused import unused_columns
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import VALUE_MODELS


class _Convention(NamedTuple):
    """What the name of an item's numbered columns suggests: how they combine with a location, and the model."""

    combination: str
    model: str


_CONVENTIONS = {
    "b": _Convention("absolute", "graded"),
    "deltaj": _Convention("absolute", "gpcm"),
    "step": _Convention("subtract", "gpcm"),
    "d": _Convention("subtract", "gpcm"),
    "c": _Convention("subtract", "graded"),
    "tau": _Convention("add", "gpcm"),
    "delta": _Convention("add", "gpcm"),
}
_FORMULAS = {"absolute": "step[k], without the location", "subtract": "location − step[k]", "add": "location + step[k]"}
# A sum is rounded to this many decimals, so that 0.1 + 0.2 is stored as 0.3.
_SUM_DECIMALS = 14
# How far an intercept may be from −a·b when all three were printed with two decimals.
_PRINTED_ERROR = 0.02


def read_general(table: ItemTable, options: ItemFileOptions) -> Draft:
    return _Reader(table, options).read()


def is_minus_ab(intercept: float, a: float, b: float) -> bool:
    """Whether a printed intercept only repeats the slope and the difficulty."""
    return math.isclose(intercept, -a * b, rel_tol=_PRINTED_ERROR, abs_tol=_PRINTED_ERROR)


class _Reader:
    """Throughout, i is a row and j a column. `single` and `series` give the columns of each role."""

    def __init__(self, table: ItemTable, options: ItemFileOptions) -> None:
        self.table, self.options = table, options
        self.draft = Draft()
        self.roles = find_roles(table.names)
        self.single, self.series = self.roles.single, self.roles.series
        self._refuse_without_difficulties()
        self.ids, self.aliases = find_ids(table, self.roles.taken, options.id_column, self.draft.notices)
        table.ids = self.ids
        self.has_d = "d" in self.single or "d" in self.series
        self.has_slopes = bool("a" in self.single or "a" in self.series or self.roles.slopes)
        self.padded: list[str] = []  # the items whose last steps were zeros
        self.combinations: set[str] = set()  # how steps were combined with locations

    def read(self) -> Draft:
        self._settle_d()
        self._check_intercept()
        self.draft.items = [self._item(i) for i in range(self.table.rows)]
        self._settle_dimensions()
        self._settle_scaling()
        self._warn_of_guesses()
        return self.draft

    # The table as a whole

    def _refuse_without_difficulties(self) -> None:
        if not {"b", "d", "intercept"} & self.single.keys() and not self.series.keys() - {"a", "ak"}:
            raise InvalidInputError(
                f"The file has no column of difficulties (b, or b1, b2, …) or intercepts (d, or d1, d2, …). "
                f"Its columns are {listed(self.table.names)}. If it holds responses, it belongs in /v1/datasets."
            )

    def _settle_d(self) -> None:
        """Give the column `d` the role that it has in this table."""
        if "d" not in self.single:
            return
        j = self.single.pop("d")
        role = self._role_of_d(j)
        if role in self.single:
            other = self.table.names[self.single[role]]
            raise InvalidInputError(f"Columns 'd' and {quoted(other)} name the same parameter. Remove one.")
        self.single[role] = j

    def _role_of_d(self, j: int) -> str:
        """Alone, `d` is mirt's intercept. Beside `b` it is −a·b again, the constant D, or catR's upper asymptote."""
        values = {value for value in self.table.numbers(j) if value is not None}
        if "b" not in self.single or not values or self._repeats_b(j):
            return "intercept"
        if len(values) == 1 and 1 < min(values) < 2:
            return "scaling"
        if not 0 < min(values) <= max(values) <= 1:
            raise InvalidInputError(
                "Beside `b`, the column `d` must be an upper asymptote from 0 to 1, or the intercept −a·b. "
                "It is neither: remove one of the two."
            )
        if min(values) < 1:
            self.draft.notices.append(Notice("d_assumed", "`d` was read as the upper asymptote, as in catR."))
        return "u"

    def _check_intercept(self) -> None:
        """A row with both a difficulty and an intercept is read by the first, so the second must say the same."""
        if "intercept" in self.single and "b" in self.single and not self._repeats_b(self.single["intercept"]):
            name = self.table.names[self.single["intercept"]]
            message = f"Column {quoted(name)} is not −a·b. The difficulties were used where an item has both."
            self.draft.notices.append(Notice("possible_parameter_ignored", message))

    def _repeats_b(self, j: int) -> bool:
        for i, intercept in enumerate(self.table.numbers(j)):
            b = self._number("b", i)
            if intercept is not None and b is not None and not is_minus_ab(intercept, self._slope(i), b):
                return False
        return True

    def _settle_dimensions(self) -> None:
        """List the dimensions in order of appearance, and then drop the zeros from the items' slopes."""
        names: list[str] = []
        for item in self.draft.items:
            if "slopes" in item:
                names += item["slopes"]
                if len(item["slopes"]) > 1:
                    item["slopes"] = {name: slope for name, slope in item["slopes"].items() if slope}
            elif "dimension" in item:
                names.append(item["dimension"])
        self.draft.dimensions = list(dict.fromkeys(names)) or None

    def _settle_scaling(self) -> None:
        if "scaling" in self.single:
            constants = set(self.table.numbers(self.single["scaling"])) - {None}
            if len(constants) > 1:
                message = "The items' scaling constants differ, but a bank has one. Multiply `a` by them."
                raise InvalidInputError(message)
            self.draft.stated_scaling = next(iter(constants), None)
        if {"slope (ai)", "location (bi)"} <= {name.casefold() for name in self.table.names}:
            self.draft.scaling = 1.7  # the IEA's layout

    def _warn_of_guesses(self) -> None:
        notices = self.draft.notices
        if self.combinations and not self.options.steps:
            formulas = " or ".join(_FORMULAS[combination] for combination in sorted(self.combinations))
            message = f"Thresholds were taken as b[k] = {formulas}. `steps` (subtract, add, absolute) says otherwise."
            notices.append(Notice("steps_assumed", message))
        if "a" not in self.series and self.has_d and any("intercepts" in item for item in self.draft.items):
            message = "`d` was read as an intercept, as in a·θ + d. If it is a difficulty, name it `b`."
            notices.append(Notice("d_assumed", message))
        if self.padded:
            message = (
                f"Last steps of exactly 0 were taken for padding, and not for categories: {listed(self.padded, 3)}."
            )
            notices.append(Notice("steps_padded", message))
        notices += unused_columns(self.table, self.has_slopes, self.roles.taken)

    # One item

    def _item(self, i: int) -> dict[str, Any]:
        item: dict[str, Any] = {"id": self.ids[i], "dimension": self._text("dimension", i)}
        if self.aliases:
            item["aliases"] = [self.aliases[i]]
        item |= self._classical(i) or self._catr_nominal(i) or self._slope_intercept(i)
        if model := self._text("model", i):
            item["model"] = MODEL_NAMES.get(bare(model), model.casefold())
        if dispersion := VALUE_MODELS.get(item.get("model", self.options.model or "")):
            item[dispersion] = self._number(dispersion, i)
        if lower := self._number("c", i):
            item["c"] = lower
        if (upper := self._number("u", i)) != 1:
            item["u"] = upper
        if link := self._text("link", i):
            item["link"] = link.casefold()
        item |= self._codes(i)
        return {name: value for name, value in item.items() if value is not None}

    def _codes(self, i: int) -> dict[str, Any]:
        """The item's `key`, and its `categories` or their count."""
        fields: dict[str, Any] = {}
        if key := self._text("key", i):
            choices = split_codes(key)
            fields["key"] = choices if len(choices) > 1 else choices[0]
        if listing := self._text("categories", i):
            codes = split_codes(listing)
            if len(codes) > 1:
                fields["categories"] = codes
            else:
                fields["size"] = codes[0]
        return fields

    def _classical(self, i: int) -> dict[str, Any] | None:
        """`a` and `b`, or None if the row has neither a difficulty nor thresholds."""
        location = self._number("b", i)
        convention, steps = self._steps(i, has_location=location is not None)
        if location is None and not steps:
            return None
        if location is not None and steps:
            steps = self._thresholds(i, location, steps, self.options.steps or convention.combination)
        if len(steps) > 1:
            self.draft.polytomous = convention.model
        return {"a": self._slope(i) if self.has_slopes else None, "b": steps or location}

    def _steps(self, i: int, has_location: bool) -> tuple[_Convention, list[float]]:
        """The first numbered columns in which the row has values. Without a location, c and d are intercepts."""
        for role, convention in _CONVENTIONS.items():
            if (has_location or role not in ("c", "d")) and (steps := self._numbered(role, i)):
                return convention, steps
        return _CONVENTIONS["b"], []

    def _thresholds(self, i: int, location: float, steps: list[float], combination: str) -> list[float]:
        self.draft.used_options.add("steps")
        self.combinations.add(combination)
        if combination == "absolute":
            return steps
        steps = self._without_padding(i, steps)
        sign = 1 if combination == "add" else -1
        return [round(location + sign * step, _SUM_DECIMALS) for step in steps]

    def _without_padding(self, i: int, steps: list[float]) -> list[float]:
        """Beside a location, last steps of exactly 0 only fill the row, unless the item's categories need them."""
        codes = self._codes(i)
        size = len(codes["categories"]) if "categories" in codes else codes.get("size")
        kept = list(steps)
        while kept and kept[-1] == 0 and len(kept) + 1 != size:
            kept.pop()
        if len(kept) < len(steps):
            self.padded.append(self.ids[i])
        return kept

    def _catr_nominal(self, i: int) -> dict[str, Any] | None:
        """catR's nominal model has a slope and an intercept for each category but the first."""
        intercepts = self._numbered("c", i) if "a" in self.series else []
        if not intercepts:
            return None
        return {
            "model": "nominal",
            "dimension": None,
            "slopes": {self._dimension(i): 1.0},
            "scoring": self._numbered("a", i),
            "intercepts": intercepts,
        }

    def _slope_intercept(self, i: int) -> dict[str, Any]:
        role = "d" if "d" in self.series else "intercept"
        single = self._number("intercept", i)
        intercepts = self._numbered(role, i)
        item: dict[str, Any] = {"slopes": self._slopes(i), "dimension": None}
        if single is None and not intercepts:
            raise InvalidInputError(f"Item {quoted(self.ids[i])} has neither a difficulty nor an intercept.")

        # mirt's gpcm and nominal items list category 0 too, against which the others are taken.
        if intercepts and self._starts_at_zero(role, i):
            intercepts = [value - intercepts[0] for value in intercepts[1:]]
            item["model"] = "gpcm"
        scoring = self._numbered("ak", i)
        if scoring and self._starts_at_zero("ak", i):
            scoring = [value - scoring[0] for value in scoring[1:]]
        counts_up = scoring == list(range(1, len(scoring) + 1))
        if scoring and (not counts_up or bare(self._text("model", i) or "") == "nominal"):
            item |= {"model": "nominal", "scoring": scoring}
        return item | {"intercepts": intercepts or [single or 0.0]}

    def _slope(self, i: int) -> float:
        slope, *others = self._slopes(i).values()
        if others:
            raise InvalidInputError(
                f"Item {quoted(self.ids[i])} has slopes on several dimensions, which need intercepts (d), not b."
            )
        return slope

    def _slopes(self, i: int) -> dict[str, float]:
        """The item's slopes by dimension: from `slope_math`, …, or `a`, or `a1`, `a2`, …, or else 1."""
        if self.roles.slopes:
            return {name: self.table.numbers(j)[i] or 0.0 for name, j in self.roles.slopes.items()}
        single = self._number("a", i)
        numbered = self._numbered("a", i, gaps_are_zero=True)
        if single is not None:
            return {self._dimension(i): single}
        if numbered and len(self.series["a"]) > 1:
            names = dimension_names(len(self.series["a"]))
            return dict.fromkeys(names, 0.0) | dict(zip(names, numbered, strict=False))
        if numbered:
            return {self._dimension(i): numbered[0]}
        if "a" in self.single or "a" in self.series:
            model = bare(self._text("model", i) or self.options.model or "")
            if MODEL_NAMES.get(model) not in ("rasch", "1pl", "pcm"):
                raise InvalidInputError(f"Item {quoted(self.ids[i])} has no slope. For a Rasch item, write 1.")
        return {self._dimension(i): 1.0}

    # Cells by role

    def _dimension(self, i: int) -> str:
        return self._text("dimension", i) or "theta"

    def _text(self, role: str, i: int) -> str | None:
        cell = self.table.texts(self.single[role])[i] if role in self.single else None
        return None if cell == "NA" else cell

    def _number(self, role: str, i: int) -> float | None:
        return self.table.numbers(self.single[role])[i] if role in self.single else None

    def _starts_at_zero(self, role: str, i: int) -> bool:
        """In a table of mixed models, only some rows fill a column such as d0."""
        columns = self.series[role]
        return 0 in columns and self.table.numbers(columns[0])[i] is not None

    def _numbered(self, role: str, i: int, gaps_are_zero: bool = False) -> list[float]:
        """The row's values in the numbered columns of a role, up to its last."""
        columns = self.series.get(role)
        if not columns:
            return []
        first = 0 if self._starts_at_zero(role, i) else 1
        span = range(first, max(columns) + 1)
        values = [self.table.numbers(columns[k])[i] if k in columns else None for k in span]
        while values and values[-1] is None:
            values.pop()
        if None in values and not gaps_are_zero:
            k = span[values.index(None)]
            gap = quoted(self.table.names[columns[k]]) if k in columns else f"number {k}"
            raise InvalidInputError(f"Item {quoted(self.ids[i])} has no value for {gap}, but has later ones.")
        return [value or 0.0 for value in values]
