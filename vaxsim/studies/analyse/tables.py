"""The CSV files and the sheet of `analyse`."""

import math

import numpy as np

from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.measures import Measure, comparison_sheet
from vaxsim.report.sheet import Sheet
from vaxsim.studies.analyse.block import AnalyseBlock
from vaxsim.studies.analyse.result import AnalyseResult, Analysis
from vaxsim.system.equations import Quantity

_WORDS = {
    "reproduction_number": ("Reproduction number, all susceptible", ""),
    "susceptible_threshold": ("Susceptible threshold", "share of population"),
    "growth_rate": ("Early growth rate, a day", "1/day"),
    "doubling_days": ("Doubling time, days", "days"),
    "reproduction_number_at_start": ("Reproduction number with day 0's immunity", ""),
    "disease_free_stability": ("Disease-free equilibrium", ""),
    "disease_free_susceptible": ("Fully susceptible share there", "share of population"),
    "disease_free_reproduction_number": ("Reproduction number there", ""),
    "endemic_stability": ("Endemic equilibrium", ""),
    "endemic_susceptible": ("Endemic susceptible share", "share of population"),
    "endemic_infected": ("Endemic infected share", "share of population"),
    "endemic_equilibria": ("Endemic equilibria found", ""),
}


def _row(analysis: Analysis, block: AnalyseBlock) -> Row:
    found, states = analysis.thresholds, analysis.endemic_states
    free, endemic = analysis.disease_free, analysis.endemic
    return analysis.label.columns | {
        "reproduction_number": analysis.reproduction_number,
        "susceptible_threshold": analysis.susceptible_threshold,
        "growth_rate": analysis.growth_rate,
        "doubling_days": analysis.doubling_days,
        "reproduction_number_at_start": analysis.reproduction_number_at_start,
        "disease_free_stability": free.stability if free else "no meaning",
        "disease_free_susceptible": free.susceptible_share if free else math.nan,
        "disease_free_reproduction_number": analysis.disease_free_reproduction_number,
        "endemic_stability": endemic.stability if endemic else analysis.why_no_endemic,
        "endemic_susceptible": endemic.susceptible_share if endemic else math.nan,
        "endemic_infected": endemic.infected_share if endemic else math.nan,
        "endemic_equilibria": math.nan if states is None else float(len(states)),
        **{f"{n}_threshold": found[n].value if n in found else math.nan for n in block.thresholds},
    }


def summary(result: AnalyseResult) -> Columns:
    return columns_of([_row(analysis, result.block) for analysis in result.analyses])


def further_tables(result: AnalyseResult) -> dict[str, Columns]:
    rows = [
        {
            **analysis.label.columns,
            "equilibrium": kind,
            "stability": state.stability,
            "leading_exponent": state.leading_exponent,
            **state.compartments,
            "infected_share": state.infected_share,
        }
        for analysis in result.analyses
        for kind, state in (
            ("disease-free", analysis.disease_free),
            *(("endemic", state) for state in analysis.endemic_states or ()),
        )
        if state
    ]
    return {"equilibria": columns_of(rows)} if rows else {}


def measures(result: AnalyseResult) -> dict[str, Measure]:
    columns, scenarios = summary(result), len(result.plan.scenarios)
    thresholds = {
        f"{name}_threshold": (f"Threshold of {name}", "") for name in result.block.thresholds
    }
    return {
        name: Measure(Quantity(0, *words), columns[name].reshape(scenarios, -1))
        for name, words in (_WORDS | thresholds).items()
    }


def sheets(result: AnalyseResult) -> list[Sheet]:
    defined = [
        measure
        for measure in measures(result).values()
        if measure.values.dtype == object or not np.isnan(measure.values).all()
    ]
    return [comparison_sheet(result.plan, defined)]
