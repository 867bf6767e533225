"""The JSON Schema of a scenario file, with which editors complete and check keys."""

import json
import math
from typing import Any

from pydantic.json_schema import models_json_schema

from vaxsim import models
from vaxsim.files.tables.keys import GroupFile, ObservedFile, SeriesFile
from vaxsim.language.schema import Described, ModelFile
from vaxsim.scenario.schema import with_studies
from vaxsim.studies.registry import FIELDS
from vaxsim.studies.shared.distributions import FAMILIES
from vaxsim.system.parameters import ParameterSpec, specs

# Where a file may give one thing in place of a list of them.
_ONE_OR_MORE = ("metrics", "curves", "subject_to", "maximise", "shared", "expect")


def json_schema() -> str:
    """Return the schema as text.

    Pydantic gives the general keys. A conditional rule for each built-in model then lists its
    parameters, unless the file can add parameters of its own.
    """
    scenario_file = with_studies(FIELDS, present=FIELDS)
    blocks = (scenario_file, ModelFile, Described, GroupFile, SeriesFile, ObservedFile)
    _, schema = models_json_schema([(block, "validation") for block in blocks])
    schema["$defs"]["Distribution"] = _distribution()
    _suggest_long_forms(schema["$defs"])
    for block in schema["$defs"].values():
        for key, entry in block["properties"].items():
            if key in _ONE_OR_MORE and entry.get("type") == "array":
                del entry["type"]
                if key == "curves":
                    del entry["items"]
    top = schema["$defs"].pop("ScenarioFile")
    model_file = {"type": "string", "pattern": r"\.ya?ml$"}
    choices = [{"enum": list(models.NAMES)}, model_file, {"$ref": "#/$defs/ModelFile"}]
    top["properties"]["model"]["anyOf"] = choices
    top["allOf"] = []
    adds_parameters = {"anyOf": [{"required": [key]} for key in ("define", "vaccines", "extends")]}
    for name in models.NAMES:
        schema["$defs"][name] = _parameters(name)
        these = {"$ref": f"#/$defs/{name}"}
        keys = {"parameters": these, "vary": these, "scenarios": {"additionalProperties": these}}
        is_plain = {"properties": {"model": {"const": name}}, "not": adds_parameters}
        top["allOf"].append({"if": is_plain, "then": {"properties": keys}})
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | top | schema, indent=1)


def _suggest_long_forms(blocks: dict[str, Any]) -> None:
    """Offer the keys of tables and described parameters, where a value may take many forms."""

    def any_value_or(*names: str) -> dict[str, Any]:
        return {"anyOf": [*({"$ref": f"#/$defs/{name}"} for name in names), {}]}

    for name in ("Fit", "ObservedSeries"):
        blocks[name]["properties"]["data"] |= any_value_or("ObservedFile")
    for name, key, forms in (
        ("ModelFile", "parameters", ("Described", "GroupFile")),
        ("Define", "parameters", ("Described", "GroupFile")),
        ("ModelFile", "compartments", ("GroupFile",)),
        ("ScenarioFile", "initial", ("GroupFile",)),
        ("Fit", "over", ("Distribution",)),
        ("Uncertainty", "over", ("Distribution",)),
    ):
        blocks[name]["properties"][key]["additionalProperties"] = any_value_or(*forms)


def _distribution() -> dict[str, Any]:
    """Return the schema of `{family: [arguments]}` and `{family: {mean, sd}}`."""
    number = {"type": ["number", "string"]}
    moments = {
        "type": "object",
        "properties": {"mean": number, "sd": number},
        "required": ["mean", "sd"],
        "additionalProperties": False,
    }
    properties = {}
    for name, family in FAMILIES.items():
        size = len(family.arguments)
        forms: list[Any] = [{"type": "array", "items": number, "minItems": size, "maxItems": size}]
        forms += [moments] if family.from_moments else [number] if size == 1 else []
        properties[name] = {"description": f"[{', '.join(family.arguments)}]", "anyOf": forms}
    limits = {"minProperties": 1, "maxProperties": 1, "additionalProperties": False}
    return {"type": "object", "properties": properties, **limits}


def _parameters(model: str) -> dict[str, Any]:
    """Return the schema of a built-in model's parameters. Keys such as `refusal[80+]` are free."""
    properties = {
        name: {
            "description": f"{spec.meaning}. Allowed: {spec.allowed}"
            if spec.allowed
            else spec.meaning,
            "default": spec.default,
        }
        | _bounds(spec)
        for name, spec in specs(models.built_in(model).parameters).items()
    }
    return {
        "properties": properties,
        "patternProperties": {r"\]$": {}},
        "additionalProperties": False,
    }


def _bounds(spec: ParameterSpec) -> dict[str, float]:
    bounds = {
        "exclusiveMinimum" if spec.excludes_low else "minimum": spec.low,
        "maximum": spec.high,
    }
    return {keyword: bound for keyword, bound in bounds.items() if math.isfinite(bound)}
