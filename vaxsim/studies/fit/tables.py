"""The CSV files and the sheet of `fit`."""

import math

from vaxsim.files.tables import dates
from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.sheet import Sheet
from vaxsim.studies.fit.result import FitResult
from vaxsim.system.numbers import show


def summary(result: FitResult) -> Columns:
    block, rows = result.block, []
    for candidate in result.candidates:
        row: Row = {**candidate.label.columns, **candidate.held}
        if fit := candidate.fit:
            row |= {**fit.values, "rmse": fit.rmse, "aic": fit.aic, **fit.metrics}
            row |= {f"{name}_se": fit.standard_errors.get(name, math.nan) for name in block.bounds}
            row |= {"observations": len(block.series.values), "fitted_parameters": len(fit.values)}
            row |= {"delta_aic": result.delta_aic(fit), "rank": result.rank(fit)}
        else:
            row["error"] = candidate.error
        rows.append(row)
    return columns_of(rows, ["scenario", *result.plan.axes, *block.bounds, "rmse", "aic"])


def points(result: FitResult) -> Columns:
    """The data, the fit and the residual, for each candidate and observation."""
    series, rows = result.block.series, []
    for candidate, fit in result.fits:
        for i, (observed, fitted) in enumerate(zip(series.values, fit.curve, strict=True)):
            row = candidate.label.columns | {"day": result.block.sampling.days[i]}
            if series.dated:
                row["date"] = dates.iso(series.days[i])
            rows.append(
                row | {"observed": observed, "fitted": fitted, "residual": observed - fitted}
            )
    return columns_of(rows)


def sheets(result: FitResult) -> list[Sheet]:
    ranked = result.ranked[:24]
    fits = [candidate.fit for candidate in ranked]
    sheet = Sheet(f"{result.plan.title} (best first)", ["", *(c.label.text for c in ranked)])
    for name in result.block.bounds:
        errors = [fit.standard_errors.get(name, math.nan) if fit else math.nan for fit in fits]
        sheet.rows.append([name, *(show(candidate.value(name)) for candidate in ranked)])
        sheet.rows.append(["  standard error", *(show(error, 2) for error in errors)])
    sheet.rows.append(["RMSE", *(show(fit.rmse if fit else math.nan) for fit in fits)])
    sheet.rows.append(["AIC", *(f"{fit.aic:.1f}" if fit else "failed" for fit in fits)])
    gaps = [f"{result.delta_aic(fit):.1f}" if fit else "failed" for fit in fits]
    sheet.rows.append(["AIC above the best", *gaps])
    return [sheet]
