"""The units of time in which people read results. Files and the Python API keep days.

A parameter reads in the unit that it was written in, and a time in a long run reads in years.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any

from vaxsim.errors import shorten
from vaxsim.scenario.axes import as_range
from vaxsim.scenario.plan import Plan
from vaxsim.solver.times import is_long
from vaxsim.system.durations import DAYS_IN, YEAR, Timed, TimeRole
from vaxsim.system.equations import Quantity
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed, show
from vaxsim.system.parameters import specs


@dataclass(frozen=True)
class DisplayUnit:
    """A unit for display, such as `years` or `per year`. The default changes nothing."""

    name: str = ""
    size: float = 1  # in days, or for a rate, per day

    def convert(self, values: Any) -> Any:
        """Convert a number or an array from days to this unit."""
        return values / self.size if self.name else values

    def after(self, text: str) -> str:
        """Return a converted number's text, followed by the unit."""
        if not self.name or text == "-":
            return text
        return f"{text} {self.name.removesuffix('s') if text == '1' else self.name}"

    def label(self, name: str) -> str:
        """Return a heading for converted numbers: `interval (years)`."""
        return f"{name} ({self.name})" if self.name else name

    def show(self, value: object, digits: int = 4) -> str:
        """Format a result to `digits` significant figures: `4.713 years`."""
        if not isinstance(value, float):
            return show(value, digits)
        return self.after(show(self.convert(value), digits))

    def as_typed(self, value: object) -> str:
        """Format a setting as it would be typed in a file: `0.02 per year`."""
        if not isinstance(value, float):
            return as_typed(value)
        number = self.convert(value)
        return self.after(_as_fraction(number) or as_typed(number))


def _as_fraction(value: float) -> str:
    """Return `2/365` or `1/5.2` for exactly that value, or "" if a decimal does as well."""
    if not math.isfinite(value) or math.isclose(float(f"{value:.8g}"), value, rel_tol=1e-12):
        return ""
    fraction = Fraction(value).limit_denominator(_MAX_DENOMINATOR)
    if fraction.numerator <= 4 and float(fraction) == value and value > 0:
        return str(fraction)
    period = float(f"{1 / value:.6g}")
    if period > 1 and 1 / period == value:
        return f"1/{period:g}"
    return str(fraction) if float(fraction) == value else ""


_MAX_DENOMINATOR = 1000
_MAX_VALUES_NAMED = 6  # in the name of a run
UNCONVERTED = DisplayUnit()
YEARS = DisplayUnit("years", YEAR)


def parameter_unit(plan: Plan | None, name: str) -> DisplayUnit:
    """Return the unit of time in which a parameter was written, if it was.

    That of its range or setting in the scenario file comes before that of its default.
    """
    if plan is None or (spec := specs(plan.model.parameters).get(stem(name))) is None:
        return UNCONVERTED
    if spec.role in (TimeRole.AGE, TimeRole.ANNUAL_RATE):  # these are held in years
        return UNCONVERTED
    timed = next(filter(None, map(Timed.read, _written_values(plan, name))), spec.written_default)
    if timed is None:
        return UNCONVERTED
    days = DAYS_IN[timed.unit]
    if timed.is_rate:
        return DisplayUnit(f"per {timed.unit}", 1 / days)
    return DisplayUnit(f"{timed.unit}s", days)


def _written_values(plan: Plan, name: str) -> Iterator[object]:
    """Yield a parameter's values as the file has them: in `vary`, a study, or `parameters`."""
    varied = as_range(plan.file.vary.get(name))
    entries = [list(varied.values()) if isinstance(varied, dict) else varied]
    for key in plan.study_keys:
        ranges = plan.document.tree.get(key)
        if key != "explore" and isinstance(ranges, dict):
            ranges = ranges.get("over") or ranges.get("threshold")
        entry = ranges.get(name) if isinstance(ranges, dict) else None
        if isinstance(entry, dict):  # a control, or a distribution
            entry = entry.get("range") or next(iter(entry.values()), None)
        entries.append(entry)
    for entry in (*entries, plan.file.parameters.get(name)):
        yield from entry if isinstance(entry, list) else [entry]


def describe_point(plan: Plan | None, point: Mapping[str, object]) -> str:
    """Describe a point of the parameter grid: `R0 = 1.8, interval = 4 years`."""
    return ", ".join(
        f"{name} = {shorten(parameter_unit(plan, name).as_typed(value))}"
        for name, value in point.items()
    )


def run_name(plan: Plan, scenario: str, point: Mapping[str, object]) -> str:
    """Describe a run for a message, as in `'No Vaccine', R0 = 1.5`."""
    varied = {name: x for name, x in point.items() if not plan.fixes(scenario, name)}
    shown = dict(list(varied.items())[:_MAX_VALUES_NAMED])
    rest = f"and {len(varied) - len(shown)} more values" if shown.keys() != varied.keys() else ""
    is_unnamed = shown and not plan.file.scenarios
    name = "" if is_unnamed else f"'{scenario}'"
    return ", ".join(filter(None, [name, describe_point(plan, shown), rest]))


@dataclass(frozen=True)
class _Converted(Quantity):
    """A quantity whose values are held in days, and displayed in another unit."""

    display_unit: DisplayUnit = YEARS


def displayed_in(unit: DisplayUnit, quantity: Quantity) -> Quantity:
    """Return the quantity, marked so that tables, sentences and plots convert it to `unit`."""
    if not unit.name:
        return quantity
    attributes = {each.name: getattr(quantity, each.name) for each in fields(Quantity)}
    return _Converted(**attributes, display_unit=unit)


def display_unit(quantity: Quantity | None) -> DisplayUnit:
    """Return the unit to which a quantity is converted for display."""
    return quantity.display_unit if isinstance(quantity, _Converted) else UNCONVERTED


def for_display(plan: Plan, metrics: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Return the metrics. In a long run, those that are days, as of a peak, are shown in years."""
    in_years = {
        name: displayed_in(YEARS, replace(each, label=each.label.replace(": day", ": time")))
        for name, each in metrics.items()
        if each.unit == "day" and is_long(plan.settings.days)
    }
    return {**metrics, **in_years}
