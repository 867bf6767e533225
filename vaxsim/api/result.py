"""`Result`, which every study function returns, and `read_results`, which loads a saved one."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from vaxsim.errors import InputError, Problem, shorten, suggest
from vaxsim.report.columns import Columns
from vaxsim.report.csv_files import read_csv, timeseries_columns
from vaxsim.report.output import Output
from vaxsim.report.ownership import read_manifest
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count
from vaxsim.version import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folder = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A study's tables, each a dict of NumPy arrays with the columns of the CSV file of its name.

    Attributes:
        summary: A row for each run, search, analysis, draw or replicate.
        timeseries: A row for each run and day. Empty but for `run`.
        tables: The study's further tables, such as `intervals`, `quantiles` or `forecast`.
        warnings: Reasons why the numbers may be wrong, or not what was meant.
        failures: What failed, and why.
        notes: Help with reading the numbers.
        findings: Parts of the answer that no table holds, such as what a fit read.
    """

    summary: Columns
    timeseries: Columns
    tables: dict[str, Columns]
    warnings: list[str]
    failures: list[str]
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    # Set on a study's own result. It holds compiled code, so it is no field and is not pickled.
    _output: ClassVar[Output | None] = None

    def series(self, name: str, /, **where: Any) -> Array:
        """Return one run's time series: `series("D", scenario="No Vaccine", R0=1.8)`.

        The keywords name the run by its scenario and varied parameters. A `KeyError` is raised
        unless exactly one run matches.
        """
        for column in (name, *where):
            if column not in self.timeseries:
                raise KeyError(f"no column '{column}'. {suggest(column, self.timeseries)}")
        rows = np.ones(len(self.timeseries[name]), bool)
        for column, value in where.items():
            values = self.timeseries[column]
            if np.ndim(value) and values.dtype != object:
                raise KeyError(f"{column} takes one value here, which names one run")
            is_same = values == value
            if isinstance(value, float) and values.dtype != object and not is_same.any():
                is_same = np.isclose(values, value, rtol=1e-7, atol=0)  # as from np.arange
            rows &= is_same
        if (runs := int((self.timeseries["day"][rows] == 0).sum())) != 1:
            raise KeyError(f"{runs} runs match; name one by its scenario and varied parameters")
        return self.timeseries[name][rows]

    def to_pandas(self, table: str = "summary") -> Any:
        """Return `table` as a new DataFrame: "summary", "timeseries", or a name in `tables`.

        Only this method needs pandas.
        """
        tables = self._all_tables()
        if str(table) not in tables:
            raise KeyError(f"no table '{table}'. {suggest(str(table), tables)}")
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas. Run: pip install pandas") from None
        return pd.DataFrame(
            {name: _restore_types(name, x) for name, x in tables[table].items()}
        ).infer_objects()

    def plot(self, which: int | str = 0) -> Figure:
        """Return a Matplotlib figure, which pyplot does not hold.

        `which` counts the study's plots from 0, or is a word of one's title, or names a column of
        the time series. A number gives the same plot in every release, so the order is not always
        the report's. A result that was pickled, or is from `read_results`, has only plain plots of
        its columns.
        """
        from vaxsim.api.figures import figure_of

        return figure_of(self._output, self.summary, self.timeseries, which)

    def __repr__(self) -> str:
        parts = [
            f"{name} ({count(_row_count(table), 'row')}, {count(len(table), 'column')})"
            for name, table in self._all_tables().items()
        ]
        lines = [f"<Result: {', '.join(parts)}>"]
        for word, texts in (("failure", self.failures), ("warning", self.warnings)):
            if texts:
                lines.append(f"{count(len(texts), word)}: {shorten(texts[0], 100)}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """Render the headline, tables and warnings for a Jupyter notebook."""
        from vaxsim.report.page import render
        from vaxsim.report.sheet import first_rows

        output = self._output
        return render(
            "vaxsim.report",
            "notebook.html",
            result=self,
            answer=output.headline().answer if output else "",
            sheets=list(output.sheets()) if output else [first_rows("Summary", self.summary)],
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_output"}

    def _all_tables(self) -> dict[str, Columns]:
        series = {"timeseries": self.timeseries} if self.timeseries else {}
        return {"summary": self.summary} | series | self.tables


def _restore_types(name: str, column: Any) -> Any:
    """Restore booleans and integers in a column that was read from CSV as text."""
    if column.dtype != object or name in ("scenario", "source") or not len(column):
        return column
    if all(isinstance(x, str) and re.fullmatch(r"true|false|0|-?[1-9]\d*", x) for x in column):
        return list(map(json.loads, column))
    return column


def _row_count(table: Columns) -> int:
    return len(next(iter(table.values()), ()))


def result_of(output: Output) -> Result:
    """Wrap a study's internal output as a public `Result`."""
    result = Result(
        summary=output.summary,
        timeseries=timeseries_columns(output.timeseries) if output.timeseries else {},
        tables=output.tables,
        warnings=output.warnings,
        failures=output.failures,
        notes=output.notes,
        findings=output.findings,
    )
    object.__setattr__(result, "_output", output)
    return result


def read_results(folder: Folder) -> Result:
    """Load the results in `folder`, which this release or any earlier one may have written."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(Problem("this is not a path", "Pass an output folder.", "folder"))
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
