"""The pieces that a model is written with: flows, pulses, triggers, metrics and checks.

A model's function returns them as `Equations`, which `assemble` turns into a system to solve.
Wherever a field is a `Value`, it takes a number or an expression.

In a stratified model, one flow or pulse serves a whole array of groups. Its name is then a `Names`,
whose shape its ends and its sizes broadcast to. Metrics and series by group are named likewise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass, replace
from typing import Any

from vaxsim.errors import Fault, Problem
from vaxsim.system.durations import TimeRole
from vaxsim.system.ends import state_of
from vaxsim.system.functions import is_trigger
from vaxsim.system.graph.arrays import Region, region_shape
from vaxsim.system.graph.expression import Expr, Value, add_up, wrap
from vaxsim.system.graph.shapes import Shape
from vaxsim.system.groups import Name, Names, shape_of
from vaxsim.system.units import Counts


@dataclass(frozen=True)
class Flow:
    """A continuous movement of people from one compartment to another.

    Give exactly one of `rate`, `per_day` and `after`: `Flow("recovery", I, R, rate=0.1)`.

    Attributes:
        name: The name by which `total` counts it. Flows with the same name share a total.
        source: The compartment that people leave, or None for births and other arrivals.
        target: The compartment that they enter, or None if they leave the model. A mapping, such as
            `{R: 0.99, D: 0.01}`, splits them among several by shares that add up to 1.
        rate: The per-capita rate, per day. The flow moves rate * source people a day.
        per_day: The number of people a day. Once the source is empty, only those who arrive in it
            are moved, and the metric `NAME_unused` counts the shortfall.
        after: A fixed delay: the days that each person spends in the source, unless another flow or
            a pulse takes them first. It cannot change during a run.
        infection: Whether the flow is of new infections. `analyse` needs this to find the
            reproduction number.
        in_total: Whether `per_day` is for all the flows of this name together, and is shared among
            them in proportion to their sources.
    """

    name: Name
    source: Expr | None
    target: Expr | None
    _: KW_ONLY
    rate: Value | None = None
    per_day: Value | None = None
    after: Value | None = None
    infection: bool = False
    in_total: bool = False
    # Not public: `per_day` is split among these compartments (the source's stages) by their size.
    shared_by: tuple[Expr, ...] = ()
    # Not public: each target with its share, if `target` was given as a mapping.
    split: tuple[tuple[Expr, Expr], ...] = ()
    # Not public: the part of its name's array that it covers, if that is not all of it.
    region: Region = field(default_factory=dict, hash=False)
    # Not public: with `after`, set if those in the source on day 0 entered steadily before then. It
    # is the rate at which they have been leaving by other flows.
    earlier_hazard: Value | None = None

    def __post_init__(self) -> None:
        _read_split(self)
        if sum(size is not None for size in (self.rate, self.per_day, self.after)) != 1:
            raise Fault(
                f"flow '{self.name}' needs exactly one of 'rate', 'per_day' and 'after'",
                "'rate' is per person in the source; 'per_day' is people a day; 'after' is a "
                "fixed delay in days. To start on a day, multiply the size by (t >= 30).",
            )
        if self.source is None and self.after is not None:
            raise Fault(
                f"flow '{self.name}' has a fixed delay ('after') but no source",
                "Name the compartment that people wait in.",
            )
        if self.source is None and self.rate is not None:
            raise Fault(
                f"flow '{self.name}' has a rate per person but no source",
                "Give a birth as 'per_day'.",
            )

    @property
    def shape(self) -> Shape:
        return region_shape(self.region, shape_of(self.name))

    @property
    def demand(self) -> Expr:
        """The people a day that the flow moves if its source has enough.

        It is 0 for a flow with `after`, whose size is known only once the model is assembled.
        """
        if self.rate is not None and self.source is not None:
            return wrap(self.rate) * self.source
        people = wrap(0 if self.per_day is None else self.per_day)
        if self.shared_by and self.source is not None:
            return people * self.source / add_up(self.shared_by)
        return people


@dataclass(frozen=True)
class Pulse:
    """An instantaneous movement of people, such as a one-day campaign or an importation.

    Give one of `at` and `when`, and one of `share` and `people`:
    `Pulse("campaign", S, V, at=30, share=0.5)`. List it among the `flows` of `Equations`. Pulses
    with `at` that fall on the same day act in the order listed.

    Attributes:
        name: The name by which `total` counts it, together with any flow of that name.
        source: The compartment that people leave, or None if they come from outside.
        target: The compartment that they enter, or None if they leave the model. A mapping splits
            them among several, as for a `Flow`.
        at: The day on which it acts, or first acts.
        when: A trigger, as `trigger(name)`. The pulse acts each time that this turns on.
        share: The proportion of the source to move, from 0 to 1.
        people: The number of people to move. If the source has fewer, the metric `NAME_unused`
            counts the shortfall.
        every: With `at`, the number of days between repeats.
        until: With `at`, the last day on which it may act.
        in_total: Whether `people` is for all the consecutive pulses of this name together, and is
            shared among them in proportion to their sources.
    """

    name: Name
    source: Expr | None
    target: Expr | None
    _: KW_ONLY
    at: Value = math.inf
    when: Expr | None = None
    share: Value | None = None
    people: Value | None = None
    every: Value | None = None
    until: Value = math.inf
    in_total: bool = False
    # Not public: a scenario file added it, so it stands apart from a model's pulse of its name.
    in_scenario: bool = False
    # Not public: `people` is split among these compartments (the source's stages) by their size.
    shared_by: tuple[Expr, ...] = ()
    # Not public: each target with its share, if `target` was given as a mapping.
    split: tuple[tuple[Expr, Expr], ...] = ()
    # Not public: the part of its name's array that it covers, if that is not all of it.
    region: Region = field(default_factory=dict, hash=False)

    # Not public: whether it only shares out those whom a split pulse has just moved.
    is_onward: bool = False
    # Not public: whether it is part of moving every cohort up. Its groups then move oldest first,
    # and it repeats during a burn-in too.
    is_ageing: bool = False

    def __post_init__(self) -> None:
        _read_split(self)
        is_timed = wrap(self.at) is not wrap(math.inf)
        if is_timed == (self.when is not None):
            raise Fault(
                f"pulse '{self.name}' needs exactly one of 'at' and 'when'",
                "'at' is a day; 'when' is the name of a trigger.",
            )
        if self.when is not None and not is_trigger(state_of(self.when)):
            raise Fault("'when' takes the name of a trigger", "Declare it under 'triggers'.")
        if not is_timed and (self.every is not None or wrap(self.until) is not wrap(math.inf)):
            raise Fault(
                "'every' and 'until' go with 'at', and not with 'when'",
                "Remove them, and put any limit on time in the trigger's condition.",
            )
        if (self.share is None) == (self.people is None):
            raise Fault(
                f"pulse '{self.name}' needs exactly one of 'share' and 'people'",
                "'share' is a proportion of the source; 'people' is a number of people.",
            )
        if self.source is None and self.share is not None:
            raise Fault(f"pulse '{self.name}' has a share but no source", "Give it 'people'.")

    @property
    def shape(self) -> Shape:
        return region_shape(self.region, shape_of(self.name))


def _read_split(transition: Flow | Pulse) -> None:
    """Move a target that was given as a mapping to `split`."""
    target: object = transition.target
    if isinstance(target, Mapping):
        split = tuple((end, wrap(share)) for end, share in target.items())
        object.__setattr__(transition, "split", split)
        object.__setattr__(transition, "target", None)


@dataclass(frozen=True)
class Trigger:
    """A switch that responds to the state of a run, such as a lockdown when hospitals fill.

    With `Trigger("lockdown", starts=H > 400, ends=H < 150)`, the expression `trigger("lockdown")`
    is 1 while it is on and 0 at other times. Once it has ended, it can start again only after
    `starts` has been false.

    Attributes:
        name: The name that `trigger` takes.
        starts: The comparison that turns it on. Join several with * for "and", or with `maximum`
            for "or".
        ends: The comparison that turns it off. If it is already true when `wait` runs out,
            the trigger does not turn on.
        wait: The days from `starts` becoming true until it turns on.
        lasts: The most days that it stays on each time.
    """

    name: Name
    _: KW_ONLY
    starts: Value
    ends: Value = 0
    wait: Value = 0
    lasts: Value = math.inf


@dataclass(frozen=True)
class Quantity:
    """A metric or a series, with its label and unit: `Quantity(peak(I), "Peak", "people")`.

    Attributes:
        value: The expression.
        label: What tables and plots call it. By default, its name, with spaces for underscores.
        unit: Its unit, for tables and plots.
        better: Whether "less" or "more" of a metric is better, or "neither". By default this is
            inferred from the metric's name.
    """

    value: Value
    label: str = ""
    unit: str = ""
    better: str = ""
    # Not public: a level that plots of this series mark with a line.
    threshold: float | None = None


@dataclass(frozen=True)
class Check:
    """A condition on the parameters, tested before each run with the values of day 0.

    Where it does not hold, the run fails with the message, or with `warn` only gives a warning.
    """

    holds: Value | bool
    message: str
    warn: bool = False
    place: Problem | None = None  # its file and line, for the error message
    initial_of: str = ""  # a compartment; a scenario that sets its initial value drops the check


@dataclass(frozen=True, kw_only=True)
class Equations:
    """A model's compartments, flows and outputs, as its `equations` function returns them.

    They may differ with any parameter that is not a float, such as a bool that adds a campaign.
    Only the attributes listed here are public.

    Attributes:
        initial: Every compartment, with its value on day 0.
        flows: The flows and pulses.
        metrics: Outputs with one number for each run, by name, such as `peak(I)`, `final(R)` or
            `total("infection")`.
        series: Outputs with a number for each day, by name, besides the compartments.
        history: The values of compartments before day 0, which `lag` reads. By default they are
            the initial values.
        triggers: The triggers that expressions and pulses refer to.
        unit: The unit of the compartments.
        counts: Whether they count "people" (or other individuals), are "proportions", or are in
            some "other" unit, such as thousands. If this is None, `unit` decides.
        susceptible: The compartments of those who have no immunity. R0 is for a population that is
            all there. If this is None, `analyse` judges from the flows and the names.
        auxiliary: The compartments that are not part of the population, such as the dead, or
            bacteria in water. If this is None, `analyse` judges that too.
    """

    initial: Mapping[Expr, Value]
    flows: Sequence[Flow | Pulse]
    metrics: Mapping[Any, Quantity | Value] = field(default_factory=dict)
    series: Mapping[Any, Quantity | Value] = field(default_factory=dict)
    history: Mapping[Expr, Value] = field(default_factory=dict)
    triggers: Sequence[Trigger] = ()
    unit: str = "people"
    counts: Counts | None = None
    susceptible: Sequence[Expr] | None = None
    auxiliary: Sequence[Expr] | None = None
    # The fields below serve the built-in models, and are not part of the public API.
    checks: Sequence[Check] = ()  # conditions on the parameters, tested for each run
    end_checks: Sequence[Check] = ()  # warnings, whose conditions are tested when a run ends
    # Under `demography`, the stratifications whose groups get their sizes back after a burn-in.
    sized_by: Sequence[str] | None = None
    burn_in_days: float = 0
    burn_in: Any = None  # an `assembly.burn_in.BurnIn`, which gives the initial values
    # Auxiliary compartments that stay continuous in a stochastic simulation, as a stock of doses.
    ledgers: Sequence[Expr] = ()
    # The labels of the groups in each stratification.
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Consecutive arrays of one shape that are listed group by group, as are the flows out of them:
    # S[young], I[young], S[old], I[old]. Other arrays are listed one after another.
    interleaved: frozenset[Expr] = frozenset()
    # By name, how the groups meet: `language.mixing.MixingKeys`, for a scenario's expressions.
    mixing: Mapping[str, Any] = field(default_factory=dict)
    # Named expressions that are not series: constants, and single groups' parts of a series.
    terms: Mapping[Any, Value] = field(default_factory=dict)
    # By name, the text that a model file gives for a named term, and for a flow's size.
    term_texts: Mapping[str, str] = field(default_factory=dict)
    flow_texts: Mapping[str, str] = field(default_factory=dict)
    flow_words: Mapping[str, str] = field(default_factory=dict)  # shown in place of a flow's size
    # The parameters and named terms that are known to be durations, rates or ages.
    time_roles: Mapping[str, TimeRole] = field(default_factory=dict)
    # The curves that a report draws, unless the scenario file names its own.
    curves: Sequence[str] = ()
    # Which of the series `Rt` and `incidence` assembly is to add.
    on_request: Sequence[str] = ()
    # The metrics that need the baseline scenario's too; see `scenario/derived_metrics.py`.
    derived_metrics: Mapping[str, Any] = field(default_factory=dict)
    # What the scenario file's data are compared with: the expression of each `to`.
    observed: Sequence[Expr] = ()
    # The day whose rates `analyse` uses.
    analysis_day: Value = 0
    # By parameter, a warning to give when a study varies it.
    cautions: Mapping[str, str] = field(default_factory=dict)
    # For each efficacy that acts only at vaccination, how to model a loss of protection instead.
    all_or_nothing: Mapping[str, str] = field(default_factory=dict)
    # By parameter, others of which at least one must be above 0 for it to have any effect.
    needs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # By parameter, the only groups that its allocation or its order of priority applies to.
    eligible: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Well-known policies, as parameter values, that `optimise` shows beside the optimum.
    strategies: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def expressions_of(piece: Flow | Pulse) -> dict[str, Expr]:
    """Return the fields of a flow or pulse that are expressions, by name."""
    return {key: value for key, value in vars(piece).items() if isinstance(value, Expr)}


def map_expressions(item: Any, change: Callable[[Expr], Expr]) -> Any:
    """Copy nested dataclasses, mappings and sequences, applying `change` to each expression.

    The keys of a mapping are left as they are.
    """
    if isinstance(item, Expr):
        return change(item)
    if isinstance(item, Mapping):
        return {key: map_expressions(value, change) for key, value in item.items()}
    if type(item) in (list, tuple):
        return type(item)(map_expressions(each, change) for each in item)
    if is_dataclass(item) and not isinstance(item, type | Names):
        old = {each.name: getattr(item, each.name) for each in fields(item) if each.init}
        return replace(item, **map_expressions(old, change))
    return item
