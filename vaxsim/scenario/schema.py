"""The keys of a scenario file, as Pydantic schemas.

Field names are the users' keys, and the docstrings and descriptions appear in the JSON Schema. Each
study declares its own block of keys, which `with_studies` adds.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from vaxsim import limits
from vaxsim.files.validation import (
    Block,
    Days,
    Integer,
    NamedValues,
    Number,
    OneOrMore,
    OrEmpty,
    Text,
    Texts,
)
from vaxsim.language.schema import PulseEntry, Quantities, Triggers
from vaxsim.version import FORMAT_VERSION

# For each study's key in a scenario file, a function that imports its type and its default.
StudyFields = Mapping[str, Callable[[], tuple[Any, Any]]]


class Range(Block):
    """Evenly spaced values under `vary`, with either a `step` or a `count`."""

    first: Number = Field(alias="from")
    to: Number
    step: Number | None = None
    count: Integer | None = Field(None, ge=1)


class Goal(Block):
    """The metric that decides which scenario is best, and in which direction."""

    minimise: Text | None = None
    maximise: Text | None = None


class Define(Block):
    """Further parameters, series and metrics, for any model."""

    parameters: NamedValues = {}
    series: Quantities = {}
    metrics: Quantities = {}


class CalibrationValues(Block):
    """The values at which transmission is scaled to R0. They override the file's parameters."""

    parameters: NamedValues = Field({}, description="For every scenario that is not listed")
    scenarios: Annotated[dict[Text, NamedValues], OrEmpty] = {}


class ScenarioFile(Block):
    """A vaxsim scenario file."""

    model: Any = Field(description="A built-in model's name, a model file, or the model itself")
    format: Integer = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: Text | None = None
    days: Days | None = Field(None, gt=0, le=limits.DAYS)
    burn_in: Days | None = Field(
        None, ge=0, le=limits.DAYS, description="The time run before day 0"
    )
    start_date: Text | None = Field(None, description="The date of day 0")
    output_every: Days = Field(1, gt=0, description="Days between rows of the time series")
    tolerance: Number = Field(
        1e-6, ge=1e-12, le=1e-2, description="The solver's relative tolerance"
    )
    extends: Text | None = Field(None, description="A scenario file that this one is based on")
    define: Annotated[Define, OrEmpty] = Field(default_factory=Define)
    parameters: NamedValues = {}
    vaccines: Annotated[dict[Text, NamedValues], OrEmpty] = Field(
        {}, description="Several, each with its own supply, efficacies and ages"
    )
    initial: NamedValues = Field({}, description="Starting values by compartment")
    pulses: Annotated[dict[Text, PulseEntry], OrEmpty] = {}
    triggers: Triggers = {}
    scenarios: Annotated[dict[Text, NamedValues], OrEmpty] = {}
    vary: NamedValues = Field({}, description="A list, or {from, to, step or count}, for each")
    metrics: Texts = Field([], description="The rows shown; the CSV always has all")
    goal: Goal | None = Field(None, description='The metric that "best" is about')
    curves: Annotated[list[Texts], OneOrMore] = Field([], description="The series drawn")
    baseline: Text | None = Field(None, description="The scenario that others are compared with")
    versus: Text | None = Field(None, description="With a baseline: a scenario whose lead to show")
    calibrated_on: Annotated[
        Any, BeforeValidator(lambda x: x, json_schema_input_type=Text | CalibrationValues | None)
    ] = Field(
        None,
        description="The scenario whose scaling of transmission to R0 every scenario uses; "
        "or 'each', for its own",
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
