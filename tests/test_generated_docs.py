"""The reference of keys and of the Python API, which `python -m docgen` writes from the code."""

import dataclasses
import importlib
import inspect
import re

import pytest
from support import ROOT

import vaxsim
from docgen import api, keys
from docgen.key_sections import SECTIONS, UNLISTED
from vaxsim.files.validation import Block


@pytest.mark.parametrize("module", [keys, api], ids=["keys", "api"])
def test_the_page_is_up_to_date(module):
    assert module.PATH.read_text(encoding="utf-8") == module.page(), "run: python -m docgen"


def test_every_schema_has_a_section():
    for path in (ROOT / "vaxsim").rglob("*.py"):
        if re.search(r"^class \w+\(Block\)", path.read_text(encoding="utf-8"), re.M):
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))

    def descendants(schema):
        return [each for child in schema.__subclasses__() for each in (child, *descendants(child))]

    listed = {each.__name__ for each in (*UNLISTED, *(section.schema for section in SECTIONS))}
    assert {x.__name__ for x in descendants(Block) if x.__module__.startswith("vaxsim")} == listed


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.schema.__name__)
def test_every_key_has_a_description(section):
    assert [key for key, info in section.schema.model_fields.items() if not info.description] == []


@pytest.mark.parametrize("name", [name for name in vaxsim.__all__ if name not in api.VALUES])
def test_every_public_name_has_a_docstring_of_what_it_really_takes(name):
    item = getattr(vaxsim, name)
    # A dataclass with no docstring is given its signature.
    assert item.__doc__
    assert not item.__doc__.startswith(f"{name}(")
    docstring = api.Docstring.of(item)
    if dataclasses.is_dataclass(item) or "Args" in docstring.sections:
        described = list(docstring.entries("Args") or docstring.entries("Attributes"))
        assert described
        assert described == list(inspect.signature(item).parameters)[: len(described)]


def test_keys_are_given_as_a_user_writes_them():
    page = keys.page()
    assert "| `from` | number; **required** |" in page
    assert "| `particles` | whole number, 400 to 100,000; default 2,000 |" in page
    assert "| `between` | `step` or `linear`; default `step` |" in page
    assert "| `flows` | mapping, each [a flow](#a-flow) |" in page


def test_fields_that_are_not_public_are_left_out():
    assert "shared_by" not in api.page()
