"""Updates the state: applies the events of a reaction, and sets continuous states."""

from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.integrator.lanes import maximum, select
from vaxsim.solver.layout import Pack, Rows
from vaxsim.solver.stochastic import layout as at
from vaxsim.solver.stochastic.layout import StochasticJob


@compiled
def move(job: StochasticJob, reaction: int, people: Pack, into: Rows) -> None:
    """Take people from a reaction's source in `job.y`, and add them to its gains in `into`.

    A leap passes separate rows as `into`, to keep arrivals apart from those who were there.
    """
    source = job.sources[reaction]
    if source >= 0:
        job.y[source] = job.y[source] - people
    for i in range(job.gain_offsets[reaction], job.gain_offsets[reaction + 1]):
        into[job.gains[i]] = into[job.gains[i]] + people


@compiled
def add_events(job: StochasticJob, reaction: int, events: Pack, states: Rows) -> None:
    """Apply this many events of a reaction to `states`. They may be fractional or negative."""
    source = job.sources[reaction]
    if source >= 0:
        states[source] = states[source] - events
    for i in range(job.gain_offsets[reaction], job.gain_offsets[reaction + 1]):
        states[job.gains[i]] = states[job.gains[i]] + events


@compiled
def move_exactly(job: StochasticJob, reaction: int, people: Pack) -> None:
    """Move people now, and keep what a leap needs to find each count's mean over the step."""
    move(job, reaction, people, job.y)
    if job.is_tau_leaping:
        add_events(
            job,
            reaction,
            people * (job.clock[at.NOW] - job.clock[at.STEP_START]),
            job.timed_changes,
        )


@compiled
def set_continuous_state(job: StochasticJob, lanes: int, state: int, value: Pack) -> None:
    """Set a continuous state to `value` in `lanes`, and restore it from `job.y_new` in the others.

    A compartment, such as a stock of doses, is kept from going below 0.
    """
    if state < job.compartments:
        value = maximum(value, 0.0)
    job.y[state] = select(lanes, value, job.y_new[state])
