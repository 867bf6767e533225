"""Finds the mistakes in a model file's expressions that show in their text alone.

A wrong key stops the equations from being built, and would hide every mistake in an expression
until the next attempt. So this reads the parsed YAML as it stands, and reports only what is wrong
however the keys are mended. It also warns of valid text that seldom means what it says.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from vaxsim.errors import Fault, Key, Problem, shorten
from vaxsim.files.place import Place
from vaxsim.language.interpret import check_arguments, unknown_function
from vaxsim.language.parser import NAME, Call, Name, parse, subtrees
from vaxsim.language.scope import Scope, not_one_number, unknown_name
from vaxsim.language.stratifications import Stratifications

_SECTIONS = ("let", "series", "metrics")  # each of their entries is an expression
_SIZES = ("rate", "per_day", "share", "people")  # the expressions in a flow or a pulse
_ADD_NAMES = {"groups", "demography"}  # with these, a model has names that it does not write
# A date as 2024-01-31. With slashes it may well be a division.
_ISO_DATE = re.compile(r"(?<![\w.])(19|20)\d\d-[01]\d-[0-3]\d(?![\w.])")
# A product that is tested as a whole, as in `doses * t >= 30` or `doses * 30 <= t < 90`.
_BARE_TEST = re.compile(r"([^<>]+\*)\s*((?:[\d.]+\s*[<>]=?\s*(?=t\s*[<>]))?t\s*[<>]=?[^<>()]+)")
_BRACKETS = re.compile(r"\([^()]*\)")


def expression_problems(tree: Any, place: Place) -> list[Problem]:
    """Return the errors of syntax, the wrong calls, and the names that are declared nowhere."""
    if not isinstance(tree, dict):
        return []
    scope, problems = Scope(Stratifications(None), {}), list[Problem]()
    known = dict.fromkeys([*_declared_names(tree), *scope.names])
    varying, metrics = _varying_names(tree), _names_in(tree, "metrics")
    for key, text in _expressions(tree):
        with place.at(*key, into=problems):
            for part in subtrees(parsed := parse(text)):
                if isinstance(part, Call):
                    _check_call(part, scope)
                elif isinstance(part, Name) and not _ADD_NAMES & tree.keys():
                    if part.name not in known:
                        raise unknown_name(part.name, known)
                    scope.strata.select(scope.names["t"], part.labels)  # there are no groups
            for name in scope.metrics_named(parsed) if key[0] == "metrics" else ():
                if name in varying and (name == key[1] or name not in metrics):
                    raise not_one_number(name, varying[name])
    return problems


def expression_warnings(tree: dict[str, Any]) -> Iterator[str]:
    """Yield a warning for each date that is read as a subtraction, and each test of a product.

    `tree` is a model, or a scenario file's `define`.
    """
    expressions = list(_expressions(tree))
    for (section, name, *_), text in expressions:
        if section != "pulses" and (date := _ISO_DATE.search(text)):
            yield (
                f"in '{name}', {date[0]} is a subtraction and not a date. Write the day's number, "
                f"or give a parameter a schedule, as in doses: {{schedule: {{{date[0]}: 500}}}}"
            )
        if section == "metrics":
            continue
        if test := _BARE_TEST.fullmatch(text):
            remedy = f"Write {shorten(f'{test[1]} ({test[2]})')}"
            # A switch such as `doses * t < stock` is used beside its own factor.
            words = {str(name), *re.findall(NAME, test[1])}
            is_switch = any(words <= set(re.findall(NAME, other)) for _, other in expressions)
            if section in _SECTIONS and is_switch:
                continue
        elif section not in _SECTIONS and _tests_a_product(text):
            remedy = "Put brackets round the test, as in doses * (t >= 30)"
        else:
            continue
        yield (
            f"'{shorten(text)}' compares the whole product, so '{name}' is 1 or 0. {remedy}, or if "
            "that is meant, bracket the product"
        )


def _tests_a_product(text: str) -> bool:
    """Return whether an expression has `t`, a product and a comparison outside all its brackets."""
    while _BRACKETS.search(text):
        text = _BRACKETS.sub("_", text)
    return all(re.search(pattern, text) for pattern in (r"\bt\b", r"\*", "[<>]"))


def _check_call(call: Call, scope: Scope) -> None:
    if call.function in scope.functions:
        check_arguments(call, scope.functions[call.function][1])
    elif call.function not in scope.special:
        raise unknown_function(call.function, [*scope.functions, *scope.special])


def _entries(tree: dict[str, Any]) -> Iterator[tuple[str, str | int, Any]]:
    """Yield each entry of each section, with the section's name and its own name or index."""
    for section, entries in tree.items():
        if isinstance(entries, dict):
            yield from ((section, name, entry) for name, entry in entries.items())
        elif isinstance(entries, list):
            yield from ((section, i, entry) for i, entry in enumerate(entries))


def _declared_names(tree: dict[str, Any]) -> Iterator[str]:
    """Yield whatever any section may declare, in a mapping or in a list."""
    for _, name, entry in _entries(tree):
        if isinstance(name, str):
            yield name
        elif isinstance(entry, str):
            yield entry
        elif isinstance(entry, dict) and "name" in entry:
            yield str(entry["name"])
        elif isinstance(entry, dict) and len(entry) == 1:
            yield from entry


def _names_in(tree: dict[str, Any], section: str) -> list[str]:
    return list(_declared_names({section: tree.get(section)}))


def _varying_names(tree: dict[str, Any]) -> dict[str, bool]:
    """Return names that are sure to change with time, each with whether it is a flow's."""
    states = _names_in(tree, "compartments")
    hiding = {*_names_in(tree, "parameters"), *_names_in(tree, "let")}
    varying = {name: True for name in _names_in(tree, "flows") if name not in hiding}
    varying |= dict.fromkeys(states, False)
    for (section, name, *_), text in _expressions(tree):
        with contextlib.suppress(Fault):
            parts = list(subtrees(parse(text))) if section == "let" else []
            is_arithmetic = not any(isinstance(part, Call) for part in parts)  # unlike start(S)
            if is_arithmetic and any(isinstance(x, Name) and x.name in varying for x in parts):
                varying[str(name)] = False
    return varying


def _expressions(tree: dict[str, Any]) -> Iterator[tuple[Key, str]]:
    for section, name, entry in _entries(tree):
        if section in _SECTIONS and isinstance(name, str) and isinstance(entry, str):
            yield (section, name), entry
        elif section in _SECTIONS and isinstance(entry, dict):
            if isinstance(entry.get("value"), str):
                yield (section, name, "value"), entry["value"]
        elif section != "parameters" and isinstance(entry, dict) and {"to", "target"} & {*entry}:
            sizes = (key for key in _SIZES if isinstance(entry.get(key), str))
            yield from (((section, name, key), entry[key]) for key in sizes)
