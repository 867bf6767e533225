"""The keys of the `fit` block."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.files.validation import Number, OrEmpty, Text, Whole
from vaxsim.studies.observations.keys import ObservedSeries


class Fit(ObservedSeries):
    series: Annotated[dict[Text, ObservedSeries], OrEmpty] = Field(
        {}, max_length=limits.FITTED_SERIES, description="Several, in place of data and to"
    )
    over: dict[Text, Any] = Field(description="[low, high] for each parameter, or its prior")
    method: Literal["best", "bayes"] = "best"
    starts: Whole = Field(4, ge=1, le=200, description="Of the search for the best fit")
    particles: Whole = Field(
        2000, ge=400, le=limits.PARTICLES, description="The rows of a Bayesian fit's posterior"
    )
    interval: Number = Field(0.95, gt=0, lt=1)
    seed: Whole = Field(1, ge=0)


FIELD = (Fit | None, None)
