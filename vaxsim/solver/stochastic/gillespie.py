"""Gillespie's direct method: advance each lane to its next event or breakpoint.

See Gillespie, "Exact stochastic simulation of coupled chemical reactions". The next event comes
when the integral of the total rate reaches an Exponential(1) draw. HAZARD_LEFT holds what remains
of that draw, so it carries across breakpoints, and the method also serves rates that vary in time.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, maximum, minimum, rows_from, select, sqrt
from vaxsim.solver.layout import EVENT_TOLERANCE, Pack
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.lags import set_time
from vaxsim.solver.stochastic.layout import StochasticJob
from vaxsim.solver.stochastic.model import evaluate_exact_rates, triggers_due
from vaxsim.solver.stochastic.random_numbers import log, uniform
from vaxsim.solver.stochastic.transitions import move_exactly, set_continuous_state

# The largest second difference of the rates over one span, relative to the rates. The error of the
# integral is of a higher order than this.
_MAX_CURVATURE = 1e-4
_MAX_SPAN_DAYS = 1.0
_NEWTON_ITERATIONS, _NEWTON_TOLERANCE = 60, 1e-9


@compiled
def fire_event(job: StochasticJob, drawing: int, lanes: int, total_rate: Pack) -> None:
    """Fire one event in `lanes`, choosing its flow in proportion to the rates.

    It also draws the hazard to the next event. Every lane in `drawing` uses up two random numbers,
    event or none, so that the processor can draw them before it knows which lanes fire.
    """
    target, cumulative = uniform(job.streams, drawing) * total_rate, broadcast(0.0)
    job.clock[at.HAZARD_LEFT] = select(
        lanes, -log(uniform(job.streams, drawing)), job.clock[at.HAZARD_LEFT]
    )
    job.clock[at.EVENTS] = job.clock[at.EVENTS] + select(lanes, 1.0, 0.0)
    for flow in range(job.flow_count):
        cumulative = cumulative + job.rates[flow]
        chosen = lanes & (target < cumulative)
        if chosen:
            move_exactly(job, flow, select(chosen, 1.0, 0.0))
            lanes &= ~chosen


@compiled
def advance_constant_rates(job: StochasticJob, lanes: int, total_rate: Pack) -> int:
    """Advance to the next event or breakpoint, for rates that are constant until then.

    Return the lanes that reached their breakpoint.
    """
    clock = job.clock
    to_breakpoint = clock[at.BREAKPOINT] - clock[at.NOW]
    to_event = clock[at.HAZARD_LEFT] / total_rate
    fires = lanes & (to_event < to_breakpoint)
    span = select(fires, to_event, select(lanes, to_breakpoint, 0.0))
    for i in range(job.continuous_count):
        state = job.continuous[i]
        job.y[state] = select(lanes, job.y[state] + span * job.k[state], job.y[state])
    clock[at.HAZARD_LEFT] = select(
        lanes, clock[at.HAZARD_LEFT] - span * total_rate, clock[at.HAZARD_LEFT]
    )
    clock[at.NOW] = select(lanes & ~fires, clock[at.BREAKPOINT], clock[at.NOW] + span)
    fire_event(job, lanes, fires, total_rate)
    return lanes & ~fires


@compiled
def parabola(first: Pack, middle: Pack, last: Pack, x: Pack) -> Pack:
    """Evaluate at x the parabola that takes these three values at 0, 1/2 and 1."""
    return first + x * (4.0 * middle - 3.0 * first - last + 2.0 * x * (first - 2.0 * middle + last))


@compiled
def parabola_integral(first: Pack, middle: Pack, last: Pack, x: Pack) -> Pack:
    """Return the integral of `parabola` from 0 to x. At x = 1, this is Simpson's rule."""
    linear, second_difference = 2.0 * middle - 1.5 * first - 0.5 * last, first - 2.0 * middle + last
    return x * (first + x * (linear + x * (2 / 3) * second_difference))


@compiled
def fraction_to_event(lanes: int, first: Pack, middle: Pack, last: Pack, needed: Pack) -> Pack:
    """Solve parabola_integral(x) = needed for x in [0, 1], by Newton's method.

    A Newton step that leaves the bracket is replaced by bisection. Lanes outside `lanes` get 1.
    """
    low, high = broadcast(0.0), broadcast(1.0)
    x = select(lanes, needed / parabola_integral(first, middle, last, high), 1.0)
    for _ in range(_NEWTON_ITERATIONS):
        excess = parabola_integral(first, middle, last, x) - needed
        lanes &= abs(excess) > _NEWTON_TOLERANCE * needed
        if not lanes:
            break
        low, high = select(excess < 0.0, x, low), select(excess < 0.0, high, x)
        guess = x - excess / parabola(first, middle, last, x)
        x = select(lanes, select((guess > low) & (guess < high), guess, 0.5 * (low + high)), x)
    return x


