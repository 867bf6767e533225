"""A model in tables: its parameters, its flows and its metrics."""

from typing import Any

from vaxsim.config.plan import Plan
from vaxsim.errors import shorten
from vaxsim.report.sheet import Sheet
from vaxsim.system.equations import Equations, Flow, Pulse, Quantity
from vaxsim.system.expression import Value
from vaxsim.system.groups import labels_of, stem
from vaxsim.system.model import Model
from vaxsim.system.numbers import exact, show
from vaxsim.system.parameters import Spec, specs
from vaxsim.system.printing import definitions, to_text

_MOST_FLOWS = 80


def _value(value: Any) -> str:
    if isinstance(value, dict):
        if any(isinstance(entry, dict) for entry in value.values()):
            return "a matrix"
        return shorten(", ".join(f"{label}: {show(entry)}" for label, entry in value.items()), 160)
    return shorten(", ".join(map(str, value)), 160) if isinstance(value, list) else exact(value)


def _meaning(spec: Spec) -> str:
    return " ".join(filter(None, [spec.symbol and f"{spec.symbol}:", spec.meaning]))


def _origin(spec: Spec) -> str:
    return f"published: {spec.source}" if spec.source else "assumed"


def defaults_sheet(model: Model) -> Sheet:
    rows = [
        [
            spec.name,
            f"{_value(spec.default)} {spec.unit}".strip(),
            "; ".join(filter(None, [_meaning(spec), spec.allowed, _origin(spec)])),
        ]
        for spec in specs(model.parameters).values()
    ]
    return Sheet("Parameters", ["Name", "Default", "Meaning; range; origin"], rows, prose=True)


def values_sheet(plan: Plan, kind: str) -> Sheet:
    """The values that a study used, and where each came from."""
    variants = {name: plan.first_variant(name) for name in list(plan.scenarios)[:12]}
    searched = getattr(getattr(plan.file, kind, None), "over", {})
    layers = [*plan.common, *plan.scenarios.values()]
    sheet = Sheet("Parameters", ["Name", "Value", "Origin", "Meaning"], prose=True)
    for name, spec in specs(plan.model.parameters).items():
        values = {}
        for scenario, variant in variants.items():
            text = _value(plan.variants.get(variant.values, name))
            if not plan.holds(scenario, name) and (name in plan.axes or name in searched):
                text = (
                    "varied" if name in plan.axes else "drawn" if kind == "uncertainty" else "found"
                )
            scheduled = any(stem(key) == name for key in variant.schedules)
            values[scenario] = text + ", then scheduled" * scheduled
        distinct = list(dict.fromkeys(values.values()))
        text = (
            distinct[0]
            if len(distinct) == 1
            else "; ".join(f"{v} ({s})" for s, v in values.items())
        )
        given = name in plan.axes or name in searched or any(name in layer for layer in layers)
        origin = "set in this study" if given else _origin(spec)
        unit = f" [{spec.unit}]" if spec.unit else ""
        sheet.rows.append([name, text, origin, _meaning(spec) + unit])
    return sheet


def _size(move: Flow | Pulse) -> tuple[str, list[Value]]:
    if isinstance(move, Flow):
        return to_text(move.demand), [move.demand]
    amount = move.people if move.share is None else move.share
    what = f"{'a share of ' * (move.share is not None)}{to_text(0 if amount is None else amount)}"
    every = "" if move.every is None else f", then every {to_text(move.every)} days"
    return f"{what} at once on day {to_text(move.at)}{every}", []


def flows_sheets(equations: Equations) -> list[Sheet]:
    moves, title = list(equations.flows), "Flows, a day"
    if len(moves) > _MOST_FLOWS // 2 and (
        first := next(filter(None, (labels_of(m.name) for m in moves)), None)
    ):
        moves = [move for move in moves if labels_of(move.name) in ([], first)]
        title += f" (for {', '.join(first)}; the other groups are alike)"
    if len(moves) > _MOST_FLOWS:
        moves, title = moves[:_MOST_FLOWS], f"{title} (the first {_MOST_FLOWS})"
    sheet, used = Sheet(title, ["Flow", "From", "To", "Size"], prose=True), list[Value]()
    for move in moves:
        text, values = _size(move)
        ends = ["-" if end is None else end.value for end in (move.source, move.target)]
        sheet.rows.append([move.name, *ends, text])
        used += values
    terms = [list(pair) for pair in definitions(used).items()][:_MOST_FLOWS]
    return [sheet] + [Sheet("Their terms", ["Name", "Stands for"], terms, prose=True)] * bool(terms)


def quantities_sheet(title: str, quantities: dict[str, Quantity]) -> Sheet:
    rows = [[name, q.label, q.unit] for name, q in quantities.items()]
    return Sheet(title, ["Name", "Meaning", "Unit"], rows, prose=True)
