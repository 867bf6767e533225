"""One scenario at one point of the grid, for the studies that search or analyse each in turn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.config.plan import Plan
from vaxsim.config.variants import Variant, spec_of
from vaxsim.errors import Fault
from vaxsim.solver.solve import Solution, solve
from vaxsim.studies.grid import chunk_size, held_value, refusal
from vaxsim.studies.workers import Part, Workers, cores
from vaxsim.system.operations import Array


@dataclass(frozen=True)
class Case:
    plan: Plan
    scenario: str
    point: dict[str, Any]

    @property
    def name(self) -> str:
        return self.plan.run_name(self.scenario, self.point)

    def variant(self, values: Mapping[str, Any], study: str) -> Variant:
        return self.plan.variant(self.scenario, self.point | dict(values), (study, "over"))

    def keys(self, variant: Variant) -> dict[str, Any]:
        return {"scenario": self.scenario} | {
            name: held_value(self.plan, variant, name)
            if self.plan.holds(self.scenario, name)
            else v
            for name, v in self.point.items()
        }

    def refusal(self, variant: Variant, message: str) -> Exception:
        return refusal(self.plan, variant, self.scenario, self.name, message)

    def metrics(self, variant: Variant, values: Mapping[str, Array], runs: int) -> dict[str, Array]:
        """Many runs at once, on all the cores if there is enough work for that to pay."""
        program, settings = variant.program, self.plan.settings
        values = {k: v for k, v in values.items() if not self.plan.holds(self.scenario, k)}
        if runs <= max(chunk_size(program, settings.solver) // 8, 16):
            table = solve(program, variant.numbers | values, runs, settings).metrics
        else:
            size = min(-(-runs // cores()), chunk_size(program, settings.solver))
            pieces = [slice(i, min(i + size, runs)) for i in range(0, runs, size)]
            chunks = (
                [
                    Part(
                        program,
                        variant.numbers | {k: v[s] for k, v in values.items()},
                        s.stop - s.start,
                        settings,
                    )
                ]
                for s in pieces
            )
            table = np.hstack([solution.metrics for (solution,) in Workers().map(chunks)])
        return dict(zip(program.metric_names, table, strict=True))

    def once(self, variant: Variant) -> tuple[dict[str, float], Solution]:
        solution = solve(variant.program, variant.numbers, 1, self.plan.settings)
        values = solution.metrics[:, 0].tolist()
        return dict(zip(variant.program.metric_names, values, strict=True)), solution


def cases(plan: Plan) -> list[Case]:
    if plan.points * len(plan.scenarios) > limits.SEARCHES:
        cause = f"the scenarios and 'vary' make more than the limit of {limits.SEARCHES:,} cases"
        raise plan.document.error(("vary",), cause, "Vary fewer values.")
    return [Case(plan, s, plan.point(i)) for s in plan.scenarios for i in range(plan.points)]


def searched(plan: Plan, over: Mapping[str, Any], study: str) -> Iterator[tuple[str, Any]]:
    """The entries of a study's `over`, once their number and names are checked."""
    with plan.document.at(study, "over"):
        if not 1 <= len(over) <= limits.SEARCHED_PARAMETERS:
            cause = f"'over' needs from 1 to the limit of {limits.SEARCHED_PARAMETERS} parameters"
            raise Fault(cause, "Name the ones that matter.")
    for name, given in over.items():
        with plan.document.at(study, "over", name):
            spec = spec_of(plan.model, name)
            if name in plan.axes:
                raise Fault(f"{name} is under both 'vary' and 'over'", "Keep it in one of them.")
            if name in plan.quantities():
                raise Fault(f"'{name}' is both a parameter and a metric", "Rename one of them.")
            if spec.kind in ("whole", "other") and given != "order":
                raise Fault(
                    f"{name} is a switch, not a quantity", "Compare its values as scenarios."
                )
        yield name, given


def read_bounds(plan: Plan, name: str, given: Any, study: str) -> tuple[float, float]:
    with plan.document.at(study, "over", name):
        if not isinstance(given, list) or len(given) != 2:
            raise Fault(f"{name} needs its two bounds", f"Write {name}: [low, high].")
        low, high = map(spec_of(plan.model, name).number, given)
        if low >= high:
            raise Fault(f"the bounds of {name} leave no room", "Give the lower one first.")
    return low, high


def missing_block(plan: Plan, study: str, example: str) -> Exception:
    return plan.document.error((), f"there is no '{study}' block", f"Add one, such as:\n{example}")


def latin_hypercube(rng: np.random.Generator, points: int, dimensions: int) -> Array:
    """SciPy has one, but importing scipy.stats takes longer than a whole fit."""
    strata: Array = rng.permuted(np.tile(np.arange(float(points)), (dimensions, 1)), axis=1).T
    return (strata + rng.random((points, dimensions))) / points
