"""A study's output, with the economics of its summary added."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from vaxsim.report.output import Output
from vaxsim.scenario.plan import Plan
from vaxsim.studies.economics import tables
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.studies.economics.block import read_block
from vaxsim.studies.economics.headline import headline

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot

_BY_CHANCE = (
    "chance_best and evpi count luck as well as unknown parameters, and no study can reveal luck. "
    "For the value of research, use 'vaxsim uncertainty'"
)


def with_economics(plan: Plan, perform: Callable[[], Output]) -> Output:
    """The summary's rows go through the scenarios, then the grid, then any draws."""
    block = read_block(plan)  # before the work
    output = perform()
    summary, is_by_chance = output.summary, output.study == "simulate"
    error = output.estimate.error if output.estimate else 0
    precision = 0 if is_by_chance else max(error, plan.settings.rtol / 100)
    found = Appraisal.of(plan, block, summary[block.cost], summary[block.effect], precision)
    checked, further = output.checked, {}
    if output.study in ("run", "sweep"):
        summary = summary | tables.columns(found)
    else:
        keys = {name: summary[name][:: found.draws] for name in ("scenario", *plan.axes)}
        further = tables.over_draws(found, keys)
        checked = checked and checked | tables.columns(found)
        if block.threshold is not None:
            benefit = block.threshold * block.sign * summary[block.effect] - summary[block.cost]
            summary = summary | {"net_benefit": benefit}

    def plots() -> list[Iterator[Plot]]:
        from vaxsim.studies.economics.plots import plots

        return [plots(found, is_by_chance), *output.plots()]

    is_compared = len(plan.scenarios) > 1
    return replace(
        output,
        summary=summary,
        checked=checked,
        tables=output.tables | further,
        headline=(lambda: headline(found, is_by_chance)) if is_compared else output.headline,
        prints_headline=is_compared or output.prints_headline,
        sheets=lambda: [*output.sheets(), tables.sheet(found)],
        plots=plots,
        notes=output.notes + ([_BY_CHANCE] if is_by_chance else []),
        warnings=[*output.warnings, *found.doubts()],
    )
