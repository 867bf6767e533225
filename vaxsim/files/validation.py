"""Validates a document against a Pydantic schema, and gives each error a line and a remedy.

It also defines the field types that schemas share. The YAML reader leaves every scalar as text, so
these types do the conversion. A plain string in an annotation, as in `Annotated[Text, "date"]`, is
what the manual's reference of keys calls that type.
"""

import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from vaxsim.errors import Fault, InputError, Key, Problem, shorten, suggest
from vaxsim.system.durations import is_timed, read_amount, read_days
from vaxsim.system.numbers import describe, read_number

M = TypeVar("M", bound=BaseModel)
_MAX_ERRORS = 200
_MISSPELLING = 0.7  # the least similarity to a key; below it, `target` would suggest `stages`
Locate = Callable[[Key, str, str], Problem]  # makes a Problem from a key, a cause and a remedy


def read_text(value: object) -> str:
    """Return a scalar as text. Raise a Fault for None, a list or a mapping."""
    if value is None or isinstance(value, list | dict):
        quote = "Put quotes round text that starts with [ or {."
        remedy = "Write a value after the colon." if value is None else quote
        raise Fault(f"{describe(value)} stands where text should be", remedy)
    return str(value)


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
Number = Annotated[float, BeforeValidator(read_number), _NUMBER_OR_TEXT]
Days = Annotated[float, BeforeValidator(read_days), _NUMBER_OR_TEXT, "duration"]  # or `50 years`
Amount = Annotated[float, BeforeValidator(read_amount), _NUMBER_OR_TEXT]  # with any unit of time
Integer = Annotated[int, BeforeValidator(read_number), _NUMBER_OR_TEXT]
Text = Annotated[str, BeforeValidator(read_text), WithJsonSchema({"type": ["string", "number"]})]
Expression = Annotated[Text, "expression"]
NumberOrParameter = Annotated[Text, "number or parameter"]
Day = Annotated[Text, "day or date"]
FileName = Annotated[Text, "file"]
# Text that may be left empty.
Caption = Annotated[Text, BeforeValidator(lambda value: "" if value is None else value)]
# An empty block (`parameters:` with nothing beneath it) is an empty mapping or list.
OrEmpty = BeforeValidator(lambda value: {} if value is None else value)
# A single value may be written in place of a list of one.
OneOrMore = BeforeValidator(
    lambda value: [] if value is None else value if isinstance(value, list) else [value]
)
NamedValues = Annotated[dict[Text, Any], OrEmpty]
Texts = Annotated[list[Text], OneOrMore]


# Pydantic's name for each bound, and JSON Schema's.
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def _restore_bounds(schema: dict[str, Any], block: type[BaseModel]) -> None:
    """Write each field's bounds into the JSON Schema under their standard keywords.

    For a number that may also be text, Pydantic drops the bounds or leaves them as `gt`, `le` and
    so on, which editors do not understand.
    """
    for name, info in block.model_fields.items():
        entry = schema["properties"][info.alias or name]
        for pydantic_name, keyword in _BOUNDS.items():
            for part in (entry, *entry.get("anyOf", ())):
                part.pop(pydantic_name, None)
            for rule in (rule for rule in info.metadata if hasattr(rule, pydantic_name)):
                entry[keyword] = getattr(rule, pydantic_name)


class Block(BaseModel):
    """The base of the schemas for mappings in users' files. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", defer_build=True, json_schema_extra=_restore_bounds)
    # The remedy, by key, if that key is unknown or missing, or its value has the wrong shape.
    hints: ClassVar[Mapping[str, str]] = {}


def validate(schema: type[M], tree: Any, locate: Locate) -> M:
    """Return the validated model, or raise an InputError that lists the problems."""
    try:
        return schema.model_validate(tree)
    except ValidationError as error:
        faults = _without_repeated_advice(
            [_explain(schema, item) for item in error.errors()[:_MAX_ERRORS]]
        )
        raise InputError(*(locate(f.key, f.cause, f.remedy) for f in faults)) from None


def _without_repeated_advice(faults: list[Fault]) -> list[Fault]:
    """Join the faults of one block that share an example of several lines, to show it once."""
    joined: dict[object, Fault] = {}
    for fault in faults:
        shared = (fault.key[:-1], fault.remedy) if "\n" in fault.remedy else fault
        if (first := joined.setdefault(shared, fault)) is not fault:
            first.cause += f"; {fault.cause}"
    return list(joined.values())


# For each of Pydantic's error types: what was expected, and the remedy.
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
    """Translate one item of `ValidationError.errors()` into a Fault."""
    key, kind, context = tuple(item["loc"]), item["type"], item.get("ctx", {})
    name = shorten(next((part for part in reversed(key) if isinstance(part, str)), "the file"))
    block, hint = _block_at(schema, key[:-1]), _hint(schema, key)
    if isinstance(fault := context.get("error"), Fault):
        is_misshapen = hint and isinstance(item["input"], dict | list)
        return Fault(fault.cause, hint if is_misshapen else fault.remedy, (*key, *fault.key))
    if kind == "extra_forbidden":
        keys = [info.alias or field for field, info in block.model_fields.items()]
        remedy = hint or suggest(name, keys, _MISSPELLING)
        if ":" in name:
            remedy = "Put a space after the colon."
        return Fault(f"unknown key '{name}'", remedy, key)
    if kind == "missing":
        return Fault(f"'{name}' is missing", hint or f"Add '{name}:' with its value.", key)
    given = describe(item["input"])
    if kind in _EXPECTED:
        expected, remedy = _EXPECTED[kind]
        if name not in block.model_fields and expected == "a mapping":  # an entry of a section
            hint = _hint(schema, key[:-1])
        return Fault(f"{name} should be {expected}, not {given}", hint or remedy, key)
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return Fault(f"{name} cannot be {given}", suggest(str(item["input"]), choices), key)
    if kind in ("less_than_equal", "greater_than", "greater_than_equal", "less_than"):
        bound = f"{next(iter(context.values())):,.10g}"
        inclusive = {"less_than_equal": "at most", "greater_than_equal": "at least"}
        relation = inclusive.get(kind, kind.replace("_", " "))
        bound += " days" * is_timed(item["input"])
        return Fault(f"{name}: {given} is beyond its limit", f"It must be {relation} {bound}.", key)
    return Fault(f"{name}: {item['msg']}", "", key)


def _hint(schema: type[BaseModel], key: Key) -> str:
    """Return the hint for the last name in `key`, from the block that holds it, or ''."""
    while key and isinstance(key[-1], int):
        key = key[:-1]
    block = _block_at(schema, key[:-1])
    return block.hints.get(str(key[-1]), "") if key and issubclass(block, Block) else ""


def _block_at(schema: type[BaseModel], key: Key) -> type[BaseModel]:
    """Return the schema of the innermost block at `key`."""

    def block_in(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(block_in, typing.get_args(annotation))), None)

    for part in key:
        if (info := schema.model_fields.get(str(part))) and (inner := block_in(info.annotation)):
            schema = inner
    return schema
