"""The adaptive ODE and delay-equation integrator, in the Python that `solver.compiler` takes.

It advances `LANES` runs side by side, one in each SIMD lane. Each run has its own time and step
size, and no sum crosses lanes, so a result does not depend on its neighbours unless the job asks
for shared steps. A large model instead spreads one run over all the lanes.

An argument called `lanes` is a mask, with one bit for each lane. `x` is usually a fraction of the
current step, from 0 to 1.

- `loop`: the main loop.
- `dormand_prince`, `tableau`: the explicit Runge-Kutta method. `radau`: the implicit one.
- `step_control`: step sizes, and the detection of stiffness.
- `dense_output`: values, roots and maxima within a step.
- `history`: the past of lagged states.
- `events`: schedules, empty sources and pulses. `event_location`: triggers.
- `peaks`: the maxima of tracked outputs.
- `small_states`: tolerances and statistics for states that can grow back from any amount.
- `runs`, `loading`: starting a run in a lane, recording it and finishing it.
- `whole_run`: combines the lanes of a run that is spread over them.
- `lanes`: the SIMD operations.
"""
