"""The public study functions, one for each command.

Each checks the types of its arguments, gathers them as `Options` (changes to the scenario) and a
`Request` (how to run it), and performs the study that the command line would.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vaxsim.api.arguments import study_function
from vaxsim.api.result import Folder, Result, result_of
from vaxsim.errors import InputError, Problem
from vaxsim.files.tables.formats.dataframes import as_frame
from vaxsim.scenario.documents import Scenario, to_plain_data
from vaxsim.scenario.options import Options
from vaxsim.studies.execution.folder import perform_into
from vaxsim.studies.execution.request import Request
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.registry import STUDIES, read_plan

Values = Mapping[str, Any] | None
Data = Any  # a path, a DataFrame or a Series; pandas is optional, so it has no type here


@study_function
def run(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    baseline: str | None = None,
    solver: str = "compiled",
    tolerance: float | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Solve the deterministic model for every scenario and varied value, with time series."""
    options = _options(set=set, vary=vary, baseline=baseline, solver=solver, tolerance=tolerance)
    return _study("run", scenario, options, _request(out, report=report), out)


@study_function
def sweep(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    baseline: str | None = None,
    solver: str = "compiled",
    tolerance: float | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Solve a parameter grid of any size, as `run` does, but keep only the summary metrics."""
    options = _options(set=set, vary=vary, baseline=baseline, solver=solver, tolerance=tolerance)
    return _study(
        "sweep",
        scenario,
        options,
        _request(out, jobs=jobs, cluster=cluster, resume=resume, report=report),
        out,
    )


@study_function
def analyse(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Compute the reproduction number, herd-immunity threshold, equilibria and their stability."""
    options = _options(set=set, vary=vary)
    return _study("analyse", scenario, options, _request(out, report=report), out)


@study_function
def optimise(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    solver: str = "compiled",
    tolerance: float | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Find the best parameter values or control for each scenario, by the `optimise` block."""
    options = _options(set=set, vary=vary, solver=solver, tolerance=tolerance)
    return _study("optimise", scenario, options, _request(out, report=report), out)


@study_function
def fit(
    scenario: Scenario,
    *,
    data: Data = None,
    set: Values = None,
    vary: Values = None,
    solver: str = "compiled",
    tolerance: float | None = None,
    jobs: int | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Fit each scenario to data by the `fit` block: a best fit, or a Bayesian posterior."""
    options = _options(set=set, vary=vary, solver=solver, tolerance=tolerance)
    return _study("fit", scenario, options, _request(out, data=data, jobs=jobs, report=report), out)


@study_function
def uncertainty(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    baseline: str | None = None,
    solver: str = "compiled",
    tolerance: float | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Run a probabilistic sensitivity analysis, by the `uncertainty` block.

    It gives uncertainty intervals, the probability that each scenario is best, and Sobol indices.
    """
    options = _options(set=set, vary=vary, baseline=baseline, solver=solver, tolerance=tolerance)
    return _study(
        "uncertainty",
        scenario,
        options,
        _request(out, jobs=jobs, cluster=cluster, report=report),
        out,
    )


@study_function
def simulate(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    baseline: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Simulate stochastic replicates, by Gillespie's algorithm or tau-leaping.

    The `simulate` block, if there is one, sets the method and the number of replicates.
    """
    options = _options(set=set, vary=vary, baseline=baseline)
    return _study(
        "simulate",
        scenario,
        options,
        _request(out, jobs=jobs, cluster=cluster, resume=resume, report=report),
        out,
    )


@study_function
def explore(
    scenario: Scenario,
    *,
    out: Folder,
    set: Values = None,
    vary: Values = None,
    baseline: str | None = None,
    tolerance: float | None = None,
) -> Result:
    """Write explore.html, an offline page with sliders, into `out`.

    The result is that of the sliders' starting values.
    """
    options = _options(set=set, vary=vary, baseline=baseline, tolerance=tolerance)
    return _study("explore", scenario, options, _request(out), out)


@study_function
def check(
    scenario: Scenario, *, data: Data = None, set: Values = None, vary: Values = None
) -> Result:
    """Validate a scenario and all that it refers to, without solving or writing anything.

    The summary has a row for each table that was read. `tables` has their `values`, and the
    `assumptions` that a key would settle.
    """
    return _study("check", scenario, _options(set=set, vary=vary), _request(None, data=data), None)


@study_function
def verify(
    scenario: Scenario | None = None,
    *,
    data: Data = None,
    set: Values = None,
    solver: str = "compiled",
    tolerance: float | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Check the numbers under `expect`; with no scenario, every published number that ships."""
    from vaxsim.studies.verify.files import (
        check_files,
        check_into,
        failures_of,
        summary_of,
        warnings_of,
    )

    options = _options(set=set, solver=solver, tolerance=tolerance)
    request = _request(out, data=data, report=report)
    files = [] if scenario is None else [_check_scenario_type(scenario)]
    if out is None:
        checked, unsaved = check_files(files, options, request.data), []
    else:
        checked, saved = check_into(files, options, request, Path(out))
        unsaved = saved.failures
    failures = failures_of(checked) + unsaved
    summary = summary_of(checked)
    return Result(
        summary=summary, timeseries={}, tables={}, warnings=warnings_of(checked), failures=failures
    )


def _study(
    name: str, scenario: Scenario, options: Options, request: Request, out: Folder | None
) -> Result:
    """Perform a study, and save its files if there is an `out` folder."""
    study, scenario = STUDIES[name], _check_scenario_type(scenario)
    if out is None:
        return result_of(study.perform(read_plan(scenario, options), request))
    output, saved = perform_into(study, scenario, options, request, Path(out))
    output.failures.extend(saved.failures)
    return result_of(output)


def _type_error(argument: str, value: object, expected: str) -> InputError:
    """Return the error for an argument of the wrong type."""
    cause = f"this is of type {type(value).__name__}"
    return InputError(Problem(cause, f"Pass {expected}.", argument))


def _check_scenario_type(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, str | os.PathLike | Mapping):
        raise _type_error("scenario", scenario, 'a file, or a mapping such as {"model": "paltiel"}')
    return scenario


def _options(set: Values, vary: Values = None, **others: Any) -> Options:
    """Check and gather the arguments that change the scenario."""
    for name, values, example in (("set", set, "2"), ("vary", vary, "[1.5, 2]")):
        if not isinstance(values, Mapping | None):
            raise _type_error(name, values, f'a mapping such as {{"R0": {example}}}')
    if not isinstance(solver := others.get("solver", ""), str):
        raise _type_error("solver", solver, '"compiled" or "scipy"')
    return Options(to_plain_data(set or {}), vary, **others)


def _request(
    out: Folder | None,
    data: Data = None,
    jobs: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    report: bool = False,
) -> Request:
    """Check and gather the arguments that say how to run the study and what to write."""
    if not isinstance(out, str | os.PathLike | None):
        raise _type_error("out", out, "the path of a folder")
    if out is None and (report or resume):
        cause = f"{'a report' if report else 'resuming'} needs a folder"
        raise InputError(Problem(cause, "Pass out=."))
    if jobs and not (isinstance(to_plain_data(jobs), int) and jobs > 0):
        raise InputError(Problem(f"{jobs!r} is not a number of threads", "Pass 1 or more.", "jobs"))
    table = Path(data) if isinstance(data, str | os.PathLike) else as_frame(data)
    if table is None and data is not None:
        raise _type_error(
            "data", data, "a file, a DataFrame, or a Series with its times as the index"
        )
    return Request(workers=Workers(jobs, cluster), data=table, report=report, resume=resume)
