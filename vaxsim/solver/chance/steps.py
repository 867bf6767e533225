"""One step in every lane: each compartment's exits are drawn together, so none is overdrawn.

The rates are those of the middle of the step, where the expected flows would put the states.
Those who arrive may leave again. Both make the means right to second order in the step.
"""

from vaxsim.solver.chance import layout as at
from vaxsim.solver.chance.bits import risk
from vaxsim.solver.chance.draws import binomial, poisson
from vaxsim.solver.chance.layout import ChanceJob
from vaxsim.solver.chance.model import evaluate, move, set_time, settle_smooth
from vaxsim.solver.integrator.lanes import compiled, larger, rows_from, select, smaller, spread
from vaxsim.solver.layout import Pack, Rows

_NO_ONE = 1e-30


@compiled
def end_of_exits(job: ChanceJob, first: int) -> int:
    """The flows out of one source are neighbours."""
    last = first + 1
    while last < job.flow_count and job.sources[last] == job.sources[first]:
        last += 1
    return last


@compiled
def sum_of(rates: Rows, first: int, last: int) -> Pack:
    whole = spread(0.0)
    for flow in range(first, last):
        whole = whole + rates[flow]
    return whole


@compiled
def go_to_middle(job: ChanceJob, lanes: int, h: Pack) -> None:
    """Implicitly in each source, which however fast its exits then keeps someone."""
    first = 0
    while first < job.flow_count:
        last, source, half = (
            end_of_exits(job, first),
            job.sources[first],
            select(lanes, 0.5 * h, 0.0),
        )
        if source >= 0:
            people = job.y_new[source]
            half = half * people / larger(people + half * sum_of(job.rates, first, last), _NO_ONE)
        for flow in range(first, last):
            move(job, flow, select(lanes, half * job.rates[flow], 0.0), job.y)
        first = last
    for i in range(job.smooth_count):
        state = job.smooth[i]
        settle_smooth(job, lanes, state, job.y_new[state] + 0.5 * h * job.k[state])


@compiled
def draw_exits(job: ChanceJob, lanes: int, h: Pack, of_arrivals: int) -> None:
    """Of those who were there when the step began, or of those who came in its first pass."""
    rates, into = (
        rows_from(job.rates, job.flow_count),
        rows_from(job.arrived, of_arrivals * job.states),
    )
    later = rows_from(job.rates, 2 * job.flow_count)  # the chances of those who come evenly
    first = 0
    while first < job.flow_count:
        last, source = end_of_exits(job, first), job.sources[first]
        left = sum_of(rates, first, last)
        if source < 0:
            leaving = poisson(job, 0 if of_arrivals else lanes, h * left)
        elif of_arrivals:
            leaving = binomial(job, lanes, job.arrived[source], later[first])
        else:
            hazard = h * left / larger(job.y_stage[source], _NO_ONE)
            chance = risk(hazard)
            later[first] = select(hazard > 1e-6, 1.0 - chance / hazard, 0.5 * hazard)
            leaving = binomial(job, lanes, job.y_new[source], chance)
        for wait in range(job.waits if of_arrivals else 0):
            if job.sources[job.flow_count + wait] == source:  # they never join its queue
                row = wait * at.TALLY_ROWS + at.SEEN
                job.tallies[row] = job.tallies[row] + leaving
        job.clock[at.MOVES] = job.clock[at.MOVES] + leaving
        for flow in range(first, last):
            left = sum_of(rates, flow, last)
            own = leaving if flow == last - 1 else binomial(job, lanes, leaving, rates[flow] / left)
            job.moved[flow] = job.moved[flow] + own if of_arrivals else own
            move(job, flow, own, into)
            leaving = leaving - own
        first = last


@compiled
def limit_to_one_person(job: ChanceJob) -> None:
    """Keeps what each flow in people asks for. A source that is empty has no fraction to rush."""
    for flow in range(job.flow_count):
        if job.unused[flow] >= 0:
            source, row = job.sources[flow], job.flow_count + flow
            job.rates[flow] = job.rates[row]
            share = select(job.y_new[source] < 1.0, smaller(job.y_stage[source], 1.0), 1.0)
            job.rates[row] = share * job.rates[row]


@compiled
def note_unused(job: ChanceJob, lanes: int, h: Pack) -> None:
    """What a flow asks for beyond what it gets, where it asks for far more than its source has."""
    for flow in range(job.flow_count):
        state = job.unused[flow]
        if state >= 0:
            wanted = h * job.rates[flow]
            is_short = lanes & (wanted > 2.0 * job.y_stage[job.sources[flow]])
            unused = job.y[state] + select(is_short, wanted - job.moved[flow], 0.0)
            job.y[state] = larger(unused, 0.0)


@compiled
def length_of_step(job: ChanceJob) -> Pack:
    """To the stop, or to when a stock runs out."""
    h = job.clock[at.STOP] - job.clock[at.NOW]
    for i in range(job.smooth_count):
        state = job.smooth[i]
        if state < job.compartments:
            lasts = job.y[state] / -job.k[state]
            h = select((lasts > 1e-3 * job.frame) & (job.k[state] < 0.0), smaller(lasts, h), h)
    return h


@compiled
def step(job: ChanceJob, lanes: int, h: Pack) -> int:
    """From the rates at its start. Gives the lanes with a faulty rate, which stay as they were."""
    for i in range(job.states):
        job.y_new[i] = job.y[i]
    go_to_middle(job, lanes, h)
    set_time(job, job.clock[at.NOW] + 0.5 * h)
    sound = lanes & (evaluate(job, lanes, 1) >= 0.0)
    for i in range(job.states):
        job.y_stage[i], job.y[i] = job.y[i], job.y_new[i]
        job.arrived[i] = job.arrived[job.states + i] = spread(0.0)
    for i in range(job.smooth_count):
        state = job.smooth[i]
        settle_smooth(job, sound, state, job.y_new[state] + h * job.k[job.states + state])
    limit_to_one_person(job)
    draw_exits(job, sound, h, 0)
    draw_exits(job, sound, h, 1)
    for i in range(job.states):
        job.y[i] = job.y[i] + (job.arrived[i] + job.arrived[job.states + i])
    note_unused(job, sound, h)
    return lanes & ~sound
