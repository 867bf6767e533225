"""The schema of the `analyse` block of a scenario file."""

from pydantic import Field

from vaxsim.files.validation import Block, Days, Expression, NamedValues


class Analyse(Block):
    day: Days | None = Field(
        None,
        ge=0,
        description="The day on which rates that change with time are read; by default, day 0 for "
        "most models",
    )
    period: Expression | None = Field(
        None, description="How often the seasons or pulses repeat, such as `1 year`"
    )
    threshold: NamedValues = Field(
        {},
        description="For each parameter, the `[low, high]` in which to find its critical value, "
        "such as the coverage needed",
    )


FIELD = (Analyse | None, Field(None, description="The settings of `vaxsim analyse`"))
