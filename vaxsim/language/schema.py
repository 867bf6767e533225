"""The keys of a model file, as Pydantic schemas.

Scenario files use the same schemas for schedules, pulses and triggers. Field names are the users'
keys, and the docstrings and descriptions appear in the JSON Schema and the manual.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from vaxsim import limits
from vaxsim.files.validation import (
    Block,
    Caption,
    Day,
    Days,
    Expression,
    Integer,
    NamedValues,
    Number,
    NumberOrParameter,
    OrEmpty,
    Text,
    Texts,
    read_text,
)
from vaxsim.language.hints import FLOW_KEYS, MODEL_KEYS, PULSE_KEYS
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

    first: Day | None = Field(
        None, alias="from", description="When it starts. It is needed unless there is a `when`"
    )
    when: Text | None = Field(None, description="A trigger. The period applies while that is on")
    to: Day | None = Field(None, description="When it ends; by default, never")
    times: Expression = Field(description="The factor. Overlapping periods multiply each other")


class RandomWalkKeys(Block):
    """A random walk in the logarithm of a parameter."""

    every: Days = Field(gt=0, description="The time between steps")
    sd: NumberOrParameter = Field(description="The standard deviation of a step in the logarithm")
    steps: Integer = Field(
        0,
        ge=0,
        description="How many of the first steps are known, as after a fit, and so are not drawn",
    )


class Scheduled(Block):
    """A parameter that changes with time."""

    schedule: Annotated[Any, "mapping or file"] = Field(
        None,
        description="The value from each day or date onwards, as `{60: 2.4}` or a time series in "
        "a file",
    )
    periods: list[Period] | None = Field(
        None, max_length=1000, description="Spans of time during which the value is multiplied"
    )
    random_walk: RandomWalkKeys | None = Field(
        None, description="Random steps that multiply the value"
    )
    between: Literal["step", "linear"] = Field(
        "step",
        description="Whether a schedule keeps each value until its next row, or interpolates",
    )
    before: Annotated[Any, "value or schedule"] = Field(
        None,
        description="The value, or the schedule, that this one changes; by default, the "
        "parameter's other value",
    )


# One compartment, or a share for each of several.
Target = Annotated[
    str | dict[str, str] | None,
    PlainValidator(_read_target, json_schema_input_type=Text | dict[Text, Text] | None),
    "name or mapping",
]
_IN_TOTAL = "Whether the number is for all groups together, and not for each"


class PulseEntry(Block):
    """A transfer of people at an instant: a `share` of the source, or a number of `people`."""

    hints = PULSE_KEYS

    source: Text | None = Field(
        None,
        alias="from",
        description="The compartment that people leave. With none, they come from outside",
    )
    to: Target = Field(
        None,
        description="The compartment that they enter, or a share for each of several. With none, "
        "they leave the model",
    )
    at: Day | None = Field(
        None, description="When it acts, or first acts. It may be an expression of parameters"
    )
    when: Text | None = Field(
        None, description="In place of `at`: a trigger. The pulse acts each time that this comes on"
    )
    share: Expression | None = Field(None, description="The proportion of the source to move")
    people: Expression | None = Field(
        None, description="In place of `share`: the number of people to move"
    )
    in_total: bool | None = Field(None, description=_IN_TOTAL)
    every: Expression | None = Field(None, description="With `at`: the days between repeats")
    until: Day | None = Field(None, description="With `at`: the last day on which it may act")


class TriggerEntry(Block):
    """A switch that turns on when a condition on the model's state is met."""

    starts: Expression = Field(description="The comparison that turns it on, such as `H > 1000`")
    ends: Expression | None = Field(
        None,
        description="The comparison that turns it off. With neither this nor `lasts`, it stays on",
    )
    wait: Expression | None = Field(
        None, description="The days from `starts` becoming true until it comes on"
    )
    lasts: Expression | None = Field(
        None, description="The most days for which it stays on each time"
    )


Triggers = Annotated[dict[Text, TriggerEntry], OrEmpty, Field(max_length=limits.TRIGGERS)]


class FlowEntry(Block):
    """A continuous transfer of people, sized by `rate`, `per_day`, `after` or `at_age`."""

    hints = FLOW_KEYS

    source: Text | None = Field(
        None,
        alias="from",
        description="The compartment that people leave. With none, the flow is a birth",
    )
    to: Target = Field(
        None,
        description="The compartment that they enter, or a share for each of several. With none, "
        "the flow is an exit",
    )
    rate: Expression | None = Field(None, description="The rate per person in `from`, per day")
    per_day: Expression | None = Field(
        None, description="The number of people a day. It stops when its source is empty"
    )
    after: Expression | None = Field(
        None, description="A fixed delay: the days that each person spends in `from`"
    )
    at_age: Annotated[Text, "age"] | None = Field(
        None, description="The age on reaching which people move, such as `9 months`"
    )
    share: Expression | None = Field(
        None, description="The proportion of those who reach `at_age` that moves; by default, all"
    )
    in_total: bool | None = Field(None, description=_IN_TOTAL)
    infection: bool = Field(
        False, description="Marks new infections. R0, `Rt` and `incidence` need this"
    )
    stages: Integer = Field(
        1,
        ge=1,
        le=limits.STAGES,
        description="The number of stages in `from`, for an Erlang waiting time with the same mean",
    )


# A number. One with a unit of time stays text until its parameter's role is known.
Bound = Annotated[
    Any,
    BeforeValidator(lambda x: x if is_timed(x) else read_number(x), json_schema_input_type=Number),
    "number",
]


