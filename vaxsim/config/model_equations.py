"""A model file's equations, built from the same pieces as a built-in model's."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.config.groupings import Groupings, Shape
from vaxsim.config.model_scope import Scope
from vaxsim.config.pulses import pulse_fields
from vaxsim.config.schema import FlowEntry, ModelFile, PulseEntry
from vaxsim.config.validation import read_text
from vaxsim.config.values import Source
from vaxsim.errors import Fault, InputError, Problem, unknown
from vaxsim.system import functions as f
from vaxsim.system.equations import Check, Equations, Flow, Pulse, Quantity
from vaxsim.system.expression import Expr, Value, add_up, leaves
from vaxsim.system.groups import indexed, reciprocity, stem
from vaxsim.system.interpret import Grid, elementwise
from vaxsim.system.parameters import Parameters, specs
from vaxsim.system.parser import Chain, Name, Tree, parse, parts


@dataclass(frozen=True)
class Definition:
    file: ModelFile
    source: Source
    groupings: Groupings
    contacts: dict[str, str]  # for each grouping with a matrix, the parameter that holds it
    lets: dict[str, Tree]  # each after those that it uses


@dataclass(frozen=True)
class _Ends:
    """A flow's source and target, as a grid for each stage; no stages is the outside world."""

    source: list[Grid]
    target: list[Grid]
    labels: tuple[str, ...]  # the groups that the flow is limited to
    shape: Shape


def _wrongly_negative(rate: Expr) -> Expr:
    """A rate that the state or the time makes negative may be meant; a parameter's is not."""
    if not rate.dynamic:
        return rate < 0
    return (rate < 0) * (add_up(p < 0 for p in leaves([rate], "param")) > 0)


def build(definition: Definition, p: Parameters) -> Equations:
    return _Builder(definition, p).equations()


