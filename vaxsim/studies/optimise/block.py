"""The `optimise` block, checked against the model."""

from dataclasses import dataclass

from vaxsim.errors import Fault, InputError, Problem
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.load import read_layer
from vaxsim.scenario.plan import Plan
from vaxsim.studies.cases import missing_block, read_bounds, searched
from vaxsim.studies.optimise.goal import Goal
from vaxsim.studies.optimise.keys import Optimise
from vaxsim.studies.optimise.landscape import Space
from vaxsim.system.parameters import groups_of

_EXAMPLE = "optimise:\n  minimise: $metric\n  over: {$parameter: $range}"


@dataclass(frozen=True)
class OptimiseBlock:
    over: list[str]
    goal: Goal
    space: Space
    beside: dict[str, dict[str, object]]  # named values to show beside the best
    on_mesh: bool
    seed: int


def read_block(plan: Plan) -> OptimiseBlock:
    if (keys := plan.block("optimise", Optimise)) is None:
        raise missing_block(plan, "optimise", _EXAMPLE)
    return OptimiseBlock(
        over=list(keys.over),
        goal=Goal(plan, keys),
        space=_space(plan, keys),
        beside=_beside(plan, keys),
        on_mesh=keys.method == "mesh",
        seed=keys.seed,
    )


def _space(plan: Plan, keys: Optimise) -> Space:
    bounds, whole = {}, {}
    groups = groups_of(plan.first_instance().parameters)
    for name, written in searched(plan, keys.over, "optimise"):
        if written not in ("shares", "order"):
            bounds[name] = read_bounds(plan, name, written, "optimise")
            continue
        with plan.document.at("optimise", "over", name):
            if len(groups) < 2 or spec_of(plan.model, name).kind == "number":
                raise Fault(f"{name} has no groups to put in {written}", "Give [low, high].")
            if written in whole or (len(keys.over) > 1 and written == "order"):
                raise Fault("search one order alone, or one set of shares", "Use separate files.")
            whole[written] = name
    space = Space(bounds, groups, whole.get("shares"), whole.get("order"))
    if keys.method == "mesh" and (whole or len(bounds) > 1):
        cause = "the mesh searches one parameter"
        raise plan.document.error(("optimise", "method"), cause, "Use 'method: global'.")
    return space


def _beside(plan: Plan, keys: Optimise) -> dict[str, dict[str, object]]:
    problems: list[Problem] = []
    named = {}
    for label, written in keys.beside.items():
        layer = read_layer(
            written, plan.place / "optimise" / "beside" / label, plan.model, problems
        )
        named[label] = {name: entry.value for name, entry in layer.items()}
    if problems:
        raise InputError(*problems)
    return named
