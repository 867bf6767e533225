"""The record of what was used, skipped or assumed in reading a table, for showing to the user."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import in_full

_YAML_WORDS = ("true", "false", "null", "yes", "no", "on", "off")


def as_yaml(value: str | list[str]) -> str:
    """Write a name, or a list of names, with quotes wherever YAML might need them."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    is_plain = re.fullmatch(r"[^\W\d][\w -]*", value) and value.lower() not in _YAML_WORDS
    return value if is_plain else json.dumps(value, ensure_ascii=False)


@dataclass
class ReadingLog:
    """Collects the columns used, the rows skipped, and the remarks of each stage of reading."""

    header: list[str] = field(default_factory=list)  # the table's headings
    roles: dict[str, str] = field(default_factory=dict)  # for each that is used, such as "values"
    # Counts of rows by reason. A reason is worded to follow its count, as in "3 with no date".
    skipped: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)  # shown in the summary, and not as warnings
    warnings: list[str] = field(default_factory=list)
    # What was assumed with no warning, by the line that would settle it: "decimal: point".
    assumptions: dict[str, str] = field(default_factory=dict)

    def assume(self, key: str, value: str | list[str], what: str) -> None:
        """Record an assumption, under the line of YAML that would settle it."""
        self.assumptions.setdefault(f"{key}: {as_yaml(value)}", what)

    def summary(self) -> str:
        """Return text such as "3 skipped (3 with no date); added up over 'age'"."""
        reasons = ", ".join(f"{n:,} {why}" for why, n in self.skipped.items() if n)
        skipped = f"{self.skipped.total():,} skipped" + (f" ({reasons})" if reasons else "")
        return "; ".join([skipped, *dict.fromkeys(self.remarks)])


@dataclass(frozen=True)
class Reading:
    """What was made of one table, in a form that is the same for every kind of table."""

    file: str
    log: ReadingLog
    rows: int  # how many were kept
    values: Array  # by time or by group; for a matrix, by group and group
    labels: Sequence[str] = ()  # of the groups, if they have any
    days: Array | None = None  # of a time series: the ordinals of dates, or day numbers
    dated: bool = False
    is_observed: bool = False  # whether it is data to compare with the model, and not an input
    undivided_total: float | None = None  # under `per_day`, the sum of the periods' own values

    @property
    def total(self) -> float:
        return float(self.values.sum()) if self.undivided_total is None else self.undivided_total

    def is_same(self, other: "Reading") -> bool:
        return (self.file, self.log) == (other.file, other.log) and np.array_equal(
            self.values, other.values
        )

    @property
    def overview(self) -> str:
        """The first value and the total, which show a wrong scale at a glance."""
        return (
            f"first value {in_full(float(self.values.flat[0]), 6)}, total {in_full(self.total, 6)}"
        )
