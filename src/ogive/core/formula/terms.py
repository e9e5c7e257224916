"""What a formula means: its response, its terms in R's order, its offsets and its random effects."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ogive.core.errors import OgiveError, TooLargeError, quoted
from ogive.core.formula.functions import CURVES, arguments
from ogive.core.formula.kinds import numeric_columns, rowwise_columns
from ogive.core.formula.syntax import BARS, COMPARISONS, Node, parse_sides, refuse

MAX_TERMS = 4_000
MAX_INTERACTION_ORDER = 12
MAX_RANDOM_TERMS = 32
# Terms formed on the way, repeats and removed ones included.
MAX_EXPANSION = 200_000

Term = tuple[Node, ...]
# An ordered set of terms. Each is a bit mask over the variables, so the interaction of two terms is `a | b`.
_Masks = dict[int, None]


@dataclass(frozen=True)
class RandomTerm:
    """`(effects | groups)`. The `groups` are crossed as in `a:b`, or are the members of an `mm(…)`."""

    effects: "Formula"
    groups: tuple[Node, ...]
    correlated: bool
    membership: bool

    @property
    def label(self) -> str:
        labels = [group.label for group in self.groups]
        return f"mm({', '.join(labels)})" if self.membership else ":".join(labels)


@dataclass(frozen=True)
class Formula:
    """`response` has one entry, or one for each argument of `cbind`, or none."""

    response: tuple[Node, ...] = ()
    intercept: bool = True
    terms: tuple[Term, ...] = ()
    offsets: tuple[Node, ...] = ()
    random: tuple[RandomTerm, ...] = ()

    @property
    def variables(self) -> list[Node]:
        """What the terms are products of."""
        return list(dict.fromkeys(variable for term in self.terms for variable in term))

    def expressions(self, members: bool = True) -> Iterator[Node]:
        yield from (*self.response, *self.variables, *self.offsets)
        for term in self.random:
            yield from term.effects.expressions()
            yield from term.groups if members or not term.membership else ()

    @property
    def columns(self) -> list[str]:
        """Every column that it reads."""
        return list(dict.fromkeys(name for node in self.expressions() for name in node.columns))

    @property
    def required(self) -> list[str | tuple[str, ...]]:
        """What a row must have, for `complete_rows`: each column, but only one member of an `mm(…)`."""
        members = [tuple(group.text for group in term.groups) for term in self.random if term.membership]
        columns = (name for node in self.expressions(members=False) for name in rowwise_columns(node))
        return [*dict.fromkeys(columns), *members]


def term_label(term: Term) -> str:
    return ":".join(map(str, term))


def parse_formula(text: str, pointer: str = "/formula", *, response: bool = True, random: bool = False) -> Formula:
    """Read a formula, which has a `response` or is one-sided, and may hold `random` effects or not."""
    try:
        left, right = parse_sides(text)
        if (left is not None) != response:
            refuse("needs a response before the '~'." if response else "takes nothing before the '~'.")
        formula = replace(_Expansion().formula(right), response=_responses(left))
        if formula.random and not random:
            refuse("has a random effect, which only a mixed model takes.")
        if any(node.calls("relevel") for node in formula.response):
            refuse("cannot relevel() its response. Give the order in `levels`.")
        if repeated := [node for node in formula.response if (node,) in formula.terms]:
            refuse(f"has {quoted(repeated[0].label)} both as its response and as a predictor.")
    except OgiveError as error:
        raise type(error)(error.detail, pointer) from None
    return formula


def _responses(left: Node | None) -> tuple[Node, ...]:
    if left is None:
        return ()
    responses = left.parts if left.calls("cbind") else (left,)
    _refuse_curves(responses, "a response")
    return tuple(map(_checked, responses))


def _refuse_curves(variables: Iterable[Node], role: str) -> None:
    for variable in variables:
        if variable.calls(*CURVES):
            refuse(f"has {quoted(str(variable))} as {role}, but {variable.text}() can only be a predictor.")


def _checked(variable: Node, numeric: bool = False) -> Node:
    numeric_columns(variable, numeric=numeric)
    return variable


def _is_condition(node: Node) -> bool:
    return node.joins(*COMPARISONS, "&") or (node.kind == "sign" and node.text == "!")


class _Expansion:
    """Wilkinson and Rogers's (1973) algebra of terms. It gathers the intercept, offsets and random terms on the way."""

    def __init__(self) -> None:
        self.variable_numbers: dict[Node, int] = {}
        self.intercept = True
        self.offsets: list[Node] = []
        self.random: list[RandomTerm] = []
        self.formed = 0

    def formula(self, node: Node) -> Formula:
        masks = sorted(self.expand(node, adding=True, top=True), key=int.bit_count)
        variables = list(self.variable_numbers)
        terms = tuple(tuple(variables[number] for number in _bits(mask)) for mask in masks)
        return Formula((), self.intercept, terms, tuple(dict.fromkeys(self.offsets)), tuple(self.random))

    def expand(self, node: Node, adding: bool, top: bool) -> _Masks:
        """`adding` is false under a minus sign; `top` is false inside a product."""
        # Without brackets, a + x > 0 would compare the whole sum, which is seldom meant.
        if _is_condition(node):
            refuse(f"has the comparison {quoted(str(node))} among its terms. Write it inside I().")
        if node.kind == "brackets" and _is_condition(node.parts[0]):
            return self.variable(node.parts[0])
        if node.kind == "sign" and node.text == "-":
            self.expand(node.parts[0], not adding, top)
            return {}
        if node.kind in ("brackets", "sign"):
            return self.expand(node.parts[0], adding, top)
        if node.joins("^"):
            return self.power(node)
        if node.kind == "chain" and not node.joins(*BARS):
            return self.chain(node, adding, top)
        if node.kind == "number" or node.calls("offset") or node.joins(*BARS):
            self.add_special(node, adding, top)
            return {}
        return self.variable(node)

    def variable(self, node: Node) -> _Masks:
        number = self.variable_numbers.setdefault(_checked(node), len(self.variable_numbers))
        return {1 << number: None}

    def add_special(self, node: Node, adding: bool, top: bool) -> None:
        """Take note of a 0 or 1, an offset or a random effect, none of which is a column of the fixed terms."""
        if node.kind == "number" and node.text not in ("0", "1"):
            refuse(f"has the number {node.text} as a term. Write arithmetic inside I(), as in I(2 * x).")
        if not top or not (adding or node.kind == "number"):
            refuse(f"may only add {quoted(str(node))} as a term of its own.")
        if node.kind == "number":
            self.intercept = adding if node.text == "1" else not adding
        elif node.kind == "call":
            self.offsets.append(_checked(arguments(node)["x"], numeric=True))
        else:
            self.add_random(node)

    def chain(self, node: Node, adding: bool, top: bool) -> _Masks:
        top = top and node.operators[0] in ("+", "-")
        left = self.expand(node.parts[0], adding, top)
        for sign, part in zip(node.operators, node.parts[1:], strict=True):
            right = self.expand(part, not adding if sign == "-" else adding, top)
            if sign == "+":
                left |= right
            elif sign == "-":
                for mask in right:
                    left.pop(mask, None)
            elif sign == "*":
                left = left | right | self.cross(left, right)
            elif sign == "/":
                left = left | self.cross(_union(left), right)
            elif sign == ":":
                left = self.cross(left, right)
            elif sign == "%in%":
                left = self.cross(left, _union(right))
            else:
                refuse(f"uses {quoted(sign)} among its terms. Write arithmetic inside I().")
            self.count(len(right), len(left))
        return left

    def power(self, node: Node) -> _Masks:
        base, exponent = node.parts
        if exponent.kind != "number" or not exponent.text.isdigit() or exponent.text == "0":
            refuse(f"needs a whole positive power in {quoted(str(node))}. Write arithmetic inside I().")
        result = terms = self.expand(base, adding=True, top=False)
        if len(terms) == 1 and exponent.text != "1":
            refuse(f"has {quoted(str(node))}, which would mean just {quoted(str(base))}. Write a power inside I().")
        for _ in range(min(int(exponent.text), len(terms)) - 1):
            result = self.cross(terms, result)
        return result

    def cross(self, left: _Masks, right: _Masks) -> _Masks:
        self.count(len(left) * len(right), 0)
        products = dict.fromkeys(a | b for a in left for b in right)
        self.count(0, len(products))
        if any(mask.bit_count() > MAX_INTERACTION_ORDER for mask in products):
            raise TooLargeError(f"The formula has an interaction of more than {MAX_INTERACTION_ORDER} variables.")
        return products

    def count(self, formed: int, kept: int) -> None:
        """Stop an expansion that passes the limits before it takes the time or the memory."""
        self.formed += formed
        if kept > MAX_TERMS or self.formed > MAX_EXPANSION:
            raise TooLargeError(f"The formula expands to too many terms; the limit is {MAX_TERMS:,}.")

    def add_random(self, node: Node) -> None:
        effects = _Expansion().formula(node.parts[0])
        if len(node.parts) > 2 or effects.random or effects.offsets or not (effects.intercept or effects.terms):
            refuse(f"has the random effect {quoted(str(node))}; write each in its own brackets, like (1 + x | g).")
        group = node.parts[1]
        correlated = node.joins("|")
        if group.calls("mm"):
            if any(part.kind != "column" for part in group.parts):
                refuse("may give mm() only the names of columns.")
            self.random.append(RandomTerm(effects, group.parts, correlated, membership=True))
        else:
            groups = _Expansion().formula(group)
            if not groups.terms or groups != Formula(terms=groups.terms):
                refuse(f"needs grouping columns after the bar of {quoted(str(node))}.")
            _refuse_curves(groups.variables, "a grouping factor")
            self.random += [RandomTerm(effects, term, correlated, membership=False) for term in groups.terms]
        if len(self.random) > MAX_RANDOM_TERMS:
            raise TooLargeError(f"The formula has more than {MAX_RANDOM_TERMS} random terms.")


def _union(masks: Iterable[int]) -> _Masks:
    """The one term that holds all their variables."""
    union = 0
    for mask in masks:
        union |= mask
    return {union: None} if union else {}


def _bits(mask: int) -> Iterator[int]:
    """The numbers of a term's variables, lowest first."""
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
