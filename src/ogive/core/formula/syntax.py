"""The text of a formula as a tree, with R's precedence, and back again as R prints it. Nothing is evaluated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, NoReturn

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError, quoted

MAX_FORMULA_LENGTH = 50_000
MAX_FORMULA_DEPTH = 24

_NAME = r"(?:[^\W\d_]|\.(?!\d))[\w.]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))"
    rf"|(?P<name>{_NAME}|_[\w.]*)"
    r"|(?P<quoted>`(?:[^`\\]|\\[`\\]|\\(?![`\\]))+`)"
    r"""|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<symbol>\|\||\*\*|%in%|%/%|%%|[<>=!]=|[-+*/:^~|&!(),<>=])"
    r"|(?P<space>\s+)"
    r"|(?P<other>.)"
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BARS = ("|", "||")
# Left-associative operators, loosest first. `!` binds just more loosely than the comparisons.
_PRECEDENCE = (BARS, ("&",), COMPARISONS, ("+", "-"), ("*", "/"), ("%in%", "%%", "%/%"), (":",))
_PRINTED_WITHOUT_SPACES = ("/", ":", "^", "%%", "%/%")
_TRUTH_VALUES = ("TRUE", "FALSE")
# As the values of these arguments, T and F mean TRUE and FALSE. Anywhere else they are columns.
_SWITCHES = ("center", "scale", "na.rm", "ordered", "drop", "raw")


@dataclass(frozen=True)
class Node:
    """A part of a formula.

    | `kind`              | `text`              | `parts`                                   |
    | column              | its name            |                                           |
    | number, text, truth | the constant        |                                           |
    | call                | the function's name | its arguments                             |
    | named               | an argument's name  | its value                                 |
    | sign                | `+`, `-` or `!`     | what follows                              |
    | brackets            |                     | what is inside                            |
    | chain               |                     | what `operators` of one precedence join   |

    A chain keeps a long sum shallow.
    """

    kind: Literal["column", "number", "text", "truth", "call", "named", "sign", "brackets", "chain"]
    text: str = ""
    parts: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()

    def __str__(self) -> str:
        inner = ", ".join(map(str, self.parts)) if self.kind != "chain" else ""
        match self.kind:
            case "column" if self.text in _TRUTH_VALUES or not re.fullmatch(_NAME, self.text):
                return _in_quotes(self.text, "`")
            case "text":
                return _in_quotes(self.text, '"')
            case "call" | "brackets":
                return f"{self.text}({inner})"
            case "named":
                return f"{self.text} = {inner}"
            case "chain":
                joints = ["", *(sign if sign in _PRINTED_WITHOUT_SPACES else f" {sign} " for sign in self.operators)]
                return "".join(joint + str(part) for joint, part in zip(joints, self.parts, strict=True))
            case _:
                return self.text + inner

    @property
    def label(self) -> str:
        """As `str`, but a plain column has no back-quotes."""
        return self.text if self.kind == "column" else str(self)

    @property
    def columns(self) -> list[str]:
        return [node.text for node in self.walk() if node.kind == "column"]

    def calls(self, *functions: str) -> bool:
        return self.kind == "call" and self.text in functions

    def joins(self, *operators: str) -> bool:
        """Whether it is a chain that begins with one of the `operators`."""
        return self.kind == "chain" and self.operators[0] in operators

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
    left = None if parser.next.text == "~" else parser.expression(depth=0)
    parser.expect("~")
    right = parser.expression(depth=0)
    parser.expect("")
    return left, right


