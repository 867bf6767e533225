"""Builds a `ModelInstance`, a model that is ready to solve, from layers of parameter values.

The equations are built with symbols in place of numbers. So scenarios that differ only in their
numbers share one assembled system and one compiled program.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from vaxsim.errors import Fault, Key
from vaxsim.files.place import Place
from vaxsim.scenario.layers import Layer, resolve
from vaxsim.scenario.scaling import Scalings, ScalingsByKey, reference_name, with_scalings
from vaxsim.scenario.symbols import Symbols, combine_stack
from vaxsim.solver.layout import LANES
from vaxsim.solver.program import Program, lower
from vaxsim.system.assembly.assemble import System, assemble
from vaxsim.system.equations import Equations
from vaxsim.system.forward_series import with_forward_series
from vaxsim.system.graph.expression import Expr, Rewriter, nodes_with_op, walk, wrap
from vaxsim.system.graph.matrices import ContactMatrix
from vaxsim.system.groups import element_names, indexed, stem
from vaxsim.system.matrix import matrix_symbol, number_of
from vaxsim.system.model import Model
from vaxsim.system.parameters import Parameters, map_entries, specs, value_of
from vaxsim.system.schedule import Schedule

_SLOW_OPERATIONS = 100_000  # operations a step, above which the user is told to expect a wait
# Adds the scenario file's initial values, pulses and so on, given the parameters' symbols.
# Those are expressions by entry, and what `ContactMatrix.of` takes under a contact matrix's name.
Extend = Callable[[Equations, Mapping[str, Any]], Equations]


@dataclass(frozen=True)
class ModelInstance:
    """A model with its switches chosen, and a number for each of its other parameters.

    A switch is a parameter that changes the equations, such as `vaccine: true`.
    """

    system: System  # the assembled equations
    program: Program  # the same, lowered for the solver
    scalings: Scalings  # how transmission is scaled to R0
    symbols: Symbols
    # Under `calibrated_on`: the reference's values that the scaling needs, where the scenario's
    # own may differ. They are keyed by `reference_name`.
    reference_numbers: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> Parameters:
        return self.symbols.parameters

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The values of the program's parameters. Those that a formula gives are not here.

        Each is a float, but for a large contact matrix, which is one `Matrix`. Those of its
        entries that the program reads on their own are listed too.
        """
        numbers = self.symbols.numbers | self.reference_numbers
        unlisted = self.used_parameters - numbers.keys() if self.symbols.matrices else ()
        return numbers | {
            k: x for k in sorted(unlisted) if (x := number_of(numbers, k)) is not None
        }

    def number(self, name: str) -> float | None:
        """Return one number, which may be inside a `Matrix`. It is None if a formula gives it."""
        return None if name in self.symbols.formulas else number_of(self.numbers, name)

    @cached_property
    def schedules(self) -> dict[str, Schedule]:
        """For each scheduled parameter, its schedules and periods combined into one."""
        return {name: combine_stack(stack) for name, stack in self.symbols.stacks.items()}

    @property
    def unused_schedules(self) -> list[str]:
        """The parameters whose schedule neither a flow nor a `to` follows after day 0."""
        readers = [*(flow.demand for flow in self.system.flows), *self.system.written.observed]
        nodes = walk(readers, stop=lambda e: e.op in ("start", "unscheduled"))
        followed = {e.value[0] for e in nodes if e.op == "piece"} | set(self.program.schedules)
        return [
            name
            for name, schedule in self.schedules.items()
            if schedule.days and schedule not in followed
        ]

    def value(self, name: str) -> Any:
        """Return a parameter's plain value: a number, a formula's text, a switch or a mapping."""
        return self.symbols.written(name)

    @property
    def replaced_by_schedules(self) -> set[str]:
        """The parameters whose plain value a schedule replaces for the whole run."""
        # A piece's first number multiplies the plain value, so 0 means that it is replaced.
        replaced = {
            name: schedule
            for name, schedule in self.schedules.items()
            if not any(schedule.on(day)[0] for day in (0, *(d for d in schedule.days if d > 0)))
        }
        factors = {schedule.factor for schedule in replaced.values()}
        system = self.system
        results = [
            *system.derivative.values(),
            *system.initial.values(),
            *system.after_pulses.values(),
        ]
        outputs = (*system.metric_arrays.values(), *system.series_arrays.values())
        results += [wrap(q.value) for q in outputs]
        # The plain value may still be read elsewhere, as in a scaling to R0.
        rest = map(Rewriter(lambda e: 0 if e in factors else None), results)
        return replaced.keys() - {leaf.value for leaf in nodes_with_op(rest, "param")}

    @cached_property
    def used_parameters(self) -> set[str]:
        """The parameters that can change a result."""
        setup, burn_in = self.program.setup, self.program.burn_in
        own = {*setup.reads("param"), *setup.reads("matrix")}
        return (
            own.difference(burn_in.program.metric_names) | {*burn_in.parameters} if burn_in else own
        )

    @cached_property
    def _used_stems(self) -> set[str]:
        return set(map(stem, self.used_parameters))

    def uses(self, name: str) -> bool:
        """Return whether the results depend on this parameter or entry, or on any part of it."""
        used = self.used_parameters
        return name in used or name in self._used_stems or matrix_symbol(name) in used


