"""The keys of the `analyse` block."""

from pydantic import Field

from vaxsim.files.validation import Block, NamedValues, Number


class Analyse(Block):
    day: Number | None = Field(None, ge=0, description="Rates that change are taken on this day")
    threshold: NamedValues = Field({}, description="[low, high] for each parameter to find it in")


FIELD = (Analyse | None, None)
