"""The text of a formula as a tree, with R's precedence, and back again as R prints it. Nothing is evaluated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError, quoted

MAX_FORMULA_LENGTH = 50_000
MAX_FORMULA_DEPTH = 24

_NAME = r"(?:[^\W\d_]|\.(?!\d))[\w.]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))"
    rf"|(?P<name>{_NAME}|_[\w.]*)|(?P<quoted>`(?:[^`\\]|\\[`\\]|\\(?![`\\]))+`)"
    r"""|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<symbol>\|\||\*\*|%in%|[<>=!]=|[-+*/:^~|(),<>=])|(?P<space>\s+)|(?P<other>.)"
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# Left-associative operators, loosest first.
_LEVELS = (("|", "||"), COMPARISONS, ("+", "-"), ("*", "/"), ("%in%",), (":",))


@dataclass(frozen=True)
class Node:
    """`text` is a column's or function's name, a number or a sign.

    A chain joins its `parts` by `operators` of one precedence, which keeps a long sum shallow. A `relevel(…)` has
    what it makes a factor of as its one part, its `reference` level, and its whole `spelling`.
    """

    kind: Literal["column", "number", "call", "sign", "chain", "brackets"]
    text: str = ""
    parts: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()
    reference: str | None = None
    spelling: str = ""

    def __str__(self) -> str:
        if self.spelling:
            return self.spelling
        if self.kind == "column" and not re.fullmatch(_NAME, self.text):
            return "`" + self.text.replace("\\", "\\\\").replace("`", "\\`") + "`"
        if self.kind == "chain":
            joints = ["", *(sign if sign in "/:^" else f" {sign} " for sign in self.operators)]
            return "".join(joint + str(part) for joint, part in zip(joints, self.parts, strict=True))
        inner = ", ".join(map(str, self.parts))
        return f"{self.text}({inner})" if self.kind in ("call", "brackets") else self.text + inner

    @property
    def label(self) -> str:
        """As `str`, but a plain column has no back-quotes."""
        return self.text if self.kind == "column" else str(self)

    @property
    def columns(self) -> list[str]:
        return [node.text for node in self.walk() if node.kind == "column"]

    @property
    def logical(self) -> bool:
        """Whether it is a comparison, perhaps within `I()` or brackets."""
        if self.kind == "brackets" or self.calls("I"):
            return self.parts[0].logical
        return self.kind == "chain" and self.operators[0] in COMPARISONS

    def calls(self, *functions: str) -> bool:
        return self.kind == "call" and self.text in functions

    def walk(self) -> Iterator["Node"]:
        """Every node, the inner ones first."""
        for part in self.parts:
            yield from part.walk()
        yield self


def refuse(reason: str) -> NoReturn:
    raise InvalidInputError(f"The formula {reason}")


def parse_sides(text: str) -> tuple[Node | None, Node]:
    """What stands before the `~`, if anything, and what follows it."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise TooLargeError(f"The formula has {len(text):,} characters; the limit is {MAX_FORMULA_LENGTH:,}.")
    parser = _Parser(text)
    left = None if parser.peek() == "~" else parser.chain(0, 0)
    parser.expect("~")
    right = parser.chain(0, 0)
    parser.expect("")
    return left, right


def _number(text: str) -> str:
    """A number in the shorter of its two notations, as R chooses."""
    value = float(text)
    if not np.isfinite(value):
        refuse(f"holds {quoted(text)}, which is too large a number.")
    return min(np.format_float_positional(value, trim="-"), np.format_float_scientific(value, trim="-"), key=len)


class _Parser:
    def __init__(self, text: str) -> None:
        found = [(match.lastgroup, match.group(), match.start()) for match in _TOKEN.finditer(text)]
        self.tokens = [("end", "", len(text)), *(token for token in reversed(found) if token[0] != "space")]

    def peek(self) -> str:
        return self.tokens[-1][1]

    def fail(self, wanted: str) -> NoReturn:
        kind, text, position = self.tokens[-1]
        if kind == "end":
            refuse(f"ends where it needs {wanted}.")
        hint = "" if kind == "symbol" else " Put a column's name in back-quotes if it has spaces or signs: `ACT score`."
        refuse(f"has {quoted(text)} at character {position + 1}, where it needs {wanted}.{hint}")

    def expect(self, text: str) -> None:
        if self.peek() != text:
            self.fail(f"an operator or {quoted(text) if text else 'its end'}")
        self.tokens.pop()

    def chain(self, level: int, depth: int) -> Node:
        if level == len(_LEVELS):
            return self.signed(depth)
        parts, operators = [self.chain(level + 1, depth)], []
        while self.peek() in _LEVELS[level]:
            operators.append(self.tokens.pop()[1])
            parts.append(self.chain(level + 1, depth))
        return Node("chain", "", tuple(parts), tuple(operators)) if operators else parts[0]

    def signed(self, depth: int) -> Node:
        if depth > MAX_FORMULA_DEPTH:
            raise TooLargeError(f"The formula is nested more than {MAX_FORMULA_DEPTH} deep.")
        if self.peek() in ("+", "-"):
            return Node("sign", self.tokens.pop()[1], (self.signed(depth + 1),))
        base = self.atom(depth)
        if self.peek() not in ("^", "**"):
            return base
        self.tokens.pop()
        return Node("chain", "", (base, self.signed(depth + 1)), ("^",))

    def atom(self, depth: int) -> Node:
        kind, text, _ = self.tokens[-1]
        if text == "(":
            return Node("brackets", "", self.arguments(depth, several=False))
        if kind not in ("number", "name", "quoted"):
            self.fail("a column, a number or a bracket")
        if text == ".":
            refuse("holds '.', which is not supported: name the columns.")
        self.tokens.pop()
        if kind == "number":
            return Node("number", _number(text))
        if kind == "quoted":
            return Node("column", re.sub(r"\\([`\\])", r"\1", text[1:-1]))
        if text == "relevel" and self.peek() == "(":
            return self.relevel(depth)
        return Node("call", text, self.arguments(depth, several=True)) if self.peek() == "(" else Node("column", text)

    def relevel(self, depth: int) -> Node:
        self.expect("(")
        factor = self.chain(0, depth + 1)
        self.expect(",")
        if named := self.peek() == "ref":
            self.tokens.pop()
            self.expect("=")
        if self.tokens[-1][0] != "text":
            refuse('needs the reference level in quotes, as in relevel(group, ref = "control").')
        level = self.tokens.pop()[1][1:-1]
        self.expect(")")
        mark = "'" if '"' in level else '"'
        spelling = f"relevel({factor}, {'ref = ' * named}{mark}{level}{mark})"
        parts = factor.parts if factor.calls("factor", "as.factor") else (factor,)
        return Node("call", "relevel", parts, reference=level, spelling=spelling)

    def arguments(self, depth: int, several: bool) -> tuple[Node, ...]:
        parts: list[Node] = []
        while not parts or (several and self.peek() == ","):
            self.tokens.pop()
            parts.append(self.chain(0, depth + 1))
        self.expect(")")
        return tuple(parts)
