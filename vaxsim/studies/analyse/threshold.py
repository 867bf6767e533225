"""The value of a parameter at which the disease can no longer invade."""

import functools
import itertools
import math

import numpy as np
from scipy.optimize import brentq

from vaxsim.solver.batch import Batch
from vaxsim.studies.analyse import equilibria
from vaxsim.studies.analyse.case import confirmed_growth
from vaxsim.studies.analyse.endemic import endemic_points
from vaxsim.studies.analyse.frozen import Frozen, NoMeaning
from vaxsim.studies.analyse.invasion import Invasion
from vaxsim.studies.analyse.result import Threshold
from vaxsim.studies.analyse.roles import Roles
from vaxsim.studies.analyse.trials import Trials
from vaxsim.studies.cases import Case
from vaxsim.system.numbers import show
from vaxsim.system.operations import Array

_SCAN = 13


def find_threshold(
    case: Case, name: str, bounds: tuple[float, float], day: float | None
) -> Threshold:
    """The lowest value in the range at which the disease-free reproduction number is 1."""
    if case.plan.holds(case.scenario, name):
        raise NoMeaning("the scenario sets it")

    @functools.cache
    def settled(value: float) -> tuple[Invasion, Array]:
        instance = case.plan.instance(
            case.scenario, case.point | {name: value}, ("analyse", "threshold")
        )
        if errors := Batch(
            instance.program, instance.numbers, 1, case.plan.settings, np.ones(1)
        ).errors:
            raise NoMeaning(f"at {show(value)}, {errors[0]}")
        if name in instance.overridden:
            raise NoMeaning("its schedule replaces it from day 0")
        if (model := Frozen(instance, day)).has_pulses:
            raise NoMeaning("pulses keep moving people")
        point = equilibria.disease_free(model, roles := Roles(model))
        return Invasion(roles, point[: len(model.states)]), point

    def excess(value: float) -> float:
        try:
            return settled(value)[0].reproduction_number() - 1
        except NoMeaning:
            if value not in bounds:
                raise
            # An end may switch a whole part of the model off, as a transmission of 0 does.
            return excess(value + 1e-9 * (sum(bounds) / 2 - value))

    def confirm(value: float) -> None:
        invasion, _ = settled(value)
        confirmed_growth(invasion, Trials(invasion.model))

    scan = np.linspace(*bounds, _SCAN).tolist()
    crossings = [(a, b) for a, b in itertools.pairwise(scan) if (excess(a) > 0) != (excess(b) > 0)]
    if not crossings:
        confirm(scan[_SCAN // 2])
        span = f"{name} from {show(bounds[0])} to {show(bounds[1])}"
        if excess(scan[0]) <= 0:
            return Threshold(
                math.nan, f"The disease cannot invade at any value of {span}, of {_SCAN} tried"
            )
        best = min(scan, key=excess)
        return Threshold(
            math.nan,
            f"No value of {span} stops the disease from invading: at the best of {_SCAN} tried, "
            f"{show(best)}, the reproduction number is {show(1 + excess(best))}",
        )

    roots = [float(brentq(excess, a, b, xtol=1e-12 * (b - a))) for a, b in crossings]
    (low, high), root = crossings[0], roots[0]
    is_safe_above = excess(low) > 0
    sides = [root + 0.1 * (end - root) for end in (low, high)]
    if abs(excess(root)) > 1e-4 and root - bounds[0] < 1e-6 * (high - low):
        root = bounds[0]  # any amount at all is enough, given time
    for side in sides:
        if side not in bounds:
            confirm(side)
    way = "above" if is_safe_above else "below"
    sentence = f"The disease can no longer invade once {name} is {way} {show(root)}"
    if len(roots) > 1:
        sentence += f", but that changes again at {' and '.join(map(show, roots[1:]))}"
    invasion, free = settled(sides[is_safe_above] if sides[is_safe_above] not in bounds else root)
    if invasion.roles.can_persist() and endemic_points(invasion.roles, free, []):
        sentence += "; that may not clear it where it is already endemic"
    return Threshold(root, sentence)
