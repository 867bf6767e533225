"""The plots of `analyse`: bifurcation diagrams and reproduction numbers."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vaxsim.report.colours import COLOURS
from vaxsim.report.plots.canvas import Canvas, Plot, bars, parameter_label, titled
from vaxsim.report.plots.grids import against_parameter, long_axes
from vaxsim.report.selection import Drawn, Selection
from vaxsim.report.units import describe_point, parameter_unit
from vaxsim.studies.analyse.result import AnalyseResult, Analysis, Stability, SteadyState
from vaxsim.studies.analyse.tables import measures
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.operations import Array

_MIN_AXIS_VALUES = 4  # to plot against a varied parameter
_MAX_BARS = 12
_FORMER_LABEL = "Reproduction number, all susceptible"


def plots(result: AnalyseResult, selection: Selection) -> list[Iterator[Plot]]:
    """Return a lazy sequence of plots for each kind of plot."""
    kinds = [_reproduction_numbers(result, selection)]
    if long_axes(selection, _MIN_AXIS_VALUES):
        by_name = measures(result)
        state = "equilibrium" if result.block.period is None else "cycle"
        quantity = Quantity(0, f"Reproduction number at the disease-free {state}")
        disease_free = replace(by_name["disease_free_reproduction_number"], quantity=quantity)
        drawn = [disease_free, by_name["reproduction_number"]]
        kinds.insert(0, map(_with_former_title, against_parameter(selection, drawn)))
        kinds.insert(0, _bifurcation_diagrams(result, selection))
    return kinds


def _with_former_title(plot: Plot) -> Plot:
    return replace(plot, former_title=plot.title.replace("R0, all susceptible", _FORMER_LABEL))


def _bifurcation_diagrams(result: AnalyseResult, selection: Selection) -> Iterator[Plot]:
    """Plot the prevalence at each equilibrium against the parameter with the most values.

    Any other varied parameter is at its middle value.
    """
    plan = result.plan
    along = long_axes(selection, _MIN_AXIS_VALUES)[0]
    name, axis = list(plan.axes.items())[along]
    order, unit = np.argsort(axis.values), parameter_unit(plan, name)
    grid_index = tuple(order if i == along else n // 2 for i, n in enumerate(plan.shape))
    case_indices = np.arange(len(result.analyses)).reshape(-1, *plan.shape)
    for scenario, cases in zip(plan.scenarios, case_indices, strict=True):
        analyses = [result.analyses[i] for i in cases[grid_index]]
        if not any(analysis.endemic_states for analysis in analyses):
            continue
        others = {k: v for k, v in analyses[0].label.varied.items() if k != name}
        where = ", ".join(
            filter(
                None, [scenario if len(plan.scenarios) > 1 else "", describe_point(plan, others)]
            )
        )
        title = titled(f"Equilibria, by {name}", where)
        canvas = Canvas(title, parameter_label(plan, name), "Infected (share of population)")
        for is_stable, label in ((True, "Stable"), (False, "Unstable")):
            x, y = _branch_segments(unit.convert(axis.values[order]), analyses, is_stable)
            if x:
                canvas.line(x, y, label, 0 if is_stable else 1)
        threshold = analyses[0].thresholds.get(name)
        if threshold and not math.isnan(threshold.value):
            mark = canvas.axes.axvline(
                unit.convert(threshold.value), color=COLOURS[7], linestyle=":"
            )
            canvas.legend_entries.append((mark, f"Threshold, {unit.show(threshold.value)}"))
        yield canvas.finish("equilibria", Drawn((scenario,)))


def _branch_segments(
    values: Array, analyses: list[Analysis], is_stable: bool
) -> tuple[list[float], list[float]]:
    """Return the x and y of the stable or the unstable branches, with nan between segments.

    Each equilibrium is joined halfway to its neighbours on the same branch. Two equilibria are on
    one branch if they have the same strains, and the same rank among those that do.
    """
    branches: list[dict[object, SteadyState]] = []
    for analysis in analyses:
        states = [*(analysis.endemic_states or ()), *filter(None, [analysis.disease_free])]
        ranks = [
            sum(s.strains == state.strains for s in states[:i]) for i, state in enumerate(states)
        ]
        branches.append({(s.strains, rank): s for s, rank in zip(states, ranks, strict=True)})
    x: list[float] = []
    y: list[float] = []
    for key in dict.fromkeys(key for each in branches for key in each):
        for i, here in enumerate(branches):
            if key not in here or (here[key].stability is not Stability.UNSTABLE) != is_stable:
                continue
            for j in (i - 1, i, i + 1):
                j = j if 0 <= j < len(branches) and key in branches[j] else i
                x.append((values[i] + values[j]) / 2)
                y.append((here[key].infected_share + branches[j][key].infected_share) / 2)
            after = branches[i + 1].get(key) if i + 1 < len(branches) else None
            if after is None or (after.stability is not Stability.UNSTABLE) != is_stable:
                x.append(math.nan)
                y.append(math.nan)
    return x, y


def _reproduction_numbers(result: AnalyseResult, selection: Selection) -> Iterator[Plot]:
    """Plot a bar for each case's R0 and its reproduction number on day 0.

    Many cases along a long axis are left to the plots against that parameter.
    """
    if len(result.analyses) > _MAX_BARS and (
        selection.is_numbered or long_axes(selection, _MIN_AXIS_VALUES)
    ):
        return
    analyses = {case: result.analyses[case] for case in selection.cases(_MAX_BARS)}
    if known := {
        i: each for i, each in analyses.items() if math.isfinite(each.reproduction_number)
    }:
        numbers = {}
        for each in known.values():
            case = f"{each.label.text}: " if len(result.analyses) > 1 else ""
            numbers[f"{case}R0"] = each.reproduction_number
            if math.isfinite(each.reproduction_number_at_start):
                numbers[f"{case}day 0"] = each.reproduction_number_at_start
        axis = "Infections per case (an outbreak grows above 1)"
        canvas = bars("R0, and the reproduction number with day 0's immunity", axis, numbers)
        canvas.axes.axvline(1, color=COLOURS[6], linestyle="--")
        yield canvas.finish("reproduction", selection.drawn(known), former_title=_FORMER_LABEL)
