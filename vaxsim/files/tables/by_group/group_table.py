"""A table of values by group, held in memory, from which labels and numbers are extracted."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.columns import Column, Indices, Mask
from vaxsim.files.tables.entries import Entries, parse_column
from vaxsim.files.tables.keys import GroupFile
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.tables.selection import match_key
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import dates
from vaxsim.system import ages
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import tidy_label

# What the caller expects of the table. "people" allows the sexes to be added up, and "contacts"
# favours reading a matrix.
TableContents = Literal["people", "contacts", "other"]
_ALL_AGES = "999"  # the US Census Bureau's code for the total over ages
_LABELS_EXAMINED = 200
# Matches in headings such as `band`, `risk group` and `labels`.
_LABEL_HEADING = re.compile(r"\b(band|group|label)")
# Dates that a spreadsheet makes of age bands. With a month's name: `09-May` or `Oct-14`.
_NAMED_MONTH_DATE = re.compile(rf"(\d\d?)[-./ ]+({dates.WORD})\.?|({dates.WORD})\.?[-/ ](\d\d)")
# In digits: `2021-05-09` or `9/5/2021`. Only the last two digits of the year are captured.
_NUMERIC_DATE = re.compile(r"\d\d(\d\d)-(\d\d)-(\d\d)|(\d\d?)[./](\d\d?)[./]\d\d(\d\d)")


def is_numeric(column: Column) -> bool:
    """Return whether a column has numbers and no text. It may have blanks."""
    return any(map(cells.is_number, column.texts)) and not any(map(cells.is_text, column.texts))


def are_ages(labels: list[str]) -> bool:
    """Return whether most labels are ages. The rest may be a total, or an unknown age."""
    sample = labels[:_LABELS_EXAMINED]
    return 2 * sum(ages.parse_band(label) is not None for label in sample) > len(sample)


def is_age_heading(heading: str) -> bool:
    """Return whether a heading says age, as a life table's `x` does."""
    return totals.is_age_heading(heading) or cells.fold(heading) in ("x", "(x)")


