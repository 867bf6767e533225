"""Warns of a scenario that fixes a drawn parameter, and so is not paired with the others."""

import math
from collections.abc import Iterator, Mapping

from vaxsim.scenario.plan import Plan
from vaxsim.studies.sampling.keys import Fitted
from vaxsim.studies.sampling.past_changes import can_be_scheduled, scaled_from, written_day
from vaxsim.studies.shared.parameter_ranges import overlaps
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed


def unpaired_warnings(
    plan: Plan, ranges: Mapping[str, tuple[float, float]], fit: Fitted | None
) -> Iterator[str]:
    """Yield a warning for each number that a scenario puts in place of draws that others use.

    `ranges` spans each parameter's draws.
    """
    day = written_day(plan, math.ceil(fit.until)) if fit else "0"
    for drawn, (low, high) in ranges.items():
        for scenario, name in _fixing(plan, drawn):
            entry = max(name, drawn, key=len)  # one group's part, if either is
            value = plan.first_instance(scenario).number(entry)
            other = next((x for x in plan.scenarios if not plan.fixes(x, entry)), None)
            if other is None or value is None or _is_a_reference(plan, entry, value, low, high):
                continue
            usual = plan.first_instance(other).number(entry)
            usual = usual if usual and low <= usual <= high else (low + high) / 2
            factor = as_typed(float(f"{value / usual:.3g}")) if usual else "FACTOR"
            remedy = f"write {scaled_from(name, day, factor)}"
            if not can_be_scheduled(plan, name):
                base = f"{stem(name)}_drawn"
                remedy = (
                    f"define and draw {base} in its place, and write {name}: {base} under "
                    f"'parameters' and {name}: {factor} * {base} here"
                )
            yield (
                f"'{scenario}' fixes {name}, which is drawn in '{other}', so the two are not "
                "paired: their difference, and the chance of being best, come partly from the "
                f"draws. To scale each draw, {remedy}"
            )


def _fixing(plan: Plan, drawn: str) -> Iterator[tuple[str, str]]:
    """Yield each scenario that fixes a parameter, or part of it, with the name that it sets."""
    for scenario, layer in plan.scenarios.items():
        for name in layer:
            if overlaps(name, [drawn]) and plan.fixes(scenario, name):
                yield scenario, name


def _is_a_reference(plan: Plan, name: str, value: float, low: float, high: float) -> bool:
    """Return whether a fixed value is one that is known exactly, whatever the draw.

    0 turns something off, and 1 makes a proportion complete. A value that the baseline fixes,
    outside the draws, is the present state of something whose change is uncertain.
    """
    if value == 0 or (value == 1 and high <= 1) or value == low == high:
        return True
    baseline = plan.file.baseline
    if baseline is None or not plan.fixes(baseline, name) or low < value < high:
        return False
    return plan.first_instance(baseline).number(name) == value
