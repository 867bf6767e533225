"""The keys of a model file, as Pydantic schemas.

Scenario files use the same schemas for schedules, pulses and triggers. Field names are the users'
keys, and the docstrings and descriptions appear in the JSON Schema.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from vaxsim import limits
from vaxsim.files.validation import (
    Block,
    Caption,
    Days,
    Integer,
    NamedValues,
    Number,
    OrEmpty,
    Text,
    Texts,
    read_text,
)
from vaxsim.system.durations import is_timed
from vaxsim.system.numbers import read_number
from vaxsim.system.units import Counts
from vaxsim.version import FORMAT_VERSION


def _read_target(written: Any) -> str | dict[str, str] | None:
    if isinstance(written, dict):
        return {read_text(target): read_text(share) for target, share in written.items()}
    return None if written is None else read_text(written)


def ends_in(target: str | dict[str, str] | None) -> list[str]:
    """Return the one or several ends that a `Target` names."""
    return [target] if isinstance(target, str) else list(target or ())


class Period(Block):
    """A span of time during which a parameter is multiplied by `times`."""

    first: Text | None = Field(None, alias="from")
    when: Text | None = Field(None, description="While this trigger is on")
    to: Text | None = None
    times: Text


class RandomWalkKeys(Block):
    """A random walk in the logarithm of a parameter."""

    every: Days = Field(gt=0, description="The time between steps")
    sd: Text = Field(description="The standard deviation of a step: a number or a parameter")
    steps: Integer = Field(0, ge=0, description="How many steps are known, as after a fit")


class Scheduled(Block):
    """A parameter that changes with time."""

    schedule: Any = Field(None, description="{day or date: value}, or a file")
    periods: list[Period] | None = Field(None, max_length=1000)
    random_walk: RandomWalkKeys | None = None
    between: Literal["step", "linear"] = "step"
    before: Any = Field(None, description="The value, or the schedule, that this one changes")


# One compartment, or a share for each of several.
Target = Annotated[
    str | dict[str, str] | None,
    PlainValidator(_read_target, json_schema_input_type=Text | dict[Text, Text] | None),
]
_IN_TOTAL = "Whether the number is for all groups together, and not for each"


class PulseEntry(Block):
    """A transfer of people at an instant: a `share` of the source, or a number of `people`."""

    source: Text | None = Field(None, alias="from")
    to: Target = None
    at: Text | None = Field(None, description="A day, a date or an expression of parameters")
    when: Text | None = Field(None, description="In place of `at`: each start of this trigger")
    share: Text | None = None
    people: Text | None = None
    in_total: bool | None = Field(None, description=_IN_TOTAL)
    every: Text | None = None
    until: Text | None = None


class TriggerEntry(Block):
    """A switch that turns on when a condition on the model's state is met."""

    starts: Text = Field(description="A comparison, such as H > 1000")
    ends: Text | None = Field(None, description="Left out, it stays on for good")
    wait: Text | None = Field(None, description="Days from `starts` turning true to the start")
    lasts: Text | None = Field(None, description="The most days for which it stays on")


Triggers = Annotated[dict[Text, TriggerEntry], OrEmpty, Field(max_length=limits.TRIGGERS)]


class FlowEntry(Block):
    """A continuous transfer of people, sized by `rate`, `per_day`, `after` or `at_age`."""

    source: Text | None = Field(None, alias="from")
    to: Target = None
    rate: Text | None = Field(None, description="Per person in `from`, a day")
    per_day: Text | None = Field(None, description="People a day")
    after: Text | None = Field(None, description="Days that each person spends in `from`")
    at_age: Text | None = Field(None, description="The age on reaching which a `share` moves")
    share: Text | None = Field(None, description="Of those who reach `at_age`; by default all")
    in_total: bool | None = Field(None, description=_IN_TOTAL)
    infection: bool = False
    stages: Integer = Field(1, ge=1, le=limits.STAGES, description="For an Erlang waiting time")


# A number. One with a unit of time stays text until its parameter's role is known.
Bound = Annotated[
    Any,
    BeforeValidator(lambda x: x if is_timed(x) else read_number(x), json_schema_input_type=Number),
]


class Described(Block):
    """A parameter's value, with its description and its allowed range."""

    value: Any
    meaning: Caption = ""
    unit: Caption = ""
    counts: Literal["people", "doses", "other"] | None = Field(
        default=None, description="People and doses are added up over finer ages and over sexes"
    )
    source: Caption = ""
    min: Bound | None = None
    max: Bound | None = None


class DefinedQuantity(Block):
    """A series or a metric: an expression, with an optional label and unit."""

    value: Text
    label: Caption = ""
    unit: Caption = ""
    better: Literal["less", "more", "neither"] | None = None


# Accepts a bare expression as short for {value: expression}.
_OrExpression = BeforeValidator(
    lambda given: given if isinstance(given, dict) else {"value": given},
    json_schema_input_type=Text | DefinedQuantity,
)
Quantities = Annotated[dict[Text, Annotated[DefinedQuantity, _OrExpression]], OrEmpty]


class DemographyKeys(Block):
    """Births into the youngest age group, and deaths from the whole population."""

    country: Text | None = Field(None, description="Gives the rates, the population and contacts")
    birth_rate: Any = Field(None, description="Per person: a value, a schedule or a file")
    death_rate: Any = Field(None, description="Likewise, and it may be by age")
    born_into: Target = None
    reciprocal_contacts: bool | None = Field(
        None, description="Whether contacts follow each age's share of the population"
    )


class ModelFile(Block):
    """A compartmental model, written as compartments and the flows between them."""

    format: Integer = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: Caption = ""
    unit: Caption = Field("", description="Of the compartments, for the axes of plots")
    counts: Counts | None = Field(None, description="What the compartments count")
    groups: Any = Field(None, description="Labels, or labels for each of several stratifications")
    contacts: Any = Field(
        None, description="A matrix, 'proportionate' or 'separate'; or one for each stratification"
    )
    matrices: NamedValues = Field({}, description="Further matrices, each written as `contacts` is")
    ageing: Any = Field(
        None, description="'continuous', {every: 1 year}, or each group's daily rate"
    )
    demography: DemographyKeys | None = None
    shared: Texts = Field([], description="Compartments that are not split by group")
    susceptible: Texts | None = Field(None, description="The compartments that have no immunity")
    auxiliary: Texts | None = Field(None, description="Compartments outside the population")
    compartments: dict[Text, Any] = Field(min_length=1, description="Starting values")
    parameters: NamedValues = {}
    let: Annotated[dict[Text, Text], OrEmpty] = {}
    flows: Annotated[dict[Text, FlowEntry], OrEmpty] = {}
    pulses: Annotated[dict[Text, PulseEntry], OrEmpty] = {}
    triggers: Triggers = {}
    history: NamedValues = Field({}, description="Values before day 0")
    metrics: Quantities = {}
