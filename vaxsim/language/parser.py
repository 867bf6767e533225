"""Parses the text of an expression to a syntax tree, by recursive descent.

The text is never run as Python. The grammar, from the lowest precedence to the highest:

    comparison = sum [relation sum] | sum relation name relation sum
    relation   = "<" | "<=" | ">" | ">="
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/") signed}
    signed     = ("-" | "+") signed | atom [("^" | "**") signed] [["per"] unit]
    atom       = number | name ["[" labels "]"] | name "(" arguments ")" | "(" comparison ")"
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeGuard

from vaxsim import limits
from vaxsim.errors import Fault, shorten
from vaxsim.language.hints import TOKENS
from vaxsim.system.durations import UNIT
from vaxsim.system.groups import tidy_label
from vaxsim.system.numbers import UNSIGNED, comma_fault, read_number

NAME = r"[^\W\d]\w*"  # a letter or _, followed by letters, digits and _
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{UNSIGNED}(?:\s*%)?)|(?P<name>{NAME})|(?P<labels>\[[^][]*\])"
    r"|(?P<symbol>\*\*|<=|>=|[-+*/^(),<>])|(?P<other>\S))"
)
# Symbols that arrive when an equation is pasted from a paper.
_TYPESET = str.maketrans({"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_PRECEDENCE_LEVELS = (("<", "<=", ">", ">="), ("+", "-"), ("*", "/"))  # lowest precedence first


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    """A name, with any group labels that follow it, as in `S[old]`."""

    name: str
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[Tree, ...]


@dataclass(frozen=True)
class Chain:
    """Operations of equal precedence: `first`, then (operator, operand) from left to right."""

    first: Tree
    rest: tuple[tuple[str, Tree], ...]


@dataclass(frozen=True)
class WithUnit:
    """A duration such as `9 months`, or a rate such as `mu per year`."""

    operand: Tree
    unit: str
    is_rate: bool


Tree = Number | Name | Call | Chain | WithUnit


def parse(text: str) -> Tree:
    """Return the syntax tree of an expression, or raise a `Fault` that says what is wrong."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise Fault(
            f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters",
            "Name its parts under 'let'.",
        )
    return _Parser(text.translate(_TYPESET)).parse()


def subtrees(tree: Tree) -> Iterator[Tree]:
    """Yield the tree and all its subtrees, parents first."""
    yield tree
    if isinstance(tree, Call):
        for argument in tree.arguments:
            yield from subtrees(argument)
    elif isinstance(tree, WithUnit):
        yield from subtrees(tree.operand)
    elif isinstance(tree, Chain):
        for operand in (tree.first, *(operand for _, operand in tree.rest)):
            yield from subtrees(operand)


def _may_end_a_fraction(divisor: Tree, numerator: Tree) -> TypeGuard[WithUnit]:
    """Return whether the divisor's `per` may be meant for the quotient, as in `1/70 per year`.

    In `1 / 0.02 per year` it is not: that is the reciprocal of a rate.
    """
    if not isinstance(divisor, WithUnit) or not divisor.is_rate:
        return False
    if divisor.unit == "day":  # both readings give the same number
        return isinstance(numerator, Number) and numerator.value != 1
    is_under_1 = isinstance(divisor.operand, Number) and divisor.operand.value < 1
    return not (is_under_1 and numerator == Number(1))


def _between(first: Tree, rest: list[tuple[str, Tree]]) -> Tree:
    """Read `a <= x < b` as (a <= x) * (x < b). Refuse any other chain of comparisons."""
    (before, middle), (after, last), *more = rest
    if more or before[0] != after[0] or not isinstance(middle, Name):
        raise Fault(
            "comparisons can be chained only round one name, as in a < x < b",
            "Write (a < b) * (b < c).",
        )
    return Chain(Chain(first, ((before, middle),)), (("*", Chain(middle, ((after, last),))),))


