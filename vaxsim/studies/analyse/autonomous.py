"""The autonomous form of a model: its rates fixed at their values on one day.

The rest of the package sees a model only through `AutonomousModel`, a function with an exact
Jacobian. Delayed terms are separate inputs, so the function has no memory:

    input, called a point:  the states, each lagged state, each fixed delay's outflow
    output:                 the states' derivatives, each fixed delay's inflow, each fixed delay's
                            hazard of leaving by another exit, the incidence of each infection flow
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vaxsim.scenario.instances import ModelInstance
from vaxsim.studies.analyse.bordered import MAX_DENSE_SIZE, Matrix, Sparse
from vaxsim.studies.analyse.errors import NotDefined
from vaxsim.studies.analyse.split_infections import (
    InfectionSources,
    SplitInfection,
    find_split_infections,
)
from vaxsim.studies.analyse.vector_tape import COMPLEX_STEP, VectorTape
from vaxsim.system.assembly.assemble import System, assemble
from vaxsim.system.assembly.flow_rates import FlowRates
from vaxsim.system.equations import Equations, Flow, Pulse, Trigger
from vaxsim.system.functions import during, is_trigger, maximum
from vaxsim.system.graph.expression import (
    TIME,
    ZERO,
    Expr,
    Rewriter,
    Value,
    add_up,
    node,
    walk,
)
from vaxsim.system.graph.matrices import parameter_leaf, parameters_in
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.tape import Tape
from vaxsim.system.graph.timing import fix_schedules_on
from vaxsim.system.groups import stem

MIN_SOJOURN_DAYS = 1e-8  # keeps a fixed delay of 0 from dividing by 0
_NEVER = 1e18  # the day to which pulses are postponed
# Parameters with which the solver checks raise transmission by a fraction, between two days.
PERTURBATION_PARAMETERS = ("perturbation size", "perturbation start", "perturbation end")
DILUTION = "dilution by growth"  # the name of the flows that turn numbers into shares

EMPTY_BAND = 1e-9  # the share of the population over which the test for an empty source is smoothed


class GrowingPart(NamedTuple):
    """States that grow at one rate, and those of them whose total measures it."""

    states: tuple[int, ...]
    people: tuple[int, ...]


def scalar_system(instance: ModelInstance) -> System:
    """Return the system with one state for each group. The package gets it only from here."""
    return instance.system.unrolled


def transmission_parameter(source: str) -> str:
    """Return the name of the added parameter that multiplies the infections of `source`."""
    return f"transmission to {source}"


@dataclass(frozen=True)
class ModelStructure:
    """The parts of an autonomous model that do not depend on the parameters' values."""

    system: System
    states: list[Expr]  # the compartments, then the cumulative totals that a flow reads
    lags: list[Expr]
    can_run_out: list[int]  # the states that are tested for being empty
    tape: VectorTape  # maps a point and the multipliers to the outputs, then every flow's rate
    changes_with_time: bool  # whether the original's rates do
    transmission_parameters: list[str]  # one multiplier for each source of infections
    split_sources: dict[str, Expr]  # the true source of each split infection, by its arriving flow


@functools.lru_cache(maxsize=16)
def _build_structure(
    original: System, day: float, parts: tuple[GrowingPart, ...]
) -> ModelStructure:
    """Assemble the model with the rates of `day`, and record it as a function of a point."""
    splits = find_split_infections(original)
    flows, multipliers = _autonomous_flows(original, day, splits)
    inactive_triggers = [Trigger(each.name, starts=0) for each in original.equations.triggers]
    equations = replace(
        original.equations, flows=flows, metrics={}, series={}, triggers=inactive_triggers
    )
    if parts:
        equations = replace(equations, flows=[*flows, *_dilution_flows(equations, parts)])
    system = assemble(equations)
    outflows = {wait.outflow: node("outflow", value=i) for i, wait in enumerate(system.delays)}
    with_outflow_inputs = Rewriter(outflows.get, stop=outflows.__contains__)
    hazards = [ZERO if w.hazard is None else system.derivative[w.hazard] for w in system.delays]
    terms = [*(system.derivative[wait.entered] for wait in system.delays), *hazards]
    terms += [
        size for flow, size in zip(system.flows, system.flow_rates, strict=True) if flow.infection
    ]
    terms += system.flow_rates
    states = list(system.compartments)
    # Add only the cumulative totals that a flow reads. The others grow for ever, and so would leave
    # the model with no equilibrium.
    while True:
        outputs = [
            with_outflow_inputs(e) for e in (*(system.derivative[s] for s in states), *terms)
        ]
        nodes, known = list(walk(outputs)), set(states)
        if not (missing := [e for e in nodes if e.op == "state" and e not in known]):
            break
        if any(not state.value.startswith("total(") for state in missing):
            raise NotDefined("a flow uses lag() of another flow that has a fixed delay ('after')")
        states += missing
    lags = [e for e in nodes if e.op == "lag"]
    names = [name for name in parameters_in(outputs) if name in multipliers]
    inputs = [*states, *lags, *outflows.values(), *(node("param", value=name) for name in names)]
    slots = {expr: i for i, expr in enumerate(inputs)}

    def as_input(expr: Expr) -> Value | None:
        if expr in slots:
            return node("input", value=slots[expr])
        # Smooth the test for an empty source over a narrow band, in which a root finder can land.
        if expr.op == "empty":
            band = EMPTY_BAND * system.size
            return maximum(1 - node("input", value=slots[expr.args[0]]) / band, 0)
        return ZERO if expr is TIME else None

    with_inputs = Rewriter(as_input, stop=lambda e: e.op in ("lag", "empty"))
    tape = VectorTape([*map(with_inputs, outputs)], len(inputs))
    can_run_out = [slots[e.args[0]] for e in nodes if e.op == "empty"]
    changes_with_time = any(e.op in ("time", "piece") for e in walk(original.flow_rates))
    split_sources = {split.arriving: split.source for split in splits}
    return ModelStructure(
        system, states, lags, can_run_out, tape, changes_with_time, names, split_sources
    )


