"""Tracks the height and day of each peak, between steps as well as at their ends.

Each tracked output is sampled at five evenly spaced points of the step, and the quartic through
them is maximised. So a peak does not depend on the output days.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.dense_output import argmax, value_at
from vaxsim.solver.integrator.history import set_lagged_inputs
from vaxsim.solver.integrator.lanes import first_lane, maximum, rows_from, select
from vaxsim.solver.layout import NOW, STEP, TIME, Job, Rows

_ROUNDING = 1e-13  # a new peak must be higher by this fraction


@compiled_once
def evaluate_tracked(job: Job, lanes: int, x: float, values: Rows) -> None:
    """Evaluate the tracked outputs and event functions at the fraction `x` of the step."""
    curve = job.curve
    for j in range(job.tracked_state_count):
        i = job.tracked_states[j]
        higher_terms = curve[4 * i + 1] + x * (curve[4 * i + 2] + x * curve[4 * i + 3])
        job.y_stage[i] = job.y[i] + x * (curve[4 * i] + x * higher_terms)
    job.inputs[TIME] = job.clock[NOW] + x * job.clock[STEP]
    if job.tracked_reads_lags:
        set_lagged_inputs(job, lanes, x)
    job.tracked(job.y_stage, job.inputs, values, job.scratch)


@compiled
def sample_tracked(job: Job, lanes: int) -> None:
    """Fill `job.samples` at the fractions 0, 1/4, 1/2, 3/4 and 1 of the step."""
    for point in range(5):
        evaluate_tracked(job, lanes, point / 4, rows_from(job.samples, point * job.tracked_count))


@compiled
def track_peaks(job: Job, lanes: int) -> None:
    """Update the highest value of each tracked output, and its day, after an accepted step."""
    sample_tracked(job, lanes)
    n, s, now, h = job.tracked_count, job.samples, job.clock[NOW], job.clock[STEP]
    for row in range(n - job.triggers):
        base = s[row]
        a, b, c, d = (
            s[n + row] - base,
            s[2 * n + row] - base,
            s[3 * n + row] - base,
            s[4 * n + row] - base,
        )
        # The coefficients of the interpolating quartic, in powers of x.
        c1 = 16.0 * a - 12.0 * b + (16 / 3) * c - d
        c2 = 76.0 * b - (208 / 3) * a - (112 / 3) * c + (22 / 3) * d
        c3 = 96.0 * a - 128.0 * b + (224 / 3) * c - 16.0 * d
        c4 = 64.0 * b - (128 / 3) * (a + c) + (32 / 3) * d
        # Search within the step if the output rises then falls, or an inner sample is highest.
        has_maximum = (c1 > 0.0) & (c1 + 2.0 * c2 + 3.0 * c3 + 4.0 * c4 < 0.0)
        has_maximum = lanes & (has_maximum | (maximum(maximum(a, b), c) > maximum(d, 0.0)))

        # Spare rows carry the coefficients to single lanes, and the maximum and its x back.
        spare = rows_from(s, 5 * n)
        spare[0], spare[1], spare[2], spare[3] = c1, c2, c3, c4
        spare[4], spare[5] = base + maximum(d, 0.0), select(d > 0.0, 1.0, 0.0)
        while has_maximum:
            lane = first_lane(has_maximum)
            has_maximum &= has_maximum - 1
            q = (s[row, lane], spare[0, lane], spare[1, lane], spare[2, lane], spare[3, lane])
            x = argmax(q)
            spare[4, lane], spare[5, lane] = value_at(q, x), x
        # Rounding noise on a plateau does not move the day of the peak.
        higher = lanes & (spare[4] - _ROUNDING * abs(spare[4]) > job.running_peaks[2 * row])
        job.running_peaks[2 * row] = select(higher, spare[4], job.running_peaks[2 * row])
        job.running_peaks[2 * row + 1] = select(
            higher, now + spare[5] * h, job.running_peaks[2 * row + 1]
        )
