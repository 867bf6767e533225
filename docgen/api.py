"""The reference of the public Python API, from its signatures and Google-style docstrings."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import vaxsim
from docgen import DOCS
from docgen.markdown import document, paragraph, table
from vaxsim.studies.registry import STUDIES

PATH = DOCS / "reference" / "python-api.md"

_INTRODUCTION = """
These are the names in `vaxsim.__all__`, which will keep working in later releases. Nothing in the
submodules is public, and nor is an attribute that is not listed here.
[From Python](../how-to/python.md) has examples.
"""
# A value that is neither a function nor a class cannot have a docstring.
VALUES = {
    "t": "The time, in days since the start of the run.",
    "__version__": "The release, as a string.",
}
_RESULTS = ["Result", "read_results", "InputError", "__version__"]
_MODELS = [
    "Model",
    "Parameters",
    "parameter",
    "compartments",
    "Equations",
    "Flow",
    "Pulse",
    "Trigger",
    "Quantity",
]
_SIGNATURE_WIDTH = 76
_RUFF_OFF = "<!-- fmt: off -->"  # ruff formats the code in Markdown too


@dataclasses.dataclass(frozen=True)
class Docstring:
    """A docstring's prose, and the text of each section, such as `Args`."""

    prose: str
    sections: dict[str, str]

    @classmethod
    def of(cls, item: Any) -> "Docstring":
        prose, *rest = re.split(r"^(\w+):\n", inspect.cleandoc(item.__doc__), flags=re.M)
        return cls(
            prose.strip(), dict(zip(rest[::2], map(textwrap.dedent, rest[1::2]), strict=True))
        )

    def entries(self, section: str) -> dict[str, str]:
        """Return the `name: meaning` entries of a section."""
        found = re.findall(r"^(\w+): (.*(?:\n .*)*)", self.sections.get(section, ""), re.M)
        return {name: " ".join(meaning.split()) for name, meaning in found}


def page() -> str:
    studies = [name for name in STUDIES if name in vaxsim.__all__]
    expressions = [name for name in vaxsim.__all__ if name not in (*studies, *_RESULTS, *_MODELS)]
    blocks = [_RUFF_OFF, paragraph(_INTRODUCTION), "## Studies", *_studies(studies)]
    for title, names in (("Results", _RESULTS), ("Models", _MODELS)):
        blocks.append(f"## {title}")
        for name in names:
            blocks.extend(_entry(name, getattr(vaxsim, name)))
    return document("Python API", [*blocks, "## Expressions", *_expressions(expressions)])


def _studies(names: list[str]) -> Iterator[str]:
    """Yield the studies, with the arguments and the outcomes that they share given once."""
    docstrings = {name: Docstring.of(getattr(vaxsim, name)) for name in names}
    arguments: dict[str, str] = {}
    for docstring in docstrings.values():
        arguments |= docstring.entries("Args")
    yield "Each is a [command](commands.md), and its arguments are that command's flags."
    yield _meanings("Argument", arguments)
    shared = docstrings["run"]
    yield paragraph(f"**Returns:** {shared.sections['Returns']}")
    for error, cause in shared.entries("Raises").items():
        yield paragraph(f"**Raises** `{error}`: {cause}")
    for name, docstring in docstrings.items():
        yield f"### `{name}`"
        yield _code(_signature(f"vaxsim.{name}", getattr(vaxsim, name)))
        yield from _prose(docstring.prose)


def _entry(name: str, item: Any) -> Iterator[str]:
    """Yield a function, a value, or a class with its attributes and methods."""
    yield f"### `{name}`"
    if name in VALUES:
        yield VALUES[name]
        return
    docstring = Docstring.of(item)
    attributes = docstring.entries("Attributes")
    if inspect.isfunction(item):
        yield _code(_signature(name if "." in name else f"vaxsim.{name}", item))
    elif name in _MODELS and attributes:
        yield _code(_signature(f"vaxsim.{name}", item, public=attributes))
    yield from _prose(docstring.prose)
    yield _meanings("Argument", docstring.entries("Args"))
    yield _meanings("Attribute", attributes)
    if item is vaxsim.Result:
        for method, function in vars(item).items():
            if inspect.isfunction(function) and not method.startswith("_"):
                yield from _entry(f"{name}.{method}", function)


def _expressions(names: list[str]) -> Iterator[str]:
    yield "These take numbers or expressions, and return an expression for a model's equations."
    rows = []
    for name in names:
        item = getattr(vaxsim, name)
        if name in VALUES:
            rows.append([f"`{name}`", VALUES[name]])
        else:
            rows.append([f"`{_signature(name, item)}`", " ".join(item.__doc__.split())])
    yield table(["Name", "Meaning"], rows)


def _signature(name: str, item: Any, public: dict[str, str] | None = None) -> str:
    """Return a call's arguments and defaults. Their types have internal names, so are left out."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(item).parameters.values()
        if each.name != "self" and (public is None or each.name in public)
    ]
    text = name + str(inspect.Signature(parameters)).replace("<factory>", "{}")
    return textwrap.fill(text, _SIGNATURE_WIDTH, subsequent_indent="    ")


def _prose(text: str) -> Iterator[str]:
    """Yield each paragraph. An indented one is code."""
    for block in text.split("\n\n"):
        yield _code(textwrap.dedent(block)) if block.startswith(" ") else paragraph(block)


def _meanings(heading: str, entries: dict[str, str]) -> str:
    rows = [[f"`{name}`", meaning] for name, meaning in entries.items()]
    return table([heading, "Meaning"], rows) if rows else ""


def _code(text: str) -> str:
    """Return a block of Python, marked `py` because the tests run those that are `python`."""
    return f"```py\n{text}\n```"
