"""The population, contacts and schedules that each scenario ends up with, found without solving."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from vaxsim.files.tables.timeseries import dates
from vaxsim.report.sheet import Sheet, evenly_spaced
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.solver.batch import Batch
from vaxsim.studies.check.data_tables import unit_of
from vaxsim.studies.check.sparkline import sparkline
from vaxsim.system.functions import is_trigger
from vaxsim.system.graph.expression import TIME, ZERO, Expr, Rewriter, nodes_with_op, wrap
from vaxsim.system.graph.matrices import parameter_leaf
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.tape import Tape
from vaxsim.system.graph.timing import change_days, fix_schedules_on
from vaxsim.system.groups import element_names, groups_in, stem
from vaxsim.system.numbers import as_typed, count, in_full, show
from vaxsim.system.parameters import specs, value_of

_MAX_ROWS = 24  # of a sheet; a longer one shows its two ends
_MAX_SHEETS = 24  # of a kind
_MAX_MATRIX_SHOWN = 8  # groups
_MAX_CHANGES_SHOWN = 6
_SPARKLINE_DAYS = 32


def unsolved_batch(plan: Plan, instance: ModelInstance) -> Batch:
    """Return a scenario's one run, set up and checked. With a burn-in, it is the burn-in's run."""
    program, settings = instance.program, plan.settings
    if burn_in := program.burn_in:
        program, settings = burn_in.program, replace(settings, days=burn_in.days)
    return Batch(program, instance.numbers, 1, settings, np.zeros(1))


def sheets(plan: Plan, start_date: int | None) -> Iterator[Sheet]:
    """Yield the sheets of all scenarios. One that several share appears once."""
    makers: list[Callable[[Plan, ModelInstance], Iterable[Sheet]]] = [
        _population,
        _contacts,
        _values_by_group,
        functools.partial(_schedules, start_date=start_date),
    ]
    for make in makers:
        sharing: dict[str, tuple[Sheet, list[str]]] = {}
        for scenario in plan.scenarios:
            for sheet in make(plan, plan.first_instance(scenario)):
                sharing.setdefault(repr(sheet), (sheet, []))[1].append(scenario)
        found = [_titled_for(plan, *each) for each in sharing.values()]
        yield from found[:_MAX_SHEETS]
        if rest := [[str(i), x.title] for i, x in enumerate(found, 1) if i > _MAX_SHEETS]:
            title = f"{count(len(rest), 'more table')} of this kind, not shown"
            yield Sheet(title, ["", "Title"], _both_ends(rest), prose=True)


def _titled_for(plan: Plan, sheet: Sheet, scenarios: list[str]) -> Sheet:
    """Name the scenarios that a sheet is for, unless it is for all."""
    if len(scenarios) == len(plan.scenarios):
        return sheet
    names = ", ".join(f"'{name}'" for name in scenarios[:_MAX_CHANGES_SHOWN])
    if others := scenarios[_MAX_CHANGES_SHOWN:]:
        names += f" and {len(others):,} more"
    return replace(sheet, title=f"{sheet.title}, in {names}")


def _both_ends(rows: list[list[str]]) -> list[list[str]]:
    if len(rows) <= _MAX_ROWS:
        return rows
    half = _MAX_ROWS // 2
    return [*rows[:half], _gap(len(rows) - _MAX_ROWS, len(rows[0])), *rows[-half:]]


def _gap(hidden: int, columns: int) -> list[str]:
    """Return the row that stands for those left out."""
    return [f"({hidden:,} more)", *[""] * (columns - 1)]


def _population(plan: Plan, instance: ModelInstance) -> Iterator[Sheet]:
    """Yield the initial values, summed by compartment and by group."""
    batch, equations = unsolved_batch(plan, instance), instance.system.equations
    states = (*(equations.auxiliary or ()), *equations.ledgers)
    outside = {name for state in states for name in element_names(state.value)}
    by_compartment, by_group, total = (
        defaultdict[str, float](float),
        defaultdict[str, float](float),
        0.0,
    )
    axes: dict[str, int] = {}  # of each group
    names = batch.program.states[: batch.program.compartments]
    for name, size in zip(names, batch.initial[:, 0].tolist(), strict=False):
        by_compartment[stem(name) + " (not in the total)" * (name in outside)] += size
        if name not in outside:
            total += size
            for axis, label in enumerate(groups_in(name)):
                by_group[label] += size
                axes.setdefault(label, axis)
    by_group = defaultdict(float, sorted(by_group.items(), key=lambda item: axes[item[0]]))
    rows = [["Total", in_full(total)]]
    for heading, sizes in (("By compartment", by_compartment), ("By group", by_group)):
        if shown := [
            [name, in_full(size)] for name, size in sizes.items() if size or sizes is by_group
        ]:
            rows += [[heading], *_both_ends(shown)]
    when = "at the start of the burn-in" if instance.program.burn_in else "on day 0"
    yield Sheet(f"Population {when}", ["", equations.unit or "Size"], rows)


def _contacts(plan: Plan, instance: ModelInstance) -> Iterator[Sheet]:
    """Yield each contact matrix, as the model has it after any regrouping."""
    for name in (name for name, spec in specs(plan.model.parameters).items() if spec.is_matrix):
        if matrix := instance.symbols.matrices.get(name):
            labels, numbers = list(matrix.labels), matrix.numbers
        elif isinstance(nested := value_of(instance.parameters, name), dict):
            labels, entries = list(nested), [f"{name}[{a},{b}]" for a in nested for b in nested]
            numbers = np.reshape(
                list(instance.symbols.plain_numbers(entries).values()), (len(labels), -1)
            )
        else:
            continue
        met = labels if len(labels) <= _MAX_MATRIX_SHOWN else []
        rows = [
            [label, *(show(x, 4) for x in [*row[: len(met)].tolist(), float(row.sum())])]
            for label, row in zip(labels, numbers, strict=True)
        ]
        title = f"Matrix '{name}': a row for a person's own group, and a column for the group met"
        yield Sheet(title, ["", *met, "All groups"], _both_ends(rows))


def _values_by_group(plan: Plan, instance: ModelInstance) -> Iterator[Sheet]:
    """Yield each parameter that a table gives by group, as the model has it on day 0."""
    known = specs(plan.model.parameters)
    for name in dict.fromkeys(stem(name) for name, _ in plan.document.readings):
        entries = [x for x in instance.symbols.entries if stem(x) == name != x]
        if entries and not known[name].is_matrix:
            unit = unit_of(plan, name)
            values = (_Course(instance, entry).values([0.0]).item() for entry in entries)
            rows = [[k, in_full(unit.convert(x), 6)] for k, x in zip(entries, values, strict=True)]
            yield Sheet(f"{name} on day 0, by group", ["", unit.name or "Value"], _both_ends(rows))


def _schedules(plan: Plan, instance: ModelInstance, start_date: int | None) -> Iterator[Sheet]:
    """Yield each scheduled parameter's value on day 0 and at its changes, with triggers off."""
    symbols = instance.symbols
    for name, stack in symbols.stacks.items():
        entries = [x for x in symbols.entries if name in (x, stem(x))]
        entries = [x for x in entries if x == name or x not in symbols.stacks]
        if stack and (entries or name in symbols.matrices):
            yield _schedule(plan, instance, name, entries, start_date)


