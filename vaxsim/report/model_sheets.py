"""Tables that describe a model: its parameters, flows and metrics.

`vaxsim models` prints them, and every report includes them.
"""

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from vaxsim.errors import shorten
from vaxsim.language.formulas import as_written
from vaxsim.language.parameter_values import INHERIT
from vaxsim.report.sheet import Sheet
from vaxsim.report.units import UNCONVERTED, DisplayUnit, parameter_unit
from vaxsim.scenario.plan import Plan
from vaxsim.system.assembly.outputs import default_label
from vaxsim.system.equations import Equations, Flow, Pulse, Quantity
from vaxsim.system.functions import trigger
from vaxsim.system.graph import printing
from vaxsim.system.graph.expression import ZERO, Value, wrap
from vaxsim.system.groups import labels_of, shape_of, stem
from vaxsim.system.matrix import Matrix
from vaxsim.system.parameters import ParameterSpec, origins_of, specs

_MAX_FLOWS = 80
_MAX_VALUE = 160  # characters


def _value(value: object, unit: DisplayUnit = UNCONVERTED) -> str:
    """Format a parameter's value, which may be a number, a list, values by group or a matrix."""
    if isinstance(value, Matrix):
        return "a matrix"
    if isinstance(value, dict):
        text = _by_group(value, unit)
        is_table = any(isinstance(entry, dict) for entry in value.values())
        return "a matrix" if is_table and len(text) > _MAX_VALUE else shorten(text, _MAX_VALUE)
    if isinstance(value, list):
        return shorten(", ".join(map(unit.as_typed if unit.name else str, value)), _MAX_VALUE)
    return unit.as_typed(value)


def _by_group(values: Mapping[str, Any], unit: DisplayUnit) -> str:
    return ", ".join(
        f"{label}: {{{_by_group(x, unit)}}}" if isinstance(x, dict) else f"{label}: {unit.show(x)}"
        for label, x in values.items()
    )


def _meaning(spec: ParameterSpec) -> str:
    return " ".join(filter(None, [spec.symbol and f"{spec.symbol}:", spec.meaning]))


def _allowed(spec: ParameterSpec, unit: DisplayUnit) -> str:
    return replace(spec, low=unit.convert(spec.low), high=unit.convert(spec.high)).allowed


def _origin(spec: ParameterSpec) -> str:
    """Say where a default comes from. A source such as "3.2" is a section of the model's paper."""
    if spec.defaults_to:
        return f"as {spec.defaults_to}"
    is_section = re.fullmatch(r"\d{1,2}(\.\d+)*((, | to )\d+(\.\d+)*)*", spec.source)
    return f"published: {'§' if is_section else ''}{spec.source}" if spec.source else "assumed"


def defaults_sheet(plan: Plan) -> Sheet:
    """Tabulate each parameter's default, meaning, range and source."""
    from_model_file = {
        k: as_written(v.value) for k, v in plan.common_layers[0].items() if v.value is not INHERIT
    }
    rows = []
    for spec in specs(plan.model.parameters).values():
        unit = parameter_unit(plan, spec.name)
        default = _value(from_model_file.get(spec.name, spec.default), unit)
        rows.append(
            [
                spec.name,
                default if unit.name else f"{default} {spec.unit}".strip(),
                "; ".join(filter(None, [_meaning(spec), _allowed(spec, unit), _origin(spec)])),
            ]
        )
    return Sheet("Parameters", ["Name", "Default", "Meaning; range; origin"], rows, prose=True)


def values_sheet(plan: Plan, chosen: Mapping[str, str], scenarios: list[str]) -> Sheet:
    """Tabulate the parameter values that these scenarios used, and where each came from.

    `chosen` names the parameters that the study itself set, each with a word such as "found".
    """
    instances = {name: plan.first_instance(name) for name in scenarios}
    changing = {**chosen, **dict.fromkeys(plan.axes, "varied")}
    layers = [*plan.common_layers, *plan.scenarios.values()]
    origins = origins_of(plan.first_instance().parameters)
    sheet = Sheet("Parameters", ["Name", "Value", "Origin", "Meaning"], prose=True)
    for name, spec in specs(plan.model.parameters).items():
        if spec.step_of:
            continue
        texts, written = {}, parameter_unit(plan, name)
        for scenario, instance in instances.items():
            if name in changing and not plan.fixes(scenario, name):
                texts[scenario] = changing[name]
            else:
                texts[scenario] = _value(
                    instance.symbols.matrices.get(name) or instance.value(name), written
                )
            if any(stem(key) == name and s.days for key, s in instance.schedules.items()):
                texts[scenario] += ", then scheduled"
        if len(distinct := set(texts.values())) == 1:
            text = distinct.pop()
        else:
            text = "; ".join(f"{value} ({scenario})" for scenario, value in texts.items())
        is_set = name in changing or any(name in map(stem, layer) for layer in layers)
        origin = "set in this study" if is_set else origins.get(name) or _origin(spec)
        unit = f" [{spec.unit}]" if spec.unit and not written.name else ""
        sheet.rows.append([name, text, origin, (_meaning(spec) + unit).strip()])
    return sheet.without_empty_columns()


