"""Adaptive step-size control, and the tests for runs that are stiff, too slow or stalled.

A lane is one of the runs that are solved side by side. A set of lanes is an integer bitmask.
"""

import math

from vaxsim.solver import layout as at
from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator import whole_run
from vaxsim.solver.integrator.lanes import (
    broadcast,
    largest_of_lanes,
    maximum,
    minimum,
    select,
    sqrt,
)
from vaxsim.solver.layout import Job

_MAX_ITERATIONS = 12.0  # fixed-point iterations of a step longer than a lag, before it is shortened
_STIFFNESS_INTERVAL = 200.0  # steps between tests for stiffness
_SAFETY = 0.9  # aim this far below the step size that the error allows
_MIN_FACTOR, _MAX_FACTOR = 0.2, 5.0  # the limits on one change of step size
_TINY_STEP = 1e-11  # relative to the current day, or to 1 if that is less
_NEGLIGIBLE_CHANGE = 1e-8  # as a fraction of the population


@compiled_once
def choose_steps(job: Job) -> int:
    """Set each lane's step size. Return the lanes whose step ends on their next breakpoint."""
    clock = job.clock
    clock[at.BREAKPOINT] = whole_run.least(job, clock[at.BREAKPOINT])
    # EMPTYING_STEP is the step size at which some compartment would just reach zero.
    clock[at.EMPTYING_STEP] = whole_run.least(job, clock[at.EMPTYING_STEP])
    h = minimum(clock[at.PROPOSED_STEP], job.longest_step)
    # A step longer than a lag needs several iterations, which pays only if it is much longer.
    lag = clock[at.SHORTEST_LAG]
    h = select(h < 4.0 * lag, minimum(h, lag), h)
    remaining = clock[at.BREAKPOINT] - clock[at.NOW]
    lands = (remaining <= h * (1 + 1e-10)) & (remaining <= clock[at.EMPTYING_STEP])
    # Approach a breakpoint in two equal steps, rather than a long one and a very short one.
    h = minimum(select(remaining < 2.0 * h, 0.5 * remaining, h), clock[at.EMPTYING_STEP])
    clock[at.STEP] = select(lands, remaining, h)
    return lands


@compiled
def share_steps(job: Job, lanes: int) -> None:
    """Give all lanes the largest error and the smallest proposed step. An error of nan stays."""
    clock = job.clock
    error = clock[at.ERROR]
    is_number = error <= math.inf
    error = select(whole_run.lanes_of(job, lanes & ~is_number), math.nan, error)
    largest = largest_of_lanes(select(lanes, maximum(error, 0.0), 0.0))
    clock[at.ERROR] = select(error < largest, largest, error)
    clock[at.PROPOSED_STEP] = -largest_of_lanes(select(lanes, -clock[at.PROPOSED_STEP], -math.inf))


@compiled
def tiny_steps(job: Job) -> int:
    """Return the lanes whose step is too short to be worth shortening again."""
    return job.clock[at.STEP] < _TINY_STEP * maximum(job.clock[at.NOW], 1.0)


@compiled
def negligible_steps(job: Job) -> int:
    """Return the lanes whose step changes almost nothing, and so may cross a jump in a rate."""
    change = broadcast(0.0)
    for i in range(job.compartments):
        change = change + abs(job.y_new[i] - job.y[i])
    return whole_run.total(job, change) < _NEGLIGIBLE_CHANGE * job.clock[at.SIZE]


