"""Every name, argument, flag and parameter of each release can still be used as it was."""

import json

import interface
import pytest
from support import ROOT

from vaxsim.cli.commands import build_app

RECORDS = sorted((ROOT / "tests" / "fixtures" / "interface").glob("release*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def breaks(old, new):
    """The arguments that would make a call written for `old` fail, or mean something else."""
    names = [argument.partition("=")[0] for argument in new]
    lost = [x for x in old if x not in (names if "=" not in x else new)]
    moved = [x for i, x in enumerate(old) if x[0] != "*" and names[i : i + 1] != [x.split("=")[0]]]
    required = [x for x in new if "=" not in x and "..." not in x and x not in old]
    return lost + moved + required


def test_the_python_api_accepts_every_call_that_it_did(released):
    today = interface.python_names()
    assert released["python"].keys() <= today.keys()
    found = {name: breaks(old, today[name]) for name, old in released["python"].items()}
    assert {name: arguments for name, arguments in found.items() if arguments} == {}


def test_each_command_has_the_flags_that_it_had(released):
    today = interface.flags(build_app([]))
    for command, flags in released["commands"].items():
        assert set(flags) <= set(today[command]), command


def test_each_built_in_model_has_the_parameters_that_it_had(released):
    today = interface.model_parameters()
    for model, names in released["models"].items():
        assert set(names) <= set(today[model]), model


@pytest.mark.parametrize(
    "new", [["a"], ["b=1", "a"], ["a", "b=2"], ["a", "b"], ["a", "*b=1"], ["a", "b=1", "*c"]]
)
def test_a_break_is_noticed(new):
    assert breaks(["a", "b=1"], new)
