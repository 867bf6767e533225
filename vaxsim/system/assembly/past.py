"""The deterministic past of a stochastic system that starts after day 0, as it does after a fit.

The same equations are assembled as an ODE, with a state for each total and integral of the
stochastic system, and a metric for each of its peaks. `solver/past.py` solves it and hands over.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from vaxsim.system.assembly.assemble import DeterministicPast, assemble_prepared
from vaxsim.system.assembly.event_rates import EventRates
from vaxsim.system.equations import Quantity
from vaxsim.system.functions import integral, total
from vaxsim.system.graph.expression import Expr, Value, nodes_with_op, wrap
from vaxsim.system.groups import Name

ONE_PERSON = "one person"  # the metric that gives the size of a person, in the model's unit


def assemble_past(
    rates: EventRates, counts: Collection[Expr], in_model_unit: Callable[[Value], Expr]
) -> DeterministicPast:
    """Build the past of the stochastic system with these rates, once its expressions are resolved.

    `counts` are its states that are in people, and `in_model_unit` scales them in an expression.
    """
    equations = rates.equations
    written = (x.value if isinstance(x, Quantity) else x for x in equations.metrics.values())
    peaks = {f"peak {i}": x for i, x in enumerate(nodes_with_op(map(wrap, written), "peak"))}
    # A total or an integral gets a state only if something reads it.
    totals = {str(state.value): total(name) for name, state in rates.totals.items()}
    integrals = {str(state.value): integral(x) for x, state in rates.integral_states.items()}
    metrics: dict[Name, Quantity | Value] = {ONE_PERSON: rates.one_person}
    metrics.update(peaks | totals | integrals)
    system = assemble_prepared(replace(equations, metrics=metrics, end_checks=()), equations)

    # States keep their names, except that integrals are numbered in the order that they are met.
    same_states = {state: state for state in system.derivative}
    for state in rates.integral_states.values():
        same_states[state] = wrap(system.metric_arrays[state.value].value)
    for delay in rates.delays.values():  # the simulator's own count of entries starts from 0
        del same_states[delay.entered]
    return DeterministicPast(
        system=system,
        same_states=same_states,
        counts=frozenset(counts),
        peak_metrics={in_model_unit(rates.resolve(x.args[0])): name for name, x in peaks.items()},
    )
