"""A model's parameters: a Pydantic schema whose fields carry meaning, unit, range and source.

Models declare them with `Parameters` and `parameter`. The rest of the program reads those
declarations through `specs`.
"""

from __future__ import annotations

import functools
import math
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from vaxsim.errors import Fault, Key
from vaxsim.system.durations import Timed, TimeRole, read_amount, role_of_unit
from vaxsim.system.matrix import Matrix
from vaxsim.system.numbers import as_typed, describe

# One number for all groups, or numbers by group: in order, or by label.
ByGroup: TypeAlias = float | list[Any] | dict[str, Any]
# A float; an integer; a `ByGroup`; or anything else, such as a bool or a choice.
Kind = Literal["number", "whole", "groups", "other"]


def parameter(
    default: Any,
    meaning: str = "",
    *,
    symbol: str = "",
    unit: str = "",
    source: str = "",
    ge: float | None = None,
    gt: float | None = None,
    le: float | None = None,
) -> Any:
    """Declare a field of a `Parameters` class: `gamma: float = parameter(0.1, "recovery", gt=0)`.

    Args:
        default: The value that is used unless a scenario sets another.
        meaning: A short description, for tables of parameters.
        symbol: Its symbol in the model's publication.
        unit: Its unit, such as "days".
        source: Where the default comes from. A default with no source is shown as assumed.
        ge: The value must be greater than or equal to this.
        gt: The value must be greater than this.
        le: The value must be less than or equal to this.
    """
    notes = {"symbol": symbol, "unit": unit, "source": source}
    bounds = {"minimum": ge, "exclusiveMinimum": gt, "maximum": le}
    extra: dict[str, Any] = {k: v for k, v in (notes | bounds).items() if v not in (None, "")}
    return Field(default, description=meaning, json_schema_extra=extra)


@dataclass(frozen=True)
class ParameterSpec:
    """The declaration of one parameter: its type, default, range and description."""

    name: str  # as files write it
    attribute: str  # on the `Parameters` class, where the name may not be a valid one
    kind: Kind
    default: Any
    optional: bool  # whether it may be None
    choices: tuple[str, ...]
    meaning: str
    symbol: str
    unit: str
    source: str
    low: float
    high: float
    excludes_low: bool  # whether `low` itself is out of range
    advice: str = ""  # added to the error for a value out of range
    counts: str = ""  # "people", "doses" or "other", if a file declares it
    defaults_to: str = ""  # another parameter, whose value this one takes unless it is set
    is_matrix: bool = False  # whether it is a contact matrix, and so a `Matrix` if it is large
    role: TimeRole = TimeRole.UNKNOWN  # which decides the units of time that its values may have
    written_default: Timed | None = None  # if a file gave its default with a unit of time
    time_unit: TimeRole = TimeRole.UNKNOWN  # DURATION or RATE, if its default's unit says so
    step_of: str = ""  # if it is a step of a random walk, the parameter that follows that walk

    @property
    def held_as(self) -> TimeRole:
        """What its numbers are known to be: a DURATION in days, a RATE per day, or an AGE."""
        return TimeRole.AGE if self.role is TimeRole.AGE else self.time_unit

    @property
    def allowed(self) -> str:
        """The range or the choices as text, such as "0 to 1"."""
        if self.kind == "other":
            return ", ".join(self.choices)
        low, high = as_typed(float(self.low)), as_typed(float(self.high))
        if math.isinf(self.low):
            return "any finite number" if math.isinf(self.high) else f"at most {high}"
        if math.isinf(self.high):
            return f"above {low}" if self.excludes_low else f"{low} or more"
        return f"above {low}, up to {high}" if self.excludes_low else f"{low} to {high}"

    @property
    def _remedy(self) -> str:
        return f"Allowed for {self.name}: {self.allowed}. {self.advice}".strip()

    def number(self, value: object, key: Key = ()) -> float:
        """Read the value as a number. Raise a `Fault` at `key` if it is none, or out of range."""
        try:
            number = read_amount(value, self.role)
        except Fault as fault:
            raise Fault(
                f"{self.name}: {fault.cause}", f"{fault.remedy} {self._remedy}", key
            ) from None
        if not self.low <= number <= self.high or (self.excludes_low and number == self.low):
            raise Fault(f"{self.name}: {describe(value)} is out of range", self._remedy, key)
        return number


