"""The keys of the `optimise` block."""

from typing import Any, Literal

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    NamedValues,
    Text,
    Texts,
    Whole,
)


class Optimise(Block):
    minimise: Text | None = None
    maximise: Text | None = None
    over: dict[Text, Any] = Field(description="[low, high] for each; or `shares` or `order`")
    subject_to: Texts = []
    beside: dict[Text, NamedValues] = Field({}, description="Named values to show beside the best")
    method: Literal["global", "mesh"] = "global"
    seed: Whole = Field(1, ge=0)


FIELD = (Optimise | None, None)