def _size(move: Flow | Pulse, to_text: Callable[[Value], str]) -> tuple[str, list[Value]]:
    """Describe how many people a flow or pulse moves. Also return the expressions that it shows."""
    if isinstance(move, Flow) and move.after is not None:
        return f"all who are left, {to_text(move.after)} days after they entered", [move.after]
    shared = " in total, shared in proportion to the source" if move.in_total else ""
    if isinstance(move, Flow):
        return to_text(move.demand) + shared, [move.demand]
    if move.share is not None:
        what = f"a share of {to_text(move.share)}"
    else:
        what = to_text(0 if move.people is None else move.people) + (shared and f"{shared},")
    if move.when is not None:
        return f"{what} at once, at each start of {to_text(move.when)}", []
    every = "" if move.every is None else f", then every {to_text(move.every)} days"
    return f"{what} at once on day {to_text(move.at)}{every}", []


def _readable(expanded: str, written: str | None) -> str:
    """Return an expression as the model file wrote it, if its expansion is too long to read."""
    return written if written and (len(expanded) > _MAX_VALUE or "..." in expanded) else expanded


def _for_first_groups(moves: list[Flow | Pulse]) -> list[Flow | Pulse]:
    """Keep each flow for the first group that it applies to, which may differ between flows."""
    first: dict[str, list[str]] = {}
    kept = []
    for move in moves:
        labels = labels_of(move.name) if isinstance(move.name, str) else []
        if not labels or labels == first.setdefault(stem(move.name), labels):
            kept.append(move)
    return kept


def flows_sheets(equations: Equations) -> list[Sheet]:
    """Tabulate the model's equations: the flows, and then the named terms and triggers in them.

    A model that is written out for many groups shows each flow for only one.
    """
    moves, title = list(equations.flows), "Flows per day"
    to_text = functools.partial(printing.to_text, groups=equations.groups)
    if len(moves) > _MAX_FLOWS // 2 and len(firsts := _for_first_groups(moves)) < len(moves):
        moves, title = firsts, f"{title} (each for its first group; the other groups are alike)"
    if len(moves) > _MAX_FLOWS:
        moves, title = moves[:_MAX_FLOWS], f"{title} (the first {_MAX_FLOWS})"
    sheet, used = Sheet(title, ["Flow", "From", "To", "Size"], prose=True), list[Value]()
    for move in moves:
        text, values = _size(move, to_text)
        text = _readable(text, equations.flow_texts.get(stem(move.name)))
        text = equations.flow_words.get(stem(move.name), text)
        ends = ["-" if end is None else to_text(end) for end in (move.source, move.target)]
        ends[1] = ", ".join(f"{to_text(end)}: {to_text(x)}" for end, x in move.split) or ends[1]
        sheet.rows.append([str(move.name), *ends, text])
        used += [*values, *(share for _, share in move.split)]
    definitions: dict[str, str] = {}
    for name, text in printing.definitions(used, equations.groups).items():
        readable = _readable(text, equations.term_texts.get(stem(name)))
        definitions[name if readable is text else stem(name)] = readable
    terms = [list(pair) for pair in definitions.items()][:_MAX_FLOWS]
    for each in equations.triggers:
        text = f"1 from {to_text(each.wait)} days after {to_text(each.starts)} turns true"
        end = "" if wrap(each.ends) is ZERO else f", until {to_text(each.ends)}"
        end += "" if each.lasts == math.inf else f", for {to_text(each.lasts)} days at most"
        end += ", in each group" if shape_of(each.name) else ""
        terms.append([to_text(trigger(each.name)), text + end])
    for name, keys in equations.mixing.items():
        by_group = {k: f"the matrix {x}" for k, x in keys.parameters.items()} | keys.words
        call = "contacts(X)" if name == "contacts" else f"contacts(X, {name})"
        terms.append([call, "; ".join(f"by {group}, {how}" for group, how in by_group.items())])
    if not terms:
        return [sheet]
    return [sheet, Sheet("Terms in the flows", ["Name", "Stands for"], terms, prose=True)]


def quantities_sheet(title: str, quantities: dict[str, Quantity]) -> Sheet:
    """Tabulate metrics or series, with their labels and units."""
    rows = [
        [name, "" if q.label == default_label(name) else q.label, q.unit]
        for name, q in quantities.items()
    ]
    return Sheet(title, ["Name", "Meaning", "Unit"], rows, prose=True).without_empty_columns()