@compiled
def curvature_ratio(job: StochasticJob, span: Pack, total_rate: Pack) -> Pack:
    """Return the error measure of a span. Above 1, the span is too long.

    It is the largest second difference over the three stages, relative to what is allowed: of the
    rates taken together, or of any continuous state's derivative. The small terms added to each
    scale act as absolute tolerances.
    """
    n, flows, rate_curvature = job.states, job.flow_count, broadcast(0.0)
    for i in range(flows):
        rate_curvature = rate_curvature + abs(
            job.rates[i] - 2.0 * job.rates[flows + i] + job.rates[2 * flows + i]
        )
    worst = span * rate_curvature / (_MAX_CURVATURE * (span * total_rate + 1e-3))
    for j in range(job.continuous_count):
        i = job.continuous[j]
        curvature = span * abs(job.k[i] - 2.0 * job.k[n + i] + job.k[2 * n + i])
        scale = span * abs(job.k[n + i]) + 1e-2 * abs(job.y[i]) + 1e-6
        worst = maximum(curvature / (_MAX_CURVATURE * scale), worst)
    return worst


@compiled_once
def advance_varying_rates(job: StochasticJob, lanes: int, first: Pack) -> int:
    """Try one adaptive span of time, for rates that vary between events.

    The continuous states advance by Kutta's third-order method, and the total rate is integrated as
    the parabola through its three stages. `first` is the total rate now. A lane stops early at an
    event, and stays where it is if its span is rejected.

    Return the lanes that reached their breakpoint. A lane with a faulty rate gets a time of nan.
    """
    clock, n, flows = job.clock, job.states, job.flow_count
    now, to_breakpoint = clock[at.NOW], clock[at.BREAKPOINT] - clock[at.NOW]
    span = minimum(
        minimum(clock[at.NEXT_SPAN], min(job.longest_step, _MAX_SPAN_DAYS)), to_breakpoint
    )

    # Evaluate the rates at the middle and end of the span. `y_new` keeps the starting state.
    for j in range(job.continuous_count):
        i = job.continuous[j]
        job.y_new[i] = job.y[i]
        set_continuous_state(job, lanes, i, job.y_new[i] + 0.5 * span * job.k[i])
    set_time(job, now + 0.5 * span)
    middle = evaluate_exact_rates(job, lanes, 1)
    for j in range(job.continuous_count):
        i = job.continuous[j]
        set_continuous_state(job, lanes, i, job.y_new[i] + span * (2.0 * job.k[n + i] - job.k[i]))
    set_time(job, now + span)
    last = evaluate_exact_rates(job, lanes, 2)

    # Accept the span or not, and choose the next. A span in which a trigger falls due is at least
    # halved, until it is short enough to locate the switch.
    faulty, curvature = lanes & ~(middle + last >= 0.0), curvature_ratio(job, span, middle)
    is_due = (
        triggers_due(job, job.y, rows_from(job.samples, job.tracked_count)) if job.triggers else 0
    )
    accepted = lanes & ((span < EVENT_TOLERANCE) | (~faulty & ~is_due & (curvature <= 1.0)))
    factor = minimum(maximum(0.8 / sqrt(maximum(curvature, 1e-9)), 0.2), select(accepted, 3.0, 0.5))
    proposed = select(
        accepted & (factor >= 1.0), maximum(span * factor, clock[at.NEXT_SPAN]), span * factor
    )
    clock[at.NEXT_SPAN] = select(
        lanes, maximum(proposed, 0.5 * EVENT_TOLERANCE), clock[at.NEXT_SPAN]
    )

    # Advance to the event if it is within the span, and otherwise to the span's end.
    span_hazard = span * parabola_integral(first, middle, last, broadcast(1.0))
    fires = accepted & (clock[at.HAZARD_LEFT] < span_hazard)
    x = fraction_to_event(fires, first, middle, last, clock[at.HAZARD_LEFT] / span)
    for j in range(job.continuous_count):
        i = job.continuous[j]
        change = span * parabola_integral(job.k[i], job.k[n + i], job.k[2 * n + i], x)
        set_continuous_state(job, accepted, i, job.y_new[i] + change)
    total_rate = broadcast(0.0)
    for i in range(flows):
        rate = parabola(job.rates[i], job.rates[flows + i], job.rates[2 * flows + i], x)
        job.rates[i] = maximum(rate, 0.0)
        total_rate = total_rate + job.rates[i]
    at_breakpoint = accepted & ~fires & (span >= to_breakpoint)
    clock[at.HAZARD_LEFT] = select(
        accepted, clock[at.HAZARD_LEFT] - span_hazard, clock[at.HAZARD_LEFT]
    )
    later = select(at_breakpoint, clock[at.BREAKPOINT], select(accepted, now + x * span, now))
    clock[at.NOW] = select(accepted & faulty, now + middle + last, later)
    fire_event(job, lanes, fires, total_rate)
    return at_breakpoint & ~faulty
