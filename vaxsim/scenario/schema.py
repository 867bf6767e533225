"""The keys of a scenario file, as Pydantic schemas.

Field names are the users' keys, and the docstrings and descriptions appear in the JSON Schema and
the manual. Each study declares its own block of keys, which `with_studies` adds.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from vaxsim import limits
from vaxsim.files.validation import (
    Block,
    Days,
    FileName,
    Integer,
    NamedValues,
    Number,
    OneOrMore,
    OrEmpty,
    Text,
    Texts,
)
from vaxsim.language.schema import PulseEntry, Quantities, Triggers
from vaxsim.scenario.hints import SCENARIO_KEYS
from vaxsim.version import FORMAT_VERSION

# For each study's key in a scenario file, a function that imports its type and its default.
StudyFields = Mapping[str, Callable[[], tuple[Any, Any]]]


class Range(Block):
    """Evenly spaced values under `vary`, with either a `step` or a `count`."""

    first: Number = Field(alias="from", description="The first value")
    to: Number = Field(description="The last value, which is included")
    step: Number | None = Field(None, description="The spacing of the values")
    count: Integer | None = Field(
        None, ge=1, description="In place of `step`: the number of values"
    )


class Goal(Block):
    """The metric that decides which scenario is best, and in which direction."""

    minimise: Text | None = Field(None, description="A metric of which the least is best")
    maximise: Text | None = Field(
        None, description="In place of `minimise`: a metric of which the most is best"
    )


class Define(Block):
    """Further parameters, series and metrics, for any model."""

    parameters: NamedValues = Field(
        default={},
        description="For each, a value or its long form, with a range and a description. Like the "
        "model's own, each can be set, varied, scheduled, fitted, optimised or drawn from a "
        "distribution. A date becomes its day number",
    )
    series: Quantities = Field(
        default={},
        description="New columns of `timeseries.csv`. They can also be used in `curves`, in a "
        "fit's `to` and in pulses",
    )
    metrics: Quantities = Field(default={}, description="New columns of `summary.csv`")


class CalibrationValues(Block):
    """The values at which transmission is scaled to R0. They override the file's parameters."""

    parameters: NamedValues = Field(
        {}, description="The values for every scenario that is not under `scenarios`"
    )
    scenarios: Annotated[dict[Text, NamedValues], OrEmpty] = Field(
        {}, description="Separate values for each scenario listed"
    )


class ScenarioFile(Block):
    """A vaxsim scenario file."""

    hints = SCENARIO_KEYS

    model: Annotated[Any, "name, file or mapping"] = Field(
        description="The name of a built-in model, the path of a model file, or the model itself. "
        "It may come from the file that this one `extends`"
    )
    format: Integer = Field(
        FORMAT_VERSION, ge=1, le=FORMAT_VERSION, description="The version of this file format"
    )
    title: Text | None = Field(None, description="The heading of tables and reports")
    days: Days | None = Field(
        None,
        gt=0,
        le=limits.DAYS,
        description="The length of the run, such as `365` or `50 years`; by default, the model's "
        "own",
    )
    burn_in: Days | None = Field(
        None, ge=0, le=limits.DAYS, description="A time to run before day 0"
    )
    start_date: Annotated[Text, "date"] | None = Field(
        None, description="The date of day 0, so that schedules, pulses and plots can use dates"
    )
    output_every: Days = Field(
        1,
        gt=0,
        description="The time between rows of `timeseries.csv` and `quantiles.csv`. No metric "
        "depends on it",
    )
    tolerance: Number = Field(
        1e-6, ge=1e-12, le=1e-2, description="The ODE solver's relative tolerance"
    )
    extends: FileName | None = Field(None, description="Another scenario file to start from")
    define: Annotated[Define, OrEmpty] = Field(
        default_factory=Define, description="Your own parameters, series and metrics, for any model"
    )
    parameters: NamedValues = Field(
        {}, description="Values that replace the model's defaults. `vaxsim models NAME` lists them"
    )
    vaccines: Annotated[dict[Text, NamedValues], OrEmpty] = Field(
        {},
        description="For the age-structured model: several vaccines, each with its own supply, "
        "efficacies and ages",
    )
    initial: NamedValues = Field(
        {},
        description="Initial values, by compartment. In the built-in models, their sum is the "
        "population size in the force of infection",
    )
    pulses: Annotated[dict[Text, PulseEntry], OrEmpty] = Field(
        {}, description="Instantaneous campaigns, added to any model"
    )
    triggers: Triggers = Field({}, description="Responses to the state of the epidemic")
    scenarios: Annotated[dict[Text, NamedValues], OrEmpty] = Field(
        {}, description="Named sets of parameter values. Each is a column of the printed table"
    )
    vary: NamedValues = Field(
        {},
        description="Values to try for each parameter: a list, `1.1:3:0.1`, `{from, to, step}` or "
        "`{from, to, count}`, both ends included. Every combination is run in every scenario",
    )
    metrics: Texts = Field(
        [],
        description="The rows of the printed table. The CSV file always has every metric. Without "
        "this key, the table has the overall values; if there are none, it has 11 groups of any "
        "metric that has over 40",
    )
    goal: Goal | None = Field(None, description="The metric that decides which scenario is best")
    curves: Annotated[list[Texts], OneOrMore] = Field(
        [],
        description="The compartments or series that a report plots, such as `Rt` and "
        "`incidence`. Those in a nested list share a plot",
    )
    baseline: Text | None = Field(
        None,
        description="The scenario to compare the others with. It adds `X_averted` and "
        "`X_averted_percent` for deaths and infections or, if the model has neither, for the "
        "metrics shown",
    )
    versus: Text | None = Field(
        None,
        description="With a `baseline`, a second scenario to compare with. It adds "
        "`X_averted_lead`: that scenario's percentage averted minus each other's",
    )
    calibrated_on: Annotated[
        Any,
        BeforeValidator(lambda x: x, json_schema_input_type=Text | CalibrationValues | None),
        "name or mapping",
    ] = Field(
        None,
        description="The scenario whose scaling of transmission to R0 every scenario uses; "
        "`each`, for its own; or the values at which to scale it",
    )


def with_studies(studies: StudyFields, present: Collection[str]) -> type[ScenarioFile]:
    """Return the schema with a key for each study.

    Only the studies whose keys are `present` are imported, which keeps start-up quick.
    """
    fields: dict[str, Any] = {
        key: field() if key in present else (None, None) for key, field in studies.items()
    }
    return create_model(
        "ScenarioFile", __base__=ScenarioFile, __doc__=ScenarioFile.__doc__, **fields
    )