def _schedule(
    plan: Plan, instance: ModelInstance, name: str, entries: list[str], start_date: int | None
) -> Sheet:
    """Return one schedule, with a row for each day or, if it has groups, for each group."""
    end, unit, half = plan.settings.days, unit_of(plan, name), _MAX_ROWS // 2
    listed = entries[:half] + entries[half:][-half:] or [name]
    courses = {entry: _Course(instance, entry) for entry in listed}
    changes = {day for each in courses.values() for day in each.change_days() if 0 < day < end}
    is_linear = bool(list(nodes_with_op([x.expression for x in courses.values()], TIME.op)))
    days = [0.0, *sorted(changes), *[end] * is_linear]
    shown = [days[i] for i in evenly_spaced(len(days), _MAX_CHANGES_SHOWN)]
    regular = np.linspace(0, end, _SPARKLINE_DAYS, endpoint=False).tolist()

    def cells(course: _Course) -> list[str]:
        values = [unit.after(in_full(unit.convert(x), 6)) for x in course.values(shown).tolist()]
        return [*values, sparkline(course.values(regular))]

    times = [*(_when(day, start_date) for day in shown), "Over the run"]
    title = f"Schedule of {name if listed[1:] else listed[0]}" + " (as a factor)" * (not entries)
    title += ": linear interpolation" if is_linear else f": {count(len(changes), 'change')}"
    title += (", on some days" if is_linear else ", of which some are shown") * (shown != days)
    corner = "On" if is_linear else "From"
    if not listed[1:]:
        rows = [list(row) for row in zip(times, cells(courses[listed[0]]), strict=True)]
        return Sheet(title, [corner, "Value"], rows, prose=True)
    rows = [[entry, *cells(course)] for entry, course in courses.items()]
    if hidden := len(entries) - len(listed):
        rows.insert(half, _gap(hidden, len(rows[0])))
    return Sheet(title, [corner, *times], rows)


def _when(day: float, start_date: int | None) -> str:
    return f"day {as_typed(day)}" + (f", {dates.iso(start_date + day)}" if start_date else "")


class _Course:
    """One entry's value in time. That of a whole large matrix is the factor on its entries."""

    def __init__(self, instance: ModelInstance, entry: str) -> None:
        self.numbers = {entry: 1.0} | instance.numbers
        triggers_off = Rewriter(lambda e: ZERO if is_trigger(e) else None)
        self.expression = triggers_off(instance.symbols[entry])

    def _evaluate(self, expressions: Iterable[Expr]) -> Array:
        tape = Tape.record(expressions)
        return np.array(tape.evaluate(functools.partial(parameter_leaf, self.numbers)), float)

    def change_days(self) -> list[float]:
        days = change_days(nodes_with_op([self.expression], "piece"))
        known = [day.value for day in days if day.op == "const"]
        others = self._evaluate(day for day in days if day.op != "const").tolist()
        return sorted({day for day in known + others if math.isfinite(day)})

    def values(self, days: list[float]) -> Array:
        def on(day: float) -> Expr:
            return Rewriter({TIME: wrap(day)}.get)(fix_schedules_on(day)(self.expression))

        return self._evaluate(map(on, days))
