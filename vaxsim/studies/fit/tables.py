"""The tables of `fit`: summary.csv, fit.csv, posterior.csv and the printed sheet."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from vaxsim.files.tables.timeseries import dates
from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.sheet import Sheet
from vaxsim.report.units import DisplayUnit, parameter_unit
from vaxsim.studies.fit.result import CandidateFit, FitResult
from vaxsim.studies.observations.observed import Observed
from vaxsim.system.numbers import show

_MAX_CANDIDATES_SHOWN = 24


def _rmse_column(observed: Observed) -> str:
    return f"rmse_{observed.name}" if observed.name else "rmse"


def summary(result: FitResult) -> Columns:
    """Return summary.csv, which has a row for each candidate."""
    block, rows = result.block, []
    for candidate in result.candidates:
        row: Row = {**candidate.label.columns, **candidate.fixed}
        rows.append(
            row
            | (_summary_row(result, candidate.fit) if candidate.fit else {"error": candidate.error})
        )
    named = [name for name in block.priors if name not in block.implicit_noise]
    score = "log_evidence" if block.is_bayesian else "aic"
    return columns_of(
        rows, ["scenario", *result.plan.axes, *named, *map(_rmse_column, block.series), score]
    )


def _summary_row(result: FitResult, fit: CandidateFit) -> Row:
    """Return one fit's cells of summary.csv. The two methods have different columns."""
    block, posterior = result.block, fit.posterior
    row: Row = {name: x for name, x in fit.values.items() if name not in block.implicit_noise}
    fitted_count = len(row) + len(fit.point.keys() - fit.values.keys())
    sizes = {"observations": block.observation_count, "fitted_parameters": fitted_count}
    row |= {_rmse_column(each): c.rmse for each, c in zip(block.series, fit.curves, strict=True)}
    if posterior is None:
        row |= {"aic": fit.score, **fit.metrics}
        named = (name for name in block.priors if name not in block.implicit_noise)
        row |= {_column(fit, name, "se"): fit.standard_errors.get(name, math.nan) for name in named}
        row |= {**sizes, "delta_aic": result.score_gap(fit), "rank": result.rank(fit)}
        row |= {name: fit.values[name] for name in block.implicit_noise}
        return row | {"converged": int(fit.is_converged)}
    row |= {"log_evidence": posterior.log_evidence, "log_evidence_se": posterior.evidence_error}
    row |= {"rank": result.rank(fit), "probability": result.probability(fit), **sizes}
    row |= {
        "converged": int(fit.is_converged),
        "r_hat": max(posterior.r_hat.values(), default=1.0),
    }
    for name, mean in (fit.values | fit.metrics).items():
        row |= {name: mean} | (
            {_column(fit, name, "sd"): fit.standard_errors[name]}
            if name in fit.standard_errors
            else {}
        )
        row[_column(fit, name, "low")], row[_column(fit, name, "high")] = fit.intervals[name]
    return row


def _column(fit: CandidateFit, name: str, statistic: str) -> str:
    """Return a heading such as `beta_sd`, or `beta_sd_` if a parameter or metric has that name."""
    heading = f"{name}_{statistic}"
    return f"{heading}_" if heading in fit.values or heading in fit.metrics else heading


def extra_tables(result: FitResult) -> dict[str, Columns]:
    """Return the tables other than the summary, keyed by the stem of their file's name."""
    tables = {"fit": _fit_table(result)} if result.fits else {}
    if result.fits and result.block.is_bayesian and (draws := _posterior_table(result)):
        tables["posterior"] = draws
    if any(fit.paths for _, fit in result.fits):
        tables["random_walk"] = _walk_table(result)
    return tables


def _walk_table(result: FitResult) -> Columns:
    """Return random_walk.csv: each level of each walk, with its interval."""
    rows, start_date = [], result.block.observations.start_date
    for candidate, fit in result.fits:
        for path in fit.paths:
            keys = candidate.label.columns | {"parameter": path.label}
            for day, level, low, high in zip(path.days, path.levels, *path.band, strict=True):
                date = {"date": dates.iso(start_date + day)} if start_date else {}
                rows.append(keys | {"day": day, **date, "value": level, "low": low, "high": high})
    return columns_of(rows)


def _fit_table(result: FitResult) -> Columns:
    """Return fit.csv: the data, fit, residual and prediction interval of each observation."""
    rows = []
    for candidate, fit in result.fits:
        for each, curve in zip(result.block.series, fit.curves, strict=True):
            keys = candidate.label.columns | ({"series": each.name} if each.name else {})
            data, errors = _data_columns(each), each.errors(curve.fitted)
            for i, fitted in enumerate(curve.fitted):
                row = keys | {"day": each.times.days[i]}
                if each.series.dated:
                    row["date"] = dates.iso(each.series.days[i])
                row |= {name: column[i] for name, column in data.items()}
                row |= {"fitted": fitted, "residual": errors[i]}
                rows.append(row | {"low": float(curve.band[0, i]), "high": float(curve.band[1, i])})
    return columns_of(rows)


