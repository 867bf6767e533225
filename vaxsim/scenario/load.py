"""Loads a scenario file, with the command line's options, as a validated `Plan`.

This module sets the order of the steps. Each step adds what it finds wrong to a list of problems
and goes on where it can, so that the user sees all the mistakes in a file at once.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from vaxsim import limits
from vaxsim.errors import InputError, Problem, unknown
from vaxsim.files.document import Document
from vaxsim.files.place import Place
from vaxsim.language.parameter_values import ParameterValue, read_parameter_value, read_table
from vaxsim.option_names import option_place
from vaxsim.scenario.additions import with_additions
from vaxsim.scenario.axes import read_axes
from vaxsim.scenario.calibration import read_calibration
from vaxsim.scenario.documents import Scenario, read_scenario, to_plain_data
from vaxsim.scenario.instances import ModelBuilder
from vaxsim.scenario.key_checks import check_keys
from vaxsim.scenario.layers import Layer, spec_of
from vaxsim.scenario.manifest_inputs import add_overrides, manifest_inputs
from vaxsim.scenario.model_loading import LoadedModel, load_model
from vaxsim.scenario.options import Options, apply_options, parameter_overrides
from vaxsim.scenario.plan import Plan
from vaxsim.scenario.plan_checks import check_plan
from vaxsim.scenario.schema import ScenarioFile, StudyFields, with_studies
from vaxsim.scenario.unit_warnings import bare_number_warnings
from vaxsim.scenario.vaccines import read_vaccines
from vaxsim.solver.batch import Settings
from vaxsim.system.model import Model
from vaxsim.system.parameters import specs

SOLVERS = ("compiled", "scipy")


def load(
    scenario: Scenario, options: Options | None = None, studies: StudyFields | None = None
) -> Plan:
    """Return the plan for a scenario, or raise an `InputError` with all of its problems.

    `studies` gives the schemas of the study blocks, such as `fit`, that the file may have.
    """
    options, studies = options or Options(), studies or {}
    document = read_scenario(scenario)
    apply_options(document, options)
    keys = check_keys(with_studies(studies, document.tree), document)
    date_problems: list[Problem] = []
    top = _top_place(document, keys.file, date_problems)
    try:
        loaded = load_model(keys.file, top)
    except InputError as error:  # nothing else can be checked without a model
        raise _in_order([*keys.problems, *date_problems, *error.problems]) from None
    problems = keys.problems_for(specs(loaded.model.parameters)) + date_problems

    plan = _read_plan(keys.file, loaded, options, tuple(studies), top, problems)
    # If a table could not be read, the checks would report errors that only follow from that.
    if all(problem.file in document.source_names for problem in problems):
        check_plan(plan, problems)
    if problems:
        raise _in_order(problems)
    add_overrides(plan)
    document.warnings.extend(bare_number_warnings(plan, options.set))
    return plan


def _in_order(problems: list[Problem]) -> InputError:
    return InputError(*sorted(problems, key=lambda problem: (problem.file, problem.line)))


def _top_place(document: Document, file: ScenarioFile, problems: list[Problem]) -> Place:
    """Return the place of the whole file, which carries the date of day 0 if there is one."""
    top = Place(document, ())
    if file.start_date is not None:
        with top.at("start_date", into=problems):
            return Place(document, (), top.date(file.start_date))
    return top


def _read_plan(
    file: ScenarioFile,
    loaded: LoadedModel,
    options: Options,
    study_keys: tuple[str, ...],
    top: Place,
    problems: list[Problem],
) -> Plan:
    """Read the file's values against its model. Entries with problems are left out of the plan."""
    model = loaded.model
    read = functools.partial(read_layer, model=model, problems=problems)
    overrides = parameter_overrides(options, specs(model.parameters))
    top.document.origins |= {("--set", name): option_place("set", name) for name in overrides}
    vaccines, vaccines_inline = read_vaccines(file.vaccines, model, top / "vaccines", problems)
    common: list[Layer] = [
        {**loaded.layer, **vaccines},
        read(file.parameters, top / "parameters"),
        read(overrides, top / "--set"),
    ]
    scenarios = _read_scenarios(file, model, top / "scenarios", problems)
    calibration = read_calibration(
        file.calibrated_on, scenarios, read, top / "calibrated_on", problems
    )
    axes = read_axes(file, options.set, model, top, problems)
    initial = {
        name: read_table(value, name, top / "initial" / name, "people")
        for name, value in file.initial.items()
    }
    extend = functools.partial(with_additions, initial=initial, file=file, place=top)
    plan = Plan(
        document=top.document,
        place=top,
        file=file,
        model=model,
        settings=_solver_settings(file, model, options.solver, problems),
        common_layers=common,
        scenarios=scenarios,
        axes=axes,
        builder=ModelBuilder(model, top / "model", extend),
        study_keys=study_keys,
        inputs={},
        calibration=calibration,
    )
    plan.inputs.update(manifest_inputs(plan, loaded, initial, vaccines_inline))
    return plan


def _read_scenarios(
    file: ScenarioFile, model: Model, place: Place, problems: list[Problem]
) -> dict[str, Layer]:
    """Return each scenario's layer. A file with no scenarios has an empty one, `default`."""
    written = file.scenarios or {"default": {}}
    if len(written) > limits.SCENARIOS:
        cause = f"there are more than the limit of {limits.SCENARIOS:,} scenarios"
        raise InputError(place.locate((), cause, "Use 'vary' for a grid."))
    return {
        name: read_layer(values, place / name, model, problems) for name, values in written.items()
    }


def read_layer(
    written: Mapping[str, Any], place: Place, model: Model, problems: list[Problem]
) -> dict[str, ParameterValue]:
    """Read a mapping of parameter values. Entries with errors go to `problems` instead."""
    layer, names = {}, specs(model.parameters)
    for name, value in written.items():
        with place.at(name, into=problems):
            spec = spec_of(model, name)
            layer[name] = read_parameter_value(to_plain_data(value), spec, place / name, names)
    return layer


def _solver_settings(
    file: ScenarioFile, model: Model, solver: str, problems: list[Problem]
) -> Settings:
    if solver not in SOLVERS:
        fault = unknown("solver", solver, SOLVERS)
        problems.append(Problem(fault.cause, fault.remedy, option_place("solver")))
    return Settings(float(file.days or model.days), file.tolerance, solver)
