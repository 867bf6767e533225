"""The keys of the `uncertainty` block."""

from typing import Any

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    Number,
    Text,
    Texts,
    Whole,
)


class Uncertainty(Block):
    over: dict[Text, Any] = Field(description="A distribution for each parameter")
    samples: Whole = Field(1024, ge=2, le=2**22)
    seed: Whole = Field(1, ge=0)
    interval: Number = Field(0.95, gt=0, lt=1)
    sobol: bool = True
    maximise: Texts = Field([], description="Metrics for which the highest is the best")


FIELD = (Uncertainty | None, None)
