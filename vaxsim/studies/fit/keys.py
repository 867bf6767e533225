"""The schema of the `fit` block."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.files.validation import Integer, Number, OrEmpty, Text
from vaxsim.studies.observations.keys import ObservedSeries


# The inherited keys describe a single series; `series` holds a set of them for each of several.
class Fit(ObservedSeries):
    series: Annotated[dict[Text, ObservedSeries], OrEmpty] = Field(
        {}, max_length=limits.FITTED_SERIES, description="Several series, in place of data and to"
    )
    over: dict[Text, Any] = Field(
        description="[low, high] for each parameter, its prior, or a random_walk"
    )
    method: Literal["best", "bayes"] = Field(
        "best", description="best is maximum likelihood; bayes samples the posterior"
    )
    starts: Integer = Field(8, ge=1, le=200, description="The fewest starts of a best fit's search")
    particles: Integer = Field(
        2000, ge=400, le=limits.PARTICLES, description="The number of posterior draws"
    )
    interval: Number = Field(
        0.95, gt=0, lt=1, description="The level of credible and prediction intervals"
    )
    seed: Integer = Field(1, ge=0)


FIELD = (Fit | None, None)