def _in_quotes(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark


def _unquoted(text: str) -> str:
    return re.sub(rf"\\([{text[0]}\\])", r"\1", text[1:-1])


def _number(text: str) -> str:
    """A number in the shorter of its two notations, as R chooses."""
    value = float(text)
    if not np.isfinite(value):
        refuse(f"holds {quoted(text)}, which is too large a number.")
    return min(np.format_float_positional(value, trim="-"), np.format_float_scientific(value, trim="-"), key=len)


class _Token(NamedTuple):
    kind: str | None
    text: str
    position: int


class _Parser:
    """Recursive descent. `depth` counts the brackets, calls, signs and powers around the part being read."""

    def __init__(self, text: str) -> None:
        tokens = [_Token(match.lastgroup, match.group(), match.start()) for match in _TOKEN.finditer(text)]
        # A stack, with the next token last.
        self._tokens = [_Token("end", "", len(text)), *(token for token in reversed(tokens) if token.kind != "space")]

    @property
    def next(self) -> _Token:
        return self._tokens[-1]

    def expect(self, text: str) -> None:
        if self.next.text != text:
            self._fail(f"an operator or {quoted(text) if text else 'its end'}")
        self._take()

    def expression(self, depth: int, level: int = 0) -> Node:
        """A chain of the operators at this `level` of precedence, or of tighter ones."""
        if depth > MAX_FORMULA_DEPTH:
            raise TooLargeError(f"The formula is nested more than {MAX_FORMULA_DEPTH} deep.")
        if level == len(_PRECEDENCE):
            return self._signed_power(depth)
        parts = [self.expression(depth, level + 1)]
        operators = []
        while self.next.text in _PRECEDENCE[level]:
            operators.append(self._take())
            parts.append(self.expression(depth, level + 1))
        return Node("chain", "", tuple(parts), tuple(operators)) if operators else parts[0]

    def _take(self) -> str:
        return self._tokens.pop().text

    def _fail(self, wanted: str) -> NoReturn:
        kind, text, position = self.next
        if kind == "end":
            refuse(f"ends where it needs {wanted}.")
        hint = "" if kind == "symbol" else " Put a column's name in back-quotes if it has spaces or signs: `ACT score`."
        refuse(f"has {quoted(text)} at character {position + 1}, where it needs {wanted}.{hint}")

    def _signed_power(self, depth: int) -> Node:
        tightest = len(_PRECEDENCE)
        if self.next.text == "!":
            return Node("sign", self._take(), (self.expression(depth + 1, _PRECEDENCE.index(COMPARISONS)),))
        if self.next.text in ("+", "-"):
            return Node("sign", self._take(), (self.expression(depth + 1, tightest),))
        base = self._atom(depth)
        if self.next.text not in ("^", "**"):
            return base
        self._take()
        return Node("chain", "", (base, self.expression(depth + 1, tightest)), ("^",))

    def _atom(self, depth: int) -> Node:
        kind, text, _ = self.next
        if text != "(" and kind not in ("number", "text", "name", "quoted"):
            self._fail("a column, a number or a bracket")
        if text == ".":
            refuse("holds '.', which is not supported: name the columns.")
        self._take()
        if text == "(":
            inner = self.expression(depth + 1)
            self.expect(")")
            return Node("brackets", "", (inner,))
        if kind == "number":
            return Node("number", _number(text))
        if kind in ("text", "quoted"):
            return Node("text" if kind == "text" else "column", _unquoted(text))
        if self.next.text == "(":
            return Node("call", text, self._arguments(depth + 1))
        return Node("truth" if text in _TRUTH_VALUES else "column", text)

    def _arguments(self, depth: int) -> tuple[Node, ...]:
        arguments: list[Node] = []
        while not arguments or self.next.text == ",":
            self._take()
            arguments.append(self._argument(depth))
        self.expect(")")
        return tuple(arguments)

    def _argument(self, depth: int) -> Node:
        if self.next.kind != "name" or self._tokens[-2].text != "=":
            return self.expression(depth)
        name = self._take()
        self.expect("=")
        value = self.expression(depth + 1)
        if name in _SWITCHES and value.kind == "column" and value.text in ("T", "F"):
            value = Node("truth", value.text)
        return Node("named", name, (value,))