@compiled
def adapt(job: Job, accepted: int, rejected: int, unconverged: int) -> None:
    """Propose each lane's next step size, with a proportional-integral (PI) controller.

        factor = safety * error^(-3/16) * max(last_error^(1/16), 0.6)

    These exponents need only square roots, which vectorise. The memory of the last error damps
    oscillations of the step size near the limit of stability (Hairer and Wanner, Solving Ordinary
    Differential Equations II, IV.2). An `unconverged` step is repeated at the same size, up to a
    limit.
    """
    clock = job.clock
    h, proposed = clock[at.STEP], clock[at.PROPOSED_STEP]
    fourth_root = sqrt(sqrt(maximum(1e-8, clock[at.ERROR])))
    sixteenth_root = sqrt(sqrt(fourth_root))
    damping = select(accepted, clock[at.LAST_ERROR], 1.0)
    factor = minimum(
        maximum(_SAFETY * sixteenth_root / fourth_root * damping, _MIN_FACTOR), _MAX_FACTOR
    )
    clock[at.LAST_ERROR] = select(accepted, maximum(sixteenth_root, 0.6), clock[at.LAST_ERROR])
    # A step that a breakpoint cut short is no evidence against the longer one proposed before.
    grown = select(factor >= 1.0, maximum(h * factor, proposed), h * factor)
    grown = maximum(grown, 5e-12 * maximum(clock[at.NOW], 1.0))
    stuck = unconverged & (clock[at.ITERATIONS] >= _MAX_ITERATIONS)
    proposed = select(accepted, grown, select(rejected, h * factor, proposed))
    clock[at.PROPOSED_STEP] = select(stuck, 0.25 * h, proposed)
    clock[at.ITERATIONS] = select(unconverged & ~stuck, clock[at.ITERATIONS] + 1.0, 0.0)
    clock[at.EMPTYING_STEP] = select(accepted, math.inf, clock[at.EMPTYING_STEP])


@compiled
def over_budget(job: Job) -> int:
    """Return the lanes that would exceed the step budget at the pace of their latest steps."""
    clock = job.clock
    steps = clock[at.WINDOW_STEPS] + 1.0
    due = steps >= job.pace_window
    covered = clock[at.NOW] - clock[at.WINDOW_START]
    clock[at.WINDOW_STEPS] = select(due, 0.0, steps)
    clock[at.WINDOW_START] = select(due, clock[at.NOW], clock[at.WINDOW_START])
    return due & (covered * job.step_budget < job.pace_window * (job.days - clock[at.NOW]))


@compiled
def detect_stiffness(job: Job, lanes: int) -> int:
    """Return the lanes whose explicit steps are limited by stability, with too many still to take.

    The last two stages are at the same time, so their derivatives differ by about the Jacobian
    times the difference of their states. The ratio estimates the dominant eigenvalue (Hairer and
    Wanner, Solving Ordinary Differential Equations II, IV.2). Rounding at a kink can look the same
    for a while, so a run counts as stiff only after such steps reach a fifth of `job.stiff_steps`,
    the number of explicit steps beyond which the implicit method is quicker.
    """
    clock, n = job.clock, job.states
    steps = clock[at.STEPS] + 1.0
    due = lanes & (steps >= _STIFFNESS_INTERVAL)
    clock[at.STEPS] = select(due, 0.0, steps)
    due &= job.days - clock[at.NOW] > job.stiff_steps * clock[at.STEP]
    if job.is_implicit or not due:
        return 0
    derivative_gap = state_gap = broadcast(0.0)
    for j in range(job.rhs_state_count):
        i = job.rhs_states[j]
        scale = job.atol[i] + job.rtol * abs(job.y_new[i])
        derivative_gap = maximum(abs(job.k[6 * n + i] - job.k[5 * n + i]) / scale, derivative_gap)
        state_gap = maximum(abs(job.y_new[i] - job.y_stage[i]) / scale, state_gap)
    derivative_gap = whole_run.greatest(job, derivative_gap)
    state_gap = whole_run.greatest(job, state_gap)
    limited = due & (clock[at.STEP] * derivative_gap > 0.5 * state_gap)
    clock[at.STIFF_STEPS] = clock[at.STIFF_STEPS] + select(limited, _STIFFNESS_INTERVAL, 0.0)
    return limited & (clock[at.STIFF_STEPS] >= 0.2 * job.stiff_steps)
