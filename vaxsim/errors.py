"""The error types, and helpers for messages that say where a problem is and what to do.

Code that does not know which file it is checking raises a `Fault`. A caller that does know turns it
into a `Problem` with a file and a line, and raises one or more of those as an `InputError`.
"""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

Key = tuple[str | int, ...]  # a path into a YAML document: mapping keys and list indices
_MAX_COMPARED = 1000  # names that are compared in full with an unknown one


@dataclass(frozen=True)
class Problem:
    """One mistake in the user's input: its cause, its remedy and where it is."""

    cause: str
    remedy: str = ""
    file: str = ""  # or the option that gave the value, such as "--set R0"
    line: int = 0  # counted from 1; 0 if unknown
    excerpt: str = ""  # the text of that line

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        lines = [f"{place}: {self.cause}" if place else self.cause]
        if self.excerpt:
            lines.append(f"  {self.line} | {shorten(self.excerpt, 160)}")
        if self.remedy:
            lines.append(self.remedy)
        return "\n".join(map(printable, "\n".join(lines).split("\n")))


class InputError(ValueError):
    """The input is wrong. `problems` holds every mistake that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        """Return the problems, giving once a mistake that is repeated on several lines."""
        alike: dict[tuple[str, str, str], list[Problem]] = {}
        for problem in self.problems:
            alike.setdefault((problem.file, problem.cause, problem.remedy), []).append(problem)
        shown = [_with_repeats(*problems) for problems in list(alike.values())[:20]]
        if len(alike) > len(shown):
            shown.append(f"... and {len(alike) - len(shown)} more.")
        return "\n\n".join(shown)


def _with_repeats(first: Problem, *repeats: Problem) -> str:
    if not repeats:
        return str(first)
    lines = shorten(", ".join(str(each.line) for each in repeats))
    return f"{first}\nThe same on line{'s' * (len(repeats) > 1)} {lines}."


class CannotCompile(Exception):
    """This machine cannot compile or run machine code. The message says why."""


class Fault(ValueError):
    """A mistake in the input, found by code that does not know the file or the line.

    `key` is the path of YAML keys from the value that the caller passed to the part that is wrong.
    """

    def __init__(self, cause: str, remedy: str = "", key: Key = ()) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.key = key


def printable(text: str) -> str:
    """The text with a space for each control character, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def shorten(text: str, width: int = 60) -> str:
    """Return text that is safe to quote: one line of at most `width` printable characters."""
    text = printable(text[: width + 1])
    return text if len(text) <= width else text[: width - 3] + "..."


def _shortlist(name: str, candidates: Collection[str]) -> Collection[str]:
    """Return the candidates that share most trigrams with `name`, as difflib is slow on many."""
    if len(candidates) <= _MAX_COMPARED:
        return candidates
    padded = f"  {name} "
    trigrams = {padded[i : i + 3] for i in range(len(padded) - 2)}

    def similarity(candidate: str) -> float:
        return sum(map(f"  {candidate} ".__contains__, trigrams)) / (len(padded) + len(candidate))

    return sorted(candidates, key=similarity)[-_MAX_COMPARED:]


def hints(remedies: Mapping[str, str]) -> dict[str, str]:
    """Return a remedy for each word, from remedies whose keys are words separated by spaces."""
    return {word: remedy for words, remedy in remedies.items() for word in words.split()}


def suggest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return the remedy for an unknown name: the closest known one, or a list of choices.

    `cutoff` is the least similarity, from 0 to 1, at which a name counts as close.
    """
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    typed = name[:100].casefold()
    close = difflib.get_close_matches(typed, _shortlist(typed, folded), n=1, cutoff=cutoff)
    if close:
        return f"Did you mean '{printable(folded[close[0]])}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {printable(', '.join(names[:40]))}{', ...' if len(names) > 40 else '.'}"


def unknown(kind: str, name: str, known: Iterable[str], key: Key = ()) -> Fault:
    """Return the fault for an unknown name of this `kind`, such as "metric", with a suggestion."""
    return Fault(f"unknown {kind} '{shorten(name)}'", suggest(name, known), key)
