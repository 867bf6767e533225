"""Adding a cost-effectiveness analysis to the output of another study."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from vaxsim.report.output import Output
from vaxsim.report.sections import Section
from vaxsim.report.selection import Selection
from vaxsim.report.sheet import Sheet
from vaxsim.scenario.plan import Plan
from vaxsim.studies.economics import tables
from vaxsim.studies.economics.appraisal import Appraisal
from vaxsim.studies.economics.block import read_block
from vaxsim.studies.economics.headline import headline

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot

_STOCHASTIC_NOTE = (
    "chance_best and evpi include stochastic variation as well as parameter uncertainty, and no "
    "research can remove the former. For the value of research, use 'vaxsim uncertainty'"
)


def with_economics(plan: Plan, perform: Callable[[], Output]) -> Output:
    """Call `perform`, and extend its output with the cost-effectiveness of its scenarios.

    The summary's rows must be ordered by scenario, then grid point, then draw. `run` and `sweep`
    gain columns in the summary. Studies with draws gain economics.csv and acceptability.csv, and
    each draw's net benefit if there is a threshold.
    """
    block = read_block(plan)  # so that a mistake is reported before any solving
    output = perform()
    summary, is_stochastic = output.summary, output.study == "simulate"
    error = output.estimate.error if output.estimate else 0
    precision = 0 if is_stochastic else max(error, plan.settings.rtol / 100)
    appraisal = Appraisal.of(plan, block, summary[block.cost], summary[block.effect], precision)
    checked, extra_tables = output.checked, {}
    if output.study in ("run", "sweep"):
        summary = summary | tables.columns(appraisal)
    else:
        keys = {name: summary[name][:: appraisal.draws] for name in ("scenario", *plan.axes)}
        extra_tables = tables.probabilistic_tables(appraisal, keys)
        checked = checked and checked | tables.columns(appraisal)
        if block.threshold is not None:
            benefit = block.threshold * block.sign * summary[block.effect] - summary[block.cost]
            summary = summary | {"net_benefit": benefit}

    def plots(selection: Selection) -> list[Iterator[Plot]]:
        from vaxsim.studies.economics.plots import plots

        return [plots(appraisal, selection, is_stochastic), *output.plots(selection)]

    has_alternatives = len(plan.scenarios) > 1

    def sheets() -> list[Sheet]:
        if not has_alternatives:
            return [*output.sheets(), tables.sheet(appraisal)]
        return [tables.sheet(appraisal), *map(_as_detail, output.sheets())]

    return replace(
        output,
        summary=summary,
        checked=checked,
        tables=output.tables | extra_tables,
        headline=(lambda: headline(appraisal, is_stochastic))
        if has_alternatives
        else output.headline,
        prints_headline=has_alternatives or output.prints_headline,
        sheets=sheets,
        plots=plots,
        notes=output.notes + ([_STOCHASTIC_NOTE] if is_stochastic else []),
        warnings=[*output.warnings, *appraisal.warnings()],
    )


def _as_detail(sheet: Sheet) -> Sheet:
    """Move a table that would have supported the study's own answer to the further results."""
    return replace(sheet, section=Section.DETAIL) if sheet.section is Section.ANSWER else sheet
