"""`Mentions`, a record of the scenarios that a headline names as it is written."""

from collections.abc import Iterable

from vaxsim.report.metric_phrases import MAX_QUOTED, quoted


class Mentions:
    """The scenarios that have been named so far."""

    def __init__(self) -> None:
        self.scenarios: tuple[str, ...] = ()

    def add(self, *names: str) -> None:
        self.scenarios = tuple(dict.fromkeys((*self.scenarios, *names)))

    def quote(self, names: Iterable[str], last: str = "and") -> str:
        """Join scenarios' names as `quoted` does, and record those that it spells out."""
        names = list(names)
        self.add(*(names if len(names) <= MAX_QUOTED else names[: MAX_QUOTED - 1]))
        return quoted(names, last)
