"""A table of values by group, held in memory, from which labels and numbers are extracted."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.columns import Column, Indices, Mask
from vaxsim.files.tables.entries import Entries, parse_column
from vaxsim.files.tables.keys import GroupFile
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import dates
from vaxsim.system import ages
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import tidy_label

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


@dataclass(frozen=True)
class GroupTable:
    """The rows that passed the filter, as columns. Indexing by a mask selects rows."""

    table: Table
    options: GroupFile
    lines: Indices  # the file's line for each row
    columns: list[Column]
    log: ReadingLog

    def __getitem__(self, rows: Mask) -> GroupTable:
        columns = [column[rows] for column in self.columns]
        return GroupTable(self.table, self.options, self.lines[rows], columns, self.log)

    def unused_columns(self, *taken: int | None) -> list[int]:
        """Return the indices of the columns that are neither `taken` nor named by `where`."""
        filtered = [self.table.column_index(name) for name in self.options.where]
        return [i for i in range(len(self.columns)) if i not in (*taken, *filtered)]

    def label_column(self, value: int | None) -> int:
        """Return the index of the column of group labels: that named by `label`, or the best guess.

        Columns that vary and have no empty cell are preferred. Among them, ages written as text
        come first, then columns with a suitable heading, then any text. `value` is the column of
        values, if known.
        """
        if self.options.label is not None:
            return self.table.column_index(self.options.label)
        columns = {i: column for i, column in enumerate(self.columns) if i != value}
        varied = [i for i, column in columns.items() if len(column.texts) > 1] or list(columns)
        complete = [i for i in varied if "" not in columns[i].texts] or varied
        textual = [i for i in complete if not is_numeric(columns[i])]
        headed_age = [i for i in complete if totals.is_age_heading(columns[i].name)]
        headed_group = [i for i in complete if _LABEL_HEADING.search(cells.fold(columns[i].name))]
        with_ages = [i for i in textual if are_ages(columns[i].texts)]
        headed_text = [i for i in textual if i in headed_age or i in headed_group]
        return (with_ages or headed_text or headed_age or textual or headed_group or complete)[0]

    def labels(self, index: int) -> list[str]:
        """Return each row's label. Refuse age bands that a spreadsheet has turned into dates."""
        column = self.columns[index]
        self.log.roles[column.name] = "labels"
        if are_ages([text for text in column.texts if not age_band_from_date(text)]):
            for line, text in column.distinct_cells(self.lines)[0]:
                if band := age_band_from_date(text):
                    raise self.table.error(
                        line,
                        f"'{shorten(text)}' is a date: a spreadsheet made it from the ages {band}",
                        f"Format the column as text, and type {band} again.",
                    )
        is_coded = is_numeric(column)
        texts = [integer_label(text) if is_coded else tidy_label(text) for text in column.texts]
        return [texts[code] for code in column.codes]

    def without_totals(self, *indices: int) -> GroupTable:
        """Return the table without the rows labelled as totals in these columns.

        The key `totals` may list them. Otherwise `All` or `Both` may be a real group, so it counts
        as a total only among ages. If every row is a total, all are kept.
        """
        is_total = np.zeros(len(self.lines), bool)
        for column in (self.columns[index] for index in indices):
            if self.options.totals is not None:
                is_total |= totals.declared_rows(column, self.options.totals)
                continue
            has_ages = are_ages([text for text in column.texts if not totals.is_total(text)])
            is_total |= column.mask(
                (totals.is_total(text) or (has_ages and text == _ALL_AGES))
                and (has_ages or totals.is_explicit_total(text))
                for text in column.texts
            )
        if is_total.all():
            return self
        self.log.skipped["that are totals"] += int(is_total.sum())
        return self[~is_total]

    def numbers(self, indices: list[int], label: int | None = None) -> Array:
        """Return these columns' numbers, with shape (rows, columns). A blank is an error.

        The columns are parsed together, so they share one decimal mark. `label` is the column that
        names a row in the error.
        """
        columns = [self.columns[index] for index in indices]
        for column in columns:
            self.log.roles[column.name] = "values"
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

    def values_by_label(
        self, labels: list[str], values: Array, used: list[int], may_add_sexes: bool = False
    ) -> dict[str, float]:
        """Return one value for each distinct label, given a label and a value for each row.

        Rows with the same label are summed under `sum: true`, or if `may_add_sexes` and they differ
        only in sex. Otherwise they are an error. `used` lists the columns that the labels and
        values came from.
        """
        distinct = list(dict.fromkeys(labels))
        key_by_label = {label: i for i, label in enumerate(distinct)}
        keys = np.array([key_by_label[label] for label in labels])
        others = [column for i, column in enumerate(self.columns) if i not in used]
        entries = Entries(self.table, self.lines, keys, values, others)
        strata = entries.label_columns()
        if self.options.sum or (
            may_add_sexes and strata and all(totals.is_sex_heading(c.name) for c in strata)
        ):
            if (row_counts := np.bincount(keys)).min() < row_counts.max():
                fewest, most = distinct[row_counts.argmin()], distinct[row_counts.argmax()]
                self.log.warnings.append(
                    f"'{shorten(fewest)}' has fewer rows to add up than '{shorten(most)}', "
                    "and any that it lacks count as 0"
                )
            entries = entries.prepare_sum(self.options.totals, self.log)
        else:
            remedy = " Or name the column of labels with 'label'."
            entries.refuse_repeats(lambda key: f"'{shorten(distinct[key])}'", remedy)
        return dict(zip(distinct, np.bincount(entries.keys, entries.values).tolist(), strict=True))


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