class _Parser:
    """The tokens of one expression, as (kind, text), and the position reached in them."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(m.lastgroup or "", m[0].strip()) for m in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(("end", ""))
        self.position = 0
        self.depth = 0

    def parse(self) -> Tree:
        """Parse the expression, which must use every token."""
        tree = self._chain()
        if self.tokens[self.position][0] != "end":
            if re.search(r"\d,\d", self.text) and self._take(","):
                raise comma_fault(self.text)
            raise self._unexpected("an operator such as * or +")
        return tree

    def _take(self, *symbols: str) -> str:
        """Consume and return the next token if it is one of `symbols`. Otherwise return ''."""
        kind, text = self.tokens[self.position]
        if kind == "symbol" and text in symbols:
            self.position += 1
            return text
        return ""

    def _unexpected(self, wanted: str) -> Fault:
        kind, text = self.tokens[self.position]
        found = "it ends" if kind == "end" else f"'{shorten(text)}' stands"
        foreign = (word for _, word in self.tokens if word in TOKENS)
        return Fault(
            f"cannot read '{shorten(self.text)}': {found} where {wanted} should be",
            " ".join(dict.fromkeys(TOKENS[word] for word in foreign))
            or "An expression has numbers, names, + - * / ^, brackets and functions such as min().",
        )

    def _chain(self, level: int = 0) -> Tree:
        """Parse operands joined by the operators of this precedence level."""
        if level == len(_PRECEDENCE_LEVELS):
            return self._signed()
        parts = [("", self._chain(level + 1))]
        while operator := self._take(*_PRECEDENCE_LEVELS[level]):
            opens = self.tokens[self.position][1] == "("
            operand = self._chain(level + 1)
            is_bracketed = self.tokens[self.position - 1][1] == ")"  # with any unit inside
            if operator == "/" and not is_bracketed and _may_end_a_fraction(operand, parts[-1][1]):
                parts[-1] = parts[-1][0], self._fraction(parts[-1], operand, opens)
            else:
                parts.append((operator, operand))
        (_, first), *rest = parts
        if level == 0 and len(rest) > 1:
            return _between(first, rest)
        return Chain(first, tuple(rest)) if rest else first

    def _fraction(self, before: tuple[str, Tree], after: WithUnit, has_brackets: bool) -> Tree:
        """Read `1/70 per year` as (1/70) per year. Anything longer could be meant either way."""
        operator, numerator = before
        is_unclear = has_brackets and after.unit != "day"
        if operator == "/" or is_unclear or not isinstance(numerator, Number):
            raise Fault(
                f"in '{shorten(self.text)}', 'per {after.unit}' could apply to the divisor or to "
                "the quotient",
                f"Add brackets: a / (b per {after.unit}), or (a / b) per {after.unit}.",
            )
        return WithUnit(Chain(numerator, (("/", after.operand),)), after.unit, True)

    def _with_unit(self, tree: Tree) -> Tree:
        """Parse any unit of time that follows a value."""
        is_rate = self.tokens[self.position] == ("name", "per")
        kind, text = self.tokens[self.position + is_rate]
        if kind != "name" or not (match := re.fullmatch(UNIT, text)):
            self.position += is_rate
            if is_rate:
                raise self._unexpected("a unit of time, such as 'year',")
            return tree
        self.position += 1 + is_rate
        return WithUnit(tree, match[1].lower(), is_rate)

    def _signed(self, is_exponent: bool = False) -> Tree:
        """Parse a sign, a power or a unit. -x becomes 0 - x, and -x^2 is -(x^2)."""
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise Fault(
                f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}",
                "Name its parts under 'let'.",
            )
        if sign := self._take("-", "+"):
            tree: Tree = Chain(Number(0), ((sign, self._signed(is_exponent)),))
        else:
            tree = self._atom()
            if self._take("^", "**"):
                tree = Chain(tree, (("^", self._signed(is_exponent=True)),))
            tree = tree if is_exponent else self._with_unit(tree)
        self.depth -= 1
        return tree

    def _atom(self) -> Tree:
        """Parse a number, a name, a function call or an expression in brackets."""
        if self._take("("):
            inner = self._chain()
            self._close()
            return inner
        kind, text = self.tokens[self.position]
        if kind not in ("number", "name"):
            raise self._unexpected("a number or a name")
        self.position += 1
        if kind == "number":
            return Number(read_number(text))
        if self._take("("):
            arguments = [self._chain()]
            while self._take(","):
                arguments.append(self._chain())
            self._close()
            return Call(text, tuple(arguments))
        kind, labels = self.tokens[self.position]
        if kind != "labels":
            return Name(text)
        self.position += 1
        return Name(text, tuple(map(tidy_label, labels[1:-1].split(","))))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("a closing bracket")
