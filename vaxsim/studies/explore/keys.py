"""The keys of the `explore` block: for each slider, its parameter and [low, high]."""

from pydantic import Field

from vaxsim.files.validation import NamedValues

FIELD = (
    NamedValues | None,
    Field(None, description="The sliders of `vaxsim explore`: `[low, high]` for each parameter"),
)
