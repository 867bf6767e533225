"""The CSV files and the printed table of `analyse`."""

import math

import numpy as np

from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.metric_grid import MetricGrid, comparison_sheet
from vaxsim.report.sheet import Sheet
from vaxsim.report.units import displayed_in, parameter_unit
from vaxsim.studies.analyse.block import AnalyseBlock
from vaxsim.studies.analyse.result import AnalyseResult, Analysis
from vaxsim.system.equations import Quantity

# The label and unit of each row of the printed table.
_LABELS = {
    "reproduction_number": ("R0, all susceptible", ""),
    "reproduction_number_at_start": ("Reproduction number with day 0's immunity", ""),
    "herd_immunity_percent": ("Herd-immunity threshold, %", "%"),
    "growth_rate": ("Growth rate per day, if nobody were immune", "1/day"),
    "doubling_days": ("Doubling time in days, if nobody were immune", "days"),
    "disease_free_stability": ("Disease-free equilibrium", ""),
    "disease_free_susceptible": ("Fully susceptible share there", "share of population"),
    "disease_free_reproduction_number": ("Reproduction number there", ""),
    "endemic_stability": ("Endemic equilibrium", ""),
    "endemic_susceptible": ("Endemic susceptible share", "share of population"),
    "endemic_infected": ("Endemic infected share", "share of population"),
    "endemic_equilibria": ("Endemic equilibria found", ""),
}
# Those that differ over a period.
_CYCLE_LABELS = {
    "disease_free_stability": ("Disease-free cycle", ""),
    "disease_free_susceptible": ("Mean fully susceptible share there", "share of population"),
}


def _row(analysis: Analysis, block: AnalyseBlock) -> Row:
    """Return one case's row of summary.csv."""
    thresholds, states = analysis.thresholds, analysis.endemic_states
    disease_free, endemic = analysis.disease_free, analysis.endemic
    row: Row = analysis.label.columns | {
        "reproduction_number": analysis.reproduction_number,
        "susceptible_threshold": analysis.susceptible_threshold,
        "growth_rate": analysis.growth_rate,
        "doubling_days": analysis.doubling_days,
        "reproduction_number_at_start": analysis.reproduction_number_at_start,
        "disease_free_stability": disease_free.stability.value if disease_free else "no meaning",
        "disease_free_susceptible": disease_free.susceptible_share if disease_free else math.nan,
        "disease_free_reproduction_number": analysis.disease_free_reproduction_number,
        "endemic_stability": (endemic.stability if endemic else analysis.no_endemic_reason).value,
        "endemic_susceptible": endemic.susceptible_share if endemic else math.nan,
        "endemic_infected": endemic.infected_share if endemic else math.nan,
        "endemic_equilibria": math.nan if states is None else float(len(states)),
        **{
            f"{n}_threshold": thresholds[n].value if n in thresholds else math.nan
            for n in block.thresholds
        },
    }
    # It comes last, so that the other columns keep their places. A parameter may have its name.
    row.setdefault("herd_immunity_threshold", analysis.herd_immunity_threshold)
    return row


def summary(result: AnalyseResult) -> Columns:
    return columns_of([_row(analysis, result.block) for analysis in result.analyses])


def further_tables(result: AnalyseResult) -> dict[str, Columns]:
    """Return equilibria.csv, with a row for each equilibrium of each case, if there are any."""
    rows = [
        {
            **analysis.label.columns,
            "equilibrium": kind,
            "stability": state.stability.value,
            "leading_exponent": state.leading_exponent,
            **state.compartments,
            "infected_share": state.infected_share,
        }
        for analysis in result.analyses
        for kind, state in (
            (
                "disease-free" if analysis.period is None else "disease-free cycle",
                analysis.disease_free,
            ),
            *(("endemic", state) for state in analysis.endemic_states or ()),
        )
        if state
    ]
    return {"equilibria": columns_of(rows)} if rows else {}


def measures(result: AnalyseResult) -> dict[str, MetricGrid]:
    """Return the results for display, each as [scenario, point of the grid].

    The herd-immunity threshold is a percentage here.
    """
    columns, scenarios = summary(result), len(result.plan.scenarios)
    immune_fractions = np.array([each.herd_immunity_threshold for each in result.analyses])
    columns["herd_immunity_percent"] = 100 * immune_fractions
    labels = _LABELS
    if result.block.period is not None:
        labels = {k: x for k, x in (labels | _CYCLE_LABELS).items() if not k.startswith("endemic")}
    quantities = {name: Quantity(0, *label_and_unit) for name, label_and_unit in labels.items()}
    thresholds = {
        f"{name}_threshold": displayed_in(
            parameter_unit(result.plan, name), Quantity(0, f"Threshold of {name}")
        )
        for name in result.block.thresholds
    }
    return {
        name: MetricGrid(quantity, columns[name].reshape(scenarios, -1))
        for name, quantity in (quantities | thresholds).items()
    }


def sheets(result: AnalyseResult) -> list[Sheet]:
    """Return the printed table, without the rows that are blank in every case."""
    defined = [
        measure
        for measure in measures(result).values()
        if measure.values.dtype == object or not np.isnan(measure.values).all()
    ]
    return [comparison_sheet(result.plan, defined)]
