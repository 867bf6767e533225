"""The outline of the reference of keys: where each schema stands, and which guides explain it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vaxsim.files.tables import keys as tables
from vaxsim.files.validation import Block
from vaxsim.language import schema as language
from vaxsim.scenario import schema as scenario
from vaxsim.studies.analyse.keys import Analyse
from vaxsim.studies.economics.keys import Economics
from vaxsim.studies.fit.keys import Fit
from vaxsim.studies.fit.walks import FittedWalkKeys
from vaxsim.studies.observations.keys import ObservedSeries, StoredData
from vaxsim.studies.optimise.keys import Optimise, OverTime
from vaxsim.studies.registry import FIELDS
from vaxsim.studies.sampling.keys import Fitted, Uncertainty
from vaxsim.studies.simulate.keys import Simulate
from vaxsim.studies.verify.keys import Expectation


@dataclass(frozen=True)
class Section:
    """One schema's table. `links` leads from a key to the place that says more of it."""

    heading: str
    schema: type[Block]
    introduction: str
    links: Mapping[str, str] = field(default_factory=dict)


# No user writes these keys, or they are all in other sections.
UNLISTED = (StoredData, tables.RateFile)

_SCENARIO_FILES = [
    Section(
        "Top level",
        scenario.with_studies(FIELDS, present=FIELDS),
        "[Scenario files](scenario-files.md) has an example, and says how the keys combine.",
        {
            "model": "#model-files",
            "days": "../how-to/programmes.md#units-of-time",
            "burn_in": "../how-to/programmes.md#burn-in",
            "tolerance": "../methods/accuracy.md",
            "extends": "scenario-files.md#extending-another-file",
            "parameters": "#parameter-values",
            "vaccines": "../how-to/age-structured.md#several-vaccines",
            "vary": "#a-range",
            "goal": "commands.md#what-best-means",
            "curves": "scenario-files.md#rt-and-incidence",
            "calibrated_on": "scenario-files.md#scaling-to-r0",
            "explore": "../how-to/exploring.md",
        },
    ),
    Section("A range", scenario.Range, "Evenly spaced values of a parameter under `vary`."),
    Section("`goal`", scenario.Goal, "See [what best means](commands.md#what-best-means)."),
    Section(
        "`define`",
        scenario.Define,
        "See [your own parameters, series and metrics](../how-to/own-names.md).",
        {"parameters": "#a-described-parameter"},
    ),
    Section(
        "`calibrated_on`",
        scenario.CalibrationValues,
        "The values at which transmission is [scaled to R0](scenario-files.md#scaling-to-r0). They "
        "override the file's `parameters`.",
    ),
]

_MODEL_FILES = [
    Section(
        "A model",
        language.ModelFile,
        "`model:` holds these keys, or the path of a YAML file that does. See "
        "[models of your own](../how-to/own-models.md).",
        {
            "groups": "../how-to/groups.md",
            "contacts": "../how-to/groups.md#mixing",
            "ageing": "../how-to/programmes.md#ageing",
            "susceptible": "../how-to/analysis.md#the-fully-susceptible-population",
            "parameters": "#parameter-values",
            "triggers": "../how-to/groups.md#triggers-by-group",
        },
    ),
    Section(
        "A flow",
        language.FlowEntry,
        "Each entry under `flows` has one of `rate`, `per_day`, `after` and `at_age`.",
        {
            "to": "../how-to/own-models.md#split-destinations",
            "per_day": "../how-to/own-models.md#empty-compartments",
            "after": "../how-to/own-models.md#fixed-delays",
            "at_age": "../how-to/programmes.md#doses-at-an-age",
            "in_total": "../how-to/groups.md#numbers-for-all-groups",
            "stages": "../how-to/own-models.md#stages",
        },
    ),
    Section(
        "A pulse",
        language.PulseEntry,
        "Each entry under [`pulses`](scenario-files.md#pulses), in a model or a scenario file.",
        {"in_total": "../how-to/groups.md#numbers-for-all-groups"},
    ),
    Section(
        "A trigger",
        language.TriggerEntry,
        "Each entry under [`triggers`](scenario-files.md#triggers), in a model or a scenario file.",
    ),
    Section(
        "A metric or series",
        language.DefinedQuantity,
        "Each entry under a model's `metrics`, or under `metrics` or `series` in `define`. An "
        "expression alone is short for `{value: EXPRESSION}`.",
        {"better": "commands.md#what-best-means"},
    ),
    Section(
        "`demography`",
        language.DemographyKeys,
        "See [demography](../how-to/programmes.md#demography).",
        {
            "country": "../how-to/programmes.md#a-country",
            "reciprocal_contacts": "../how-to/programmes.md#contacts-in-a-changing-population",
        },
    ),
]