@dataclass(frozen=True)
class ReferenceScaling:
    """A reference instance, whose scaling of transmission to R0 a scenario uses."""

    instance: ModelInstance
    is_fixed: Callable[[str], bool]  # whether the scenario or the reference sets a parameter
    place: Place

    def for_scenario(
        self, scenario_numbers: Mapping[str, Any]
    ) -> tuple[ScalingsByKey, dict[str, Any]]:
        """Return the reference's scalings, and the extra parameter values that they need.

        `scenario_numbers` are the scenario's values. A parameter that may differ between the two is
        renamed in the scalings, and any other is shared.
        """
        scalings = self.instance.scalings
        reference_numbers = {name: self.instance.number(name) for name in scalings.parameters}
        separate = [
            name
            for name, number in reference_numbers.items()
            if number_of(scenario_numbers, name) != number or self.is_fixed(name)
        ]
        numbers = {reference_name(name): reference_numbers[name] for name in separate}
        return scalings.as_reference(frozenset(separate)), numbers

    def apply(self, equations: Equations, scalings: ScalingsByKey) -> Equations:
        """Return the equations with the reference's scalings in place of their own."""
        with self.place.at():
            try:
                return with_scalings(equations, scalings)
            except KeyError:
                raise Fault(
                    "the reference sets transmission directly, so it has no scaling to R0",
                    "Set 'beta' under 'parameters', where it holds for every scenario, and remove "
                    "'calibrated_on'.",
                ) from None


@dataclass(frozen=True)
class _Built:
    """What the instances with the same equations share."""

    system: System
    program: Program
    scalings: Scalings
    keep_alive: object  # the expressions whose ids are in the cache key, so that no id is reused


class ModelBuilder:
    """Builds the instances of one model, and assembles each distinct set of equations once.

    `extend` adds the scenario file's part of the equations. `assembler` makes the system, which by
    default is the deterministic one.
    """

    def __init__(
        self,
        model: Model,
        place: Place,
        extend: Extend,
        assembler: Callable[[Equations], System] = assemble,
    ) -> None:
        self.assembler = assembler
        self.model, self.place, self.extend = model, place, extend
        self._built: dict[str, _Built] = {}

    def build(self, layers: Sequence[Layer], on: ReferenceScaling | None = None) -> ModelInstance:
        """Return the instance for these layers, with the scaling to R0 of `on` if it is given."""
        resolved = resolve(self.model, layers, self.place)
        scalings, numbers = on.for_scenario(resolved.numbers) if on else ({}, {})
        symbolic = resolved.symbolic()
        values, symbols = _identify_values(symbolic)
        # Equal expressions are one object, so the same ids mean the same equations.
        key = repr((values, on and [*map(id, scalings.values())]))
        if key not in self._built:
            with self.place.at():
                written = self.model.equations(symbolic)
                written = on.apply(written, scalings) if on else written
                roles = {name: x.held_as for name, x in specs(self.model.parameters).items()}
                equations = replace(
                    written,
                    checks=[*written.checks, *resolved.checks()],
                    time_roles={**written.time_roles, **roles},
                )
                equations = self.extend(equations, symbols)
                resolved.check_triggers(
                    [x for each in equations.triggers for x in element_names(each.name)]
                )
                system, program = self._assemble(equations)
            self._built[key] = _Built(
                system, program, Scalings(written, system), (symbols, scalings)
            )
            lanes = LANES if program.goes_across_groups else 1
            if program.operations > lanes * _SLOW_OPERATIONS and len(self._built) == 1:
                logging.getLogger("vaxsim").info(
                    f"The model has {len(program.states):,} states and {program.operations:,} "
                    "operations a step, so each run may take a while."
                )
        built = self._built[key]
        return ModelInstance(built.system, built.program, built.scalings, resolved, numbers)

    def _assemble(self, equations: Equations) -> tuple[System, Program]:
        late, forward_series = with_forward_series(equations)
        system = self.assembler(late)
        if not forward_series:
            return system, lower(system)
        program = lower(system)
        names = tuple(name for name in forward_series if name in program.series_names)
        return replace(system, written=equations), replace(program, forward_series=names)


def _identify_values(symbolic: Parameters) -> tuple[Any, dict[str, Any]]:
    """Return the parameters with each expression as its id, and those expressions by name."""
    symbols: dict[str, Any] = {}

    def identity(entry: Any, key: Key) -> Any:
        if isinstance(entry, ContactMatrix):
            return entry.identity
        if not isinstance(entry, Expr):
            return entry
        symbols[indexed(str(key[0]), key[1:])] = entry
        return id(entry)

    tree = {name: value_of(symbolic, name) for name in specs(type(symbolic))}
    symbols |= {name: tree[name] for name, spec in specs(type(symbolic)).items() if spec.is_matrix}
    return map_entries(tree, identity), symbols
