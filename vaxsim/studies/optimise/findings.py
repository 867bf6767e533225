"""What is said about an optimum: the choices beside it, its bounds, and how flat it is."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaxsim.report.columns import Row
from vaxsim.studies.optimise import search
from vaxsim.studies.optimise.block import OptimiseBlock
from vaxsim.studies.optimise.landscape import Heights, Landscape, Space
from vaxsim.studies.optimise.result import Choice, Optimum, Slice
from vaxsim.system.numbers import show
from vaxsim.system.operations import Array


def describe(land: Landscape, minima: list[Array], block: OptimiseBlock) -> Optimum:
    """`minima` are points of the landscape, the best first."""
    case, space = land.case, land.space
    settings = space.settings(minima[0])
    instance = case.instance(settings, "optimise")
    _, solution = case.once(instance)
    if solution.refused:
        raise case.refusal(instance, solution.errors[0])
    cautions = instance.system.equations.cautions
    warnings = case.remarks(solution, warnings=True)
    warnings += [cautions[name] for name in space.names if name in cautions]

    best = _choice(land, block.space, "Best" if land.size else "As set", settings)
    error, is_nearest_miss = None, False
    if not math.isfinite(best.objective):
        error = f"failed: {solution.errors.get(0, 'the objective is not a number')}"
    elif best.broken and land.size:
        best, is_nearest_miss = replace(best, name="Nearest miss"), True
        where = f", at {_at(space, minima[0])}" if space.bounds else ""
        error = f"infeasible: the nearest miss{where}, breaks {' and '.join(best.broken)}"
    slices, facts = [], []
    if land.size and error is None:
        if not space.order:
            slices = [_slice(land, minima[0], i, best.objective) for i in range(land.size)]
        facts = list(_facts(land, minima, best, slices))

    names = ("Other minimum", "Other minimum (another)")
    others: dict[str, Mapping[str, object]] = {
        name: space.settings(point) for name, point in zip(names, minima[1:], strict=False)
    }
    others |= _references(land, block.beside)
    return Optimum(
        label=case.label(instance),
        best=best,
        others=[_choice(land, block.space, name, values) for name, values in others.items()],
        was_searched=land.size > 0,
        is_nearest_miss=is_nearest_miss,
        alongside=space.alongside,
        slices=slices,
        facts=facts,
        accuracy=solution.accuracy,
        notes=case.remarks(solution, warnings=False),
        warnings=warnings,
        error=error,
    )


def _choice(land: Landscape, whole: Space, name: str, settings: Mapping[str, object]) -> Choice:
    """`whole` also has what this scenario holds, which the landscape's own space leaves out."""
    instance, metrics, broken = land.outcome(settings)
    return Choice(
        name=name,
        values={n: instance.numbers[n] for n in whole.names if n in instance.numbers},
        order=_order_text(instance.value(whole.order)) if whole.order else None,
        objective=metrics.pop("objective"),
        metrics=metrics,
        broken=broken,
    )


def _facts(
    land: Landscape, minima: list[Array], best: Choice, slices: list[Slice]
) -> Iterator[str]:
    space = land.space
    for name, place in zip(space.bounds, minima[0], strict=False):
        if name not in land.instance.used and name not in land.goal.tape.reads("param"):
            yield f"{name} has no effect"
        elif place in (0, 1):
            yield f"the best {name} is on its {'upper' if place else 'lower'} bound"
    for part in slices:
        if part.along in space.bounds:
            low, high = map(show, part.near_best)
            yield f"the objective is within 1% of its best for {part.along} from {low} to {high}"
    for other in minima[1:3]:
        value = show(float(land(other[None]).objective[0]), 6)
        kind = "minimum" if land.goal.sign > 0 else "maximum"
        yield f"another local {kind} of {value} at {_at(space, other)}"
    for name, value in space.alongside.items():
        yield f"what a group cannot use passes on by {name} = {value}"
    if space.order or space.shares:
        for name, settings in _references(land, {}).items():
            _, results, broken = land.outcome(settings)
            gain = land.goal.sign * (best.objective - results["objective"])
            if gain > 1e-6 * abs(best.objective) and not broken:
                yield f"{name.lower()} is better still, and lies outside what was searched"


def _slice(land: Landscape, best: Array, i: int, objective: float) -> Slice:
    """Scans parameter i, then narrows down each end of the stretch that is near the best."""

    def points_at(places: Array) -> Array:
        points = np.tile(best, (len(places), 1))
        points[:, i] = places
        return points

    def is_near(heights: Heights) -> NDArray[np.bool_]:
        return heights.feasible & (np.abs(heights.objective - objective) <= 0.01 * abs(objective))

    def last_inside(inside: NDArray[np.bool_]) -> int:
        return int(np.argmin(np.append(inside[1:], False)))

    name = land.space.names[i]
    places = np.union1d(search.SCAN[:: 1 if land.size < 4 else 10], best[i])
    heights = land(points_at(places))
    ends, centre = [], int(np.searchsorted(places, best[i]))
    for side in (np.arange(centre, -1, -1), np.arange(centre, len(places))):
        steps, inside = places[side], is_near(heights)[side]
        for _ in range(2):
            if (last := last_inside(inside)) + 1 < len(steps):
                steps = np.linspace(steps[last], steps[last + 1], 16)
                inside = is_near(land(points_at(steps)))
        edge = points_at(steps[[last_inside(inside)]])
        ends.append(float(land.space.values(edge)[name][0]))
    return Slice(name, land.space.values(points_at(places)), heights, (ends[0], ends[1]))


def _references(land: Landscape, named: Mapping[str, Row]) -> dict[str, Mapping[str, Any]]:
    """The choices to show beside the best."""
    space, references = land.space, dict[str, Mapping[str, Any]](named)
    if space.shares or space.order:
        return references | dict(land.instance.system.equations.strategies)
    if not land.size:
        return {}
    references = references or {"As set": {}}
    if land.size == 1:
        references["Lower end"] = space.settings(np.zeros(1))
        references["Upper end"] = space.settings(np.ones(1))
    return references


def _at(space: Space, point: Array) -> str:
    return ", ".join(f"{k} = {show(float(v[0]))}" for k, v in space.values(point[None]).items())


def _order_text(ranks: object) -> str:
    if not isinstance(ranks, dict):
        return "all at once"
    tiers = [[k for k, rank in ranks.items() if rank == r] for r in sorted(set(ranks.values()))]
    return "all at once" if len(tiers) == 1 else " > ".join(" = ".join(tier) for tier in tiers)
