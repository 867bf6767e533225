"""One step of the explicit Dormand-Prince 5(4) Runge-Kutta method, in every lane.

From Dormand and Prince, A family of embedded Runge-Kutta formulae. The coefficients are in
`tableau`. Stage s of state i is `k[s * n + i]`, for n states.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator import tableau as c
from vaxsim.solver.integrator.history import read_zero_lags, set_lagged_inputs
from vaxsim.solver.integrator.lanes import broadcast, maximum, rows_from
from vaxsim.solver.integrator.small_states import set_tolerances
from vaxsim.solver.layout import ERROR, NOW, STEP, TIME, Job, Rows


@compiled
def evaluate_stage(job: Job, lanes: int, stage: int, y: Rows) -> None:
    """Evaluate the right-hand side at the states `y`, and store it as this stage of `job.k`."""
    if stage < 6:  # the last two stages are at the same time
        job.inputs[TIME] = job.clock[NOW] + c.NODES[stage] * job.clock[STEP]
        if job.lags:
            set_lagged_inputs(job, lanes, c.NODES[stage])
    read_zero_lags(job, y)
    job.derivative(y, job.inputs, rows_from(job.k, stage * job.states), job.scratch)


@compiled_once
def attempt(job: Job, lanes: int, has_first_stage: int) -> None:
    """Attempt a step: fill `y_new`, and the local error in units of the tolerance.

    The error is the largest over the states, or nan if anything is not finite. With a run in
    each lane, the last stage is not reused as the next step's first (FSAL): some lane has nearly
    always just passed a discontinuity, which makes its old derivative wrong.
    """
    n, h, y, stage, k = job.states, job.clock[STEP], job.y, job.y_stage, job.k
    if not has_first_stage:
        evaluate_stage(job, lanes, 0, y)
    for j in range(job.rhs_state_count):
        i = job.rhs_states[j]
        stage[i] = y[i] + h * (c.A21 * k[i])
    evaluate_stage(job, lanes, 1, stage)
    for j in range(job.rhs_state_count):
        i = job.rhs_states[j]
        stage[i] = y[i] + h * (c.A31 * k[i] + c.A32 * k[n + i])
    evaluate_stage(job, lanes, 2, stage)
    for j in range(job.rhs_state_count):
        i = job.rhs_states[j]
        stage[i] = y[i] + h * (c.A41 * k[i] + c.A42 * k[n + i] + c.A43 * k[2 * n + i])
    evaluate_stage(job, lanes, 3, stage)
    for j in range(job.rhs_state_count):
        i = job.rhs_states[j]
        partial = c.A51 * k[i] + c.A52 * k[n + i]
        stage[i] = y[i] + h * (partial + (c.A53 * k[2 * n + i] + c.A54 * k[3 * n + i]))
    evaluate_stage(job, lanes, 4, stage)
    for j in range(job.rhs_state_count):
        i = job.rhs_states[j]
        partial = c.A61 * k[i] + c.A62 * k[n + i] + c.A63 * k[2 * n + i]
        stage[i] = y[i] + h * (partial + (c.A64 * k[3 * n + i] + c.A65 * k[4 * n + i]))
    evaluate_stage(job, lanes, 5, stage)
    for i in range(n):
        partial = c.B1 * k[i] + c.B3 * k[2 * n + i] + c.B4 * k[3 * n + i]
        job.y_new[i] = y[i] + h * (partial + (c.B5 * k[4 * n + i] + c.B6 * k[5 * n + i]))
    evaluate_stage(job, lanes, 6, job.y_new)

    max_error = broadcast(0.0)
    finite_check = broadcast(0.0)
    set_tolerances(job)
    for i in range(n):
        partial = c.E1 * k[i] + c.E3 * k[2 * n + i] + c.E4 * k[3 * n + i]
        error = abs(partial + (c.E5 * k[4 * n + i] + c.E6 * k[5 * n + i] + c.E7 * k[6 * n + i]))
        size = maximum(abs(y[i]), abs(job.y_new[i]))
        max_error = maximum(error / (job.atol[i] + job.rtol * size), max_error)
        finite_check = finite_check + (error + size)
    # 0 times infinity or nan is nan, so a value that is not finite makes the error nan.
    job.clock[ERROR] = h * max_error + 0.0 * finite_check


@compiled
def keep_last_stage(job: Job) -> None:
    """Make the derivative at the end of an accepted step the first stage of the next."""
    for i in range(job.states):
        job.k[i] = job.k[6 * job.states + i]


@compiled
def fit_dense_output(job: Job, of_all_states: int) -> None:
    """Compute the dense output of the states that always need it, or of all.

        y(now + x * step) = y + c1 x + c2 x^2 + c3 x^3 + c4 x^4

    This is the cubic Hermite interpolant plus a correction times x^2 (1 - x)^2, which makes it of
    fourth order.
    """
    n, h, k = job.states, job.clock[STEP], job.k
    for j in range(n if of_all_states else job.dense_count):
        i = j if of_all_states else job.dense[j]
        increment = job.y_new[i] - job.y[i]
        first, last = h * k[i], h * k[6 * n + i]
        partial = c.D1 * k[i] + c.D3 * k[2 * n + i] + c.D4 * k[3 * n + i]
        correction = h * (
            partial + (c.D5 * k[4 * n + i] + c.D6 * k[5 * n + i] + c.D7 * k[6 * n + i])
        )
        job.curve[4 * i] = first
        job.curve[4 * i + 1] = 3.0 * increment - 2.0 * first - last + correction
        job.curve[4 * i + 2] = first + last - 2.0 * (increment + correction)
        job.curve[4 * i + 3] = correction