class Described(Block):
    """A parameter's value, with its description and its allowed range."""

    value: Annotated[Any, "any value"] = Field(
        description="What the short form would give: a number, an expression of other parameters, "
        "values by group or a schedule"
    )
    meaning: Caption = Field(
        default="", description="A short description, for tables of parameters"
    )
    unit: Caption = Field(default="", description="Its unit, for tables and plots")
    counts: Literal["people", "doses", "other"] | None = Field(
        default=None,
        description="What it counts. People and doses are added up over finer ages and over sexes",
    )
    source: Caption = Field(
        default="", description="Where the value comes from. One with no source is shown as assumed"
    )
    min: Bound | None = Field(default=None, description="The least value allowed")
    max: Bound | None = Field(default=None, description="The greatest value allowed")


class DefinedQuantity(Block):
    """A series or a metric: an expression, with an optional label and unit."""

    value: Expression = Field(description="How it is calculated")
    label: Caption = Field(
        "", description="What tables and plots call it; by default, its name in words (`peak I`)"
    )
    unit: Caption = Field("", description="Its unit, for tables and plots")
    better: Literal["less", "more", "neither"] | None = Field(
        None,
        description="Whether less or more of a metric is better; by default, a familiar name "
        "decides",
    )


# Accepts a bare expression as short for {value: expression}.
_OrExpression = BeforeValidator(
    lambda given: given if isinstance(given, dict) else {"value": given},
    json_schema_input_type=Text | DefinedQuantity,
)
Quantities = Annotated[dict[Text, Annotated[DefinedQuantity, _OrExpression]], OrEmpty]


class DemographyKeys(Block):
    """Births into the youngest age group, and deaths from the whole population."""

    country: Text | None = Field(
        None,
        description="A country, which gives the population, the contacts and both rates, unless "
        "the file does",
    )
    birth_rate: Annotated[Any, "value, schedule or file"] = Field(
        None,
        description="Births per person. If it is by age, it is each age's fertility, and 0 "
        "outside the table",
    )
    death_rate: Annotated[Any, "value, schedule or file"] = Field(
        None,
        description="Deaths per person, from every compartment that is not `auxiliary`. It may be "
        "by age",
    )
    born_into: Target = Field(
        None,
        description="The compartment of the newborn, in the youngest group. It may be a split, "
        "such as `{M: immune, S: 1 - immune}`. Name their group in any stratification that they "
        "do not inherit: `'S[none]'`",
    )
    reciprocal_contacts: bool | None = Field(
        None, description="Whether contacts by age follow each age's share of the population"
    )


class ModelFile(Block):
    """A compartmental model, written as compartments and the flows between them."""

    hints = MODEL_KEYS

    format: Integer = Field(
        FORMAT_VERSION, ge=1, le=FORMAT_VERSION, description="The version of this file format"
    )
    title: Caption = Field("", description="A heading that describes the model")
    unit: Caption = Field("", description="The unit of the compartments, for the axes of plots")
    counts: Counts | None = Field(
        None,
        description="What the compartments hold: `people` is any individuals, and `other` a unit "
        "such as thousands. By default `unit` decides. Warnings about less than one person, and "
        "`simulate`, use it",
    )
    groups: Annotated[Any, "list or mapping"] = Field(
        None,
        description="The labels of the groups, or several stratifications: `{age: [young, old], "
        "place: [town, farm]}`. `{age: {from: 0, to: 79}}` numbers the groups",
    )
    contacts: Annotated[Any, "matrix, file, name or mapping"] = Field(
        None,
        description="How groups meet: a contact matrix, a file, `proportionate` or `separate`. "
        "With several stratifications, one for each: `{age: ...}`",
    )
    matrices: NamedValues = Field(
        {}, description="Further contact matrices by name, each written as `contacts` is"
    )
    ageing: Annotated[Any, "name, rates or mapping"] = Field(
        None,
        description="How a group moves on to the next: `continuous`, `{every: 1 year}` or daily "
        "rates",
    )
    demography: DemographyKeys | None = Field(
        None, description="Births and deaths, from rates, tables or a country"
    )
    shared: Texts = Field(
        [], description="Compartments that are not stratified, such as a stock of doses"
    )
    susceptible: Texts | None = Field(
        None,
        description="Who has no immunity: `[S]`, or one group, as in `['S[unvaccinated]']`. R0 is "
        "for a population that is all there",
    )
    auxiliary: Texts | None = Field(
        None,
        description="Compartments outside the population, such as the dead or bacteria in water; "
        "`[]` if there are none. `analyse`, and `population` in `simulate`, leave them out",
    )
    compartments: dict[Text, Any] = Field(
        min_length=1,
        description="Each compartment's initial value: a number, values by group, or an "
        "expression of parameters and other initial values",
    )
    parameters: NamedValues = Field(
        {},
        description="For each, a number, an expression of others, or its long form, with a range "
        "and a description",
    )
    let: Annotated[dict[Text, Text], OrEmpty] = Field(
        {},
        description="Named expressions, in any order. Those that change with time are also output "
        "as series",
    )
    flows: Annotated[dict[Text, FlowEntry], OrEmpty] = Field(
        {}, description="Continuous transfers of people"
    )
    pulses: Annotated[dict[Text, PulseEntry], OrEmpty] = Field(
        {}, description="Transfers at an instant, as in a scenario file. They may use expressions"
    )
    triggers: Triggers = Field(
        {},
        description="Switches, as in a scenario file. Any expression may use their names, and "
        "they can be by group",
    )
    history: NamedValues = Field(
        {}, description="Values before day 0, for `lag`; by default, the initial values"
    )
    metrics: Quantities = Field(
        {},
        description="Expressions of `peak()`, `final()`, `start()`, `total()`, `integral()`, "
        "`discounted()`, parameters and other metrics, in any order. A parameter hides a metric "
        "of the same name. By default, every final value and every flow's total",
    )
