"""What `verify` finds."""

from dataclasses import dataclass
from enum import StrEnum

from vaxsim.scenario.plan import Plan


class Status(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    FAILED = "failed"
    NEEDS_DATA = "needs data"


@dataclass(frozen=True)
class Outcome:
    file: str
    source: str
    scenario: str
    what: str
    expected: float  # for `below`, the other scenario's value
    ours: float
    status: Status
    reason: str


@dataclass(frozen=True)
class CheckedFile:
    name: str
    plan: Plan
    outcomes: list[Outcome]
    warnings: list[str]
