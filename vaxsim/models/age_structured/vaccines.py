"""Several vaccines. Each has parameters under its own name, and takes the rest from the model's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field, create_model

from vaxsim.models.age_structured.parameters import AgeParameters
from vaxsim.system.parameters import Parameters, groups_of

_OWN = (
    "doses_per_day",
    "start_day",
    "total_doses",
    "shares",
    "priority",
    "vaccine",
    "doses",
    "dose_interval",
    "protection_days",
    "waning_days",
    "efficacy_infection",
    "efficacy_transmission",
    "efficacy_death",
    "first_dose_infection",
    "first_dose_transmission",
    "first_dose_death",
)


def with_vaccines(names: Sequence[str]) -> type[Parameters]:
    """The parameters, with `NAME_doses_per_day` and so on for each vaccine."""
    fields: dict[str, Any] = {}
    for i, name in enumerate(names):
        for key in _OWN:
            shared: Any = AgeParameters.model_fields[key]
            info = Field(
                None,
                alias=f"{name}_{key}",
                description=f"{key} for {name}; null is the shared one",
                json_schema_extra=shared.json_schema_extra | {"stands_on": key},
            )
            fields[f"vaccine{i}_{key}"] = (shared.annotation | None, info)
        meaning = f"the bands or ranges of ages that may have {name}; null is all"
        fields[f"vaccine{i}_ages"] = (Any, Field(None, alias=f"{name}_ages", description=meaning))
    schema = create_model("AgeParameters", __base__=AgeParameters, **fields)
    schema.vaccine_names = tuple(names)
    return schema


@dataclass(frozen=True)
class Vaccine:
    """`vaccine["doses"]` is its own value, or else the shared one."""

    p: AgeParameters
    name: str = ""  # the only vaccine has none
    place: int = 0

    def __getitem__(self, key: str) -> Any:
        return getattr(self.p, key) if self.own(key) is None else self.own(key)

    def own(self, key: str) -> Any:
        return getattr(self.p, f"vaccine{self.place}_{key}", None)

    def called(self, key: str) -> str:
        """The parameter that gives it this value."""
        return key if self.own(key) is None else f"{self.name}_{key}"

    @property
    def suffix(self) -> str:
        """Of its compartments and flows."""
        return f"_{self.name}" if self.name else ""

    @property
    def ages(self) -> list[str]:
        return list(self.own("ages") or groups_of(self.p))


def vaccines_of(p: AgeParameters) -> list[Vaccine]:
    return [Vaccine(p, name, i) for i, name in enumerate(p.vaccine_names)] or [Vaccine(p)]