_PARAMETER_VALUES = [
    Section(
        "A described parameter",
        language.Described,
        "A value is a number, [an expression](../how-to/own-names.md#expressions-as-values), "
        "[values by group](../how-to/groups.md#values-by-group) or [a schedule](#a-schedule). "
        "Where a parameter is declared, in a model or under `define`, it may have this long form.",
        {"counts": "reading-data.md#finer-ages"},
    ),
    Section(
        "A schedule",
        language.Scheduled,
        "A parameter that [changes with time](scenario-files.md#schedules).",
        {"schedule": "#a-time-series"},
    ),
    Section("A period", language.Period, "Each entry under `periods`."),
    Section(
        "A random walk",
        language.RandomWalkKeys,
        "See [transmission that drifts](../how-to/fitting.md#transmission-that-drifts).",
    ),
]

_STUDIES = [
    Section(
        "`analyse`",
        Analyse,
        "See [R0, herd immunity and equilibria](../how-to/analysis.md).",
        {
            "day": "../how-to/analysis.md#rates-that-change-with-time",
            "period": "../how-to/analysis.md#seasons-and-repeated-campaigns",
            "threshold": "../how-to/analysis.md#thresholds",
        },
    ),
    Section(
        "`optimise`",
        Optimise,
        "See [optimising](../how-to/optimising.md).",
        {
            "over": "#a-control-over-time",
            "across": "../how-to/optimising.md#under-uncertainty",
            "holding": "../how-to/optimising.md#under-uncertainty",
            "beside": "scenario-files.md#scaling-to-r0",
        },
    ),
    Section(
        "A control over time",
        OverTime,
        "An entry under `over` in `optimise`, for "
        "[a plan over time](../how-to/optimising.md#a-plan-over-time).",
    ),
    Section(
        "`fit`",
        Fit,
        "See [fitting to data](../how-to/fitting.md).",
        {
            "over": "../how-to/uncertainty.md#distributions",
            "method": "../how-to/fitting.md#bayesian-fits",
            "starts": "../how-to/fitting.md#the-search",
        },
    ),
    Section(
        "An observed series",
        ObservedSeries,
        "These stand in `fit` itself, or in each entry under `series`.",
        {
            "data": "#observations",
            "to": "../how-to/fitting.md#what-the-data-measure",
            "likelihood": "../how-to/fitting.md#likelihoods",
            "noise": "../how-to/fitting.md#likelihoods",
        },
    ),
    Section(
        "A fitted random walk",
        FittedWalkKeys,
        "`random_walk`, in an entry under `over` in `fit`. See "
        "[transmission that drifts](../how-to/fitting.md#transmission-that-drifts).",
    ),
    Section(
        "`uncertainty`",
        Uncertainty,
        "See [uncertainty and sensitivity analysis](../how-to/uncertainty.md).",
        {
            "over": "../how-to/uncertainty.md#distributions",
            "draws": "#draws",
            "series": "../how-to/projecting.md#the-forecast",
            "sobol": "../how-to/uncertainty.md#sobol-indices",
            "maximise": "commands.md#what-best-means",
        },
    ),
    Section("`fitted`", Fitted, "`vaxsim fit` writes this under `uncertainty` in `fitted.yaml`."),
    Section("`economics`", Economics, "See [cost-effectiveness](../how-to/economics.md)."),
    Section(
        "`simulate`",
        Simulate,
        "See [stochastic simulation](../how-to/simulating.md).",
        {"method": "../how-to/simulating.md#the-default-method"},
    ),
    Section(
        "An expectation",
        Expectation,
        "Each entry under `expect` is a number that `vaxsim verify` checks.",
    ),
]

_DATA_TABLES = [
    Section(
        "Any table",
        tables.TableFile,
        "Wherever a file's name may stand, so may a mapping that says "
        "[how to read it](reading-data.md).",
        {"decimal": "reading-data.md#the-decimal-mark", "sum": "reading-data.md#sums"},
    ),
    Section(
        "A time series",
        tables.SeriesFile,
        "For [schedules and observations](reading-data.md#time-series).",
        {"date": "reading-data.md#times", "period": "reading-data.md#periods"},
    ),
    Section(
        "Observations",
        tables.ObservedFile,
        "For the [`data` of a fit](reading-data.md#trials-and-censored-values).",
    ),
    Section(
        "Values by group",
        tables.GroupFile,
        "For [populations, parameters and contact matrices](reading-data.md#values-by-group), and "
        "for birth or death rates, which may also be [a time series](#a-time-series).",
    ),
    Section(
        "Draws",
        tables.DrawsFile,
        "For [`draws`](../how-to/uncertainty.md#draws-from-a-file) under `uncertainty`.",
    ),
]

PARTS = {
    "Scenario files": _SCENARIO_FILES,
    "Model files": _MODEL_FILES,
    "Parameter values": _PARAMETER_VALUES,
    "Studies": _STUDIES,
    "Data tables": _DATA_TABLES,
}
SECTIONS = [section for part in PARTS.values() for section in part]
