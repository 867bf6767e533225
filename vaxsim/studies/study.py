"""What every study gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim.config.plan import Plan
from vaxsim.system.equations import Quantity
from vaxsim.system.operations import Array

Columns = dict[str, NDArray[Any]]  # floats, or objects for text
Row = dict[str, Any]
Progress = Callable[[int, int], None]  # done, of how many


def no_progress(done: int, total: int) -> None:
    """For a study that nobody is watching."""


@dataclass(kw_only=True)
class Study:
    kind: str
    plan: Plan
    summary: Columns
    quantities: dict[str, Quantity]  # the words for the summary's results
    tables: dict[str, Columns] = field(default_factory=dict)  # further CSV files
    files: dict[str, str] = field(default_factory=dict)  # further text files
    findings: list[str] = field(default_factory=list)  # part of the answer
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    days: Array = field(default_factory=lambda: np.empty(0))
    # [row of the summary, day]; for `uncertainty`, [quantile, scenario and grid point, day]
    curves: dict[str, Array] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        return ["scenario", *self.plan.axes]

    def row(self, index: int) -> Row:
        return {name: column.item(index) for name, column in self.summary.items()}

    @property
    def shown(self) -> list[str]:
        """The metrics for tables and plots."""
        return shown_metrics(self.plan, self.quantities)


def shown_metrics(plan: Plan, available: Mapping[str, Quantity]) -> list[str]:
    chosen = [name for name in plan.file.metrics if name in available]
    plain = [n for n in available if "[" not in n and "_averted" not in n]
    incidental = {f"{n}_day" for n in available} | {
        f"{flow}_unused" for flow in plan.first_variant().program.unmoved
    }
    return chosen or [n for n in plain if n not in incidental] or list(available)


def columns_of(rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> Columns:
    """Rows as columns. A cell that a row lacks is blank."""
    columns: Columns = {}
    for name in dict.fromkeys([*first, *(name for row in rows for name in row)]):
        given = [row[name] for row in rows if name in row]
        numeric = all(isinstance(value, float) for value in given)
        column = np.full(len(rows), np.nan if numeric else "", float if numeric else object)
        for i, row in enumerate(rows):
            if name in row:
                column[i] = row[name]
        columns[name] = column
    return columns


def rows_of(columns: Columns) -> list[Row]:
    lists = [column.tolist() for column in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]
