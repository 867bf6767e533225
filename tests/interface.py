"""The public interface as data. `python tests/interface.py` prints it, to record a release's."""

import dataclasses
import inspect
import json

import typer

import vaxsim
from vaxsim import models


def arguments(function):
    """Each argument as in a signature, but with a `*` before one that needs its keyword."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "*..."}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in parameters
    ]


def python_names():
    """The arguments of each public name, and of each public attribute of the classes."""
    found = {}
    for name in vaxsim.__all__:
        value = getattr(vaxsim, name)
        found[name] = arguments(value)
        if not inspect.isclass(value):
            continue
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in sorted({*dir(value), *(field.name for field in fields)}):
            if not member.startswith("_") and not hasattr(Exception, member):
                method = getattr(value, member, None)
                found[f"{name}.{member}"] = arguments(method) if inspect.isroutine(method) else []
    return found


def flags(app):
    """The flags of each command, with `=` after one that takes a value."""
    group = typer.main.get_command(app)
    return {
        name: [
            flag + ("" if option.is_flag else "=")
            for option in command.params
            for flag in option.opts + option.secondary_opts
            if flag.startswith("-")
        ]
        for name, command in {"vaxsim": group, **group.commands}.items()
    }


def model_parameters():
    """The parameters of each built-in model."""
    return {name: list(models.built_in(name).parameters.model_fields) for name in models.NAMES}


def as_json(app):
    """The whole interface, with a line for each name."""
    parts = []
    whole = {"python": python_names(), "commands": flags(app), "models": model_parameters()}
    for title, part in whole.items():
        lines = ",\n".join(f"    {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        parts.append(f'  "{title}": {{\n{lines}\n  }}')
    return "{\n" + ",\n".join(parts) + "\n}"


if __name__ == "__main__":
    from vaxsim.cli.commands import build_app

    print(as_json(build_app([])))
