"""The schema of the `fit` block."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.errors import hints
from vaxsim.files.validation import Integer, Number, OrEmpty, Text
from vaxsim.scenario.hints import FORECAST
from vaxsim.studies.observations.keys import ObservedSeries

_EXAMPLE = """'to' is what the data observe, and 'over' has the range of each parameter to fit:
fit:
  data: {file: cases.csv, period: ending}  # each row counts the period that ends then
  to: new(total(infection))
  likelihood: poisson
  over: {beta: [0.1, 1]}"""
_HINTS = hints(
    {
        "over parameters params estimate free bounds priors target observe compare": _EXAMPLE,
        "file time date column value": (
            "It goes in 'data', as in data: {file: cases.csv, time: week, value: cases}."
        ),
        "forecast predict horizon": FORECAST,
    }
)


# The inherited keys describe a single series; `series` holds a set of them for each of several.
class Fit(ObservedSeries):
    hints = _HINTS

    series: Annotated[dict[Text, ObservedSeries], OrEmpty] = Field(
        {},
        max_length=limits.FITTED_SERIES,
        description="In place of `data`, `to`, `likelihood` and `noise`: several named series, "
        "each with its own set of them. They are fitted together",
    )
    over: dict[Text, Any] = Field(
        description="The parameters to estimate, each with `[low, high]`, a prior distribution or "
        "a `random_walk`. One that a scenario sets, or does not use, is neither fitted nor "
        "counted in that scenario"
    )
    method: Literal["best", "bayes"] = Field(
        "best", description="`best` is maximum likelihood; `bayes` samples the posterior"
    )
    starts: Integer = Field(
        8, ge=1, le=200, description="The fewest starting points of a best fit's search"
    )
    particles: Integer = Field(
        2000,
        ge=400,
        le=limits.PARTICLES,
        description="The number of posterior draws of a Bayesian fit",
    )
    interval: Number = Field(0.95, gt=0, lt=1, description="The level of every interval and band")
    seed: Integer = Field(1, ge=0, description="The random seed")


FIELD = (Fit | None, Field(None, description="The data and the parameters of `vaxsim fit`"))
