"""`Output`, which every study returns for the command line or the API to print, save and plot."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from vaxsim.report.columns import Columns
from vaxsim.report.selection import Selection
from vaxsim.report.sheet import Sheet
from vaxsim.scenario.plan import Plan
from vaxsim.system.graph.operations import Array

if TYPE_CHECKING:
    from vaxsim.report.plots.canvas import Plot


@dataclass(frozen=True)
class Headline:
    """The question that a study asks, and its answer in a sentence or two."""

    question: str
    answer: str
    scenarios: tuple[str, ...] = ()  # those that the answer names, which the plots must draw
    leads: tuple[Sheet, ...] = ()  # tables of the differences that it quotes, for the report


@dataclass(frozen=True)
class TimeSeries:
    """The compartments and other series of every run, on the output days."""

    keys: Columns  # the scenario and the varied parameters, a row for each run
    days: Array
    curves: dict[str, Array]  # [run, day]


@dataclass(frozen=True)
class ErrorEstimate:
    """The solver's error, estimated by solving some runs again at a tighter tolerance."""

    runs: int  # how many were checked
    error: float  # the largest relative error of any metric
    tolerance: float  # the tightest that any run needed; nan if one did not converge


@dataclass(frozen=True, kw_only=True)
class Output:
    """Everything that a study produces.

    The headline, sheets and plots are functions, so that they are built only if they are shown.
    """

    study: str
    plan: Plan
    summary: Columns  # summary.csv
    headline: Callable[[], Headline]
    sheets: Callable[[], Iterable[Sheet]]
    plots: Callable[[Selection], list[Iterator[Plot]]]  # an iterator for each kind
    checked: Columns | None = None  # what `expect` reads, if not the summary
    tables: dict[str, Columns] = field(default_factory=dict)  # further CSV files
    timeseries: TimeSeries | None = None
    files: dict[str, str] = field(default_factory=dict)  # further text files
    findings: list[str] = field(default_factory=list)  # sentences that are part of the answer
    notes: list[str] = field(default_factory=list)  # help with reading the results
    estimate: ErrorEstimate | None = None
    warnings: list[str] = field(default_factory=list)  # reasons not to trust them
    # Runs or constraints that failed; the exit status is then 1.
    failures: list[str] = field(default_factory=list)
    keep_despite_failures: bool = False  # if true, the output replaces earlier results even so
    prints_headline: bool = True
    # The parameters that the study itself gave values to, with a word for how: "found".
    chosen: Mapping[str, str] = field(default_factory=dict)

    def selection(self) -> Selection:
        """Return the choice of scenarios to show, which has all that the headline names."""
        return Selection(self.plan, self.headline().scenarios)

    def selected_plots(self) -> list[Iterator[Plot]]:
        """Return the plots of that choice, with an iterator for each kind."""
        return self.plots(self.selection())

    def numbered_plots(self) -> list[Iterator[Plot]]:
        """Return the plots whose numbers in `Result.plot` are the same in every release."""
        return self.plots(replace(self.selection(), is_numbered=True))


def in_sentence(label: str) -> str:
    """Lower-case a label's ordinary words for use inside a sentence. "ICU" and "R0" stay."""
    return " ".join(
        word.lower() if re.fullmatch(r"[A-Z][a-z]+(-[a-z]+)*,?", word) else word
        for word in label.split()
    )
