"""The flags that a study's command was given, as they were typed."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Arguments:
    changes: list[str] | None
    out: Path | None
    report: bool
    vary: list[str] | None = None
    baseline: str | None = None
    solver: str = "compiled"
    tolerance: str | None = None
    jobs: int | None = None
    cluster: str | None = None
    resume: bool = False
    data: Path | None = None
