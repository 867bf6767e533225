"""The guesses from names that only `analyse` makes. docs/how-to/analysis.md lists them.

They apply only where a model does not declare `susceptible` or `auxiliary`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_PLAIN_S = re.compile(r"s|sus|susceptibles?", re.IGNORECASE)
_VACCINATED = re.compile(r"(s|.*_)?(v\d*|va[cx].*)", re.IGNORECASE)
_VACCINATION_FLOW = re.compile(r"vaccination|protection", re.IGNORECASE)
# These may match any part of a name.
_VACCINATION_HINT = re.compile(r"va[cx]|dos[ei]|immun|protect", re.IGNORECASE)
_IMMUNITY_GROUP = re.compile(rf"{_VACCINATION_HINT.pattern}|boost|naive|waned|primed", re.I)
_OTHER_GROUP = re.compile(
    r"\b(ages?|young|old|child|adult|infant|elder|risk|core|activity|sex|male|female|m[ae]n\b"
    r"|wom[ae]n|place|region|district|patch|town|city|village|urban|rural)|\d-\d|\d\+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class NameHints:
    """What the name of a compartment or a flow suggests. If not `enabled`, nothing does."""

    enabled: bool = True

    def is_vaccinated(self, name: str) -> bool:
        return self.enabled and bool(_VACCINATED.fullmatch(name))

    def is_susceptible(self, name: str) -> bool:
        """Return whether the name starts with S, and does not suggest vaccination as Sv does."""
        return self.enabled and name[0] in "Ss" and not self.is_vaccinated(name)

    def is_plain_susceptible(self, name: str) -> bool:
        return self.enabled and bool(_PLAIN_S.fullmatch(name))

    def is_vaccination(self, flow: str) -> bool:
        return self.enabled and bool(_VACCINATION_FLOW.fullmatch(flow))

    def mentions_vaccination(self, flow: str) -> bool:
        return self.enabled and bool(_VACCINATION_HINT.search(flow))


def is_by_immunity(grouping: str, labels: Sequence[str]) -> bool | None:
    """Return whether a grouping is by immunity, or None if its names do not say.

    This decides only whether to warn, and never a number.
    """
    text = " ".join([grouping, *labels]).replace("_", " ")
    if _IMMUNITY_GROUP.search(text):
        return True
    return False if _OTHER_GROUP.search(text) else None