class _Builder:
    def __init__(self, definition: Definition, p: Parameters) -> None:
        self.definition, self.file = definition, definition.file
        self.source, self.groups = definition.source, definition.groupings
        values = {name: getattr(p, spec.attribute) for name, spec in specs(type(p)).items()}
        matrices = {
            self.groups.axis(grouping): [list(row.values()) for row in values.pop(name).values()]
            for grouping, name in definition.contacts.items()
        }
        self.scope = Scope(self.groups, matrices)
        self.scope.names |= {name: self.groups.to_grid(value) for name, value in values.items()}
        self.stages: dict[str, list[Grid]] = {}
        self.checks: list[Check] = []
        self.problems: list[Problem] = []
        self.key: tuple[str, ...] = ()

    @contextlib.contextmanager
    def at(self, *key: str) -> Iterator[None]:
        self.key = key
        with self.source.at(*key, into=self.problems):
            yield
        while self.scope.lags:
            self.check(self.scope.lags.pop() >= 0, f"a lag in '{key[1]}' is negative")

    def check(self, holds: Expr, message: str) -> None:
        place = self.source.locate(self.key, message, "It must be 0 or more.")
        self.checks.append(Check(holds, message, place=place))

    def equations(self) -> Equations:
        file = self.file
        self._declare()
        ends = {}
        for section in ("flows", "pulses"):
            for name, entry in getattr(file, section).items():
                self.scope.flows.setdefault(name, ())
                with self.at(section, name):
                    ends[section, name] = self._ends(entry)
                    self.scope.flows[name] = ends[section, name].shape
        for name, tree in self.definition.lets.items():
            self.scope.names[name] = self.scope.names["t"]  # stands in if it has a mistake
            with self.at("let", name):
                self.scope.names[name] = self._named(name, self.scope.evaluate(tree))
        moves: list[Flow | Pulse] = []
        for (section, name), these in ends.items():
            with self.at(section, name):
                moves += (
                    self._flows(name, these) if section == "flows" else self._pulses(name, these)
                )
        initial, history = self._values("compartments"), self._values("history")
        metrics = self._metrics()
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line))
        return Equations(
            initial=initial,
            history=history,
            flows=moves,
            metrics=metrics,
            series={
                indexed(name, labels): values[index]
                for name in file.let
                for values in [self.scope.names[name]]
                for index, labels in self.groups.each(values.shape)
                if values[index].dynamic
            },
            checks=[*self.checks, *self._reciprocity()],
            unit=file.unit,
            curves=list(file.compartments)[:8],
        )

    def _declare(self) -> None:
        counts: dict[str, int] = {}
        for name, entry in self.file.flows.items():
            with self.at("flows", name):
                if entry.stages > 1 and (entry.rate is None or entry.source is None):
                    raise Fault("a flow in stages needs 'from' and 'rate'", "Remove 'stages'.")
                source = stem(entry.source or "").strip()
                if entry.stages > 1 and counts.setdefault(source, entry.stages) != entry.stages:
                    cause = f"flows out of {source} have different numbers of stages"
                    raise Fault(cause, "They share one waiting time: give them the same number.")
        for name in self.file.shared:
            with self.at("shared", name):
                if name not in self.file.compartments:
                    raise unknown("compartment", name, self.file.compartments)
        size = 0
        for name in self.file.compartments:
            shape = (1,) * len(self.groups.shape) if name in self.file.shared else self.groups.shape
            stages = [[f"stage {i + 1}"] for i in range(counts.get(name, 0))] or [[]]
            size += len(stages) * int(np.prod(shape))
            if size > limits.STATES:
                cause = f"the model has more than the limit of {limits.STATES:,} compartments"
                raise InputError(self.source.locate(("compartments",), cause, "Use fewer groups."))
            grids = [self.groups.named(name, shape, f.compartment, *stage) for stage in stages]
            self.stages[name] = grids
            self.scope.names[name] = elementwise(lambda *states: add_up(states), *grids)

    def _named(self, name: str, values: Grid) -> Grid:
        result = self.groups.full_rank(values).copy()
        for index, labels in self.groups.each(result.shape):
            result[index] = f.named(indexed(name, labels), result[index])
        return result

    def _ends(self, entry: FlowEntry | PulseEntry) -> _Ends:
        if entry.source is None and entry.to is None:
            raise Fault("neither 'from' nor 'to' is given", "Name at least one compartment.")
        found: dict[str, list[Grid]] = {"from": [], "to": []}
        labels: tuple[str, ...] = ()
        for key, text in (("to", entry.to), ("from", entry.source)):
            if text is not None:
                end = parse(text)
                if not isinstance(end, Name) or end.name not in self.stages:
                    raise unknown("compartment", text, self.stages, (key,))
                found[key] = [
                    self.groups.pick(stage, end.labels) for stage in self.stages[end.name]
                ]
                labels = end.labels
        shape = np.broadcast_shapes(*(stages[0].shape for stages in found.values() if stages))
        return _Ends(found["from"], found["to"], labels, shape)

    def _sized(self, values: Grid, shape: Shape, labels: tuple[str, ...] = ()) -> Grid:
        values = self.groups.pick(values, labels)
        if np.broadcast_shapes(values.shape, shape) != shape:
            raise Fault(
                "the sizes do not match: this differs by group, and what it is for does not",
                "Add it up with sum(), or pick a group, as in I[old].",
            )
        return np.broadcast_to(values, shape)

    def _amount(self, text: str, ends: _Ends) -> Grid:
        return self._sized(self.scope.evaluate(parse(text)), ends.shape, ends.labels)

    def _each(self, name: str, ends: _Ends) -> Iterator[tuple[Shape, str, list[Any], Any]]:
        sources = [np.broadcast_to(stage, ends.shape) for stage in ends.source]
        target = np.broadcast_to(ends.target[0], ends.shape) if ends.target else None
        for index, labels in self.groups.each(ends.shape):
            into = None if target is None else target[index]
            yield index, indexed(name, labels), [stage[index] for stage in sources] or [None], into

    def _flows(self, name: str, ends: _Ends) -> Iterator[Flow]:
        entry = self.file.flows[name]
        amounts = {}
        for key in ("rate", "per_day"):
            if (text := getattr(entry, key)) is not None:
                with self.source.at("flows", name, key):
                    amounts[key] = self._amount(text, ends)
        if len(ends.source) > 1 and entry.rate is None:
            raise Fault("a compartment with stages can be left only at a 'rate'", "Give a rate.")
        for index, label, sources, target in self._each(name, ends):
            size = {key: amount[index] for key, amount in amounts.items()}
            if "rate" in size:
                self.check(1 - _wrongly_negative(size["rate"]), f"the rate of '{name}' is negative")
            if entry.stages > 1:
                size["rate"] = entry.stages * size["rate"]
                for earlier, later in itertools.pairwise(sources):
                    yield Flow(f"next stage of {label}", earlier, later, **size)
                sources = sources[-1:]
            for source in sources:
                yield Flow(label, source, target, infection=entry.infection, **size)

    def _pulses(self, name: str, ends: _Ends) -> Iterator[Pulse]:
        entry, source = self.file.pulses[name], self.source / "pulses" / name
        if len(ends.source) > 1 and entry.share is None:
            raise Fault("a pulse can take only a 'share' of a compartment with stages")
        fields = dict(pulse_fields(entry, source, lambda text: self._amount(text, ends)))
        for index, label, sources, target in self._each(name, ends):
            for state in sources:
                yield Pulse(label, state, target, **{k: v[index] for k, v in fields.items()})

    def _values(self, section: str) -> dict[Expr, Value]:
        """Starting values or history. Everyone in a compartment with stages is in the first."""
        found: dict[Expr, Value] = {}
        for name, given in getattr(self.file, section).items():
            with self.at(section, name):
                if name not in self.stages:
                    raise unknown("compartment", name, self.stages)
                first, *later = self.stages[name]
                values = self.groups.to_grid(
                    self.groups.align(given), lambda x: self.scope.evaluate(parse(read_text(x)))
                )
                for state, value in zip(
                    first.flat, self._sized(values, first.shape).flat, strict=True
                ):
                    found[state] = value
                    if section == "compartments":
                        self.check(value > -1e-9, f"the starting value of {name} is negative")
                found |= {state: 0 for stage in later for state in stage.flat}
        return found

    def _metrics(self) -> dict[str, Quantity]:
        texts = self.file.metrics or (
            {f"final_{name}": f"final({name})" for name in self.file.compartments}
            | {f"total_{name}": f"total({name})" for name in self.scope.flows}
        )
        overall: dict[str, Value] = {}
        by_group: dict[str, Value] = {}
        for name, text in texts.items():
            with self.at("metrics", name):
                tree = parse(text)
                values = self.groups.full_rank(self.scope.metric(pooled=False)(tree))
                if values.size == 1:
                    overall[name] = values.item()
                    continue
                for index, labels in self.groups.each(values.shape):
                    by_group[indexed(name, labels)] = values[index]
                if not self._is_ratio(tree):
                    pooled = self.scope.metric(pooled=True)(tree)
                    overall[name] = pooled.item() if pooled.size == 1 else add_up(values.flat)
        return {name: Quantity(value) for name, value in (overall | by_group).items()}

    def _is_ratio(self, tree: Tree) -> bool:
        """Whether it divides by something that differs by group. Such values do not add up."""
        pending, seen = [tree], set[str]()
        while pending:
            for part in parts(pending.pop()):
                if isinstance(part, Name) and part.name in self.definition.lets.keys() - seen:
                    seen.add(part.name)
                    pending.append(self.definition.lets[part.name])
                for operator, divisor in part.rest if isinstance(part, Chain) else ():
                    if operator == "/" and self._size(divisor) > 1:
                        return True
        return False

    def _size(self, tree: Tree) -> int:
        try:
            return self.scope.evaluate(tree).size
        except Fault:  # it holds peak() or final()
            return self.scope.metric(pooled=False)(tree).size

    def _reciprocity(self) -> Iterator[Check]:
        split = [self.scope.names[name] for name in self.stages if name not in self.file.shared]
        for axis, matrix in self.scope.matrices.items() if split else ():
            people = elementwise(lambda *states: f.start(add_up(states)), *split)
            others = [other for other in range(people.ndim) if other != axis]
            yield reciprocity(matrix, list(self.groups.add_over(people, others).flat))
