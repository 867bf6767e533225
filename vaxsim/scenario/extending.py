"""Implements `extends`: merges a scenario file with the base file that it is based on.

Mappings merge key by key, and the extending file wins. A schedule applies on top of the base file's
value. Each inherited key records where it came from, so that errors name the right file.
"""

from collections.abc import Iterator
from typing import Any

from vaxsim.errors import Key
from vaxsim.files.document import Document
from vaxsim.files.place import is_file
from vaxsim.files.tables.keys import GroupFile, ObservedFile
from vaxsim.language.written_values import is_scheduled
from vaxsim.system.groups import labels_of, stem

# The keys of a mapping that names a table, such as {file: a.csv, column: M}.
_TABLE_KEYS = {
    info.alias or name
    for schema in (GroupFile, ObservedFile)
    for name, info in schema.model_fields.items()
}


def merge_base(base: Document, document: Document) -> None:
    """Merge the base document into `document`, in place."""
    old = dict(base.tree)
    if old.get("scenarios") in ({"default": {}}, {"default": None}):  # a manifest's "no scenarios"
        del old["scenarios"]
    document.warnings += _override_warnings(old, document.tree, base.name)
    new_scenarios = _keys_of(document.tree, "scenarios") - _keys_of(old, "scenarios")
    document.tree = _merged(old, document.tree, (), base, document)
    document.warnings += base.warnings
    document.notes += base.notes
    document.warnings += _missed_value_warnings(new_scenarios, old, document.tree, base.name)


def _missed_value_warnings(
    new_scenarios: set[str], old: dict[str, Any], merged: dict[str, Any], base: str
) -> Iterator[str]:
    """Warn of a new scenario that lacks a parameter which every scenario of the base file sets."""
    scenarios = old.get("scenarios")
    if not (isinstance(scenarios, dict) and scenarios):
        return
    set_by_all = set.intersection(*(_keys_of(scenarios, name) for name in scenarios))
    for name in sorted(new_scenarios):
        given = _keys_of(merged, "parameters") | _keys_of(merged["scenarios"], name)
        if lacking := ", ".join(sorted(set_by_all - given)):
            yield (
                f"each scenario of {base} sets {lacking} for itself, and '{name}' gets "
                "none of those values"
            )


def _override_warnings(old: dict[str, Any], new: dict[str, Any], base: str) -> Iterator[str]:
    """Warn of a changed `start_date`, and of a parameter that every base scenario overrides."""
    dates = (old.get("start_date"), new.get("start_date"))
    if all(dates) and dates[0] != dates[1]:
        yield f"'start_date' moves day 0, and with it every day number and fitted value of {base}"
    scenarios = old.get("scenarios")
    if isinstance(scenarios, dict) and _keys_of(new, "scenarios") <= scenarios.keys():
        for name in sorted(_keys_of(new, "parameters")):
            if scenarios and all(_overrides(scenarios, each, name) for each in scenarios):
                yield f"every scenario of {base} sets {name}, so setting it here has no effect"


def _overrides(scenarios: dict[str, Any], scenario: str, name: str) -> bool:
    """Return whether the scenario gives the parameter a plain value of its own."""
    value = scenarios[scenario][name] if name in _keys_of(scenarios, scenario) else None
    return value is not None and (not is_scheduled(value) or "before" in value)


def _keys_of(tree: dict[str, Any], key: str) -> set[str]:
    """Return the keys of the mapping at `tree[key]`, or none if that is not a mapping."""
    return set(tree[key]) if isinstance(tree.get(key), dict) else set()


def _is_parameter(key: Key) -> bool:
    """Return whether the key leads to a parameter, under `parameters` or in a scenario."""
    return key[-2:-1] == ("parameters",) or (len(key) == 3 and key[0] == "scenarios")


def _merged(old: Any, new: Any, key: Key, base: Document, document: Document) -> Any:
    """Return the base file's `old` value at `key`, merged with the extending file's `new` one.

    What is taken from the base file is recorded in `document.inherited`.
    """
    is_described = isinstance(old, dict) and "value" in old and len(key) == 3
    if is_described and _is_parameter(key) and not (isinstance(new, dict) and _is_long_form(new)):
        new = {"value": new}  # the base file's range and description are kept
    if is_scheduled(new) and "before" not in new and old is not None:
        # As in a scenario, a schedule changes the value beneath it, and does not replace it.
        document.inherited[*key, "before"] = base, key
        if "periods" in new and is_scheduled(old) and "periods" in old:
            document.notes.append(f"{key[-1]}: these periods multiply those of {base.name}")
        if _only_repeats(new, old) and key[0] == "scenarios":
            document.warnings.append(
                f"in '{key[1]}', {key[-1]} is {old} from day 0, as {base.name} sets it, and not "
                "only from the first day of its schedule. Give the earlier value with 'before'"
            )
        return new | {"before": old}
    if new is None and isinstance(old, dict) and not _is_parameter(key):
        new = {}  # an empty block changes nothing
    if not (isinstance(old, dict) and isinstance(new, dict) and _can_merge(old, new, key)):
        return new
    old = {name: entry for name, entry in old.items() if not _is_replaced(name, new)}
    merged = old | new
    for name in old:
        if name in new:
            merged[name] = _merged(old[name], new[name], (*key, name), base, document)
        else:
            document.inherited[*key, name] = base, (*key, name)
    return merged


def _only_repeats(entry: dict[str, Any], value: object) -> bool:
    """Return whether an entry's schedule only ever gives this plain value."""
    rows = entry.get("schedule")
    if not isinstance(rows, dict) or is_file(rows):
        return False
    return set(map(str, rows.values())) == {str(value)}


def _is_replaced(name: str, new: dict[str, Any]) -> bool:
    """Return whether `name` is one group's part, such as `refusal[80+]`, that `new` replaces.

    That happens when `new` gives the whole parameter a plain value which covers that group.
    """
    if name in new or stem(name) not in new or is_scheduled(whole := new[stem(name)]):
        return False
    return (
        not isinstance(whole, dict)
        or is_file(whole)
        or not whole.keys().isdisjoint(labels_of(name))
    )


def _is_long_form(entry: dict[str, Any]) -> bool:
    """Return whether a mapping is a parameter's long form, and not its values by group."""
    return entry.keys() <= {"value", "min", "max", "unit", "meaning", "source"}


def _can_merge(old: dict[str, Any], new: dict[str, Any], key: Key) -> bool:
    """Return whether two mappings merge key by key.

    They do not if the mapping is really one value: a distribution, a range, a schedule, a set of
    draws or a different table.
    """
    if key[-2:-1] in (("over",), ("vary",)) or is_scheduled(old) or is_scheduled(new):
        return False
    if is_file(old):
        return new.keys() <= _TABLE_KEYS
    return not is_file(new) and key[-1:] != ("draws",)
