"""What a formula means: its response, its terms in R's order, its offsets and its random effects."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ogive.core.errors import OgiveError, TooLargeError, quoted
from ogive.core.formula.arithmetic import FACTOR, argument, check_arithmetic
from ogive.core.formula.syntax import Node, parse_sides, refuse

MAX_TERMS = 4_000
MAX_INTERACTION_ORDER = 12
MAX_RANDOM_TERMS = 32
# Terms formed on the way, repeats and removed ones included.
MAX_EXPANSION = 200_000

Term = tuple[Node, ...]
# Terms in order, each a bit mask over the variables.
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
        return [*dict.fromkeys(name for node in self.expressions(members=False) for name in node.columns), *members]


def term_label(term: Term) -> str:
    return ":".join(map(str, term))


def parse_formula(text: str, pointer: str = "/formula", *, response: bool = True, random: bool = False) -> Formula:
    """Read a formula, which has a `response` or is one-sided, and may hold `random` effects or not."""
    try:
        left, right = parse_sides(text)
        if (left is not None) != response:
            refuse("needs a response before the '~'." if response else "takes nothing before the '~'.")
        responses = () if left is None else left.parts if left.calls("cbind") else (left,)
        formula = replace(_Expansion().formula(right), response=tuple(map(_variable, responses)))
        if formula.random and not random:
            refuse("has a random effect, which only a mixed model takes.")
        if any(node.calls("relevel") for node in formula.response):
            refuse("cannot relevel() its response. Give the order in `levels`.")
        if repeated := [node for node in formula.response if (node,) in formula.terms]:
            refuse(f"has {quoted(repeated[0].label)} both as its response and as a predictor.")
    except OgiveError as error:
        raise type(error)(error.detail, pointer) from None
    return formula


def _variable(node: Node) -> Node:
    check_arithmetic(argument(node) if node.calls(*FACTOR) else node)
    return node


class _Expansion:
    """Wilkinson and Rogers's algebra of terms."""

    def __init__(self) -> None:
        self.numbers: dict[Node, int] = {}
        self.intercept = True
        self.offsets: list[Node] = []
        self.random: list[RandomTerm] = []
        self.formed = 0

    def formula(self, node: Node) -> Formula:
        masks = sorted(self.expand(node, adding=True, top=True), key=int.bit_count)
        variables = list(self.numbers)
        terms = tuple(tuple(variables[number] for number in _bits(mask)) for mask in masks)
        return Formula((), self.intercept, terms, tuple(dict.fromkeys(self.offsets)), tuple(self.random))

    def expand(self, node: Node, adding: bool, top: bool) -> _Masks:
        """`adding` is false under a minus sign; `top` is false inside a product."""
        if node.kind in ("brackets", "sign"):
            inner = self.expand(node.parts[0], adding != (node.text == "-"), top)
            return {} if node.text == "-" else inner
        if node.kind == "chain" and node.logical:
            refuse(f"has the comparison {quoted(str(node))} among its terms. Write it inside I().")
        if node.kind == "chain" and node.operators[0] not in ("|", "||"):
            return self.power(node) if node.operators == ("^",) else self.chain(node, adding, top)
        if node.kind == "column" or (node.kind == "call" and not node.calls("offset")):
            return {1 << self.numbers.setdefault(_variable(node), len(self.numbers)): None}
        if node.kind == "number" and node.text not in ("0", "1"):
            refuse(f"has the number {node.text} as a term. Write arithmetic inside I(), as in I(2 * x).")
        if not top or not (adding or node.kind == "number"):
            refuse(f"may only add {quoted(str(node))} as a term of its own.")
        if node.kind == "number":
            self.intercept = adding == (node.text == "1")
        elif node.kind == "call":
            check_arithmetic(argument(node))
            self.offsets.append(node.parts[0])
        else:
            self.add_random(node)
        return {}

    def chain(self, node: Node, adding: bool, top: bool) -> _Masks:
        top = top and node.operators[0] in ("+", "-")
        left = self.expand(node.parts[0], adding, top)
        for sign, part in zip(node.operators, node.parts[1:], strict=True):
            right = self.expand(part, adding != (sign == "-"), top)
            if sign == "+":
                left |= right
            elif sign == "-":
                for mask in right:
                    left.pop(mask, None)
            elif sign == "*":
                left = left | right | self.cross(left, right)
            elif sign == "/":
                left = left | self.cross(_union(left), right)
            else:
                left = self.cross(left, right if sign == ":" else _union(right))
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
        self.formed += formed
        if kept > MAX_TERMS or self.formed > MAX_EXPANSION:
            raise TooLargeError(f"The formula expands to too many terms; the limit is {MAX_TERMS:,}.")

    def add_random(self, node: Node) -> None:
        effects = _Expansion().formula(node.parts[0])
        if len(node.parts) > 2 or effects.random or effects.offsets or not (effects.intercept or effects.terms):
            refuse(f"has the random effect {quoted(str(node))}; write each in its own brackets, like (1 + x | g).")
        group, correlated = node.parts[1], node.operators[0] == "|"
        if group.calls("mm"):
            if any(part.kind != "column" for part in group.parts):
                refuse("may give mm() only the names of columns.")
            self.random.append(RandomTerm(effects, group.parts, correlated, membership=True))
        else:
            groups = _Expansion().formula(group)
            if not groups.terms or groups != Formula(terms=groups.terms):
                refuse(f"needs grouping columns after the bar of {quoted(str(node))}.")
            self.random += [RandomTerm(effects, term, correlated, membership=False) for term in groups.terms]
        if len(self.random) > MAX_RANDOM_TERMS:
            raise TooLargeError(f"The formula has more than {MAX_RANDOM_TERMS} random terms.")


def _union(masks: Iterable[int]) -> _Masks:
    union = 0
    for mask in masks:
        union |= mask
    return {union: None} if union else {}


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
