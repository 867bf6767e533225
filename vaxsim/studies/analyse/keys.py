"""The keys of the `analyse` block."""

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    Number,
)


class Analyse(Block):
    day: Number | None = Field(None, ge=0, description="Rates that change are taken on this day")


FIELD = (Analyse | None, None)
