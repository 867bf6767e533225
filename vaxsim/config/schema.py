"""The shape of a scenario file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vaxsim import limits
from vaxsim.config.validation import Block, Number, OneOrMore, OrEmpty, Settings, Text, Whole
from vaxsim.version import FORMAT_VERSION

Texts = Annotated[list[Text], OneOrMore]


class TableFile(Block):
    """A CSV or .xlsx file."""

    file: Text
    sheet: Text | None = Field(None, description="In a workbook with several sheets")
    encoding: Text | None = Field(None, description="If not Unicode or Windows-1252")
    decimal: Literal["point", "comma"] | None = Field(None, description="Settles 1.234 or 1,234")
    scale: Number = Field(1, description="Multiplies every value")


class GroupFile(TableFile):
    """Values by group: a column beside the labels, or a matrix."""

    label: Text | None = Field(None, description="The column of labels; found if left out")
    column: Text | None = None


class SeriesFile(TableFile):
    """Values by date or by day number."""

    date: Text | None = Field(None, description="The column of dates or day numbers")
    value: Text | None = Field(None, description="The column of values")
    where: dict[Text, Texts] = Field({}, description="Keeps the rows with these values")
    first: Text | None = Field(None, alias="from", description="The first date to keep")
    until: Text | None = Field(None, description="The last date to keep")
    date_order: Literal["day-first", "month-first"] | None = None
    sum: bool = Field(False, description="Adds up the rows of each date")
    cumulate: bool = Field(False, description="Turns daily values into a running total")


class Period(Block):
    first: Text = Field(alias="from")
    to: Text | None = None
    times: Number = Field(ge=0)


class Scheduled(Block):
    """A parameter that changes with time."""

    schedule: Any = Field(None, description="{day or date: value}, or a file")
    periods: list[Period] | None = Field(None, max_length=1000)
    between: Literal["step", "linear"] = "step"
    before: Any = Field(None, description="The value before the first change")


class Range(Block):
    first: Number = Field(alias="from")
    to: Number
    step: Number | None = None
    count: Whole | None = Field(None, ge=1)


class PulseEntry(Block):
    source: Text | None = Field(None, alias="from")
    to: Text | None = None
    at: Text = Field(description="A day, a date or an expression of parameters")
    share: Text | None = None
    people: Text | None = None
    every: Text | None = None
    until: Text | None = None


class Expectation(Block):
    """A number that `vaxsim verify` checks."""

    metric: Text = Field(description="A column of the study's summary; with `day`, a series")
    scenario: Text | None = None
    at: Settings = {}
    study: Literal["run", "analyse", "optimise", "fit"] = "run"
    day: Number | None = Field(None, ge=0)
    take: Literal["max", "min"] | None = Field(None, description="Over what `at` leaves varying")
    value: Number | None = None
    within: Text = Field("0.1%", description="A percentage or an amount")
    below: Text | None = Field(None, description="In place of a value: lower than this scenario")
    source: Text = ""
    differs: Text | None = Field(None, description="Why the value cannot be reproduced")
    ours: Number | None = Field(None, description="With `differs`: the value that vaxsim gives")


class Optimise(Block):
    minimise: Text | None = None
    maximise: Text | None = None
    over: dict[Text, Any] = Field(description="[low, high] for each; or `shares` or `order`")
    subject_to: Texts = []
    beside: dict[Text, Settings] = Field({}, description="Named values to show beside the best")
    method: Literal["global", "mesh"] = "global"
    seed: Whole = Field(1, ge=0)


class Fit(Block):
    data: Any = Field(None, description="A file, or a mapping that says how to read it")
    to: Text = Field(description="A series, an expression, or daily(...) of a running total")
    over: dict[Text, Any] = Field(description="[low, high] for each parameter")
    likelihood: Literal["normal", "poisson"] = "normal"
    starts: Whole = Field(4, ge=1, le=200)
    seed: Whole = Field(1, ge=0)


class Uncertainty(Block):
    over: dict[Text, Any] = Field(description="A distribution for each parameter")
    samples: Whole = Field(1024, ge=2, le=2**22)
    seed: Whole = Field(1, ge=0)
    interval: Number = Field(0.95, gt=0, lt=1)
    sobol: bool = True
    maximise: Texts = Field([], description="Metrics for which the highest is the best")


class Analyse(Block):
    day: Number | None = Field(None, ge=0, description="Rates that change are taken on this day")


class ScenarioFile(Block):
    """A vaxsim scenario file."""

    model: Any = Field(description="A built-in model's name, a model file, or the model itself")
    format: Whole = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: Text | None = None
    days: Number | None = Field(None, gt=0, le=limits.DAYS)
    start_date: Text | None = Field(None, description="The date of day 0")
    output_every: Number = Field(1, gt=0, description="Days between rows of timeseries.csv")
    tolerance: Number = Field(1e-6, ge=1e-12, le=1e-2, description="The solver's relative error")
    parameters: Settings = {}
    initial: Settings = Field({}, description="Starting values by compartment")
    pulses: Annotated[dict[Text, PulseEntry], OrEmpty] = {}
    scenarios: Annotated[dict[Text, Settings], OrEmpty] = {}
    vary: Settings = Field({}, description="A list, or {from, to, step or count}, for each")
    metrics: Texts = Field([], description="The rows shown; the CSV always has all")
    curves: Annotated[list[Texts], OneOrMore] = Field([], description="The series drawn")
    baseline: Text | None = Field(None, description="The scenario that others are compared with")
    versus: Text | None = Field(None, description="With a baseline: a scenario whose lead to show")
    expect: Annotated[list[Expectation], OneOrMore] = []
    optimise: Optimise | None = None
    fit: Fit | None = None
    uncertainty: Uncertainty | None = None
    analyse: Analyse | None = None


class FlowEntry(Block):
    source: Text | None = Field(None, alias="from")
    to: Text | None = None
    rate: Text | None = Field(None, description="Per person in `from`, a day")
    per_day: Text | None = Field(None, description="People a day")
    infection: bool = False
    stages: Whole = Field(1, ge=1, le=limits.STAGES, description="For an Erlang waiting time")


class Described(Block):
    """A parameter of a model file, with more than its value."""

    value: Any
    meaning: Text = ""
    unit: Text = ""
    source: Text = ""
    min: Number | None = None
    max: Number | None = None


class ModelFile(Block):
    """A model of one's own."""

    format: Whole = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: Text = ""
    unit: Text = Field("", description="Of the compartments, for the axes of plots")
    groups: Any = Field(None, description="Labels, or labels for each of several groupings")
    contacts: Any = Field(None, description="A matrix, or one for each grouping")
    shared: Texts = Field([], description="Compartments that are not split by group")
    compartments: dict[Text, Any] = Field(min_length=1, description="Starting values")
    parameters: Settings = {}
    let: Annotated[dict[Text, Text], OrEmpty] = {}
    flows: Annotated[dict[Text, FlowEntry], OrEmpty] = {}
    pulses: Annotated[dict[Text, PulseEntry], OrEmpty] = {}
    history: Settings = Field({}, description="Values before day 0")
    metrics: Annotated[dict[Text, Text], OrEmpty] = {}
