"""The schema of one observed series, which the `fit` and `uncertainty` blocks share."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    Expression,
    NamedValues,
    Number,
    NumberOrParameter,
    Text,
    Texts,
)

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
    data: Annotated[Any, "file or mapping"] = Field(
        None, description="A file, or a mapping that says how to read one"
    )
    to: Expression | None = Field(
        None,
        description="What the data measure: a series, a compartment or an expression such as "
        "`admissions * 331e6`. `new(X)` is the increase in X over a row's period",
    )
    likelihood: LikelihoodName = Field("normal", description="The observation model")
    noise: NumberOrParameter | None = Field(
        None, description="The standard deviation, or the overdispersion 1/φ"
    )
