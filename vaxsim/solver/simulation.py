"""Runs a batch of replicates through the stochastic simulator, and explains what went wrong.

`solve.py` calls this in place of the ODE solver when a program has reactions. The algorithms are in
`solver/stochastic`.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from vaxsim.solver import layout as at
from vaxsim.solver.batch import Batch
from vaxsim.solver.diagnose import diagnose
from vaxsim.solver.jit.loader import call
from vaxsim.solver.layout import STATUS, Status
from vaxsim.solver.outputs import rates_at_end
from vaxsim.solver.past import Past, solve_past
from vaxsim.solver.reactions import Reactions
from vaxsim.solver.run_warnings import Note, missed_starts
from vaxsim.solver.stochastic import layout
from vaxsim.solver.stochastic.job_fields import job_fields
from vaxsim.solver.stochastic.seeding import round_initial_counts, seed_replicates
from vaxsim.solver.times import describe_time

_FIRST_QUEUE_SIZE, _QUEUE_GROWTH = 256, 8  # both must be powers of two
_MAX_QUEUE_BYTES = 2e9


def simulate(batch: Batch, reactions: Reactions) -> Past | None:
    """Simulate the batch's runs, and fill in its results. Return their past, if they start late.

    A run that overflows a delay queue starts again from the same seed with longer queues, for as
    long as those fit in memory.
    """
    past = solve_past(batch, batch.program.past) if batch.program.past else None
    seeds, uniforms = seed_replicates(batch)
    round_initial_counts(batch, reactions, uniforms)
    status, queue_size = batch.outcomes[:, STATUS], _first_queue_size(batch, reactions, past)
    pending = batch.runs_with(Status.DONE)  # a status of 0 also marks a run that is yet to start
    while len(pending):
        fields = job_fields(batch, reactions, queue_size, past) | {"seeds": seeds}
        # The simulator takes every run whose status is 0, so hide the others during the call.
        saved = status.copy()
        status[:], status[pending] = Status.REFUSED, Status.DONE
        call("simulate", layout.StochasticJob, fields)
        saved[pending] = status[pending]
        status[:] = saved
        queue_size *= _QUEUE_GROWTH
        can_grow = _QUEUE_GROWTH * fields["queues"].nbytes < _MAX_QUEUE_BYTES
        pending = batch.runs_with(Status.HISTORY_FULL) if can_grow else pending[:0]
    return past


def _first_queue_size(batch: Batch, reactions: Reactions, past: Past | None) -> int:
    """Return a size of queue that holds all the cohorts who are in a delay at the start."""
    if past is None or not reactions.entry_totals:
        return _FIRST_QUEUE_SIZE
    cohorts = len(past.days)
    if batch.settings.step is None:  # each person has a day of their own
        first = len(batch.program.flow_names)
        waiting = list(reactions.sources[first : first + len(reactions.entry_totals)])
        cohorts = int(batch.initial[waiting].max())
    return max(1 << cohorts.bit_length(), _FIRST_QUEUE_SIZE)


def failure_reason(batch: Batch, run: int) -> str:
    """Return the reason that a replicate failed, as it appears in the CSV column `error`."""
    status, day, fault = batch.outcomes[run, [STATUS, at.LAST_DAY, at.NEGATIVE_STATE]]
    if status == Status.CHATTERING:
        return diagnose(batch, run)
    time = partial(describe_time, day, batch.settings.days, f"{day:.6g}")
    if status == Status.FAULTY_RATE:
        # See FAULTY_FLOW in `stochastic/layout.py` for the encoding.
        name = batch.program.flow_names[int(fault if fault >= 0 else -1 - fault)]
        problem = "negative, and whole people cannot flow backwards" if fault >= 0 else "not finite"
        return f"{time('on')} the rate of flow '{name}' is {problem}"
    if batch.settings.step:
        return f"the numbers grow without bound {time('by')}"
    return f"there are too many events {time('by')} to take them one by one; use 'method: steps'"


def replicate_notes(batch: Batch, reactions: Reactions) -> Iterator[Note]:
    """Yield the warnings and notes for a simulated batch, each with the runs that it applies to."""
    for text, runs in batch.warnings.items():
        yield Note(text, text, int(runs[0]), len(runs))
    yield from missed_starts(batch, batch.is_done)
    for flow, state in batch.program.unused_states.items():
        if len(runs := np.flatnonzero(batch.is_done & (batch.records[:, -1, state] >= 1))):
            text = (
                f"the source of flow '{flow}' ran out; what it could not move is in {flow}_unused"
            )
            yield Note(f"unused {flow}", text, int(runs[0]), len(runs))
    if reactions.infections:
        incidence = rates_at_end(batch)[list(reactions.infections)].sum(axis=0)
        spreading = batch.is_done & (incidence > 0)
        if len(runs := np.flatnonzero(spreading)):
            when = describe_time(batch.settings.days, batch.settings.days, preposition="on")
            text = f"infection is still spreading when the run ends {when}"
            yield Note("unfinished", text, int(runs[0]), len(runs), is_warning=False)