def _autonomous_flows(
    system: System, day: float, splits: list[SplitInfection]
) -> tuple[list[Flow | Pulse], set[str]]:
    """Return the flows with time fixed at `day`, no pulse due and every trigger off.

    Each infection is multiplied by a transmission parameter and by the solver checks' perturbation.
    The second result is the names of those transmission parameters.
    """
    on_the_day = fix_schedules_on(day)
    freeze_time = Rewriter(
        lambda e: day if e is TIME else on_the_day(e) if e.op == "piece" else None,
        stop=lambda e: e.op in ("start", "unscheduled"),
    )
    switch_off = Rewriter(lambda e: 0 if is_trigger(e) else None)

    def freeze(value: Value) -> Expr:
        return freeze_time(switch_off(value))

    perturbation, first, last = (node("param", value=name) for name in PERTURBATION_PARAMETERS)
    flows: list[Flow | Pulse] = []
    multipliers = set()
    split_of = {name: each for each in reversed(splits) for name in (each.leaving, each.arriving)}
    infection_source = InfectionSources(system)
    for flow in system.equations.flows:
        if isinstance(flow, Pulse):
            flows.append(replace(flow, at=_NEVER, every=None, when=None))
            continue
        factor: Value = 1
        source = infection_source(flow)
        if split := split_of.get(str(flow.name)):
            flow = replace(flow, infection=flow.name == split.arriving)
            source = stem(split.source.value)
        if source is not None:
            multipliers.add(multiplier := transmission_parameter(source))
            factor = node("param", value=multiplier) * (1 + perturbation * during(first, last))
        if flow.rate is not None:
            flow = replace(flow, rate=freeze(flow.rate) * factor)
        elif flow.per_day is not None:
            flow = replace(flow, per_day=freeze(flow.per_day) * factor)
        flows.append(flow)
    return flows, multipliers


def _dilution_flows(equations: Equations, parts: Iterable[GrowingPart]) -> Iterator[Flow]:
    """Yield an exit from each state at its part's growth rate, which keeps that part's size."""
    rates, states = FlowRates(equations), list(equations.initial)
    for part in parts:
        people = dict.fromkeys(states[i] for i in part.people)
        signs = ((flow.source in people) - (flow.target in people) for flow in rates.flows)
        net_loss = add_up(sign * rates.actual(i) for i, sign in enumerate(signs) if sign)
        # The minus is outermost, so that assembly does not search each rate's sums for a mistake.
        growth_rate = -(net_loss / add_up(people))
        yield from (Flow(DILUTION, states[i], None, rate=growth_rate) for i in part.states)


