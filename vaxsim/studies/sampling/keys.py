"""The keys of the `uncertainty` block of a scenario file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.files.validation import (
    Block,
    Integer,
    NamedValues,
    Number,
    OrEmpty,
    Text,
    Texts,
)
from vaxsim.studies.observations.keys import ObservedSeries


class Fitted(Block):
    """The record of a fit, which `vaxsim fit` writes in fitted.yaml."""

    method: Literal["best", "bayes"]
    until: Number = Field(ge=0, description="The last day that the data cover")
    parameters: Texts = Field([], description="Those that were estimated")
    scenarios: Texts = Field([], description="Those that each hold a fit, if there were several")


class Uncertainty(Block):
    over: NamedValues = Field({}, description="A distribution for each parameter")
    draws: Any = Field(None, description="A file with a row for each draw, such as a posterior")
    series: Annotated[dict[Text, ObservedSeries], OrEmpty] = Field(
        {}, max_length=limits.FITTED_SERIES, description="Data to plot and forecast, as in a fit"
    )
    fitted: Fitted | None = None
    samples: Integer = Field(1024, ge=2, le=limits.SAMPLES)
    seed: Integer = Field(1, ge=0)
    interval: Number = Field(0.95, gt=0, lt=1)  # the probability that each interval covers
    sobol: bool = True  # whether to do a sensitivity analysis, by Sobol indices
    maximise: Texts = Field([], description="Metrics for which the highest is the best")
