"""`fit`: each scenario is a candidate model for one series of observations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.config.data import cells
from vaxsim.config.data.series import Series, read_series
from vaxsim.config.extras import evaluate
from vaxsim.config.plan import Plan
from vaxsim.config.schema import Fit, SeriesFile
from vaxsim.config.variants import Variants
from vaxsim.config.writing import to_yaml
from vaxsim.errors import Fault
from vaxsim.solver.solve import solve
from vaxsim.studies.cases import Case, cases, missing_block, read_bounds, searched
from vaxsim.studies.fit.regression import Estimate, Regression
from vaxsim.studies.study import Progress, Study, columns_of, no_progress
from vaxsim.system.equations import Equations, Quantity
from vaxsim.system.expression import Value
from vaxsim.system.numbers import exact, show
from vaxsim.system.operations import Array
from vaxsim.system.parser import Call, parse

_EXAMPLE = (
    "fit:\n  data: {file: us.csv, date: date, value: doses}\n  to: doses\n  over: {R0: [1, 4]}"
)
_FITTED = "fitted series"


@dataclass(frozen=True)
class _Target:
    series: Series
    days: Array  # of the model
    daily: bool
    bounds: dict[str, tuple[float, float]]
    block: Fit


def data_file(plan: Plan, replacement: Path | None = None) -> tuple[Path, SeriesFile]:
    given = plan.file.fit.data if plan.file.fit else None
    if given is None and replacement is None:
        raise plan.document.error(
            ("fit",), "there is no data to fit", "Add 'data:', or pass --data."
        )
    given = given if isinstance(given, dict) else {"file": given}
    if replacement is not None:
        given = given | {"file": str(replacement)}
    path, how = (plan.source / "fit" / "data").table(SeriesFile, given)
    return replacement or path, how


def fit(plan: Plan, data: Path | None = None, progress: Progress = no_progress) -> Study:
    if (block := plan.file.fit) is None:
        raise missing_block(plan, "fit", _EXAMPLE)
    bounds = {
        n: read_bounds(plan, n, given, "fit") for n, given in searched(plan, block.over, "fit")
    }
    with plan.document.at("fit", "to"):
        tree = parse(block.to)
    daily = isinstance(tree, Call) and tree.function == "daily" and len(tree.arguments) == 1
    tree = tree.arguments[0] if daily and isinstance(tree, Call) else tree

    def with_target(equations: Equations, symbols: Mapping[str, Value]) -> Equations:
        equations = plan.variants.extend(equations, symbols)
        with plan.document.at("fit", "to"):
            target = evaluate(tree, equations, symbols)
        return replace(equations, series={_FITTED: target})

    fitting = replace(plan, variants=Variants(plan.model, plan.variants.source, with_target))
    fitting = fitting.with_tolerance(1e-9)
    fitting.first_variant()
    path, how = data_file(plan, data)
    with plan.document.at("fit", "data"):
        series = read_series(path, how)
        target = _Target(
            series, _model_days(plan, series, len(bounds), block), daily, bounds, block
        )

    study = Study(kind="fit", plan=fitting, summary={}, quantities=plan.quantities())
    study.quantities |= {"rmse": Quantity(0, "RMSE", series.label), "aic": Quantity(0, "AIC")}
    study.findings.append(series.account)
    study.warnings += plan.warnings
    rows, scenarios, todo = [], {}, cases(fitting)
    points: list[dict[str, Any]] = []
    for done, case in enumerate(todo, start=1):
        row, found, fitted = _fit_one(case, target, study)
        rows.append(row)
        if fitted is not None:
            points += _points(case.keys(case.variant(found, "fit")), target, fitted)
            varied = {k: v for k, v in case.point.items() if not plan.holds(case.scenario, k)}
            name = ", ".join([case.scenario, *(f"{k} = {exact(v)}" for k, v in varied.items())])
            scenarios[name] = _with_values(plan, case.scenario, varied | found)
        progress(done, len(todo))
    scores = sorted(row["aic"] for row in rows if "error" not in row)
    for row in rows:
        if "error" not in row:
            row |= {"delta_aic": row["aic"] - scores[0], "rank": scores.index(row["aic"]) + 1}
    study.summary = columns_of(rows, [*study.keys, *bounds, "rmse", "aic"])
    if points:
        study.tables["fit"] = columns_of(points)
        study.files["fitted.yaml"] = _scenario_file(plan, scenarios, target)
    study.warnings = list(dict.fromkeys(study.warnings))
    reading = how.model_dump(by_alias=True, exclude_unset=True) | {"file": path.name}
    study.plan.inputs["fit"] = plan.inputs["fit"] | {"data": reading}
    return study


def _model_days(plan: Plan, series: Series, parameters: int, block: Fit) -> Array:
    start = plan.source.start_date or series.days[0]
    days = series.days - start if series.dated else series.days
    if days[0] < 0:
        raise Fault(
            "the data begin before day 0", "Keep later rows with 'from', or move 'start_date'."
        )
    if days[-1] > limits.DAYS:
        raise Fault(f"the data go beyond the limit of {limits.DAYS:,} days", "Check 'date'.")
    if len(days) <= parameters:
        cause = f"{len(days)} observations cannot determine {parameters} parameters"
        raise Fault(cause, "Use more data, or fit fewer parameters.")
    if block.likelihood == "poisson" and series.values.min() < 0:
        raise Fault("a Poisson likelihood needs counts, and a value is negative", "Use 'normal'.")
    return days


def _fit_one(
    case: Case, target: _Target, study: Study
) -> tuple[dict[str, Any], dict[str, float], Array | None]:
    plan, block, days = case.plan, target.block, target.days
    own = case.variant({}, "fit").numbers
    hints = {n: min(max(own.get(n, (a + b) / 2), a), b) for n, (a, b) in target.bounds.items()}
    variant = case.variant(hints, "fit")
    free = [n for n in target.bounds if not plan.holds(case.scenario, n) and n in variant.used]
    wanted = np.union1d(days, days + 1) if target.daily else days
    settings = replace(plan.settings, days=float(wanted[-1]) or 1.0)
    on_day, next_day = np.searchsorted(wanted, days), np.searchsorted(wanted, days + 1)

    def predict(sets: Array) -> Array:
        values = variant.numbers | dict(zip(free, sets.T, strict=True))
        curves = solve(variant.program, values, len(sets), settings, wanted).curves[_FITTED]
        return curves[:, next_day] - curves[:, on_day] if target.daily else curves

    box = np.array([target.bounds[name] for name in free])
    regression = Regression(predict, target.series.values, box, block.likelihood == "poisson")
    rng = np.random.default_rng(block.seed)
    estimate = regression.solve(block.starts, rng, np.array([hints[name] for name in free]))
    row = case.keys(variant)
    row |= {n: own[n] for n in target.bounds if plan.holds(case.scenario, n) and n in own}
    if estimate is None:
        solution = solve(variant.program, variant.numbers, 1, settings)
        if solution.refused:
            raise case.refusal(variant, solution.errors[0])
        row["error"] = f"failed: {solution.errors.get(0, 'the series is not a number')}"
        study.failures.append(f"{case.name}: {row['error']}")
        return row, {}, None
    found = dict(zip(free, estimate.values.tolist(), strict=True))
    row |= found | {"rmse": estimate.rmse, "aic": estimate.aic}
    row |= case.once(case.variant(found, "fit"))[0]
    row |= {
        f"{n}_se": dict(zip(free, estimate.errors.tolist(), strict=True)).get(n, math.nan)
        for n in target.bounds
    }
    row |= {"observations": len(days), "fitted_parameters": len(free)}
    cautions = variant.system.equations.cautions
    study.warnings += [cautions[name] for name in free if name in cautions]
    study.warnings += _warnings(case, target, free, estimate)
    return row, found, estimate.fitted


def _warnings(case: Case, target: _Target, free: list[str], estimate: Estimate) -> Iterator[str]:
    observed = target.series.values
    for i in estimate.on_bound:
        yield (
            f"{case.name}: {free[i]} ends on its bound of {show(float(estimate.values[i]))}; "
            "the data do not pin it down within its range"
        )
    if estimate.undetermined:
        names = ", ".join(free[i] for i in estimate.undetermined)
        yield f"{case.name}: not determined by the data: {names}; other values fit as well"
    if estimate.rmse > observed.std() > 0:
        yield (
            f"{case.name} fits worse than a flat line; check the units, and whether the data are "
            "daily or cumulative ('cumulate: true', or 'to: daily(...)')"
        )
    if target.block.likelihood == "poisson" and estimate.dispersion > 2:
        yield (
            f"{case.name}: the counts scatter {show(estimate.dispersion, 3)} times as much as a "
            "Poisson's; the standard errors are widened to match, and the AIC is not"
        )
    if estimate.autocorrelation > 0.5 and estimate.rmse > 1e-6 * np.abs(observed).max():
        yield (
            "neighbouring residuals are alike, as they are for cumulative data, so the standard "
            "errors are too small and the gaps in AIC too large"
        )


def _points(keys: dict[str, Any], target: _Target, fitted: Array) -> Iterator[dict[str, Any]]:
    series = target.series
    for day, when, seen, value in zip(target.days, series.days, series.values, fitted, strict=True):
        date = {"date": cells.iso(when)} if series.dated else {}
        results = {"observed": seen, "fitted": value, "residual": seen - value}
        yield keys | {"day": day} | date | results


def _with_values(plan: Plan, scenario: str, values: dict[str, Any]) -> dict[str, Any]:
    """A scenario's settings with these values, beneath any schedules that they have."""
    own = dict(plan.inputs["scenarios"][scenario])
    for name, value in values.items():
        earlier = [
            layer[name] for layer in (*plan.common, plan.scenarios[scenario]) if name in layer
        ]
        scheduled = earlier and earlier[-1].schedules
        own[name] = earlier[-1].inline | {"before": value} if scheduled else value
    return own


def _scenario_file(plan: Plan, scenarios: dict[str, Any], target: _Target) -> str:
    dropped = ("fit", "vary", "expect", *(("baseline", "versus") if plan.axes else ()))
    tree = {key: value for key, value in plan.inputs.items() if key not in dropped}
    tree |= {"scenarios": scenarios, "days": max(plan.settings.days, float(target.days[-1]))}
    if target.series.dated:
        tree["start_date"] = cells.iso(target.series.days[0] - target.days[0])
    return f"# The fitted values, ready for `vaxsim run`.\n{to_yaml(tree)}"
