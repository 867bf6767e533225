"""From a scenario file and the command line's options to a plan, or to all of its problems."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.config.axes import Axis, axis_length, read_axis, too_many
from vaxsim.config.data import cells
from vaxsim.config.document import Document, read_document
from vaxsim.config.extras import with_extras
from vaxsim.config.options import Options
from vaxsim.config.plan import Plan
from vaxsim.config.plan_checks import check_plan
from vaxsim.config.schema import ScenarioFile
from vaxsim.config.values import Setting, Source, read_setting, read_table
from vaxsim.config.variants import Layer, Variants, spec_of
from vaxsim.errors import Fault, InputError, Problem, unknown
from vaxsim.models import built_in
from vaxsim.solver.batch import Settings
from vaxsim.system.model import Model
from vaxsim.system.parameters import specs
from vaxsim.version import FORMAT_VERSION

Scenario = str | os.PathLike[str] | Mapping[str, Any]
SOLVERS = ("compiled", "scipy")
_FILE_KEYS = ("days", "output_every", "tolerance", "start_date")


def load(scenario: Scenario, options: Options | None = None) -> Plan:
    options = options or Options()
    document = _document(scenario)
    problems: list[Problem] = []
    file = _validated(_with_options(document, options), document, problems)
    start_date = None
    with document.at("start_date", into=problems):
        start_date = None if file.start_date is None else cells.one_date(file.start_date)
    source = Source(document, (), start_date)
    try:
        model, own_layer, model_inline = _model(file.model, source)
    except InputError as error:
        raise InputError(*problems, *error.problems) from None

    layer = functools.partial(read_layer, model=model, problems=problems)
    chosen = {
        k: v for k, v in options.set.items() if k not in _FILE_KEYS or k in specs(model.parameters)
    }
    document.origins |= {("--set", name): f"--set {name}" for name in chosen}
    common = [
        own_layer,
        layer(file.parameters, source / "parameters"),
        layer(chosen, source / "--set"),
    ]
    given = file.scenarios or {"default": {}}
    if len(given) > limits.SCENARIOS:
        cause = f"there are more than the limit of {limits.SCENARIOS:,} scenarios"
        raise document.error(("scenarios",), cause, "Use 'vary' for a grid.")
    scenarios: dict[str, Layer] = {
        name: layer(values, source / "scenarios" / name) for name, values in given.items()
    }
    axes = _axes(file, options, model, source, problems)

    initial = {k: read_table(v, k, source / "initial" / k) for k, v in file.initial.items()}
    extend = functools.partial(with_extras, initial=initial, pulses=file.pulses, source=source)
    settings = Settings(float(file.days or model.days), file.tolerance, options.solver)
    if options.solver not in SOLVERS:
        fault = unknown("solver", options.solver, SOLVERS)
        problems.append(Problem(fault.cause, fault.remedy, "--solver"))
    inputs = {k: v for k, v in document.tree.items() if v is not None} | {
        "format": FORMAT_VERSION,
        "model": model_inline,
        "days": settings.days,
        "tolerance": settings.rtol,
        "parameters": _inline({**common[1], **common[2]}),
        "initial": initial,
        "scenarios": {name: _inline(values) for name, values in scenarios.items()},
    }
    inputs["vary"] = {
        name: file.vary[name]
        if isinstance(file.vary[name], dict) and name not in chosen
        else axis.values.tolist()
        for name, axis in axes.items()
    }
    variants = Variants(model, source / "model", extend)
    plan = Plan(document, source, file, model, settings, common, scenarios, axes, variants, inputs)
    check_plan(plan, chosen, problems)
    if problems:
        raise InputError(*sorted(problems, key=lambda problem: (problem.file, problem.line)))
    return plan


def _document(scenario: Scenario) -> Document:
    if isinstance(scenario, Mapping):
        return Document(_plain(scenario))
    with Document(None).at():
        document = read_document(Path(scenario))
    if not isinstance(document.tree, dict):
        cause = "the file is empty" if document.tree is None else "this is not a scenario file"
        raise document.error((), cause, "Start with 'model: paltiel', or run: vaxsim init table3")
    if "vaxsim" in document.tree and isinstance(document.tree.get("inputs"), dict):
        return Document(document.tree["inputs"], document.name, document.folder)  # a manifest
    if "compartments" in document.tree and "model" not in document.tree:  # a model file alone
        document.tree = {"model": document.tree}
        document.lines = {("model", *key): line for key, line in document.lines.items()}
    return document


def _plain(value: Any) -> Any:
    """A caller's mapping as the lists, dicts and numbers that a file would give."""
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _with_options(document: Document, options: Options) -> dict[str, Any]:
    tree: dict[str, Any] = document.tree
    own = tree["model"].get("parameters") if isinstance(tree.get("model"), dict) else None
    changes = {k: (v, f"--set {k}") for k, v in options.set.items() if k in _FILE_KEYS}
    changes = {k: v for k, v in changes.items() if not (isinstance(own, dict) and k in own)}
    for name in ("vary", "baseline", "tolerance"):
        if (value := getattr(options, name)) is not None:
            changes[name] = (_plain(value), f"--{name}")
    for name, (value, origin) in changes.items():
        tree[name] = value
        document.lines = {key: line for key, line in document.lines.items() if key[:1] != (name,)}
        document.origins[name,] = origin
    return tree


