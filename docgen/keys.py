"""The reference of keys, from the Pydantic schemas that validate users' files."""

import types
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from docgen import DOCS
from docgen.key_sections import PARTS, SECTIONS, Section
from docgen.markdown import document, either, link_to, paragraph, table

PATH = DOCS / "reference" / "keys.md"

_INTRODUCTION = """
Every key of a scenario file, a model file and a data table. An unknown key is an error. A duration
is a number of days, or [has a unit](../how-to/programmes.md#units-of-time), as `2 weeks` does. An
[expression](../how-to/own-models.md#expressions) may be a plain number, and a list of one name may
be written as that name. `vaxsim models NAME` lists the parameters of a built-in model.
"""
_HEADINGS = {section.schema: section.heading for section in SECTIONS}
_TYPE_NAMES = {str: "text", float: "number", int: "whole number", bool: "`true` or `false`"}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def page() -> str:
    blocks = [paragraph(_INTRODUCTION)]
    for title, sections in PARTS.items():
        blocks.append(f"## {title}")
        for section in sections:
            blocks.extend(_section(section))
    return document("Keys", blocks)


def _section(section: Section) -> Iterator[str]:
    """Yield a schema's heading and table. Keys that it inherits are left to its base's section."""
    fields, introduction = section.schema.model_fields, section.introduction
    if (base := section.schema.__base__) in _HEADINGS:
        fields = {name: info for name, info in fields.items() if name not in base.model_fields}
        introduction += f" It also takes the keys of {_link_to(base)}."
    keys = {info.alias or name: info for name, info in fields.items()}
    if unknown := section.links.keys() - keys.keys():
        raise KeyError(f"{section.heading} has links for keys that it lacks: {sorted(unknown)}")
    yield f"### {section.heading}"
    yield paragraph(introduction)
    rows = (_row(key, info, section.links.get(key)) for key, info in keys.items())
    yield table(["Key", "Value", "Meaning"], rows)


def _row(key: str, info: FieldInfo, link: str | None) -> list[str]:
    kind = ", ".join(filter(None, [_type_name(info.annotation, info.metadata), _limits(info)]))
    value = "; ".join(filter(None, [kind, _default(info)]))
    return [f"[`{key}`]({link})" if link else f"`{key}`", value, info.description or ""]


def _link_to(schema: type) -> str:
    heading = _HEADINGS[schema]
    return link_to(heading, heading[0].lower() + heading[1:])


def _type_name(annotation: Any, metadata: Sequence[Any] = ()) -> str:
    """Return a type in a user's words. The last string among its annotations names it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if names := [item for item in metadata if isinstance(item, str)]:
        return names[-1]
    if origin is Annotated:
        return _type_name(arguments[0], arguments[1:])
    if origin in (Union, types.UnionType):
        return either([_type_name(each) for each in arguments if each is not types.NoneType])
    if origin is Literal:
        return either([f"`{choice}`" for choice in arguments])
    if origin in (list, dict):
        item = arguments[-1]
        item = get_args(item)[0] if get_origin(item) is Annotated else item
        container = "list" if origin is list else "mapping"
        return f"{container}, each {_link_to(item)}" if item in _HEADINGS else container
    if annotation in _HEADINGS:
        return link_to(_HEADINGS[annotation], "mapping")
    return _TYPE_NAMES[annotation]


def _limits(info: FieldInfo) -> str:
    """Return the allowed range of a number, or the greatest size of a list or mapping."""
    rules = {
        name: _number(getattr(rule, name))
        for name in (*_BOUNDS, "max_length")
        for rule in info.metadata
        if hasattr(rule, name)
    }
    if "max_length" in rules:
        return f"at most {rules['max_length']} entries"
    if rules.keys() == {"ge", "le"}:
        low, high = rules.values()
        return "" if low == high else f"{low} to {high}"
    return " and ".join(f"{_BOUNDS[name]} {bound}" for name, bound in rules.items())


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "**required**"
    default = info.default
    if info.default_factory or default in (None, "", [], {}):
        return ""
    if isinstance(default, bool):
        return f"default `{str(default).lower()}`"
    return f"default `{default}`" if isinstance(default, str) else f"default {_number(default)}"


def _number(value: float) -> str:
    return f"{value:,.10g}".replace("e-0", "e-").replace("e+", "e")
