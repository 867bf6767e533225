"""The schema of the `economics` block."""

from pydantic import Field

from vaxsim.errors import hints
from vaxsim.files.validation import Block, Number, Text
from vaxsim.scenario.hints import ECONOMICS

_HINTS = hints(
    {
        "cost costs cost_per_dose price effect dalys qalys dalys_per_infection": ECONOMICS,
        "wtp willingness_to_pay": "Write 'threshold' in its place.",
    }
)


class Economics(Block):
    hints = _HINTS

    cost: Text = Field(description="The metric that holds the cost")
    gain: Text | None = Field(
        None, description="The metric that holds the effect, if more is better, as with QALYs"
    )
    loss: Text | None = Field(
        None,
        description="In place of `gain`: the metric that holds the effect, if less is better, as "
        "with DALYs",
    )
    threshold: Number | None = Field(
        None, ge=0, description="The willingness to pay for one unit of the effect"
    )


FIELD = (
    Economics | None,
    Field(None, description="A cost-effectiveness analysis of the scenarios"),
)
