"""What a series of data observes: an expression of levels, and of rises over each row's period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vaxsim.errors import Fault
from vaxsim.system.expression import node
from vaxsim.system.interpret import Grid, Interpreter, check_arguments, grid
from vaxsim.system.operations import Array
from vaxsim.system.parser import Call, Chain, Name, Number, Tree, parts
from vaxsim.system.tape import Tape

LEVEL, NEW, DAILY = "level", "new", "daily"


def _has_rise(tree: Tree) -> bool:
    return any(isinstance(part, Call) and part.function in (NEW, DAILY) for part in parts(tree))


@dataclass(frozen=True)
class Target:
    """The model gives each term as a series. `tape` combines them, once they are sampled."""

    terms: dict[str, tuple[str, Tree]]  # by the series' name: how it is sampled, and of what
    tape: Tape

    @classmethod
    def of(cls, tree: Tree, name: str) -> Target:
        terms: dict[str, tuple[str, Tree]] = {}

        def term(kind: str, tree: Tree) -> Name:
            terms[key := name if not terms else f"{name} {len(terms) + 1}"] = kind, tree
            return Name(key)

        def split(tree: Tree) -> Tree:
            if isinstance(tree, Number):
                return tree
            if isinstance(tree, Name) or not _has_rise(tree):
                return term(LEVEL, tree)
            if isinstance(tree, Chain):
                return Chain(split(tree.first), tuple((op, split(x)) for op, x in tree.rest))
            if tree.function not in (NEW, DAILY):
                return Call(tree.function, tuple(map(split, tree.arguments)))
            check_arguments(tree, 1)
            if _has_rise(tree.arguments[0]):
                raise Fault(f"{tree.function}() holds another rise", "Give it a running total.")
            return term(tree.function, tree.arguments[0])

        def lookup(name: Name) -> Grid:
            return grid(node("input", value=name.name))

        outer = term(LEVEL, tree) if isinstance(tree, Number) else split(tree)
        return cls(terms, Tape.record([Interpreter(lookup)(outer).item()]))

    def uses(self, kind: str) -> bool:
        return any(kind == own for own, _ in self.terms.values())

    @property
    def is_total(self) -> bool:
        """Whether it is the level of a flow's running total, perhaps scaled."""
        (kind, tree), *rest = self.terms.values()
        while isinstance(tree, Chain) and all(op == "*" for op, _ in tree.rest):
            calls = [x for x in (tree.first, *(x for _, x in tree.rest)) if isinstance(x, Call)]
            tree = calls[0] if len(calls) == 1 else Number(0)
        return not rest and kind == LEVEL and isinstance(tree, Call) and tree.function == "total"


@dataclass(frozen=True)
class Sampling:
    """The model's days, for each observation."""

    days: Array  # of the row itself
    instants: Array
    starts: Array
    ends: Array

    def spans(self, kind: str) -> tuple[Array, ...]:
        if kind == LEVEL:
            return (self.instants,)
        return (self.starts, self.ends) if kind == NEW else (self.days, self.days + 1)

    def needed(self, target: Target) -> Array:
        spans = [days for kind, _ in target.terms.values() for days in self.spans(kind)]
        return np.unique(np.concatenate(spans))

    def predict(self, target: Target, curves: Mapping[str, Array], days: Array) -> Array:
        """[run, observation], from curves that are [run, day] on these days."""

        def sampled(_: str, name: str) -> Array:
            spans = self.spans(target.terms[name][0])
            *first, last = (curves[name][:, np.searchsorted(days, span)] for span in spans)
            return last - first[0] if first else last

        return np.asarray(target.tape.evaluate(sampled)[0])
