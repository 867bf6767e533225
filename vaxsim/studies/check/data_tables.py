"""What the reader made of each table: as sheets to print, and as columns for Python."""

from collections.abc import Iterator, Sequence

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables.reading_log import Reading
from vaxsim.files.tables.timeseries import dates
from vaxsim.report.columns import Columns, Row, columns_of
from vaxsim.report.sheet import Sheet
from vaxsim.report.units import DisplayUnit, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.solver.times import is_long
from vaxsim.studies.check.sparkline import sparkline
from vaxsim.system.durations import YEAR, TimeRole
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed, count, in_full
from vaxsim.system.parameters import specs

Readings = Sequence[tuple[str, Reading]]  # each with what it is for
_MAX_HEADINGS = 12
_END_VALUES = 3  # shown at each end


def _key(reading: Reading, index: int) -> str:
    """Return the date, the day or the group of a value, or of a row of a matrix."""
    if reading.days is not None:
        day = float(reading.days[index])
        return dates.iso(day) if reading.dated else f"day {as_typed(day)}"
    return reading.labels[index] if reading.labels else f"row {index % len(reading.values) + 1}"


def _by_row(reading: Reading) -> np.typing.NDArray[np.float64]:
    """Return the values, or the sums of a matrix's rows."""
    return np.asarray(reading.values.reshape(len(reading.values), -1).sum(axis=1))


def _listed(items: Sequence[str]) -> str:
    shown = ", ".join(items[:_MAX_HEADINGS]) or "none"
    return shown + (f" and {len(items) - _MAX_HEADINGS:,} more" if items[_MAX_HEADINGS:] else "")


def _columns_used(reading: Reading) -> str:
    by_role: dict[str, list[str]] = {}
    for heading, role in reading.log.roles.items():
        by_role.setdefault(role, []).append(f"'{shorten(heading)}'")
    return "; ".join(f"{_listed(x)} ({role})" for role, x in by_role.items()) or "all"


def _columns_ignored(reading: Reading) -> list[str]:
    log = reading.log
    return [f"'{shorten(x)}'" for x in log.header if x and x not in log.roles]


def _reasons(reading: Reading) -> str:
    return ", ".join(f"{n:,} {why}" for why, n in reading.log.skipped.items() if n)


def unit_of(plan: Plan, name: str) -> DisplayUnit:
    """Return the unit to show a parameter in. In a long run, a rate is shown per year."""
    unit, spec = parameter_unit(plan, name), specs(plan.model.parameters).get(stem(name))
    if unit.name or not spec or spec.role is not TimeRole.RATE:
        return unit
    return DisplayUnit("per year", 1 / YEAR) if is_long(plan.settings.days) else unit


def sheets(plan: Plan) -> Iterator[Sheet]:
    """Yield a sheet for each table. Of one with a series for each age, show the first and last."""
    by_table: dict[tuple[str, str], list[tuple[str, Reading]]] = {}
    for name, reading in plan.document.readings:
        by_table.setdefault((stem(name), reading.file), []).append((name, reading))
    for parts in by_table.values():
        is_thinned = len(parts) > _END_VALUES and parts[0][0] != parts[-1][0]
        for name, reading in (parts[0], parts[-1]) if is_thinned else parts:
            title = f"Table for {name}" + f", one of {len(parts)} groups" * is_thinned
            yield _sheet(title, reading, unit_of(plan, name))


def _sheet(title: str, reading: Reading, unit: DisplayUnit) -> Sheet:
    values, log = unit.convert(_by_row(reading)), reading.log

    def values_at(indices: range) -> str:
        return "; ".join(f"{_key(reading, i)}: {in_full(float(values[i]), 6)}" for i in indices)

    size, noun = len(values), "row sums" if reading.values.ndim > 1 else "values"
    rows = [
        ["Columns used", _columns_used(reading)],
        ["Columns ignored", _listed(_columns_ignored(reading))],
        ["Rows kept", f"{reading.rows:,}, which give {count(reading.values.size, 'value')}"],
        ["Rows dropped", _reasons(reading) or "none"],
        [f"First {noun}", values_at(range(min(_END_VALUES, size)))],
        [f"Last {noun}", values_at(range(max(size - _END_VALUES, 0), size))],
        ["Total", in_full(unit.convert(reading.total))],
        ["Range", f"{in_full(float(values.min()), 6)} to {in_full(float(values.max()), 6)}"],
        ["Shape", sparkline(values)],
    ]
    rows += [["Remarks", "; ".join(dict.fromkeys(log.remarks))]] if log.remarks else []
    return Sheet(unit.label(title), ["File", reading.file], rows, prose=True)


def summary(readings: Readings) -> Columns:
    """Return a row for each table."""
    rows: list[Row] = [
        {
            "input": name,
            "file": reading.file,
            "columns_used": _columns_used(reading),
            "columns_ignored": ", ".join(_columns_ignored(reading)),
            "rows_kept": reading.rows,
            "rows_dropped": reading.log.skipped.total(),
            "reasons": _reasons(reading),
            "first": _key(reading, 0),
            "first_value": float(_by_row(reading)[0]),
            "last": _key(reading, -1),
            "last_value": float(_by_row(reading)[-1]),
            "total": reading.total,
        }
        for name, reading in readings
    ]
    return columns_of(rows) if rows else {"input": np.empty(0, object)}


def values(readings: Readings) -> Columns:
    """Return every value that was read, with its date, day or group. A matrix gives row sums."""
    if not readings:
        return {}
    sizes = [len(reading.values) for _, reading in readings]
    keys = [_key(reading, i) for _, reading in readings for i in range(len(reading.values))]
    return {
        "input": np.repeat(np.array([name for name, _ in readings], object), sizes),
        "key": np.array(keys, object),
        "value": np.concatenate([_by_row(reading) for _, reading in readings]),
    }