def _validated(tree: dict[str, Any], document: Document, problems: list[Problem]) -> ScenarioFile:
    """The file without its faulty blocks, so that the rest can be checked too."""
    source = Source(document, ())
    with document.at(into=problems):
        return source.validate(ScenarioFile, tree)
    if "model" not in tree:
        raise InputError(*problems)
    sound = {}
    for key, value in tree.items():
        with document.at(into=[]):
            source.validate(ScenarioFile, {"model": tree["model"], key: value})
            sound[key] = value
    if "scenarios" not in sound:
        sound = {k: v for k, v in sound.items() if k not in ("baseline", "versus")}
    return source.validate(ScenarioFile, sound)


def _model(given: Any, source: Source) -> tuple[Model, Layer, Any]:
    if isinstance(given, Model):
        return given, {}, f"{given.name} (written in Python)"
    place, name = source / "model", "own model"
    with source.document.at("model"):
        if isinstance(given, str) and given.lower().endswith((".yaml", ".yml")):
            document = read_document(source.document.folder / given.replace("\\", "/"))
            place, name, given = (
                Source(document, (), source.start_date),
                Path(given).stem,
                document.tree,
            )
            document.warnings = source.document.warnings
            if given is None:
                raise document.error((), "the file is empty", "Begin with: vaxsim init starter")
            if isinstance(given, dict) and list(given) == ["model"]:
                place, given = place / "model", given["model"]
        elif not isinstance(given, dict):
            model = built_in("" if given is None else str(given))
            return model, {}, model.name
    from vaxsim.config.model_file import read_model

    own = read_model(given, place, name)
    return own.model, own.schedules, own.inline


def read_layer(
    given: Mapping[str, Any], source: Source, model: Model, problems: list[Problem]
) -> dict[str, Setting]:
    layer = {}
    for name, value in given.items():
        with source.at(name, into=problems):
            layer[name] = read_setting(name, _plain(value), spec_of(model, name), source / name)
    return layer


def _inline(layer: Layer) -> dict[str, Any]:
    return {name: setting.inline for name, setting in layer.items()}


def _axes(
    file: ScenarioFile, options: Options, model: Model, source: Source, problems: list[Problem]
) -> dict[str, Axis]:
    given = {
        name: [options.set[name]] if name in options.set else v for name, v in file.vary.items()
    }
    lengths = {}
    for name, values in given.items():
        with source.document.at("vary", name, into=problems):
            spec_of(model, name)
            lengths[name] = axis_length(values, source / "vary" / name)
    axes = {}
    with source.document.at("vary", into=problems):
        runs = math.prod(map(float, lengths.values())) * (len(file.scenarios) or 1)
        if runs > limits.SWEEP_RUNS:
            raise too_many(runs)
        if len(lengths) > 30:
            raise Fault("more than the limit of 30 parameters are varied", "Use 'uncertainty'.")
        for name in lengths:
            place = source / ("--set" if name in options.set else "vary") / name
            with place.at(into=problems):
                axes[name] = read_axis(given[name], spec_of(model, name), place)
    switches = math.prod(len(axis) for axis in axes.values() if not axis.numeric)
    if switches > limits.SCENARIOS:
        cause = f"the grid has more than the limit of {limits.SCENARIOS:,} sets of switches"
        raise source.document.error(
            ("vary",), cause, "Vary fewer choices; numbers are not limited."
        )
    return axes