@dataclass(frozen=True)
class GroupTable:
    """The rows that passed the filter, as columns. Indexing by a mask selects rows."""

    table: Table
    options: GroupFile
    lines: Indices  # the file's line for each row
    columns: list[Column]
    log: ReadingLog
    parameter: str  # the name of what is being read
    contents: TableContents
    guessed_totals: dict[str, None]  # the labels that have been taken for totals, in order

    def __getitem__(self, rows: Mask) -> GroupTable:
        return replace(self, lines=self.lines[rows], columns=[c[rows] for c in self.columns])

    def use(self, role: str, indices: Iterable[int]) -> None:
        """Log that these columns are used, as "labels" or "values"."""
        self.log.roles |= {self.columns[i].name: role for i in indices}

    def assume_column(self, key: str, index: int, meaning: str) -> None:
        """Log that a column was taken for the `label` or the `column`, unless the key named it."""
        name = self.columns[index].name
        can_be_named = name and self.table.header_line and self.table.header.count(name) == 1
        if can_be_named and getattr(self.options, key) is None:
            self.log.assume(key, name, f"'{shorten(name)}' holds {meaning}")

    def is_total(self, text: str, among_ages: bool) -> bool:
        """Return whether a label or a heading is that of a total.

        The key `totals` may list them. Otherwise `All` or `Both` may be a real group, so it counts
        as a total only among ages.
        """
        if self.options.totals is not None:
            return match_key(text) in map(match_key, self.options.totals)
        if among_ages:
            return totals.is_total(text) or text == _ALL_AGES
        return totals.is_explicit_total(text)

    def unused_columns(self, *taken: int | None) -> list[int]:
        """Return the indices of the columns that are neither `taken` nor named by `where`."""
        filtered = [self.table.column_index(name) for name in self.options.where]
        return [i for i in range(len(self.columns)) if i not in (*taken, *filtered)]

    def label_column(self, value: int | None) -> int:
        """Return the index of the column of group labels: that named by `label`, or the best guess.

        Columns that vary and label every row are preferred. Among them, ages written as text
        come first, then columns with a suitable heading, then any text. `value` is the column of
        values, if known.
        """
        if self.options.label is not None:
            return self.table.column_index(self.options.label)
        columns = {i: column for i, column in enumerate(self.columns) if i != value}
        varied = [i for i, column in columns.items() if len(column.texts) > 1] or list(columns)
        complete = [i for i in varied if "" not in columns[i].texts]
        complete += [i for i in varied if i not in complete and _lacks_a_label(columns[i])]
        complete = complete or varied
        textual = [i for i in complete if not is_numeric(columns[i])]
        headed_age = [i for i in complete if is_age_heading(columns[i].name)]
        headed_group = [i for i in complete if _LABEL_HEADING.search(cells.fold(columns[i].name))]
        with_ages = [i for i in textual if are_ages(columns[i].texts)]
        headed_text = [i for i in textual if i in headed_age or i in headed_group]
        return (with_ages or headed_text or headed_age or textual or headed_group or complete)[0]

    def labels(self, index: int) -> list[str]:
        """Return each row's label. Refuse age bands that a spreadsheet has turned into dates."""
        column = self.columns[index]
        if are_ages([text for text in column.texts if not age_band_from_date(text)]):
            for line, text in column.distinct_cells(self.lines)[0]:
                refuse_date(self.table, line, text)
        is_coded = is_numeric(column)
        texts = [integer_label(text) if is_coded else tidy_label(text) for text in column.texts]
        return [texts[code] for code in column.codes]

    def check_heading(self, index: int, labels: list[str]) -> None:
        """Refuse a heading above labels that is one more, as its row of data would be lost."""
        name = self.columns[index].name
        is_band = ages.parse_band(name) and not name.isdecimal() and are_ages(labels)
        if is_band or tidy_label(name) in labels:
            cause = f"this row was taken for the header, but '{shorten(name)}' is a group"
            remedy = "Check that its values are numbers, and that one header is above all the rows."
            raise self.table.error(self.table.header_line, cause, remedy)

    def total_rows(self, *indices: int) -> Mask:
        """Return a mask of the rows labelled as totals in these columns, unless all are."""
        is_total = np.zeros(len(self.lines), bool)
        for column in (self.columns[index] for index in indices):
            has_ages = are_ages([text for text in column.texts if not totals.is_total(text)])
            is_total |= column.mask(self.is_total(text, has_ages) for text in column.texts)
        return is_total & ~is_total.all()

    def has_numbers(self, indices: list[int]) -> bool:
        """Return whether every cell of these columns is a number."""
        return all(cells.is_number(text) for i in indices for text in self.columns[i].texts)

    def numbers(self, indices: list[int], label: int | None = None) -> Array:
        """Return these columns' numbers, with shape (rows, columns). A blank is an error.

        The columns are parsed together, so they share one decimal mark. `label` is the column that
        names a row in the error.
        """
        columns = [self.columns[index] for index in indices]
        for column in columns:
            is_missing = column.mask(
                cells.is_blank(t) or cells.is_suppressed(t) for t in column.texts
            )
            if is_missing.any():
                row = int(is_missing.argmax())
                row_name = (
                    "the row" if label is None else f"'{shorten(self.columns[label].text_at(row))}'"
                )
                cause = f"{row_name} has no value under '{shorten(column.name)}'"
                remedy = "Give its value: every group needs one."
                raise self.table.error(int(self.lines[row]), cause, remedy, [row_name, column.name])
        offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
        codes = np.concatenate(
            [c.codes + offset for c, offset in zip(columns, offsets, strict=False)]
        )
        joined = Column("", [text for column in columns for text in column.texts], codes)
        flat = parse_column(self.table, joined, np.tile(self.lines, len(columns)), self.options)
        return flat.reshape(len(columns), -1).T

    def rows_by_label(
        self, labels: list[str], values: Array, used: list[int]
    ) -> tuple[list[str], Array]:
        """Return the distinct labels, and a row of `values` [row, column] for each.

        Rows with the same label are summed under `sum: true`, or if they are people who differ only
        in sex. Otherwise they are an error. `used` lists the columns of the labels and values.
        """
        distinct = list(dict.fromkeys(labels))
        key_by_label = {label: i for i, label in enumerate(distinct)}
        keys = np.array([key_by_label[label] for label in labels])
        if len(distinct) == len(labels):
            return distinct, values
        others = [column for i, column in enumerate(self.columns) if i not in used]
        rows = Entries(self.table, self.lines, keys, values[:, 0], others)
        strata = rows.label_columns()
        if not self.options.sum:
            are_sexes = strata and all(totals.is_sex_heading(c.name) for c in strata)
            if not (self.contents == "people" and are_sexes):
                is_guess = self.options.label is None and len(distinct) > 1
                remedy = " Or name the column of labels with 'label'." * is_guess
                rows.refuse_repeats(self.options, lambda key: f"'{shorten(distinct[key])}'", remedy)
            self.log.assumptions["sum: true"] = "the rows of the sexes are to be added up"
        if (row_counts := np.bincount(keys)).min() < row_counts.max():
            fewest, most = distinct[row_counts.argmin()], distinct[row_counts.argmax()]
            self.log.warnings.append(
                f"'{shorten(fewest)}' has fewer rows to add up than '{shorten(most)}', "
                "and any that it lacks count as 0"
            )
        if self.contents == "people" and "dose" not in self.parameter.casefold():
            self._warn_of_summed_times(rows)
        return distinct, self._summed(rows, values)

    def _warn_of_summed_times(self, rows: Entries) -> None:
        """Warn that people are counted once for each time, unless `where` lists those times."""
        listed = [self.table.header[self.table.column_index(x)] for x in self.options.where]
        for column in [c for c in rows.time_labels() if c.name not in listed][:1]:
            self.log.warnings.append(
                f"the people were added up over the {len(column.texts)} times under "
                f"'{shorten(column.name)}'. Pick one with 'where', or list them there if they are "
                "different people"
            )

    def _summed(self, rows: Entries, values: Array) -> Array:
        """Add up the rows with each key. All cells are evidence of which rows are totals."""
        height, width = values.shape
        row = np.repeat(np.arange(height), width)
        keys = (rows.keys[:, None] * width + np.arange(width)).ravel()
        others = [column[row] for column in rows.other_columns]
        entries = Entries(self.table, self.lines[row], keys, values.ravel(), others)
        before = self.log.skipped.copy()
        kept = entries.prepare_sum(self.options.totals, self.log, checks_labels=False)
        for reason, cell_count in (self.log.skipped - before).items():
            self.log.skipped[reason] = before[reason] + cell_count // width
        self.log.roles |= {column.name: "summed over" for column in kept.label_columns()}
        left = dict(zip(others, kept.other_columns, strict=True))
        for column in entries.label_columns():
            self.guessed_totals.update(
                dict.fromkeys(sorted(set(column.texts) - set(left[column].texts)))
            )
        return np.asarray(np.bincount(kept.keys, kept.values), float).reshape(-1, width)


