"""Each key of the file formats is in a stored file, so that no release can drop it unnoticed."""

import importlib
import inspect

import yaml
from support import ROOT

from vaxsim.files.validation import Block
from vaxsim.studies.registry import FIELDS
from vaxsim.studies.shared.distributions import FAMILIES

FIXTURES = ROOT / "tests" / "fixtures"
FOLDERS = [FIXTURES / "format1", *FIXTURES.glob("release*")]


def mappings(tree):
    """The keys of each mapping in a tree. A file that extends another has that one's model."""
    if isinstance(tree, dict):
        yield set(tree) | ({"model"} if "extends" in tree else set())
        tree = list(tree.values())
    for child in tree if isinstance(tree, list) else ():
        yield from mappings(child)


def blocks():
    """Every schema that the source declares."""
    for path in sorted((ROOT / "vaxsim").rglob("*.py")):
        if path.stem in ("keys", "schema") or "(Block):" in path.read_text(encoding="utf-8"):
            module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
            for _, value in inspect.getmembers(module, inspect.isclass):
                if issubclass(value, Block) and value.__module__ == module.__name__:
                    yield value


def keys_of(block):
    """Each key, with the schema that first declares it."""
    owners = [base for base in reversed(block.__mro__) if issubclass(base, Block)]
    return {
        field.alias or name: next(x.__name__ for x in owners if name in x.model_fields)
        for name, field in block.model_fields.items()
    }


def test_every_key_is_in_a_fixture():
    files = [path for folder in FOLDERS for path in folder.rglob("*.yaml")]
    stored = [x for path in files for x in mappings(yaml.safe_load(path.read_bytes()))]
    wanted = {f"Distribution.{name}" for name in FAMILIES}
    used = {f"Distribution.{name}" for name in FAMILIES if {name} in stored}
    for block in blocks():
        owners = keys_of(block)
        required = {x.alias or name for name, x in block.model_fields.items() if x.is_required()}
        matching = [keys for keys in stored if required <= keys <= owners.keys() | FIELDS.keys()]
        wanted |= {f"{owner}.{key}" for key, owner in owners.items()}
        used |= {f"{owners[key]}.{key}" for keys in matching for key in keys & owners.keys()}
    assert len(wanted) > 200
    assert not wanted - used, f"add to the next release's fixtures: {sorted(wanted - used)}"
