"""The `fit` block, checked against the model, with its data read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from vaxsim import limits
from vaxsim.errors import Fault
from vaxsim.files.tables.keys import SeriesFile
from vaxsim.files.tables.series import Series, read_series
from vaxsim.scenario.additions import evaluate
from vaxsim.scenario.instances import ModelBuilder
from vaxsim.scenario.plan import Plan
from vaxsim.studies.cases import missing_block, read_bounds, searched
from vaxsim.studies.fit.keys import Fit
from vaxsim.system.equations import Equations
from vaxsim.system.expression import Value
from vaxsim.system.operations import Array
from vaxsim.system.parser import Call, Tree, parse

_EXAMPLE = (
    "fit:\n  data: {file: us.csv, date: date, value: doses}\n  to: doses\n  over: {R0: [1, 4]}"
)
FITTED = "fitted series"


@dataclass(frozen=True)
class FitBlock:
    builder: ModelBuilder  # of models whose one series, FITTED, is what the data observe
    daily: bool  # the data are that series' rise from each day to the next
    series: Series
    days: Array  # of the model, for each observation
    reading: dict[str, object]  # how the data were read, for the manifest
    bounds: dict[str, tuple[float, float]]
    poisson: bool
    starts: int
    seed: int


def data_file(plan: Plan, replacement: Path | None = None) -> tuple[Path, SeriesFile]:
    keys = plan.block("fit", Fit)
    written = keys.data if keys else None
    if written is None and replacement is None:
        cause = "there is no data to fit"
        raise plan.document.error(("fit",), cause, "Add 'data:', or pass --data.")
    written = written if isinstance(written, dict) else {"file": written}
    if replacement is not None:
        written = written | {"file": str(replacement)}
    path, how = (plan.place / "fit" / "data").table(SeriesFile, written)
    return replacement or path, how


def read_block(plan: Plan, data: Path | None = None) -> FitBlock:
    """`data` replaces the file that the block names."""
    if (keys := plan.block("fit", Fit)) is None:
        raise missing_block(plan, "fit", _EXAMPLE)
    bounds = {
        name: read_bounds(plan, name, written, "fit")
        for name, written in searched(plan, keys.over, "fit")
    }
    with plan.document.at("fit", "to"):
        tree = parse(keys.to)
    daily = False
    if isinstance(tree, Call) and tree.function == "daily" and len(tree.arguments) == 1:
        tree, daily = tree.arguments[0], True
    builder = _observing(plan, tree)
    path, how = data_file(plan, data)
    with plan.document.at("fit", "data"):
        series = read_series(path, how)
        days = _model_days(plan, series, len(bounds), keys)
    return FitBlock(
        builder=builder,
        daily=daily,
        series=series,
        days=days,
        reading=how.model_dump(by_alias=True, exclude_unset=True) | {"file": path.name},
        bounds=bounds,
        poisson=keys.likelihood == "poisson",
        starts=keys.starts,
        seed=keys.seed,
    )


def _observing(plan: Plan, tree: Tree) -> ModelBuilder:
    def with_target(equations: Equations, symbols: Mapping[str, Value]) -> Equations:
        equations = plan.builder.extend(equations, symbols)
        with plan.document.at("fit", "to"):
            target = evaluate(tree, equations, symbols)
        return replace(equations, series={FITTED: target})

    builder = ModelBuilder(plan.model, plan.builder.place, with_target)
    replace(plan, builder=builder).first_instance()  # finds a mistake before the data are read
    return builder


def _model_days(plan: Plan, series: Series, parameters: int, keys: Fit) -> Array:
    start = plan.place.start_date or series.days[0]
    days = series.days - start if series.dated else series.days
    if days[0] < 0:
        raise Fault(
            "the data begin before day 0", "Keep later rows with 'from', or move 'start_date'."
        )
    if days[-1] > limits.DAYS:
        raise Fault(f"the data go beyond the limit of {limits.DAYS:,} days", "Check 'date'.")
    if len(days) <= parameters:
        cause = f"{len(days)} observations cannot determine {parameters} parameters"
        raise Fault(cause, "Use more data, or fit fewer parameters.")
    if keys.likelihood == "poisson" and series.values.min() < 0:
        raise Fault("a Poisson likelihood needs counts, and a value is negative", "Use 'normal'.")
    return days
