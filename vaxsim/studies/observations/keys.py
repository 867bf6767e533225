"""The keys of one series of observations."""

from typing import Any, Literal

from pydantic import Field

from vaxsim.files.validation import Block, NamedValues, Number, Text, Texts

LikelihoodName = Literal["normal", "poisson", "negative-binomial", "lognormal"]


class StoredData(Block):
    """A series as it was read."""

    read_with: NamedValues
    label: Text
    dated: bool
    step: Number
    account: Text
    warnings: Texts = []
    rows: Text = Field(description="For each: day,start,end,instant,value")


class ObservedSeries(Block):
    data: Any = Field(None, description="A file, or a mapping that says how to read it")
    to: Text | None = Field(
        None, description="A series or an expression; new(X) is the rise of X over a row"
    )
    likelihood: LikelihoodName = "normal"
    noise: Text | None = Field(None, description="A parameter or a number: the sd, or 1/φ")
