"""Finds pulses that move people as a flow does, but that the flow's total leaves out.

A campaign beside routine vaccination is the usual case: it leaves fewer people for the flow, so
adding it lowers a count of doses that reads only the flow's total.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from vaxsim.system.ends import positions_of, region_of, state_of
from vaxsim.system.equations import Equations, Flow, Pulse, Quantity
from vaxsim.system.graph.expression import Expr, nodes_with_op, wrap
from vaxsim.system.groups import stem


def uncounted_pulse_warnings(equations: Equations) -> Iterator[str]:
    """Yield a warning for each pulse whose total no result reads, if that of a like flow is read.

    Infections are left out: a pulse into an infected compartment seeds cases from outside.
    """
    pulses = [x for x in equations.flows if isinstance(x, Pulse) and not x.is_ageing]
    if not pulses:
        return
    results = [*equations.metrics.values(), *equations.series.values(), *equations.observed]
    values = [wrap(each.value if isinstance(each, Quantity) else each) for each in results]
    counted, leaving = _names_read(values, "total"), defaultdict(list)
    # An integral of a flow's rate, discounted or not, cannot count a pulse, whatever its name.
    integrated = _names_read(nodes_with_op(values, "integral"), "flow")
    for flow in equations.flows:
        if (
            isinstance(flow, Flow)
            and not flow.infection
            and stem(flow.name) in counted | integrated
        ):
            leaving[state_of(flow.source)].append(flow)
    pairs = dict.fromkeys(
        (stem(pulse.name), stem(flow.name))
        for pulse in pulses
        if pulse.source is not None and stem(pulse.name) not in counted
        for flow in leaving[state_of(pulse.source)]
        if _moves_alike(pulse, flow)
    )
    for pulse_name, flow_name in pairs:
        if flow_name not in counted:
            yield (
                f"pulse '{pulse_name}' moves people as flow '{flow_name}' does, but an integral of "
                f"{flow_name} leaves them out. To count them, add total({pulse_name}) to it"
            )
            continue
        yield (
            f"pulse '{pulse_name}' moves people as flow '{flow_name}' does, but results that use "
            f"total({flow_name}) leave them out. To count them there, name the pulse "
            f"'{flow_name}'; to count them apart, use total({pulse_name}) in a metric"
        )


def _names_read(values: Iterable[Expr], op: str) -> set[str]:
    """Return the flows and pulses whose "total", or whose "flow" (rate), the values read."""
    return {stem(each.value) for each in nodes_with_op(values, op)}


def _moves_alike(pulse: Pulse, flow: Flow) -> bool:
    """Return whether two transitions out of one state take some group to the same place."""
    assert pulse.source is not None and flow.source is not None
    for axis in region_of(pulse.source).keys() & region_of(flow.source).keys():
        if not {*positions_of(pulse.source, axis)} & {*positions_of(flow.source, axis)}:
            return False
    return bool(_destinations(pulse, pulse.source) & _destinations(flow, flow.source))


def _destinations(transition: Flow | Pulse, source: Expr) -> set[object]:
    """Return each target's state, with how many groups along each axis people move to reach it."""
    targets: list[Expr | None] = [target for target, _ in transition.split]
    targets = targets or [transition.target]
    return {
        None if target is None else (state_of(target), _shifts(source, target))
        for target in targets
        if target is not source
    }


def _shifts(source: Expr, target: Expr) -> frozenset[tuple[int, int]]:
    shifts = {
        axis: positions_of(target, axis).start - positions_of(source, axis).start
        for axis in {*region_of(source), *region_of(target)}
    }
    return frozenset((axis, shift) for axis, shift in shifts.items() if shift)
