"""The schema of the `optimise` block of a scenario file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.files.validation import Block, Day, Expression, Integer, NamedValues, Text, Texts


# An entry of `over` in its long form. A docstring here would become part of the JSON Schema.
class OverTime(Block):
    range: Annotated[Any, "range or name"] = Field(description="`[low, high]`, or `shares`")
    pieces: Integer | None = Field(
        None,
        ge=1,
        le=limits.PIECES,
        description="The number of equal intervals, in each of which the parameter is constant",
    )
    first: Day | None = Field(
        None, alias="from", description="When the first interval starts; by default, with the run"
    )
    until: Day | None = Field(
        None, description="When the last interval ends; by default, with the run"
    )


class Optimise(Block):
    minimise: Expression | None = Field(
        None,
        description="The objective: a metric, or an expression of metrics and parameters. With a "
        "`baseline`, it may use `X_averted` and `X_averted_percent`",
    )
    maximise: Expression | None = Field(
        None, description="In place of `minimise`: an objective to make as high as possible"
    )
    over: dict[Text, Any] = Field(
        description="The decision variables, each with `[low, high]`. For a parameter by group, "
        "`shares` finds an allocation that sums to 1, and `order` a priority order. A control "
        "over time has `{range, pieces, from, until}`"
    )
    subject_to: Texts = Field(
        [], description="Constraints: comparisons of expressions like the objective"
    )
    across: Text | None = Field(
        None,
        description="Optimises the `mean` of the objective, or a quantile such as `90%`, over the "
        "draws of the `uncertainty` block",
    )
    holding: Text | None = Field(
        None,
        description="With `across`: the share of draws in which each constraint must hold, or "
        "`mean`",
    )
    beside: dict[Text, NamedValues] = Field(
        {},
        description="Named sets of values to show beside the optimum. If they or `over` change "
        "contacts, see `calibrated_on`",
    )
    method: Literal["global", "mesh"] = Field(
        "global",
        description="The search. For one parameter, `mesh` is the UK paper's four rounds of 11 "
        "points",
    )
    seed: Integer = Field(1, ge=0, description="The random seed")


FIELD = (Optimise | None, Field(None, description="The problem that `vaxsim optimise` solves"))
