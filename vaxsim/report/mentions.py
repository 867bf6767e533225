"""`Mentions`, a record of the scenarios and the leads that a headline gives as it is written."""

from collections.abc import Iterable, Mapping

from vaxsim.report.metric_phrases import MAX_QUOTED, quoted
from vaxsim.report.output import Headline, in_sentence
from vaxsim.report.sections import Section
from vaxsim.report.sheet import Sheet


class Mentions:
    """The scenarios that have been named so far, and the tables of any leads."""

    def __init__(self) -> None:
        self.scenarios: tuple[str, ...] = ()
        self._leads: list[Sheet] = []

    def add(self, *names: str) -> None:
        self.scenarios = tuple(dict.fromkeys((*self.scenarios, *names)))

    def quote(self, names: Iterable[str], last: str = "and") -> str:
        """Join scenarios' names as `quoted` does, and record those that it spells out."""
        names = list(names)
        self.add(*(names if len(names) <= MAX_QUOTED else names[: MAX_QUOTED - 1]))
        return quoted(names, last)

    def tabulate(self, best: str, measure: str, where: str, leads: Mapping[str, str]) -> None:
        """Record how `best` compares with each rival, so that the lead that is quoted has a table.

        `where` describes the case or the point of the grid, or is empty.
        """
        title = f"The lead of {quoted([best])}" + (f" ({where})" if where else "")
        rows = [list(each) for each in leads.items()]
        header = ["Compared with", f"Its lead in {in_sentence(measure)}"]
        if rows:
            self._leads.append(Sheet(title, header, rows, section=Section.DETAIL))

    def headline(self, question: str, answer: str) -> Headline:
        """Return the headline, with all that was recorded."""
        return Headline(question, answer, self.scenarios, tuple(self._leads))
