"""`optimise`: the best values for each scenario, and how much they matter."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from vaxsim.config.load import read_layer
from vaxsim.config.plan import Plan
from vaxsim.config.schema import Optimise
from vaxsim.config.variants import spec_of
from vaxsim.errors import Fault, InputError, Problem
from vaxsim.studies.cases import cases, missing_block, read_bounds, searched
from vaxsim.studies.optimise import search
from vaxsim.studies.optimise.findings import Findings
from vaxsim.studies.optimise.goal import Goal
from vaxsim.studies.optimise.landscape import Landscape, Space
from vaxsim.studies.study import Progress, Study, columns_of, no_progress
from vaxsim.system.equations import Quantity
from vaxsim.system.operations import Array
from vaxsim.system.parameters import groups_of

_EXAMPLE = "optimise:\n  minimise: deaths\n  over: {young_share: [0, 1]}"


def optimise(plan: Plan, progress: Progress = no_progress) -> Study:
    if (block := plan.file.optimise) is None:
        raise missing_block(plan, "optimise", _EXAMPLE)
    goal, space = Goal(plan, block), _space(plan, block)
    plan = plan.with_tolerance(1e-9 if len(space.names) < 4 and not space.order else 1e-7)
    problems: list[Problem] = []
    beside = {
        label: read_layer(given, plan.source / "optimise" / "beside" / label, plan.model, problems)
        for label, given in block.beside.items()
    }
    if problems:
        raise InputError(*problems)
    named = {label: {k: s.value for k, s in layer.items()} for label, layer in beside.items()}

    words = goal.metrics.get(goal.text, Quantity(0, goal.text))
    study = Study(
        kind="optimise", plan=plan, summary={}, quantities=goal.metrics | {"objective": words}
    )
    study.warnings += plan.warnings
    report = Findings(study, space)
    todo = cases(plan)
    for done, case in enumerate(todo, start=1):
        land = Landscape(case, goal, space.free_in(case))
        if land.space.shares:
            land = _with_best_overflow(land, block.seed)
        report.add(land, _search(land, block), named)
        progress(done, len(todo))
    study.summary = columns_of(report.best, [*study.keys, *space.names])
    study.tables["choices"] = columns_of(report.choices, [*study.keys, "choice", *space.names])
    if report.curve:
        study.tables["objective"] = columns_of(report.curve, [*study.keys, "along", *space.names])
    study.warnings = list(dict.fromkeys(study.warnings))
    return study


def _space(plan: Plan, block: Optimise) -> Space:
    bounds, whole = {}, {}
    groups = groups_of(plan.first_variant().values)
    for name, given in searched(plan, block.over, "optimise"):
        if given not in ("shares", "order"):
            bounds[name] = read_bounds(plan, name, given, "optimise")
            continue
        with plan.document.at("optimise", "over", name):
            if len(groups) < 2 or spec_of(plan.model, name).kind == "number":
                raise Fault(f"{name} has no groups to put in {given}", "Give [low, high].")
            if given in whole or (len(block.over) > 1 and given == "order"):
                raise Fault("search one order alone, or one set of shares", "Use separate files.")
            whole[given] = name
    space = Space(bounds, groups, whole.get("shares"), whole.get("order"))
    if block.method == "mesh" and (whole or len(bounds) > 1):
        cause = "the mesh searches one parameter"
        raise plan.document.error(("optimise", "method"), cause, "Use 'method: global'.")
    return space


def _with_best_overflow(land: Landscape, seed: int) -> Landscape:
    """Unless the file says where unused shares go, they follow the best of the usual policies.

    The search then holds those policies as special cases, and so does at least as well.
    """
    case, space = land.case, land.space
    given = {
        name for layer in (*case.plan.common, case.plan.scenarios[case.scenario]) for name in layer
    }
    policies = [
        {
            name: value
            for name, value in policy.items()
            if name not in {space.shares, *given, *case.point}
        }
        for policy in land.variant.system.equations.strategies.values()
    ]
    options = [Landscape(case, land.goal, replace(space, alongside=p)) for p in policies if p]
    sample = search.first_sample(land.size, np.random.default_rng(seed))

    def promise(option: Landscape) -> float:
        heights = option.rough()(sample)
        return float(np.min(land.goal.sign * heights.objective[heights.feasible], initial=np.inf))

    return min(options, key=promise, default=land)


def _search(land: Landscape, block: Optimise) -> list[Array]:
    rng = np.random.default_rng(block.seed)
    if land.size >= 8:
        logging.getLogger("vaxsim").info("Searching %d values for %s.", land.size, land.case.name)
    if land.space.order:
        strategies = land.variant.system.equations.strategies.values()
        known = (land.case.variant(settings, "optimise").numbers for settings in strategies)
        ranks = [np.array([numbers[name] for name in land.space.names]) for numbers in known]
        return search.among_orders(land.rough(), rng, ranks)
    if land.size == 1:
        return search.refining_mesh(land) if block.method == "mesh" else search.along_a_line(land)
    return search.in_a_box(land, rng) if land.size else [np.empty(0)]