def _data_columns(observed: Observed) -> Columns:
    """Return a series' data for fit.csv. A censored row has its range, and no `observed`."""
    series = observed.series
    columns = {"observed": np.where(series.is_censored, np.nan, series.values)}
    if series.lower is not None:
        lower, upper = (np.where(np.isinf(x), np.nan, x) for x in series.bounds)
        columns |= {"observed_low": lower, "observed_high": upper}
    if series.trials is not None:
        positives = np.round(columns["observed"] * series.trials)
        columns |= {"positives": positives, "trials": series.trials}
    return columns


def _posterior_table(result: FitResult) -> Columns:
    """Return posterior.csv. With several candidates, the first columns identify each row's."""
    size, columns = result.block.particles, {}
    if len(result.candidates) > 1:
        best_first = enumerate(result.ranked_fits, start=1)
        keys = columns_of([c.label.columns | {"rank": rank} for rank, (c, _) in best_first])
        columns = {name: np.repeat(column, size) for name, column in keys.items()}
    draws_by_fit = [fit.posterior.draws for _, fit in result.ranked_fits if fit.posterior]
    names = [*result.block.priors, *result.block.steps]
    for name in (name for name in names if any(name in draws for draws in draws_by_fit)):
        columns[name] = np.concatenate(
            [draws.get(name, np.full(size, np.nan)) for draws in draws_by_fit]
        )
    return columns


def sheets(result: FitResult) -> list[Sheet]:
    """Return the printed table, which has a column for each candidate, best first."""
    block, ranked = result.block, result.ranked[: 1 if result.is_shared else _MAX_CANDIDATES_SHOWN]
    if not block.is_bayesian:
        contents = "maximum likelihood, best first"
    else:
        contents = "posterior means" if len(ranked) == 1 else "posterior means, best first"
    title = f"{result.plan.title} ({contents})"
    headings = ["Every scenario"] if result.is_shared else [c.label.heading for c in ranked]
    sheet = Sheet(title, ["", *headings])

    def add_row(heading: str, text: Callable[[CandidateFit], str], failed: str = "-") -> None:
        sheet.rows.append([heading, *(text(c.fit) if c.fit else failed for c in ranked)])

    for name in block.priors:
        # The implicit noise of a least-squares fit is left out, as it repeats the RMSE.
        if (
            block.is_bayesian
            or name not in block.implicit_noise
            or block.series[0].likelihood.name != "normal"
        ):
            unit = parameter_unit(result.plan, name)
            label = f"{name} on day 0" if name in (walk.name for walk in block.walks) else name
            sheet.rows.append([label, *(unit.show(candidate.value(name)) for candidate in ranked)])
            heading = block.interval_name if block.is_bayesian else "standard error"
            add_row(f"  {heading}", partial(_uncertainty_text, name, unit))
    for i, each in enumerate(block.series):
        add_row(f"RMSE, {each.name}" if each.name else "RMSE", partial(_rmse_text, i))
    if not block.is_bayesian:
        add_row("AIC", lambda fit: f"{fit.score:.1f}", "failed")
        add_row("AIC above the best", lambda fit: f"{result.score_gap(fit):.1f}", "failed")
        if not all(fit.is_converged for _, fit in result.fits):
            add_row("Converged", _convergence_text)
        return [sheet]
    add_row("Log evidence", _evidence_text, "failed")
    if len(ranked) > 1:
        add_row("Posterior probability", lambda fit: f"{result.probability(fit):.1%}")
    add_row("Converged", _convergence_text)
    return [sheet]


def _convergence_text(fit: CandidateFit) -> str:
    return "yes" if fit.is_converged else "NO"


def _uncertainty_text(name: str, unit: DisplayUnit, fit: CandidateFit) -> str:
    """Format a parameter's credible interval, or else its standard error."""
    if name in fit.intervals:
        low, high = fit.intervals[name]
        return f"{show(unit.convert(low))} to {unit.show(high)}"
    return unit.show(fit.standard_errors.get(name, math.nan), 2)


def _rmse_text(series: int, fit: CandidateFit) -> str:
    return show(fit.curves[series].rmse)


def _evidence_text(fit: CandidateFit) -> str:
    error = fit.posterior.evidence_error if fit.posterior else math.nan
    return f"{-fit.score:.2f} ± {error:.2f}"
