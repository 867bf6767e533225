"""The entry point of `check`, which validates each block as the block's own study would."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from vaxsim.errors import InputError, Problem
from vaxsim.files.tables.timeseries import dates
from vaxsim.report.columns import columns_of
from vaxsim.report.output import Headline, Output
from vaxsim.report.sheet import Sheet
from vaxsim.scenario.plan import Plan
from vaxsim.studies.check import data_tables, resolved
from vaxsim.studies.execution.request import Request
from vaxsim.studies.grid.solving import refusal_error
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed, count


@dataclass
class _Remarks:
    """What the blocks have to say."""

    start_date: int | None  # the file's, or else the one that a fit takes from its data
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[tuple[str, str, str]] = field(default_factory=list)  # where, what, the key


def perform(plan: Plan, request: Request) -> Output:
    """Validate the plan, or raise an `InputError` with the problems of all its blocks."""
    remarks, problems = _Remarks(plan.place.start_date), list[Problem]()
    with plan.document.at(into=problems):
        _check_start(plan, remarks)
    for key, check in _BLOCKS.items():
        if getattr(plan.file, key, None) is not None:
            with plan.document.at(key, into=problems):
                check(plan, request, remarks)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    readings = plan.document.readings
    assumptions = [*dict.fromkeys(_assumptions_of_file(plan)), *remarks.assumptions]
    warnings = list(dict.fromkeys(plan.warnings + remarks.warnings))

    def sheets() -> Iterator[Sheet]:
        yield from data_tables.sheets(plan)
        yield from resolved.sheets(plan, remarks.start_date)
        if assumptions:
            header = ["In", "It was assumed that", "To say so, add"]
            yield Sheet("Assumptions", header, [list(each) for each in assumptions], prose=True)

    rows = [dict(zip(("input", "assumption", "key"), x, strict=True)) for x in assumptions]
    tables = {"values": data_tables.values(readings), "assumptions": columns_of(rows)}
    return Output(
        study="check",
        plan=plan,
        summary=data_tables.summary(readings),
        tables={name: table for name, table in tables.items() if table},
        headline=lambda: _headline(plan, len(warnings)),
        sheets=sheets,
        plots=lambda _: [],
        notes=list(dict.fromkeys(remarks.notes)),
        warnings=warnings,
    )


def _headline(plan: Plan, warnings: int) -> Headline:
    tables = {(stem(name), reading.file) for name, reading in plan.document.readings}
    sizes = count(len(plan.scenarios), "scenario"), count(len(tables), "table")
    answer = f"The file is valid, with {sizes[0]} and {sizes[1]}, and {count(warnings, 'warning')}."
    return Headline("Is the file valid?", f"{answer} Nothing was solved or written.")


def _assumptions_of_file(plan: Plan) -> Iterator[tuple[str, str, str]]:
    if plan.file.days is None:
        days = as_typed(plan.settings.days)
        yield "the file", f"the run lasts {days} days, as the model's do", f"days: {days}"
    for name, reading in plan.document.readings:
        for key, assumption in reading.log.assumptions.items():
            yield f"{reading.file}, for {stem(name)}", assumption, key


def _check_start(plan: Plan, remarks: _Remarks) -> None:
    """Apply the model's own checks to each scenario's values, at the first point of any grid."""
    for scenario in plan.scenarios:
        instance = plan.first_instance(scenario)
        batch = resolved.unsolved_batch(plan, instance)
        remarks.warnings += [f"{text} (in '{scenario}')" for text in batch.warnings]
        if batch.errors and plan.axes:  # a study reports that run, and goes on with the others
            remarks.warnings.append(f"{batch.errors[0]} (in '{scenario}', at the first point)")
        elif batch.errors:
            raise refusal_error(plan, instance, scenario, f"'{scenario}'", batch.errors[0])


def _check_fit(plan: Plan, request: Request, remarks: _Remarks) -> None:
    from vaxsim.studies.fit.block import read_block
    from vaxsim.studies.fit.problem import FitProblem
    from vaxsim.studies.shared.cases import cases

    block = read_block(plan, request.data)
    for case in cases(block.plan)[:: block.plan.points]:
        FitProblem(case, block, request.workers)
    remarks.notes += block.notes
    remarks.warnings += block.warnings
    if not remarks.start_date and (start := block.observations.start_date):
        remarks.start_date, date = start, dates.iso(start)
        remarks.assumptions.append(("fit", "day 0 is when the data begin", f"start_date: {date}"))
    for each in (x for x in block.series if "likelihood" not in x.stored):
        assumption = f"the errors in '{each.label}' are of constant size"
        remarks.assumptions.append(("fit", assumption, "likelihood: normal"))


def _check_uncertainty(plan: Plan, _: Request, remarks: _Remarks) -> None:
    from vaxsim.studies.sampling.block import read_block

    block = read_block(plan)
    remarks.notes += block.notes
    remarks.warnings += block.warnings


def _check_optimise(plan: Plan, *_: object) -> None:
    from vaxsim.studies.optimise.block import read_block

    read_block(plan)


def _check_simulate(plan: Plan, *_: object) -> None:
    from vaxsim.studies.simulate.block import check_block

    check_block(plan)


def _check_analyse(plan: Plan, *_: object) -> None:
    from vaxsim.studies.analyse.block import read_block

    read_block(plan)


def _check_economics(plan: Plan, *_: object) -> None:
    from vaxsim.studies.economics.block import read_block

    read_block(plan)


def _check_explore(plan: Plan, *_: object) -> None:
    from vaxsim.studies.explore.block import read_block

    if plan.inputs.get("explore"):  # with no sliders, choosing them needs runs
        read_block(plan)


def _check_expect(plan: Plan, *_: object) -> None:
    from vaxsim.studies.verify.block import read_block

    read_block(plan)


_BLOCKS: dict[str, Callable[[Plan, Request, _Remarks], None]] = {
    "fit": _check_fit,
    "uncertainty": _check_uncertainty,
    "optimise": _check_optimise,
    "simulate": _check_simulate,
    "analyse": _check_analyse,
    "economics": _check_economics,
    "explore": _check_explore,
    "expect": _check_expect,
}
