"""Combines the lanes when they are all parts of one run, and otherwise leaves each as it is."""

from vaxsim.solver.compiler.marks import compiled
from vaxsim.solver.integrator.lanes import largest_of_lanes, sum_of_lanes
from vaxsim.solver.layout import ALL_LANES, Job, Pack


@compiled
def lanes_of(job: Job, lanes: int) -> int:
    """Return all the lanes of the runs that have any of these."""
    return ALL_LANES if job.across_groups and lanes else lanes


@compiled
def total(job: Job, values: Pack) -> Pack:
    return sum_of_lanes(values) if job.across_groups else values


@compiled
def greatest(job: Job, values: Pack) -> Pack:
    return largest_of_lanes(values) if job.across_groups else values


@compiled
def least(job: Job, values: Pack) -> Pack:
    return -largest_of_lanes(-values) if job.across_groups else values
