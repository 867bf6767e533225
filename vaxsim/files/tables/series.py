"""A time series from a table: filtered, put in order, and summed by date if asked."""

import functools
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, shorten, suggest
from vaxsim.files.tables import cells
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.files.tables.rows import Table, fold, open_table, tidy
from vaxsim.system.numbers import count, exact, read_number
from vaxsim.system.operations import Array

_Kept = tuple[int, str, str]  # line, date, value


@dataclass(frozen=True)
class Series:
    days: Array  # ordinals of dates, or day numbers
    values: Array
    dated: bool
    label: str
    account: str  # what was read, in a sentence
    blanks: int


def read_series(path: Path, how: SeriesFile, usual: str = "value") -> Series:
    """`usual` is the column of values where `how` names none and the file has several."""
    skipped: Counter[str] = Counter()
    with open_table(path, how, [*filter(None, (how.date, how.value)), *how.where]) as table:
        date, value = _columns(table, how, usual)
        rows, samples = _filter(table, how, date, value, skipped)
    if not rows:
        raise table.error(0, "the file has no rows of data", "Check 'date', 'value' and 'where'.")
    days, dated = cells.read_days(table, [row[:2] for row in rows], how.date_order)
    first, last = _limit(how.first, dated, "from"), _limit(how.until, dated, "until")
    kept = []
    for day, (line, _, text) in zip(days, rows, strict=True):
        if (first is not None and day < first) or (last is not None and day > last):
            skipped["outside the dates"] += 1
        elif cells.is_blank(text):
            skipped["with no value"] += 1
        else:
            kept.append((day, line, text))
    if not kept:
        raise table.error(0, "no row with a value is left", "Check 'value', 'from' and 'until'.")
    numbers = cells.read_numbers(table, [row[1:] for row in kept], how)

    def name(day: float) -> str:
        return cells.iso(day) if dated else f"day {exact(float(day))}"

    lines: dict[float, int] = {}
    for day, line, _ in kept:
        if lines.setdefault(day, line) != line and not how.sum:
            raise table.error(
                line,
                f"{name(day)} has more than one row (lines {lines[day]} and {line})",
                f"Keep one with 'where'{_difference(table, samples, lines[day], line, value)}, "
                "or add them up with 'sum: true'.",
            )
    unique, position = np.unique([row[0] for row in kept], return_inverse=True)
    values = np.bincount(position, numbers).astype(float)
    reasons = ", ".join(f"{n:,} {why}" for why, n in skipped.items() if n)
    account = (
        f"Read '{table.header[value]}' from {path.name}: {count(len(kept), 'row')} used"
        + (f", summed to {count(len(unique), 'date')}" if how.sum else "")
        + f", {name(unique[0])} to {name(unique[-1])}; {skipped.total():,} skipped"
        + (f" ({reasons})." if reasons else ".")
    )
    values = np.cumsum(values) if how.cumulate else values
    return Series(
        unique.astype(float), values, dated, table.header[value], account, skipped["with no value"]
    )


def _columns(table: Table, how: SeriesFile, value: str) -> tuple[int, int]:
    if table.header and any(map(cells.is_date, table.header)):
        raise table.error(table.header_line, "the file has no header", "Add a row of column names.")
    usual = [name for name in ("date", "day") if table.has(name)]
    named = [i for i, name in enumerate(table.header) if name]
    date = table.column(how.date or usual[0]) if how.date or usual else named[0]
    others = [i for i in named if i != date]
    if not others:
        raise table.error(table.header_line, "the file has only one column", "Add one of values.")
    if how.value is None and len(others) == 1:
        if cells.is_number(table.header[others[0]]):
            raise table.error(table.header_line, "the file has no header", "Add column names.")
        return date, others[0]
    if how.value is None and not table.has(value):
        names = ", ".join(shorten(table.header[i]) for i in others[:30])
        raise table.error(
            table.header_line, "which column has the values?", f"Set 'value': {names}."
        )
    return date, table.column(how.value or value)


def _filter(
    table: Table, how: SeriesFile, date: int, value: int, skipped: Counter[str]
) -> tuple[list[_Kept], dict[int, list[str]]]:
    """The rows that pass the filter; and the first few in full, to explain a repeated date."""
    folded = functools.lru_cache(maxsize=10_000)(fold)
    tests = [(table.column(name), set(map(fold, allowed))) for name, allowed in how.where.items()]
    seen: dict[int, dict[str, None]] = {column: {} for column, _ in tests}
    rows: list[_Kept] = []
    samples: dict[int, list[str]] = {}
    width, filtered = len(table.header), 0
    for line, row in table.rows:
        if len(row) != width:
            row = table.fitted(line, row)
        for column, allowed in tests:
            if folded(row[column]) not in allowed:
                filtered += 1
                if not rows and len(seen[column]) < 1000:
                    seen[column][row[column]] = None
                break
        else:
            when, text = tidy(row[date]), tidy(row[value])
            if when and cells.is_blank(when):
                skipped["with no date"] += 1
            elif _is_data(when, text, table.header[date]):
                rows.append((line, when, text))
                if len(samples) < 10_000:
                    samples[line] = row
                if len(rows) > limits.DATA_ROWS:
                    cause = f"more than the limit of {limits.DATA_ROWS:,} rows pass the filter"
                    raise table.error(line, cause, "Narrow it with 'where'.")
            elif any(map(tidy, row)):
                skipped["that are notes or totals"] += 1
    skipped["by the filter"] = filtered
    if filtered and not rows:
        # The last test that turned rows away is the one that none of the rest passed.
        name = [name for name in how.where if seen[table.column(name)]][-1]
        column = table.column(name)
        wanted = how.where[name][0] if how.where[name] else ""
        remedy = suggest(wanted, map(shorten, seen[column]))
        raise Fault(f"no row has '{wanted}' under '{name}'", remedy, ("where", name))
    return rows, samples


def _is_data(when: str, text: str, heading: str) -> bool:
    """Footnotes, totals and a repeated header are not. Anything else must then parse."""
    if when == heading or cells.is_total(when):
        return False
    return not cells.is_blank(text) or cells.is_date(when) or cells.is_number(when)


def _limit(text: str | None, dated: bool, key: str) -> float | None:
    try:
        return None if text is None else cells.one_date(text) if dated else read_number(text)
    except Fault as fault:
        raise Fault(fault.cause, fault.remedy, (key,)) from None


def _difference(table: Table, samples: dict[int, list[str]], a: int, b: int, value: int) -> str:
    pairs = zip(samples.get(a, ()), samples.get(b, ()), strict=False)
    for i, (one, other) in enumerate(pairs):
        if one != other and i != value and not cells.is_number(tidy(one)):
            return f" ('{table.header[i]}' is '{shorten(one)}' and '{shorten(other)}')"
    return ""
