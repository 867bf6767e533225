"""The CSV files and printed tables of the sensitivity analysis, and the words its plots share."""

from collections.abc import Iterator

from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.metric_phrases import noun_phrase
from vaxsim.report.sections import Section
from vaxsim.report.sheet import Sheet, format_cell
from vaxsim.report.units import describe_point, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.studies.sampling.intervals import Interval, interval_cells
from vaxsim.studies.uncertainty.result import DecisionSensitivity, Sensitivity, UncertaintyResult
from vaxsim.studies.uncertainty.tornado import End, Tornado
from vaxsim.system.numbers import count, show

_MAX_SOBOL_CASES = 6  # in the printed table


def sensitivity_tables(result: UncertaintyResult) -> dict[str, Columns]:
    """Return whichever of `sobol.csv`, `tornado.csv` and `evppi.csv` have rows."""
    rows = {"sobol": list(_sobol_rows(result))}
    if decision := result.decision:
        rows["tornado"] = list(_tornado_rows(decision))
        rows["evppi"] = list(_evppi_rows(result.plan, decision))
    return {name: columns_of(each) for name, each in rows.items() if each}


def _sobol_rows(result: UncertaintyResult) -> Iterator[Row]:
    by_metric = list(result.sensitivities.items())
    if (decision := result.decision) and (
        decision.outcome.comparison or decision.outcome.name not in result.sensitivities
    ):
        by_metric.append((decision.outcome.name, decision.sobol))
    for metric, sensitivities in by_metric:
        for each in sensitivities:
            for name in each.total:
                row = each.label.columns | {"metric": metric, "parameter": name}
                row |= interval_cells(each.first_order[name], "first_order", "first_order_")
                row |= interval_cells(each.total[name], "total", "total_")
                yield row | ({"versus": each.versus} if each.versus else {})


def _tornado_rows(decision: DecisionSensitivity) -> Iterator[Row]:
    for each in decision.tornadoes:
        for name, (low, high) in each.bars.items():
            yield each.label.columns | {
                "versus": each.versus,
                "metric": decision.outcome.name,
                "parameter": name,
                "parameter_low": low.setting,
                "parameter_high": high.setting,
                "at_low": low.value,
                "at_centre": each.centre,
                "at_high": high.value,
                "best_at_low": low.best,
                "best_at_centre": each.best,
                "best_at_high": high.best,
                "tornado_method": "one-way" if decision.is_one_way else "conditional mean",
            }


def _evppi_rows(plan: Plan, decision: DecisionSensitivity) -> Iterator[Row]:
    if decision.information:
        for point in range(plan.points):
            for name, value in decision.information.ranked(point).items():
                yield plan.point(point) | {"parameter": name, "evppi": value}


def sensitivity_sheets(result: UncertaintyResult) -> Iterator[Sheet]:
    """Yield the tornado and the EVPPI at the headline's point, and then the Sobol indices."""
    if not (decision := result.decision):
        return
    if tornado := decision.main_tornado:
        yield _tornado_sheet(result, decision, tornado)
    if decision.information:
        point = decision.point
        title = f"Expected value of partial perfect information (EVPPI){setting(result, decision)}"
        sheet = Sheet(title, ["", "EVPPI"], section=Section.SENSITIVITY)
        sheet.rows += [[x, show(v, 3)] for x, v in decision.information.ranked(point).items()]
        sheet.rows.append(["All together (EVPI)", show(decision.information.evpi.item(point), 3)])
        yield sheet
    if decision.sobol:
        yield _sobol_sheet(result, decision)


def subject(case: Tornado | Sensitivity) -> str:
    """Name a case: its scenario and point, or the two scenarios that it compares."""
    return f"'{case.label.scenario}' over '{case.versus}'" if case.versus else case.label.text


def setting(
    result: UncertaintyResult, decision: DecisionSensitivity, point: int | None = None
) -> str:
    """Return the end of a title, with a net benefit's threshold and point. For a metric, empty."""
    if not (comparison := decision.outcome.comparison):
        return ""
    where = describe_point(
        result.plan, result.plan.point(decision.point if point is None else point)
    )
    return f", at {comparison.threshold}" + (f", with {where}" if where else "")


def tornado_title(result: UncertaintyResult, decision: DecisionSensitivity, case: Tornado) -> str:
    """Say what a tornado shows: a metric in one case, or a comparison of two scenarios."""
    quantity = decision.outcome.quantity
    if case.versus:
        return f"{quantity.label} of {subject(case)}{setting(result, decision)}"
    title = f"What moves {noun_phrase(quantity)}"
    return title if case.label.is_default else f"{title}: {subject(case)}"


def tornado_method(result: UncertaintyResult, decision: DecisionSensitivity) -> str:
    """Say how a tornado's bars were found."""
    ends = f"each parameter at the ends of its {result.block.interval_name}"
    if decision.is_one_way:
        return f"With {ends}, and the rest at their medians"
    return f"Means given {ends}; correlated ones move with it"


def centre_name(decision: DecisionSensitivity) -> str:
    return "All at their medians" if decision.is_one_way else "Mean of all draws"


def format_settings(plan: Plan, name: str, bar: tuple[End, End]) -> list[str]:
    """Format a parameter's low and high value, with enough digits to tell them apart."""
    unit = parameter_unit(plan, name)
    pairs = [[unit.show(end.setting, digits) for end in bar] for digits in range(3, 10)]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def _tornado_sheet(
    result: UncertaintyResult, decision: DecisionSensitivity, case: Tornado
) -> Sheet:
    quantity = decision.outcome.quantity
    title = f"{tornado_title(result, decision, case)}. {tornado_method(result, decision)}"
    title += f". {centre_name(decision)}: {format_cell(case.centre, quantity)}"
    header = ["", "Range", "At low", "At high", "Best instead"]
    rows = []
    for name, bar in case.bars.items():
        changes = [
            f"{end.best} at {side}"
            for side, end in zip(("low", "high"), bar, strict=True)
            if end.best not in ("", decision.main_case.scenario)
        ]
        span = " to ".join(format_settings(result.plan, name, bar))
        rows.append(
            [name, span, *(format_cell(x.value, quantity) for x in bar), "; ".join(changes)]
        )
    columns = len(header) - (not any(row[-1] for row in rows))
    rows = [row[:columns] for row in rows]
    return Sheet(title, header[:columns], rows, section=Section.SENSITIVITY)


def _sobol_sheet(result: UncertaintyResult, decision: DecisionSensitivity) -> Sheet:
    level, shown = result.block.interval_name, decision.main_sobol(_MAX_SOBOL_CASES)
    title = f"Sensitivity analysis of {noun_phrase(decision.outcome.quantity)} (Sobol indices)"
    if comparison := decision.outcome.comparison:
        title += f", at {comparison.threshold}"
    if left_out := len(decision.sobol) - len(shown):
        title += f". sobol.csv has {count(left_out, 'more case')}"
    header = ["", f"First-order ({level})", f"Total ({level})"]
    sheet = Sheet(title, header, section=Section.SENSITIVITY)
    for each in shown:
        where = describe_point(result.plan, result.plan.point(each.point)) if each.versus else ""
        sheet.rows.append([", ".join(filter(None, [subject(each), where]))])
        for name in each.ranked:
            indices = each.first_order[name], each.total[name]
            sheet.rows.append([name, *map(_format_index, indices)])
    return sheet


def _format_index(index: Interval) -> str:
    return f"{index.centre:z.3f} ({index.low:z.3f} to {index.high:z.3f})"