def _spec_of_field(attribute: str, info: FieldInfo, is_built_in: bool) -> ParameterSpec:
    """Build a parameter's declaration from its Pydantic field."""
    annotation: Any = info.annotation
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    options = typing.get_args(annotation) if is_union else (annotation,)
    kind: Kind = "number" if float in options else "whole" if int in options else "other"
    if kind == "number" and dict[str, Any] in options:
        kind = "groups"
    choices = typing.get_args(annotation) if typing.get_origin(annotation) is Literal else ()
    extra = _bounds_and_notes(info)
    # A built-in model gives the unit of every parameter that has one.
    role = role_of_unit(extra.get("unit", "")) or (TimeRole.NONE if is_built_in else "")
    return ParameterSpec(
        name=info.alias or attribute,
        attribute=attribute,
        kind=kind,
        default=info.default,
        optional=type(None) in options,
        choices=("true", "false") if annotation is bool else choices,
        meaning=info.description or "",
        symbol=extra.get("symbol", ""),
        unit=extra.get("unit", ""),
        source=extra.get("source", ""),
        low=extra.get("minimum", extra.get("exclusiveMinimum", -math.inf)),
        high=extra.get("maximum", math.inf),
        excludes_low="exclusiveMinimum" in extra,
        advice=extra.get("advice", ""),
        counts=extra.get("counts", ""),
        defaults_to=extra.get("stands_on", ""),
        is_matrix=Matrix in options,
        role=TimeRole(extra.get("role", role)),
        time_unit=TimeRole(extra.get("time_unit", "")),
        written_default=Timed.read(extra.get("written_default")),
        step_of=extra.get("step_of", ""),
    )


def _bounds_and_notes(info: FieldInfo) -> dict[str, Any]:
    """Return what `parameter`, or Pydantic's own `Field`, says of a field, by JSON Schema key."""
    extra: dict[str, Any] = {}
    for constraint in info.metadata:
        for schema_key, bound in (("minimum", "ge"), ("exclusiveMinimum", "gt"), ("maximum", "le")):
            if hasattr(constraint, bound):
                extra[schema_key] = getattr(constraint, bound)
    if isinstance(info.json_schema_extra, dict):
        extra |= info.json_schema_extra
    return extra


def map_entries(value: Any, function: Callable[[Any, Key], Any], key: Key = ()) -> Any:
    """Apply `function(entry, key)` to a value, or to each entry of nested lists and mappings.

    A `Matrix` is passed whole, as if it were one entry.
    """
    if isinstance(value, dict):
        return {str(k): map_entries(v, function, (*key, str(k))) for k, v in value.items()}
    if isinstance(value, list):
        return [map_entries(v, function, (*key, i)) for i, v in enumerate(value)]
    return function(value, key)


class Parameters(BaseModel):
    """The base class for a model's parameters. Subclass it, with one annotated field for each:

        class Sir(Parameters):
            R0: float = parameter(3, "basic reproduction number", ge=0)
            vaccinate: bool = parameter(True, "whether there is a campaign")

    A model's equations get each float as a symbol, so one compiled model serves all values.
    Every other field (a bool, an int, a choice, None) arrives as it is, and may change the flows.
    """

    model_config = ConfigDict(extra="forbid", defer_build=True, validate_default=True)

    # What validation did to the values that it was given, for the user to see.
    _notes: list[str] = PrivateAttr(default_factory=list)
    _warnings: list[str] = PrivateAttr(default_factory=list)
    # By parameter, the source of a value that was left out and that validation filled in.
    _origins: dict[str, str] = PrivateAttr(default_factory=dict)

    @field_validator("*", mode="before")
    @classmethod
    def _read_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        """Read numbers such as "5%" and "1/3", and check their range."""
        spec = _specs_by_attribute(cls)[info.field_name or ""]
        if spec.kind == "other" or (value is None and spec.optional):
            return value
        if isinstance(value, Matrix):  # of contacts, whose only limit is 0
            if negative := value.first_negative:
                spec.number(*negative)
            return value
        return map_entries(value, spec.number) if spec.kind == "groups" else spec.number(value)

    def _groups(self) -> list[str]:
        """Return the labels that a `ByGroup` parameter takes. A stratified model overrides this."""
        return []


@functools.lru_cache(maxsize=256)
def _specs_by_attribute(schema: type[Parameters]) -> dict[str, ParameterSpec]:
    is_built_in = any(base.__module__.startswith("vaxsim.models") for base in schema.__mro__)
    return {
        name: _spec_of_field(name, info, is_built_in) for name, info in schema.model_fields.items()
    }


@functools.lru_cache(maxsize=256)
def specs(schema: type[Parameters]) -> Mapping[str, ParameterSpec]:
    """Return the declaration of every parameter, by the name that files give it."""
    return {spec.name: spec for spec in _specs_by_attribute(schema).values()}


def value_of(parameters: Parameters, name: str) -> Any:
    """Return a parameter's value, by the name that files give it."""
    return getattr(parameters, specs(type(parameters))[name].attribute)


def groups_of(values: Parameters) -> list[str]:
    """Return the labels that a `ByGroup` parameter takes."""
    return values._groups()


def origins_of(values: Parameters) -> dict[str, str]:
    """Return the source of each value that validation filled in, by parameter."""
    return values._origins


def notes_and_warnings_of(values: Parameters) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings that validation produced."""
    return values._notes, values._warnings
