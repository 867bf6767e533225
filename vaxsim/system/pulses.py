"""What pulses do to the states, as expressions that are true on any day."""

from __future__ import annotations

import math
from collections.abc import Iterable

from vaxsim.system.equations import Check, Pulse
from vaxsim.system.expression import (
    TIME,
    Expr,
    wrap,
)
from vaxsim.system.functions import (
    compartment,
    maximum,
    minimum,
    nearest_integer,
    where,
)
from vaxsim.system.groups import stem
from vaxsim.system.timing import SAME_DAY


def after_pulses(
    pulses: list[Pulse], totals: dict[str, Expr], unmoved: dict[str, Expr]
) -> dict[Expr, Expr]:
    """The states that pulses change. Pulses on one day act in the order they are listed."""
    after: dict[Expr, Expr] = {}

    def add(state: Expr | None, amount: Expr) -> None:
        if state is not None:
            after[state] = after.get(state, state) + amount

    for pulse in pulses:
        held = wrap(math.inf) if pulse.source is None else after.get(pulse.source, pulse.source)
        if pulse.share is not None:
            taken = where(_is_due(pulse), held * pulse.share, 0)
        else:
            wanted = where(_is_due(pulse), 0 if pulse.people is None else pulse.people, 0)
            taken = minimum(wanted, maximum(held, 0))
            if pulse.source is not None:
                add(unmoved_total(unmoved, pulse.name), wanted - taken)
        add(pulse.source, -taken)
        add(pulse.target, taken)
        add(totals.get(pulse.name), taken)
    return after


def unmoved_total(unmoved: dict[str, Expr], flow: str) -> Expr:
    """The running total of what an empty source holds back from a flow or a pulse."""
    return unmoved.setdefault(stem(flow), compartment(f"unused({stem(flow)})"))


def _is_due(pulse: Pulse) -> Expr:
    day = wrap(pulse.at)
    if pulse.every is not None:
        day = day + maximum(nearest_integer((TIME - day) / pulse.every), 0) * pulse.every
    ahead = day - TIME
    return (ahead > -SAME_DAY / 10) * (ahead <= SAME_DAY) * (day <= pulse.until + SAME_DAY)


def pulse_checks(pulses: list[Pulse]) -> Iterable[Check]:
    for pulse in pulses:
        name = f"pulse '{stem(pulse.name)}'"
        yield Check(wrap(pulse.at) >= 0, f"{name} comes before day 0")
        if pulse.every is not None:
            yield Check(wrap(pulse.every) > 0, f"{name} needs 'every' to be above 0")
        if pulse.share is not None:
            share = wrap(pulse.share)
            yield Check((share >= 0) * (share <= 1), f"{name} needs a share from 0 to 1")
        if pulse.people is not None:
            yield Check(wrap(pulse.people) >= 0, f"{name} moves a negative number of people")
