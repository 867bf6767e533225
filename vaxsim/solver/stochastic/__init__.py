"""The stochastic simulator: Gillespie's algorithm and hybrid tau-leaping.

It advances several replicates side by side, one in each SIMD lane. Each has its own random stream,
which no other lane's draws advance, so a replicate gives the same result in any batch.
`solver/simulation.py` is the way in. These modules prepare a call, in ordinary Python:

- `layout`: the simulator's memory, and the terms used throughout. Read it first.
- `job_fields`: allocates and fills that memory.
- `seeding`: each replicate's random stream and integer initial counts.

The rest are compiled, by `solver.compiler`:

- `loop`: the main loop.
- `gillespie`, `tau_leaping`: one exact event, and one leap.
- `partition`: the length of a tau-leaping step, and which reactions are exact in it.
- `scheduled_events`: pulses, triggers and output, at breakpoints.
- `delay_queues`: who is in each fixed delay, and when they are due to leave.
- `late_start`: loads the peaks, lags and queues of a replicate that starts after day 0.
- `model`, `lags`, `transitions`: evaluate the rates, read the past, and update the state.
- `random_numbers`, `binomial_sampling`: vectorised random draws.
"""
