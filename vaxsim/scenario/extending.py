"""`extends`: one file's keys laid over another's, with each remembering where it came from."""

from collections.abc import Iterator
from typing import Any

from vaxsim.errors import Key
from vaxsim.files.document import Document
from vaxsim.files.place import is_file
from vaxsim.files.tables.keys import GroupFile, SeriesFile
from vaxsim.language.parameter_values import is_scheduled
from vaxsim.system.groups import labels_of, stem

_TABLE_KEYS = {
    info.alias or name
    for schema in (GroupFile, SeriesFile)
    for name, info in schema.model_fields.items()
}


def lay_over(base: Document, own: Document) -> None:
    """Changes `own` into the whole."""
    under = dict(base.tree)
    if under.get("scenarios") in ({"default": {}}, {"default": None}):  # as a manifest writes none
        del under["scenarios"]
    own.warnings += _surprises(under, own.tree, base.name)
    new_scenarios = _names(own.tree, "scenarios") - _names(under, "scenarios")
    own.tree = _merged(under, own.tree, (), base, own)
    own.warnings += base.warnings
    own.notes += base.notes
    if new_scenarios and isinstance(scenarios := under.get("scenarios"), dict) and scenarios:
        in_all = set.intersection(*(_names(scenarios, name) for name in scenarios))
        for name in sorted(new_scenarios):
            given = _names(own.tree, "parameters") | _names(own.tree["scenarios"], name)
            if lacking := ", ".join(sorted(in_all - given)):
                own.warnings.append(
                    f"each scenario of {base.name} sets {lacking} for itself, and '{name}' gets "
                    "none of those values"
                )


def _surprises(under: dict[str, Any], over: dict[str, Any], base: str) -> Iterator[str]:
    dates = (under.get("start_date"), over.get("start_date"))
    if all(dates) and dates[0] != dates[1]:
        yield f"'start_date' moves day 0, and with it every day number and fitted value of {base}"
    scenarios = under.get("scenarios")
    if isinstance(scenarios, dict) and _names(over, "scenarios") <= scenarios.keys():
        for name in sorted(_names(over, "parameters")):
            entries = (
                scenarios[k][name] if name in _names(scenarios, k) else None for k in scenarios
            )
            if scenarios and all(
                x is not None and (not is_scheduled(x) or "before" in x) for x in entries
            ):
                yield f"every scenario of {base} sets {name}, so setting it here has no effect"


def _names(tree: dict[str, Any], key: str) -> set[str]:
    return set(tree[key]) if isinstance(tree.get(key), dict) else set()


def _is_parameter(key: Key) -> bool:
    return key[-2:-1] == ("parameters",) or (len(key) == 3 and key[0] == "scenarios")


def _merged(under: Any, over: Any, key: Key, base: Document, own: Document) -> Any:
    is_described = isinstance(under, dict) and "value" in under and len(key) == 3
    if is_described and _is_parameter(key) and not (isinstance(over, dict) and _describes(over)):
        over = {"value": over}
    if is_scheduled(over) and "before" not in over and under is not None:
        # One more layer, as a scenario is: what lies under is what the schedule changes.
        own.inherited[*key, "before"] = base, key
        if "periods" in over and is_scheduled(under) and "periods" in under:
            own.notes.append(f"{key[-1]}: these periods multiply those of {base.name}")
        return over | {"before": under}
    if over is None and isinstance(under, dict) and not _is_parameter(key):
        over = {}
    if not (isinstance(under, dict) and isinstance(over, dict) and _can_merge(under, over, key)):
        return over
    under = {name: entry for name, entry in under.items() if not _is_replaced(name, over)}
    merged = under | over
    for name in under:
        if name in over:
            merged[name] = _merged(under[name], over[name], (*key, name), base, own)
        else:
            own.inherited[*key, name] = base, (*key, name)
    return merged


def _is_replaced(name: str, over: dict[str, Any]) -> bool:
    """Whether it is one group's part, such as `refusal[80+]`, of what is given afresh."""
    if name in over or stem(name) not in over or is_scheduled(whole := over[stem(name)]):
        return False
    return (
        not isinstance(whole, dict)
        or is_file(whole)
        or not whole.keys().isdisjoint(labels_of(name))
    )


def _describes(entry: dict[str, Any]) -> bool:
    return entry.keys() <= {"value", "min", "max", "unit", "meaning", "source"}


def _can_merge(under: dict[str, Any], over: dict[str, Any], key: Key) -> bool:
    """Not where the mapping is one value: a distribution, a range, a schedule or another table."""
    if key[-2:-1] in (("over",), ("vary",)) or is_scheduled(under) or is_scheduled(over):
        return False
    if is_file(under):
        return over.keys() <= _TABLE_KEYS
    return not is_file(over) and key[-1:] != ("draws",)
