"""Parses the values of a time series, with the ranges of censored ones and any trials."""

from dataclasses import dataclass, replace

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.files.tables import cells
from vaxsim.files.tables.columns import Column, Indices, Mask
from vaxsim.files.tables.entries import Entries, parse_column
from vaxsim.files.tables.keys import ObservedFile, SeriesFile
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries import censoring
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count


def check_keys(options: ObservedFile) -> None:
    """Refuse the keys that would turn trials or ranges into something else."""
    transforms = {"count": options.count, "cumulate": options.cumulate, "per_day": options.per_day}
    if options.censored:
        _refuse_beside("censored", transforms | {"scale": options.scale <= 0})
    if options.trials is not None:
        _refuse_beside("trials", transforms | {"scale": options.scale != 1})


def _refuse_beside(key: str, is_given: dict[str, bool]) -> None:
    for other in (name for name, given in is_given.items() if given):
        cause = f"'{key}' cannot be used with this '{other}'"
        raise Fault(
            cause, f"Remove '{other}', and have 'to' give the values as they are.", (other,)
        )


@dataclass(frozen=True)
class Measurements:
    """The cells of some rows of a series, and how to read them."""

    table: Table
    lines: Indices
    values: Column
    trials: Column | None  # under the key `trials`
    options: SeriesFile
    log: ReadingLog

    def entries(self, keys: Indices, others: list[Column], are_counts: bool) -> Entries:
        """Parse the cells. `keys` and `others` are as in `Entries`."""
        table, lines, options = self.table, self.lines, self.options
        if isinstance(options, ObservedFile) and options.censored:
            bounds = censoring.parse_bounds(table, self.values, lines, options, are_counts)
            entries = Entries(table, lines, keys, censoring.midpoints(*bounds), others, bounds)
        else:
            self._refuse_ranges()
            values = parse_column(table, self.values, lines, options)
            entries = Entries(table, lines, keys, values, others)
        self._log_missing(np.isnan(entries.values))
        return entries if self.trials is None else self._with_trials(entries, self.trials)

    def _refuse_ranges(self) -> None:
        """Give the key that reads a cell such as `>100`, which is otherwise not a number."""
        if not isinstance(self.options, ObservedFile):
            return
        column = self.values
        self._refuse(
            column.mask(cells.is_text(x) and censoring.is_censored(x) for x in column.texts),
            "'{value}' is not a number",
            "If it is a range that holds the value, add 'censored: true' to 'data'.",
        )

    def _log_missing(self, is_missing: Mask) -> None:
        """Count the rows with no value, and warn that skipping suppressed ones is biased."""
        column, log = self.values, self.log
        is_suppressed = is_missing & column.mask(map(cells.is_suppressed, column.texts))
        log.skipped["with no value"] = int((is_missing & ~is_suppressed).sum())
        if not is_suppressed.any():
            return
        log.skipped["suppressed"] = int(is_suppressed.sum())
        example, remedy = column.text_at(int(is_suppressed.argmax())), ""
        if isinstance(self.options, ObservedFile):
            steps = [] if censoring.is_censored(example) else ["write each as a range such as '<5'"]
            steps += [] if self.options.censored else ["add 'censored: true' to 'data'"]
            steps += ["remove 'cumulate'"] if self.options.cumulate else []
            steps += ["remove 'per_day'"] if self.options.per_day else []
            remedy = f". To use them, {' and '.join(steps)}"
            if self.options.cumulate or self.options.per_day:
                remedy += ", and have 'to' give each period's count, as new(total(FLOW)) does"
        log.warnings.append(
            f"{count(int(is_suppressed.sum()), 'suppressed value')}, such as '{shorten(example)}', "
            "left out. Those are the small counts, so the remaining data are biased upwards"
            f"{remedy}"
        )

    def _with_trials(self, entries: Entries, column: Column) -> Entries:
        """Add each row's trials, after checking that they could have given its value."""
        trials = parse_column(self.table, column, self.lines, self.options)
        lower, upper = (entries.values,) * 2 if entries.bounds is None else entries.bounds
        self._refuse_impossible(lower, lower == upper, trials)
        is_lost = np.isnan(trials) & ~np.isnan(lower)
        self.log.skipped["with no number of trials"] = int(is_lost.sum())
        if entries.bounds is None:
            return replace(entries, values=np.where(is_lost, np.nan, lower), trials=trials)
        bounds = np.where(is_lost, np.nan, [lower, np.minimum(upper, trials)])
        return replace(entries, values=censoring.midpoints(*bounds), bounds=bounds, trials=trials)

    def _refuse_impossible(self, least: Array, is_exact: Mask, trials: Array) -> None:
        """Refuse a row unless it has a whole number of positives, out of at least as many."""
        self._refuse(
            (trials < 0) | (trials % 1 > 0),
            "'{trials}' is not a whole number of trials",
            "Correct it, or check 'trials'.",
        )
        self._refuse(
            (least < 0) | (least % 1 > 0),
            "'{value}' is not a whole number of positives",
            "Give the number that were positive, and not their proportion.",
        )
        self._refuse(
            least > trials,
            "there are more positives ({value}) than trials ({trials})",
            "Correct the row, or check 'value' and 'trials'.",
        )
        self._refuse(
            np.isnan(trials) & is_exact & (least > 0),
            "there are positives ({value}), but no number of trials",
            "Give the trials, or leave the positives blank too.",
        )

    def _refuse(self, is_wrong: Mask, cause: str, remedy: str) -> None:
        """Raise an error at the first wrong row. `cause` may quote its {value} and {trials}."""
        if is_wrong.any():
            row = int(is_wrong.argmax())
            value = shorten(self.values.text_at(row))
            trials = shorten(self.trials.text_at(row)) if self.trials else ""
            cause = cause.format(value=value, trials=trials)
            raise self.table.error(int(self.lines[row]), cause, remedy)
