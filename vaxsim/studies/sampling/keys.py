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

    method: Literal["best", "bayes"] = Field(description="The method of the fit")
    until: Number = Field(ge=0, description="The last day that the data cover")
    parameters: Texts = Field([], description="The parameters that were estimated")
    scenarios: Texts = Field(
        [], description="The scenarios that each hold a fit, if there were several"
    )


class Uncertainty(Block):
    over: NamedValues = Field({}, description="A distribution for each uncertain parameter")
    draws: Annotated[Any, "file or mapping"] = Field(
        None,
        description="A file with a row for each draw, such as a posterior, as well as `over` or "
        "in place of it",
    )
    series: Annotated[dict[Text, ObservedSeries], OrEmpty] = Field(
        {},
        max_length=limits.FITTED_SERIES,
        description="Data to plot and forecast, given as in a fit. A fit writes this key in "
        "`fitted.yaml`",
    )
    fitted: Fitted | None = Field(
        None, description="The record of a fit, which it writes in `fitted.yaml`"
    )
    samples: Integer = Field(
        1024, ge=2, le=limits.SAMPLES, description="The number of draws. A power of two is best"
    )
    seed: Integer = Field(
        1, ge=0, description="The seed of the scrambled Sobol sequence that gives the draws"
    )
    interval: Number = Field(0.95, gt=0, lt=1, description="The level of every interval")
    sobol: bool = Field(
        True,
        description="Whether to compute Sobol indices. They need `samples` × (parameters + 2) "
        "runs of each scenario, in place of `samples`",
    )
    maximise: Texts = Field([], description="The metrics for which higher is better")