class AutonomousModel:
    """A scalar system with its rates fixed on `day`, or on the model's own analysis day.

    With `growing_parts`, its states are shares, scaled to the population of day 0.

    States are known by their index in `states`. The attributes `*_slots` index a point, and
    `*_rows` index the result of `evaluate`. `size` is the total of the initial values, and sets the
    scale of most tolerances in this package.
    """

    def __init__(
        self,
        original: System,
        numbers: Mapping[str, Any],
        day: float | None,
        growing_parts: tuple[GrowingPart, ...] = (),
    ) -> None:
        self._original, self.numbers, self.growing_parts = original, dict(numbers), growing_parts
        self.day = self.evaluate_constants([original.analysis_day]).item() if day is None else day
        self.has_pulses = any(isinstance(move, Pulse) for move in original.equations.flows)
        self.triggers = list(dict.fromkeys(stem(each.name) for each in original.equations.triggers))
        self.structure = structure = _build_structure(original, self.day, growing_parts)
        self.system = system = structure.system
        self.changes_with_time = structure.changes_with_time
        self.numbers |= dict.fromkeys(PERTURBATION_PARAMETERS, 0.0)
        self.numbers |= dict.fromkeys(structure.transmission_parameters, 1.0)
        self.states, self.size = structure.states, self.evaluate_constants([system.size]).item()
        self.index = {state: i for i, state in enumerate(self.states)}
        # The initial values and the history are those of day 0, whichever day's rates are used.
        self.initial = self.evaluate_constants(original.initial.get(s, 0) for s in self.states)
        self.history = self.evaluate_constants(original.history.get(s, 0) for s in self.states)
        # For each lag, the state that it reads and its length.
        self.lagged_states = np.array([self.index[lag.args[0]] for lag in structure.lags], int)
        self.lag_days = self.evaluate_constants(lag.args[1] for lag in structure.lags)
        # For each fixed delay, the compartment in which people stay and the length of the stay.
        self.delay_states = np.array([self.index[wait.source] for wait in system.delays], int)
        self.delay_days = np.maximum(
            self.evaluate_constants(wait.days for wait in system.delays), MIN_SOJOURN_DAYS
        )

        n, lags, delays = len(self.states), len(self.lagged_states), len(self.delay_states)
        self.lag_slots = n + np.arange(lags)
        self.outflow_slots = n + lags + np.arange(delays)
        self.entry_rows = n + np.arange(delays)
        self.hazard_rows = n + delays + np.arange(delays)
        self.infection_rows = n + 2 * delays + np.arange(len(system.infections))
        self.point_size, self.output_count = (
            n + lags + delays,
            n + 2 * delays + len(system.infections),
        )
        self.is_small = self.point_size <= MAX_DENSE_SIZE
        self._constants = structure.tape.constants(self.numbers)

    @classmethod
    def of(cls, instance: ModelInstance, day: float | None) -> AutonomousModel:
        return cls(scalar_system(instance), instance.numbers, day)

    def in_shares(self, parts: tuple[GrowingPart, ...]) -> AutonomousModel:
        """Return the model of this one's shares. It has the same states."""
        return AutonomousModel(self._original, self.numbers, self.day, parts)

    def source_of(self, flow: Flow) -> Expr | None:
        """Return the compartment that a flow draws on, looking through a split infection."""
        return self.structure.split_sources.get(str(flow.name), flow.source)

    def evaluate_constants(self, values: Iterable[Value]) -> Array:
        """Evaluate expressions that depend on the parameters alone."""
        return np.array(
            Tape.record(values).evaluate(functools.partial(parameter_leaf, self.numbers)), float
        )

    def evaluate(self, point: Any, transmission: Mapping[str, float] | None = None) -> Any:
        """Return the outputs at one point, or at several given as columns. Points may be complex.

        `transmission` overrides some of the transmission multipliers, which are otherwise 1.
        """
        inputs = self._inputs(point, transmission)
        return self.structure.tape.evaluate(self._constants, inputs)[: self.output_count]

    def flow_rates(self, point: Array) -> Any:
        """Return each flow's people a day, at one point or at several given as columns."""
        inputs = self._inputs(point, None)
        return self.structure.tape.evaluate(self._constants, inputs)[self.output_count :]

    def _inputs(self, point: Any, transmission: Mapping[str, float] | None) -> Any:
        """Return the tape's inputs: the point, and then the transmission multipliers."""
        names, given = self.structure.transmission_parameters, transmission or {}
        inputs = np.empty((len(point) + len(names), *point.shape[1:]), point.dtype)
        inputs[: len(point)] = point
        inputs[len(point) :].T[...] = [given.get(name, 1) for name in names]
        return inputs

    def jacobian(self, point: Array, transmission: Mapping[str, float] | None = None) -> Matrix:
        """Return the Jacobian, [output, input], with 0 for any entry that is not finite.

        It is an array for a small model, and otherwise `Bordered`.
        """
        if not self.is_small:
            inputs = self._inputs(point, transmission)
            return self.structure.tape.jacobian(
                self._constants, inputs, self.output_count, self.point_size
            )
        perturbed = point[:, None] + 1j * COMPLEX_STEP * np.eye(len(point))
        jacobian = self.evaluate(perturbed, transmission).imag / COMPLEX_STEP
        return np.nan_to_num(jacobian, posinf=0, neginf=0)

    def matching(self, matrix: Sparse) -> Matrix:
        """Return a sparse matrix in the form that is quickest to combine with the Jacobian."""
        return matrix.toarray() if self.is_small else matrix.tocsr()

    def scaled_transmission(self, factor: float) -> dict[str, float]:
        """Return the multipliers that scale all transmission by one factor."""
        return dict.fromkeys(self.structure.transmission_parameters, factor)

    def completion_rates(self, hazards: Any) -> Any:
        """Return the per-capita rate at which people complete each fixed delay, at steady state.

        For a delay T, and a hazard h of leaving by other exits, it is h / (exp(hT) - 1).
        """
        x = np.minimum(hazards * self.delay_days, 700)  # exp overflows beyond this
        with np.errstate(all="ignore"):
            return np.where(np.abs(x) < 1e-8, 1 - x / 2, x / np.expm1(x)) / self.delay_days

    def steady_point(self, x: Array) -> Array:
        """Return the point for the states `x`, assuming that they have always had these values."""
        point = np.concatenate([x, x[self.lagged_states], np.zeros(len(self.delay_states))])
        if len(self.delay_states):
            point[self.outflow_slots] = x[self.delay_states] * self.completion_rates(
                self.evaluate(point)[self.hazard_rows]
            )
        return point
