"""A YAML file as plain lists, mappings and text, with the line that each part came from.

Every scalar stays as it was typed, so that a scenario called `No` or `1.10` keeps its name.
The schema decides what is a number.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from vaxsim import limits
from vaxsim.errors import Fault, InputError, Key, Problem, shorten
from vaxsim.files.tables.reading_log import Reading
from vaxsim.files.text import INVISIBLE, detect_encoding, open_input
from vaxsim.files.yaml_tree import TOO_DEEP, TreeBuilder

# What YAML counts as a line break: CR LF, CR, LF, and three Unicode separators.
_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
# Control characters such as NUL, surrogates, and U+FFFD, which replaces an undecodable byte.
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffd-\uffff]")
# A value takes at least two bytes, so a file of this size is within the limit on values.
_ALWAYS_SMALL_BYTES = 2 * limits.VALUES


@dataclass
class Document:
    """A parsed scenario or model file, which can trace each of its keys to a file and line.

    A `Key` is a path into the tree, such as `("parameters", "R0")`. Reading the document's values
    adds to its `warnings` and `notes`.
    """

    tree: Any  # nested dicts, lists, strings and None
    name: str = ""  # the file's name, for messages
    folder: Path = Path()  # relative paths in the file start here
    source_lines: list[str] = field(default_factory=list)
    line_numbers: dict[Key, int] = field(default_factory=dict)  # the line of each key, from 1
    # Parts that came from somewhere else, such as an option on the command line.
    origins: dict[Key, str] = field(default_factory=dict)
    # Parts that came from a file that this one extends, each with its key there.
    inherited: dict[Key, tuple[Document, Key]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was read from the tables that it names
    # Those tables, each with the parameter or the key that it is for.
    readings: list[tuple[str, Reading]] = field(default_factory=list)

    def record(self, name: str, reading: Reading | None) -> None:
        """Keep what was read from a table, for `check` and the report."""
        if reading and not any(name == k and reading.is_same(x) for k, x in self.readings):
            self.readings.append((name, reading))

    @property
    def source_names(self) -> set[str]:
        """The names of all its sources: this file, the files it extends, and any options."""
        bases = {id(base): base for base, _ in self.inherited.values()}.values()
        return {self.name, *self.origins.values()}.union(*(base.source_names for base in bases))

    def inheritance_chain(self, key: Key) -> list[Document]:
        """Return this document and those it extends, down to the one that sets `key`."""
        for length in range(len(key), 0, -1):
            if key[:length] in self.inherited:
                base, base_key = self.inherited[key[:length]]
                return [self, *base.inheritance_chain((*base_key, *key[length:]))]
        return [self]

    def problem(self, key: Key, cause: str, remedy: str = "") -> Problem:
        """Return a Problem located at `key`, or at the nearest enclosing key with a source."""
        for length in range(len(key), 0, -1):
            if origin := self.origins.get(key[:length]):
                return Problem(cause, remedy, origin)
            if key[:length] in self.inherited:
                base, base_key = self.inherited[key[:length]]
                return base.problem((*base_key, *key[length:]), cause, remedy)
            if line := self.line_numbers.get(key[:length]):
                return self.problem_on_line(line, cause, remedy)
        return Problem(cause, remedy, self.name)

    def problem_on_line(self, line: int, cause: str, remedy: str) -> Problem:
        """Return a Problem that quotes this line, clamped to the length of the file."""
        line = max(min(line, len(self.source_lines)), 1)
        return Problem(cause, remedy, self.name, line, "".join(self.source_lines[line - 1 : line]))

    def error(self, key: Key, cause: str, remedy: str = "") -> InputError:
        return InputError(self.problem(key, cause, remedy))

    @contextlib.contextmanager
    def at(self, *key: str | int, into: list[Problem] | None = None) -> Iterator[None]:
        """Turn a Fault raised inside the block into an InputError located at `key`.

        With `into`, append the problems to that list instead of raising, so that one run can report
        several.
        """
        try:
            try:
                yield
            except Fault as fault:
                raise self.error((*key, *fault.key), fault.cause, fault.remedy) from None
        except InputError as error:
            if into is None:
                raise
            into.extend(error.problems)


def read_document(path: Path) -> Document:
    """Read and parse a YAML file, in whichever encoding it has."""
    with open_input(path) as file:
        if len(file.read(limits.FILE_BYTES + 1)) > limits.FILE_BYTES:
            cause = f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes"
            raise InputError(Problem(cause, "Move long tables to CSV files.", str(path)))
        file.seek(0)
        encoding = detect_encoding(file)
        text = file.read().decode(encoding, errors="replace")
    return parse_document(text, str(path), path.parent)


def read_large_json(path: Path) -> Any:
    """Parse a large JSON file, such as a manifest, that may exceed the limits on YAML.

    Return None if the file is small, over the limit for manifests, or not valid JSON. The caller
    then uses `read_document`, whose errors have line numbers.
    """
    if path.suffix != ".json":
        return None
    with open_input(path) as file, contextlib.suppress(OSError, ValueError):
        if _ALWAYS_SMALL_BYTES < path.stat().st_size <= limits.MANIFEST_BYTES:
            import orjson

            return orjson.loads(file.read())
    return None


def parse_document(text: str, name: str, folder: Path = Path()) -> Document:
    """Parse YAML text, or raise an InputError. `name` identifies the text in messages."""
    lines = _LINE_BREAK.split(text.translate(INVISIBLE))
    document = Document(None, name, folder, lines)
    for number, line in enumerate(lines, start=1):
        if bad := _NOT_TEXT.search(line):
            cause = f"the character U+{ord(bad[0]):04X} is not text"
            remedy = "Save the file as UTF-8 plain text."
            raise InputError(document.problem_on_line(number, cause, remedy))
    builder = TreeBuilder(document.problem_on_line)
    try:
        document.tree = builder.build("\n".join(line.rstrip() for line in lines))
    except yaml.YAMLError as error:
        raise InputError(_syntax_problem(document, error)) from None
    if builder.problems:
        raise InputError(*builder.problems)
    document.line_numbers = builder.line_numbers
    return document


def _syntax_problem(document: Document, error: yaml.YAMLError) -> Problem:
    """Translate PyYAML's error into a Problem on the line that most likely needs fixing."""
    mark, context = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else 1
    # A tab at the start of the line, perhaps after spaces.
    if re.match(r" *\t", "".join(document.source_lines[line - 1 : line])):
        return document.problem_on_line(
            line, "a tab is used for indentation", "Indent with spaces."
        )
    if "nesting" in getattr(error, "problem", ""):  # the parser's own, higher, limit
        return document.problem_on_line(line, *TOO_DEEP)
    # `name = value` or `name <- value`, which YAML notices there or on the next line.
    for number, text in list(enumerate(document.source_lines, start=1))[max(line - 2, 0) : line]:
        if assigned := re.fullmatch(r"\s*(\w+)\s*(?:=|<-)\s*([^:]+)", text):
            remedy = f"Write {shorten(f'{assigned[1]}: {assigned[2]}')}"
            cause = "this is not valid YAML: a name and its value need a colon between them"
            return document.problem_on_line(number, cause, remedy)
    # An unclosed bracket or quote, or a missing colon, is noticed only further on. PyYAML then
    # says "while parsing a flow mapping" or the like, and its context marks where that began.
    if context and re.search("flow|quoted|simple key", getattr(error, "context", "")):
        line = context.line + 1
    return document.problem_on_line(
        line,
        f"this is not valid YAML: {getattr(error, 'problem', error)}",
        "Check the indentation, the brackets and the space after each colon. "
        "Put quotes round text that holds : [ ] { } or a comma.",
    )
