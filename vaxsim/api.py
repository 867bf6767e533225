"""The studies from Python: the same work as the commands, with NumPy arrays and no terminal."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vaxsim.errors import InputError, Problem, suggest
from vaxsim.report.columns import Columns
from vaxsim.report.csv_files import read_csv, timeseries_columns
from vaxsim.report.folder import read_manifest
from vaxsim.scenario.documents import Scenario
from vaxsim.scenario.options import Options
from vaxsim.studies.folder import perform_into
from vaxsim.studies.request import Request
from vaxsim.studies.table import STUDIES, read_plan
from vaxsim.studies.workers import Workers
from vaxsim.system.operations import Array
from vaxsim.version import FORMAT_VERSION

Folder = str | os.PathLike[str]
Values = Mapping[str, Any] | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """Each table is a dict of NumPy arrays, with the columns of the CSV file of its name."""

    summary: Columns
    timeseries: Columns  # empty but for `run`
    tables: dict[str, Columns]
    warnings: list[str]
    failures: list[str]
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # such as what a fit read

    def series(self, name: str, /, **where: Any) -> Array:
        """One run's column of the time series: `series("D", scenario="No Vaccine", R0=1.8)`."""
        for column in (name, *where):
            if column not in self.timeseries:
                raise KeyError(f"no column '{column}'. {suggest(column, self.timeseries)}")
        rows = np.ones(len(self.timeseries[name]), bool)
        for column, value in where.items():
            rows &= self.timeseries[column] == value
        if (runs := int((self.timeseries["day"][rows] == 0).sum())) != 1:
            raise KeyError(f"{runs} runs match; name one by its scenario and varied parameters")
        return self.timeseries[name][rows]


def _study(
    name: str, scenario: Scenario, options: Options, request: Request, out: Folder | None
) -> Result:
    if request.report and out is None:
        raise InputError(Problem("a report needs a folder", "Pass out=."))
    study, plan = STUDIES[name], read_plan(scenario, options)
    if out is None:
        output = study.perform(plan, request)
    else:
        output, _ = perform_into(study, plan, request, Path(out))
    return Result(
        summary=output.summary,
        timeseries=timeseries_columns(output.timeseries) if output.timeseries else {},
        tables=output.tables,
        warnings=output.warnings,
        failures=output.failures,
        notes=output.notes,
        findings=output.findings,
    )


def run(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    solver: str = "compiled",
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Runs every scenario. `scenario` is a file, or a mapping with the same keys.

    Nothing is written without `out`. Bad input raises `InputError`.
    """
    options = Options(set or {}, vary, solver=solver)
    return _study("run", scenario, options, Request(report=report), out)


def sweep(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    solver: str = "compiled",
    jobs: int | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """As `run`, for a grid of any size, with no time series."""
    request = Request(workers=Workers(jobs), report=report)
    return _study("sweep", scenario, Options(set or {}, vary, solver=solver), request, out)


def analyse(
    scenario: Scenario, *, set: Values = None, out: Folder | None = None, report: bool = False
) -> Result:
    """The reproduction number, the equilibria and their stability."""
    return _study("analyse", scenario, Options(set or {}), Request(report=report), out)


def optimise(
    scenario: Scenario, *, set: Values = None, out: Folder | None = None, report: bool = False
) -> Result:
    """The best values for each scenario, by the `optimise` block."""
    return _study("optimise", scenario, Options(set or {}), Request(report=report), out)


def fit(
    scenario: Scenario,
    *,
    data: Folder | None = None,
    set: Values = None,
    jobs: int | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """The fitted values for each scenario, by the `fit` block. `data` replaces its file."""
    request = Request(
        workers=Workers(jobs), data=None if data is None else Path(data), report=report
    )
    return _study("fit", scenario, Options(set or {}), request, out)


def uncertainty(
    scenario: Scenario,
    *,
    set: Values = None,
    jobs: int | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Intervals and Sobol indices, by the `uncertainty` block."""
    request = Request(workers=Workers(jobs), report=report)
    return _study("uncertainty", scenario, Options(set or {}), request, out)


def simulate(
    scenario: Scenario,
    *,
    set: Values = None,
    vary: Values = None,
    jobs: int | None = None,
    out: Folder | None = None,
    report: bool = False,
) -> Result:
    """Replicates in whole people, by the `simulate` block if there is one."""
    request = Request(workers=Workers(jobs), report=report)
    return _study("simulate", scenario, Options(set or {}, vary), request, out)


def explore(scenario: Scenario, *, out: Folder, set: Values = None) -> Result:
    """Writes explore.html into `out`. The result is that of the sliders' starting values."""
    return _study("explore", scenario, Options(set or {}), Request(), out)


def read_results(folder: Folder) -> Result:
    """Opens an output folder of this release or any earlier one."""
    path, manifest = Path(folder), read_manifest(Path(folder))
    if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
        cause = "is from a newer vaxsim" if manifest else "has no manifest.json that can be read"
        raise InputError(Problem(f"the folder '{path}' {cause}", "Check the path and the version."))
    text = manifest["text_columns"]
    try:
        tables = {
            file.stem: read_csv(path / file.name, text.get(file.stem, text["summary"]))
            for file in map(Path, manifest["files"])
            if file.suffix == ".csv"
        }
    except (OSError, ValueError, IndexError) as error:
        cause = f"the results in '{path}' are damaged: {error}"
        raise InputError(Problem(cause, "Run the study again.")) from None
    return Result(
        summary=tables.pop("summary"),
        timeseries=tables.pop("timeseries", {}),
        tables=tables,
        warnings=manifest.get("warnings", []),
        failures=manifest.get("failures", []),
        notes=manifest.get("notes", []),
        findings=manifest.get("findings", []),
    )
