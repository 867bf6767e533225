"""The keys of the `simulate` block of a scenario file."""

from typing import Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.files.validation import Block, Days, Integer, Number


class Simulate(Block):
    replicates: Integer = Field(
        1000,
        ge=1,
        le=limits.SWEEP_RUNS,
        description="The number of simulations of each scenario, at each varied value",
    )
    seed: Integer = Field(
        1, ge=0, description="With a replicate's number, this fixes its random numbers"
    )
    method: Literal["exact", "steps"] | None = Field(
        None,
        description="`exact` is Gillespie's algorithm, and `steps` is tau-leaping; by default, it "
        "is chosen by cost",
    )
    step: Days | None = Field(
        None,
        gt=0,
        description="The longest leap; by default, 0.25 days or less. Giving it selects `steps`",
    )
    population: Number | None = Field(
        None,
        ge=1,
        le=1e12,
        description="For a model in proportions: the number of people that its initial values add "
        "up to, without the `auxiliary` compartments",
    )
    interval: Number = Field(0.95, gt=0, lt=1, description="The level of every interval")


FIELD = (Simulate | None, Field(None, description="The settings of `vaxsim simulate`"))
