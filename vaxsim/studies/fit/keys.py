"""The keys of the `fit` block."""

from typing import Any, Literal

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    Text,
    Whole,
)


class Fit(Block):
    data: Any = Field(None, description="A file, or a mapping that says how to read it")
    to: Text = Field(description="A series, an expression, or daily(...) of a running total")
    over: dict[Text, Any] = Field(description="[low, high] for each parameter")
    likelihood: Literal["normal", "poisson"] = "normal"
    starts: Whole = Field(4, ge=1, le=200)
    seed: Whole = Field(1, ge=0)


FIELD = (Fit | None, None)
