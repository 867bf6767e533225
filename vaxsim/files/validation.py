"""Pydantic's findings as problems with a line, a cause and a remedy."""

import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from vaxsim.errors import Fault, InputError, Key, Problem, shorten, suggest
from vaxsim.system.numbers import describe, read_number

M = TypeVar("M", bound=BaseModel)
Locate = Callable[[Key, str, str], Problem]


def read_text(value: object) -> str:
    if value is None or isinstance(value, list | dict):
        raise Fault(
            f"{describe(value)} stands where text should be",
            "Put quotes round text that starts with [ or {.",
        )
    return str(value)


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
Number = Annotated[float, BeforeValidator(read_number), _NUMBER_OR_TEXT]
Whole = Annotated[int, BeforeValidator(read_number), _NUMBER_OR_TEXT]
Text = Annotated[str, BeforeValidator(read_text), WithJsonSchema({"type": ["string", "number"]})]
Caption = Annotated[Text, BeforeValidator(lambda value: "" if value is None else value)]
# An empty block (`parameters:` with nothing beneath it) is an empty mapping or list.
OrEmpty = BeforeValidator(lambda value: {} if value is None else value)
OneOrMore = BeforeValidator(
    lambda value: [] if value is None else value if isinstance(value, list) else [value]
)
NamedValues = Annotated[dict[Text, Any], OrEmpty]
Texts = Annotated[list[Text], OneOrMore]


_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def _with_bounds(schema: dict[str, Any], block: type[BaseModel]) -> None:
    """Where a number may also be text, Pydantic drops its bounds or leaves its own words."""
    for name, info in block.model_fields.items():
        entry = schema["properties"][info.alias or name]
        for ours, theirs in _BOUNDS.items():
            for part in (entry, *entry.get("anyOf", ())):
                part.pop(ours, None)
            for rule in (rule for rule in info.metadata if hasattr(rule, ours)):
                entry[theirs] = getattr(rule, ours)


class Block(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, json_schema_extra=_with_bounds)


def validate(schema: type[M], tree: Any, locate: Locate) -> M:
    try:
        return schema.model_validate(tree)
    except ValidationError as error:
        found = [_explain(schema, item) for item in error.errors()[:200]]
        raise InputError(*(locate(f.key, f.cause, f.remedy) for f in found)) from None


_EXPECTED = {
    "dict_type": ("a mapping", "Write name: value pairs, with a space after each colon."),
    "model_type": ("a mapping", "Write name: value pairs, with a space after each colon."),
    "list_type": ("a list", "Write [a, b, c]."),
    "bool_parsing": ("true or false", "Write true or false."),
    "bool_type": ("true or false", "Write true or false."),
    "int_from_float": ("a whole number", "Leave out the fraction."),
    "string_type": ("text", "Put it in quotes."),
}


def _explain(schema: type[BaseModel], item: Any) -> Fault:
    key, kind, context = tuple(item["loc"]), item["type"], item.get("ctx", {})
    name = shorten(next((part for part in reversed(key) if isinstance(part, str)), "the file"))
    if isinstance(fault := context.get("error"), Fault):
        return Fault(fault.cause, fault.remedy, (*key, *fault.key))
    if kind == "extra_forbidden":
        remedy = suggest(name, _names_at(schema, key[:-1]))
        if ":" in name:
            remedy = "Put a space after the colon."
        return Fault(f"unknown key '{name}'", remedy, key)
    if kind == "missing":
        return Fault(f"'{name}' is missing", f"Add '{name}:' with its value.", key[:-1])
    given = describe(item["input"])
    if kind in _EXPECTED:
        expected, remedy = _EXPECTED[kind]
        return Fault(f"{name} should be {expected}, not {given}", remedy, key)
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return Fault(f"{name} cannot be {given}", suggest(str(item["input"]), choices), key)
    if kind in ("less_than_equal", "greater_than", "greater_than_equal", "less_than"):
        bound = f"{next(iter(context.values())):,.10g}"
        side = {"less_than_equal": "at most", "greater_than_equal": "at least"}
        words = side.get(kind, kind.replace("_", " "))
        return Fault(f"{name}: {given} is beyond its limit", f"It must be {words} {bound}.", key)
    return Fault(f"{name}: {item['msg']}", "", key)


def _names_at(schema: type[BaseModel], key: Key) -> list[str]:
    """The keys of the block that this path ends in."""

    def block_in(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(block_in, typing.get_args(annotation))), None)

    for part in key:
        if (info := schema.model_fields.get(str(part))) and (inner := block_in(info.annotation)):
            schema = inner
    return [info.alias or name for name, info in schema.model_fields.items()]
