"""The keys of the `fit` block."""

from typing import Any, Literal

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    NamedValues,
    Number,
    Text,
    Texts,
    Whole,
)


class StoredData(Block):
    """A series as it was read."""

    read_with: NamedValues
    label: Text
    dated: bool
    step: Number
    account: Text
    warnings: Texts = []
    rows: Text = Field(description="For each: day,start,end,instant,value")


class Fit(Block):
    data: Any = Field(None, description="A file, or a mapping that says how to read it")
    to: Text = Field(description="A series or an expression; new(X) is the rise of X over a row")
    over: dict[Text, Any] = Field(description="[low, high] for each parameter")
    likelihood: Literal["normal", "poisson"] = "normal"
    starts: Whole = Field(4, ge=1, le=200)
    seed: Whole = Field(1, ge=0)


FIELD = (Fit | None, None)