def _lacks_a_label(column: Column) -> bool:
    """Return whether a column with blanks looks like labels, beside an unlabelled total."""
    blanks = np.flatnonzero(column.mask(not text for text in column.texts)).tolist()
    is_at_an_end = len(column.codes) > 2 and blanks in ([0], [len(column.codes) - 1])
    return is_at_an_end or (not is_numeric(column) and are_ages([*filter(None, column.texts)]))


def refuse_date(table: Table, line: int, label: str) -> None:
    """Raise an error if a label among ages is a date that a spreadsheet made of an age band."""
    if band := age_band_from_date(label):
        cause = f"'{shorten(label)}' is a date: a spreadsheet made it from the ages {band}"
        raise table.error(line, cause, f"Format the cells as text, and type {band} again.")


def integer_label(text: str) -> str:
    """Shorten an integer that has four or more decimals, as when NumPy writes `1.0000e+01`."""
    number = cells.parse_number(text)
    is_padded = number is not None and number.is_integer() and re.search(r"\.\d{4}", text)
    return str(int(number or 0)) if is_padded else text


def age_band_from_date(text: str) -> str:
    """Return the age band that a spreadsheet may have turned into this date, or "".

    `09-May` was 5-9, and `Oct-14` was 10-14.
    """
    bounds = []
    if match := _NAMED_MONTH_DATE.fullmatch(text):
        if ages.parse_band(text) is None and (month := dates.month_number(match[2] or match[3])):
            bounds = [month, int(match[1] or match[4])]
    elif match := _NUMERIC_DATE.fullmatch(text):
        year, a, b = map(int, match.group(1, 2, 3) if match[1] else match.group(6, 4, 5))
        # 10-14 becomes 1 October 2014, whereas 5-9 becomes a day of the current year.
        is_month_and_year = min(a, b) == 1 and max(a, b) < year < 20
        bounds = [max(a, b), year] if is_month_and_year else [a, b]
    return "-".join(map(str, sorted(bounds)))
