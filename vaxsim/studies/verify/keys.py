"""The keys of the `expect` block."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from vaxsim.files.validation import (
    Amount,
    Block,
    Days,
    NamedValues,
    OneOrMore,
    Text,
)
from vaxsim.studies.registry import STUDIES

if TYPE_CHECKING:
    StudyName = str
else:
    StudyName = Literal[tuple(name for name, study in STUDIES.items() if study.checkable)]


class Expectation(Block):
    """A number that `vaxsim verify` checks."""

    metric: Text = Field(description="A column of the study's summary. With `day`, it is a series")
    scenario: Text | None = Field(None, description="The scenario of the run to check")
    at: NamedValues = Field(
        {}, description="The values of the run to check. It may set any parameter, and `days`"
    )
    study: StudyName = Field("run", description="The study that gives the number")
    day: Days | None = Field(None, ge=0, description="The day on which to read a series")
    take: Literal["max", "min"] | None = Field(
        None, description="Takes the greatest or least over the parameters that `at` leaves varying"
    )
    value: Amount | None = Field(None, description="The expected number")
    within: Annotated[Text, "percentage or number"] = Field("0.1%", description="The tolerance")
    below: Text | None = Field(
        None, description="In place of `value`: another scenario, whose metric must be higher"
    )
    source: Text = Field("", description="Where the number comes from")
    differs: Text | None = Field(None, description="Why `value` cannot be reproduced")
    ours: Amount | None = Field(
        None,
        description="With `differs`: what vaxsim gives. The check fails if that changes by over "
        "0.1%",
    )


FIELD: tuple[object, object] = (
    Annotated[list[Expectation], OneOrMore],
    Field([], description="Numbers for `vaxsim verify` to check, such as published results"),
)
