"""The keys of the `economics` block."""

from pydantic import Field

from vaxsim.files.validation import Block, Number, Text


class Economics(Block):
    cost: Text = Field(description="A metric")
    gain: Text | None = Field(None, description="A metric of which more is better, such as QALYs")
    loss: Text | None = Field(None, description="A metric of which less is better, such as DALYs")
    threshold: Number | None = Field(None, ge=0, description="What one unit of that is worth")


FIELD = (Economics | None, None)
