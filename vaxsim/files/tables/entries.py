"""A table's values, each keyed by its time or group, and the checks made before summing them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.columns import Column, Indices, Mask, combine_codes
from vaxsim.files.tables.keys import RateFile, TableFile
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import calendars
from vaxsim.system.graph.operations import Array

_ROWS_PER_DUPLICATE = 20  # duplicates look accidental if at most one row in this many is one


@dataclass(frozen=True)
class Entries:
    """One value for each row of a table. Indexing by a mask selects rows."""

    table: Table
    lines: Indices  # the file's line for each row
    keys: Indices  # the index of each row's time or group; rows with the same key may be summed
    values: Array  # NaN where blank or suppressed
    other_columns: list[Column]  # all but the columns of keys and values
    # If values may be censored, each row's least and greatest as [2, row]. `values` lie between.
    bounds: Array | None = None
    trials: Array | None = None  # what each value is a count out of

    def __getitem__(self, rows: Mask) -> Entries:
        others = [column[rows] for column in self.other_columns]
        bounds, trials = (None if x is None else x[..., rows] for x in (self.bounds, self.trials))
        return Entries(
            self.table, self.lines[rows], self.keys[rows], self.values[rows], others, bounds, trials
        )

    @property
    def is_censored(self) -> Mask:
        if self.bounds is None:
            return np.zeros(len(self.keys), bool)
        return np.asarray(self.bounds[0] < self.bounds[1])

    def label_columns(self) -> list[Column]:
        """Return the columns that distinguish rows with the same key, such as region or sex.

        Columns of text come first. Numeric columns are added, as codes, only until every row is
        distinct, and only if they have no more values than some key has rows.
        """
        varying = [c for c in self.other_columns if len(c.texts) > 1]
        labels = [c for c in varying if any(map(cells.is_text, c.texts))]
        max_rows_per_key = np.bincount(self.keys).max()
        for column in varying:
            if column not in labels and len(column.texts) <= max_rows_per_key:
                if combine_codes(self.keys, *(c.codes for c in labels)).max() + 1 == len(self.keys):
                    break
                labels.append(column)
        # Drop any column that the key determines, such as the day of the week.
        key_count = len(np.unique(self.keys))
        return [c for c in labels if combine_codes(self.keys, c.codes).max() + 1 > key_count]

    def time_labels(self) -> list[Column]:
        """Return the columns of times that alone distinguish some rows with the same key."""
        labels = self.label_columns()

        def row_count(columns: Iterable[Column]) -> int:
            return int(combine_codes(self.keys, *(c.codes for c in columns)).max())

        times = [c for c in labels if _has_times(c)]
        has_effect = times and row_count(c for c in labels if c not in times) < row_count(labels)
        return times if has_effect else []

    def refuse_repeats(
        self, options: TableFile, describe_key: Callable[[int], str], extra_remedy: str = ""
    ) -> None:
        """Raise an error if any key has several rows, pointing to a column in which they differ.

        `describe_key` names a key in the message, and `extra_remedy` is added to the remedy.
        """
        _, first_rows, inverse = np.unique(self.keys, return_index=True, return_inverse=True)
        repeats = np.flatnonzero(first_rows[inverse] != np.arange(len(inverse)))
        if not len(repeats):
            return
        a, b = int(first_rows[inverse[repeats[0]]]), int(repeats[0])
        differing = [c for c in self.other_columns if c.text_at(a) != c.text_at(b)]
        differing_text = [
            c for c in differing if cells.is_text(c.text_at(a)) or cells.is_text(c.text_at(b))
        ]
        year_columns = [c for c in self.other_columns if len(c.texts) > 1 and _has_years(c)]
        adding = ", or add them up with 'sum: true' if they are parts of one count"
        are_rates_apart = isinstance(options, RateFile) and not any(
            totals.do_rates_add(c.name) for c in differing
        )
        if are_rates_apart or any(c in differing for c in year_columns):
            adding = ""
        if year_columns:
            heading = shorten(year_columns[0].name)
            extra_remedy = f" There are several years: pick one under '{heading}'.{extra_remedy}"
        hint = "".join(
            f" ('{shorten(c.name)}' is '{shorten(c.text_at(a))}' and '{shorten(c.text_at(b))}')"
            for c in (differing_text or differing)[:1]
        )
        where = f"{self.table.origin.row_noun}s {self.lines[a]} and {self.lines[b]}"
        label = describe_key(int(self.keys[a]))
        raise self.table.error(
            int(self.lines[b]),
            f"{label} has more than one row ({where})",
            f"Keep one with 'where'{hint}{adding}.{extra_remedy}"
            if differing or self.values[a] != self.values[b]
            else f"They are the same. Delete one if it is a repeat{adding}.{extra_remedy}",
            quoted=[label],
        )

    def prepare_sum(
        self, declared: list[str] | None, log: ReadingLog, checks_labels: bool = True
    ) -> Entries:
        """Return the rows to add up, without totals, after checking for double counting.

        `declared` is the value of the key `totals`. If `checks_labels`, these rows must have them.
        """
        labels = self.label_columns()
        if checks_labels:
            totals.warn_of_absent_labels(declared or (), labels, log)
        kept = self[
            totals.rows_to_sum(self.keys, self.values, self.is_censored, labels, declared, log)
        ]
        if len(kept.keys) < len(self.keys):
            labels = kept.label_columns()
        totals.refuse_overlapping_ages(self.table, kept.keys, labels)
        if declared != []:
            totals.warn_of_unlabelled_totals(kept.keys, kept._amounts(), labels, log)
        if labels:
            kept._warn_of_duplicates(log)
            log.roles |= {column.name: "summed over" for column in labels}
            log.remarks.append(f"added up over {_quote_names(c.name for c in labels)}")
        return kept

    def _amounts(self) -> Array:
        """Return numbers by which to recognise a total: each exact value, plus any trials."""
        exact = np.where(self.is_censored, 0, self.values)
        return np.asarray(np.nan_to_num(exact if self.trials is None else self.trials + exact))

    def _warn_of_duplicates(self, log: ReadingLog) -> None:
        """Warn of non-zero rows that repeat an earlier row in every cell.

        There is no warning if they are common, as the table is then probably a line list, with one
        row for each case.
        """
        rows = combine_codes(
            self.keys, self.values, self._amounts(), *(each.codes for each in self.other_columns)
        )
        is_repeat = np.nan_to_num(self.values) != 0
        is_repeat[np.unique(rows, return_index=True)[1]] = False
        if 0 < is_repeat.sum() <= max(len(rows) / _ROWS_PER_DUPLICATE, 1):
            place = f"{self.table.origin.row_noun} {self.lines[is_repeat.argmax()]}"
            log.warnings.append(f"{place} repeats an earlier one, and both were added")


def _has_times(column: Column) -> bool:
    """Return whether a column says when the values were counted, which a year of birth does not."""
    is_birth = not cells.heading_words(column.name).isdisjoint(("birth", "born", "cohort"))
    are_times = all(calendars.is_time(x) or calendars.parse_year_pair(x) for x in column.texts)
    is_code = all(map(cells.is_number, column.texts)) and not calendars.is_time_heading(column.name)
    return are_times and not (is_birth or is_code)


def _has_years(column: Column) -> bool:
    if calendars.unit_in_heading(column.name) == "year":
        return True
    return all(map(calendars.is_year, column.texts)) and _has_times(column)


def _quote_names(names: Iterable[str]) -> str:
    first, *rest = (f"'{shorten(name)}'" for name in names)
    return ", ".join([first, *rest[:3]]) + (" and more" if rest[3:] else "")


def parse_column(table: Table, column: Column, lines: Indices, options: TableFile) -> Array:
    """Return each row's number times `scale`, or NaN where it is blank or suppressed."""
    distinct, codes = column.distinct_cells(lines)
    present = [
        i for i, (_, t) in enumerate(distinct) if not (cells.is_blank(t) or cells.is_suppressed(t))
    ]
    numbers = np.full(len(distinct), np.nan)
    numbers[present] = table.parse_numbers([distinct[i] for i in present], options.decimal)
    warning = _percent_warning(column.texts, numbers, options.scale)
    if warning and warning not in table.log.warnings:
        table.log.warnings.append(warning)
    return np.asarray(numbers[codes] * options.scale)


def _percent_warning(texts: list[str], numbers: Array, scale: float) -> str:
    """Return a warning if percentages are scaled twice, or only some have their sign; or ""."""
    signed = next((text for text in texts if text.endswith("%")), None)
    if signed is None:
        return ""
    for text, number in zip(texts, numbers, strict=True):
        if abs(number) > 1 and not text.endswith("%"):
            return (
                f"'{signed}' is read as a fraction, but '{text}' as {number:g}. If they are all "
                "percentages, give each its % sign" + ", and remove 'scale'" * (scale == 0.01)
            )
    return "10% is read as 0.1 already, and 'scale' makes that 0.001. Remove it" * (scale == 0.01)
