"""Registers the `uncertainty` block. Its keys are in `sampling`, as other studies read them too."""

from pydantic import Field

from vaxsim.studies.sampling.keys import Uncertainty

FIELD = (
    Uncertainty | None,
    Field(
        None,
        description="The uncertain parameters, for `vaxsim uncertainty` and the other studies "
        "that draw them",
    ),
)
