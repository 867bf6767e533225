"""Warns of a scenario that fixes a drawn parameter, and so is not paired with the others."""

import math
from collections.abc import Iterator, Mapping

from vaxsim.scenario.plan import Plan
from vaxsim.studies.sampling.keys import Fitted
from vaxsim.studies.sampling.past_changes import scaled_from, written_day
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed


def unpaired_warnings(
    plan: Plan, ranges: Mapping[str, tuple[float, float]], fit: Fitted | None
) -> Iterator[str]:
    """Yield a warning for each number that a scenario puts in place of draws that others use.

    `ranges` spans each parameter's draws. A value of 0 turns something off, and 1 in place of a
    proportion makes it complete. Those are the same in every draw, so they get no warning.
    """
    day = written_day(plan, math.ceil(fit.until)) if fit else "0"
    for drawn, (low, high) in ranges.items():
        drawing = [x for x in plan.scenarios if not plan.fixes(x, drawn)]
        for scenario, layer in plan.scenarios.items():
            for name in (x for x in layer if drawn in (x, stem(x)) or x == stem(drawn)):
                if not plan.fixes(scenario, name) or low == high:
                    continue
                entry = max(name, drawn, key=len)  # one group's part, if either is
                value = plan.first_instance(scenario).number(entry)
                others = [x for x in drawing if not plan.fixes(x, entry)]
                if not value or (value == 1 and high <= 1) or not others:
                    continue
                usual = plan.first_instance(others[0]).number(entry)
                usual = usual if usual and low <= usual <= high else (low + high) / 2
                factor = as_typed(float(f"{value / usual:.3g}")) if usual else "FACTOR"
                yield (
                    f"'{scenario}' fixes {name}, which is drawn in '{others[0]}', so the two are "
                    "not paired: their difference, and the chance of being best, come partly from "
                    f"the draws. To scale each draw, write {scaled_from(name, day, factor)}"
                )
