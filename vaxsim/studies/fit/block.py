"""The `fit` block, checked against the model, with its data read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, shorten
from vaxsim.files.tables.running import levels_off, says_cumulative
from vaxsim.files.tables.series import Series
from vaxsim.scenario.instances import ModelBuilder
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.vocabulary import Vocabulary
from vaxsim.studies.cases import missing_block, read_bounds, searched
from vaxsim.studies.fit.data import read_data
from vaxsim.studies.fit.keys import Fit
from vaxsim.studies.fit.target import DAILY, NEW, Sampling, Target
from vaxsim.system.equations import Equations
from vaxsim.system.expression import Value
from vaxsim.system.numbers import show
from vaxsim.system.operations import Array
from vaxsim.system.parser import parse

_EXAMPLE = "fit:\n  data: data.csv\n  to: $series\n  over: {$parameter: $range}"


@dataclass(frozen=True)
class FitBlock:
    builder: ModelBuilder  # of models whose series are the target's terms
    target: Target
    series: Series
    sampling: Sampling
    start_date: int | None  # of day 0, if the data have dates
    stored: dict[str, Any]  # the data, for the manifest
    warnings: list[str]
    bounds: dict[str, tuple[float, float]]
    poisson: bool
    starts: int
    seed: int

    @property
    def last_day(self) -> float:
        return float(self.sampling.needed(self.target)[-1])


def read_block(plan: Plan, replacement: Path | None = None) -> FitBlock:
    """`replacement` is read in place of the file that the block names."""
    if (keys := plan.block("fit", Fit)) is None:
        raise missing_block(plan, "fit", _EXAMPLE)
    bounds = {
        name: read_bounds(plan, name, written, "fit")
        for name, written in searched(plan, keys.over, "fit")
    }
    with plan.document.at("fit", "to"):
        target = Target.of(parse(keys.to), "fitted series")
    builder = _observing(plan, target)
    data = read_data(keys.data, plan.place / "fit" / "data", replacement, target.is_total)
    with plan.document.at("fit", "data"):
        series, warnings = _usable(data.series, target, data.stored["stored"]["read_with"])
        start_date = _start_date(plan, series, target)
        times = (series.days, series.instants, series.starts, series.ends)
        sampling = Sampling(*(days - (start_date or 0) for days in times))
        _check(sampling.needed(target), series, len(bounds), keys)
    if target.is_total:
        warnings += _head_start(series.values, sampling.instants)
    return FitBlock(
        builder=builder,
        target=target,
        series=series,
        sampling=sampling,
        start_date=start_date,
        stored=data.stored,
        warnings=warnings,
        bounds=bounds,
        poisson=keys.likelihood == "poisson",
        starts=keys.starts,
        seed=keys.seed,
    )


def _head_start(values: Array, days: Array) -> list[str]:
    """A model's total is 0 on day 0, and a file's may not be."""
    first = show(float(values[0]))
    fastest = (np.diff(values) / np.diff(days)).max(initial=0)
    if values[0] > 2 * fastest * max(days[0], 1):
        return [
            f"the running total is already {first} on day {show(float(days[0]))}, and the model's "
            "starts from 0. Add what came before day 0 under 'to'"
        ]
    if days[0] == 0 < values[0]:
        return [
            f"the first row's {first} is compared with a total on day 0, which is 0. If each row "
            "is the total when its day or week ends, say 'period: starting'"
        ]
    return []


def _observing(plan: Plan, target: Target) -> ModelBuilder:
    def with_target(equations: Equations, symbols: Mapping[str, Value]) -> Equations:
        equations = plan.builder.extend(equations, symbols)
        with plan.document.at("fit", "to"):
            terms = {
                k: Vocabulary(equations, symbols).read(tree)
                for k, (_, tree) in target.terms.items()
            }
        return replace(equations, series=terms)

    builder = ModelBuilder(plan.model, plan.builder.place, with_target)
    replace(plan, builder=builder).first_instance()  # finds a mistake before the data are read
    return builder


def _usable(series: Series, target: Target, how: dict[str, Any]) -> tuple[Series, list[str]]:
    """The rows that the target can be compared with, and the warnings."""
    warnings = list(series.warnings)
    if target.uses(DAILY) and series.step > 1:
        warnings.append(
            f"the rows are {show(series.step)} days apart, and daily() is the rise over one day. "
            "If each row holds its whole period's count, use new()"
        )
    is_running = how.get("cumulate") or says_cumulative(series.label) or levels_off(series.values)
    if target.uses(NEW) and how.get("per_day") and series.step > 1:
        warnings.append(
            "'per_day' gives a day's worth, and new() a whole period's. Remove 'per_day', unless "
            "'to' divides by the days too"
        )
    if (target.uses(NEW) or target.uses(DAILY)) and is_running:
        warnings.append(
            f"'{shorten(series.label)}' sounds like a running total, and is compared with a rise. "
            "If it is one, remove new() or daily()"
        )
    if not target.uses(NEW):
        return series, warnings
    is_known = ~np.isnan(series.starts + series.ends)
    if not is_known.any():
        raise Fault(
            "new() needs the period that each row covers",
            "Say 'period: starting' or 'period: ending' in 'data', as its times mark either.",
        )
    if not is_known.all():
        which = "last" if is_known[0] else "first"
        warnings.append(
            f"the rows are unevenly spaced, so the {which} one's period is not known, and it is "
            "left out. A row with no value can mark that period's other end"
        )
    return series[is_known], warnings


def _start_date(plan: Plan, series: Series, target: Target) -> int | None:
    """Without `start_date`, day 0 is when the first row, or what it counts, begins."""
    if not series.dated or plan.place.start_date:
        return plan.place.start_date if series.dated else None
    counts_period = target.uses(NEW) or series.instants[0] != series.days[0]
    return int(series.starts[0] if counts_period else series.days[0])


def _check(days: Array, series: Series, parameters: int, keys: Fit) -> None:
    if days[0] < 0:
        raise Fault(
            f"the data begin {show(float(-days[0]))} days before day 0",
            "Keep later rows with 'from', or move 'start_date'.",
        )
    if days[-1] > limits.DAYS:
        raise Fault(f"the data go beyond the limit of {limits.DAYS:,} days", "Check 'date'.")
    if len(series.values) <= parameters:
        cause = f"{len(series.values)} observations cannot determine {parameters} parameters"
        raise Fault(cause, "Use more data, or fit fewer parameters.")
    if keys.likelihood == "poisson" and series.values.min() < 0:
        raise Fault("a Poisson likelihood needs counts, and a value is negative", "Use 'normal'.")
