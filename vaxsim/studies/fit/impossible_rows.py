"""Finds the rows of data that a fitted model makes impossible, such as a count against a mean of 0.

A likelihood gives such a row a tiny floor in place of 0, so that a search can go on. If the fit
ends with any, they outweigh all the other data, and its estimates mean nothing.
"""

from dataclasses import replace

import numpy as np

from vaxsim.files.tables.columns import Indices
from vaxsim.files.tables.timeseries import dates
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.result import CandidateFit
from vaxsim.studies.observations.likelihoods import is_probability
from vaxsim.studies.observations.observed import Observed
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed, count, show

_MAX_ROWS_NAMED = 4


def with_impossible_rows(problem: FitProblem, fit: CandidateFit) -> CandidateFit:
    """Return the fit with a warning for each series that has impossible rows, and marked so."""
    warnings = [
        f"{problem.case.name}: {text}"
        for each, curve in zip(problem.block.series, fit.curves, strict=True)
        if (text := _describe(each, curve.fitted))
    ]
    return replace(fit, warnings=[*warnings, *fit.warnings], has_impossible_rows=bool(warnings))


def _describe(observed: Observed, fitted: Array) -> str:
    """Name a series' impossible rows, with a remedy. Return "" if it has none."""
    rows = np.flatnonzero(observed.row_likelihood.is_impossible(fitted[None]))
    if not len(rows):
        return ""
    first, series = rows[0], observed.series
    least = "at least " if series.bounds[0][first] < series.bounds[1][first] else ""
    return (
        f"the model makes {count(len(rows), 'row')} of '{observed.label}' impossible "
        f"({_times(observed, rows)}), so the fit has not converged. For the first, 'to' is "
        f"{show(float(fitted[first]))} and the data have {least}"
        f"{show(float(series.bounds[0][first]))}. {_remedy(observed, fitted, rows)}"
    )


def _times(observed: Observed, rows: Indices) -> str:
    """Name the rows by their times: as a span if they are consecutive, or else the first few."""

    def time(row: int) -> str:
        day = float(observed.series.days[row])
        return dates.iso(day) if observed.series.dated else f"day {as_typed(day)}"

    if len(rows) > 2 and (np.diff(rows) == 1).all():
        return f"{time(rows[0])} to {time(rows[-1])}"
    more = " and more" if len(rows) > _MAX_ROWS_NAMED else ""
    return ", ".join(map(time, rows[:_MAX_ROWS_NAMED])) + more


def _remedy(observed: Observed, fitted: Array, rows: Indices) -> str:
    if observed.series.trials is not None:
        if not is_probability(fitted[rows]).all():
            return "'to' must be a probability, from 0 to 1: divide a count by its population"
        if fitted[rows[0]] > 0.5:
            return "Allow for false negatives, by multiplying 'to' by a sensitivity"
    is_at_start = len(rows) < len(fitted) and fitted[: rows[-1] + 1].max() <= fitted[rows].max()
    if is_at_start:
        remedy = "set 'start_date' earlier than the data, by at least any lag"
        if not observed.series.dated:
            remedy = "leave those rows out with 'from', or add at least any lag to the data's days"
        return f"If the data begin before the model has anything to report, {remedy}"
    return "Check 'to' and the ranges under 'over', or add a small background to 'to'"
