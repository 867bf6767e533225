"""What is said about an optimum: the choices beside it, its bounds, and how flat it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from vaxsim.studies.grid import held_value
from vaxsim.studies.optimise import search
from vaxsim.studies.optimise.landscape import Landscape, Space
from vaxsim.studies.study import Row, Study
from vaxsim.system.numbers import show
from vaxsim.system.operations import Array


class Findings:
    """Gathers the rows and the remarks of each case."""

    def __init__(self, study: Study, space: Space) -> None:
        self.study, self.space = study, space
        self.best: list[Row] = []
        self.choices: list[Row] = []
        self.curve: list[Row] = []

    def _row(self, land: Landscape, settings: Mapping[str, Any]) -> tuple[Row, list[str]]:
        variant, results, broken = land.outcome(settings)
        row = land.case.keys(variant)
        row |= {n: variant.numbers[n] for n in self.space.names if n in variant.numbers}
        if self.space.order:
            row[self.space.order] = _order_text(
                held_value(self.study.plan, variant, self.space.order)
            )
        return row | results, broken

    def add(self, land: Landscape, minima: list[Array], named: Mapping[str, Row]) -> None:
        study, case, space = self.study, land.case, land.space
        settings = space.settings(minima[0])
        row, broken = self._row(land, settings)
        _, solution = case.once(variant := case.variant(settings, "optimise"))
        if solution.refused:
            raise case.refusal(variant, solution.errors[0])
        study.warnings += [f"{note.text} (in {case.name})" for note in solution.notes]
        cautions = variant.system.equations.cautions
        study.warnings += [cautions[name] for name in space.names if name in cautions]
        label, facts = "Best" if land.size else "As set", []
        if not np.isfinite(row["objective"]):
            row["error"] = f"failed: {solution.errors.get(0, 'the objective is not a number')}"
        elif broken and land.size:
            label = "Nearest miss"
            where = f", at {_at(space, minima[0])}" if space.bounds else ""
            row["error"] = f"infeasible: the nearest miss{where}, breaks {' and '.join(broken)}"
        if "error" in row:
            study.failures.append(f"{case.name}: {row['error']}")
        elif land.size:
            facts = [*self._facts(land, minima, row)]
        self.best.append(row | dict(space.alongside))
        if facts:
            alone = len(study.plan.scenarios) * study.plan.points == 1
            study.findings.append(f"{'The result' if alone else case.name}: {'; '.join(facts)}.")

        others = {
            "Other minimum" + " (another)" * i: space.settings(x) for i, x in enumerate(minima[1:3])
        }
        for name, values in ({label: settings} | others | _references(land, named)).items():
            choice, broken = self._row(land, values)
            self.choices.append(choice | {"choice": name, "feasible": not broken})

    def _facts(self, land: Landscape, minima: list[Array], row: Row) -> Iterator[str]:
        best, space = minima[0], land.space
        for i, name in enumerate(space.bounds):
            if name not in land.variant.used and name not in land.goal.tape.reads("param"):
                yield f"{name} has no effect"
                continue
            if best[i] in (0, 1):
                yield f"the best {name} is on its {('lower', 'upper')[int(best[i])]} bound"
        for i, name in enumerate([] if space.order else space.names):
            low, high = self._slice(land, best, i, row["objective"])
            row[f"{name}_within_1_percent_from"], row[f"{name}_within_1_percent_to"] = low, high
            if name in space.bounds:
                stretch = f"{name} from {show(low)} to {show(high)}"
                yield f"the objective is within 1% of its best for {stretch}"
        for other in minima[1:3]:
            value = show(float(land(other[None]).objective[0]), 6)
            kind = "minimum" if land.goal.sign > 0 else "maximum"
            yield f"another local {kind} of {value} at {_at(space, other)}"
        for name, value in space.alongside.items():
            yield f"what a group cannot use passes on by {name} = {value}"
        if space.order or space.shares:
            for name, settings in _references(land, {}).items():
                _, results, broken = land.outcome(settings)
                gain = land.goal.sign * (row["objective"] - results["objective"])
                if gain > 1e-6 * abs(row["objective"]) and not broken:
                    yield f"{name.lower()} is better still, and lies outside what was searched"

    def _slice(self, land: Landscape, best: Array, i: int, value: float) -> tuple[float, float]:
        """Records the objective along one parameter; gives the stretch within 1% of the best."""

        def along(xs: Array) -> tuple[Array, Any, Any]:
            points = np.tile(best, (len(xs), 1))
            points[:, i] = xs
            heights = land(points)
            near = heights.feasible & (np.abs(heights.objective - value) <= 0.01 * abs(value))
            return points, heights, near

        name, keys = land.space.names[i], land.case.keys(land.variant)
        xs = np.union1d(search.SCAN[:: 1 if land.size < 4 else 10], best[i])
        points, heights, near = along(xs)
        values = land.space.values(points)
        for j in range(len(xs)):
            self.curve.append(
                keys
                | {"along": name, **{k: float(v[j]) for k, v in values.items()}}
                | {"objective": float(heights.objective[j]), "feasible": bool(heights.feasible[j])}
                | {
                    f"slack: {text}": float(slack[j])
                    for text, slack in zip(land.goal.constraints, heights.slack, strict=True)
                }
            )
        ends, centre = [], int(np.searchsorted(xs, best[i]))
        for side in (np.arange(centre, -1, -1), np.arange(centre, len(xs))):
            steps, inside = xs[side], near[side]
            for _ in range(2):  # narrow the edge down
                if (last := int(np.argmin(np.append(inside[1:], False)))) + 1 < len(steps):
                    steps = np.linspace(steps[last], steps[last + 1], 16)
                    inside = along(steps)[2]
            edge = steps[int(np.argmin(np.append(inside[1:], False)))]
            point = np.where(np.arange(land.size) == i, edge, best)
            ends.append(float(land.space.values(point[None])[name][0]))
        return ends[0], ends[1]


def _references(land: Landscape, named: Mapping[str, Row]) -> dict[str, Mapping[str, Any]]:
    space, references = land.space, dict[str, Mapping[str, Any]](named)
    if space.shares or space.order:
        return references | dict(land.variant.system.equations.strategies)
    if not land.size:
        return {}
    references = references or {"As set": {}}
    if land.size == 1:
        references["Lower end"] = space.settings(np.zeros(1))
        references["Upper end"] = space.settings(np.ones(1))
    return references


def _at(space: Space, point: Array) -> str:
    return ", ".join(f"{k} = {show(float(v[0]))}" for k, v in space.values(point[None]).items())


def _order_text(ranks: Any) -> str:
    if not isinstance(ranks, dict):
        return "all at once"
    tiers = [[k for k, rank in ranks.items() if rank == r] for r in sorted(set(ranks.values()))]
    return "all at once" if len(tiers) == 1 else " > ".join(" = ".join(tier) for tier in tiers)
