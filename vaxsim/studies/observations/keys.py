"""The schema of one observed series, which the `fit` and `uncertainty` blocks share."""

from typing import Any, Literal

from pydantic import Field

from vaxsim.files.validation import Block, NamedValues, Number, Text, Texts

LikelihoodName = Literal["normal", "poisson", "negative-binomial", "lognormal", "binomial"]


class StoredData(Block):
    """A series as it was read, embedded so that the data file is not needed."""

    read_with: NamedValues
    label: Text
    dated: bool
    step: Number
    account: Text
    warnings: Texts = []
    rows: Text = Field(description="Rows of day,start,end,instant,value, separated by spaces")
    more_columns: list[Literal["lower", "upper", "trials"]] = Field(
        [], description="What each row has after its value"
    )


# The data, the model quantity that they measure (`to`), and the distribution of their errors.
class ObservedSeries(Block):
    data: Any = Field(None, description="A file, or a mapping that says how to read it")
    to: Text | None = Field(
        None, description="A series or an expression; new(X) is X's increase over a row's period"
    )
    likelihood: LikelihoodName = "normal"
    noise: Text | None = Field(
        None, description="A parameter or a number: the standard deviation, or overdispersion 1/φ"
    )
