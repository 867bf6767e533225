"""The keys of the `simulate` block."""

from typing import Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.files.validation import Block, Number, Whole


class Simulate(Block):
    replicates: Whole = Field(1000, ge=1, le=limits.SWEEP_RUNS)
    seed: Whole = Field(1, ge=0)
    method: Literal["exact", "steps"] | None = Field(None, description="By default, by cost")
    step: Number | None = Field(None, gt=0, description="In days; by default a quarter, or less")
    population: Number | None = Field(None, ge=1, le=1e12, description="For a model in shares")
    interval: Number = Field(0.95, gt=0, lt=1)


FIELD = (Simulate | None, None)
