"""What is needed to run a study again. `vaxsim run manifest.json` reads it."""

import hashlib
import json
import platform
import sys
from collections.abc import Mapping
from typing import Any

from vaxsim.config.plan import Plan
from vaxsim.studies.study import Columns, Study
from vaxsim.system.parameters import specs
from vaxsim.version import FORMAT_VERSION, __version__


def fingerprint(plan: Plan) -> str:
    """Of everything that a sweep's rows depend on."""
    cosmetic = ("title", "metrics", "curves", "expect", "optimise", "fit", "uncertainty", "analyse")
    inputs = {key: value for key, value in plan.inputs.items() if key not in cosmetic}
    text = json.dumps([__version__, plan.settings.solver, inputs], default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def versions() -> dict[str, str]:
    loaded = [name for name in ("numpy", "llvmlite", "scipy") if name in sys.modules]
    return {"vaxsim": __version__, "python": platform.python_version()} | {
        name: sys.modules[name].__version__ for name in loaded
    }


def resolved_parameters(plan: Plan) -> dict[str, dict[str, Any]]:
    """For each scenario, every parameter that is not varied, defaults included."""
    resolved = {}
    for scenario in plan.scenarios:
        values = plan.first_variant(scenario).values
        resolved[scenario] = {
            name: plan.variants.get(values, name)
            for name in specs(plan.model.parameters)
            if name not in plan.axes or plan.holds(scenario, name)
        }
    return resolved


def text_columns(tables: Mapping[str, Columns]) -> dict[str, list[str]]:
    return {
        name: [column for column, values in table.items() if values.dtype == object]
        for name, table in tables.items()
    }


def describe(study: Study) -> dict[str, Any]:
    plan = study.plan
    tables = {"summary": study.summary} | study.tables
    return {
        "study": study.kind,
        "solver": {"name": plan.settings.solver, "relative_tolerance": plan.settings.rtol},
        "fingerprint": fingerprint(plan),
        "inputs": plan.inputs,
        "resolved_parameters": resolved_parameters(plan),
        "text_columns": text_columns(tables),
        "findings": study.findings,
        "warnings": study.warnings,
        "failures": study.failures,
    }


def to_json(facts: dict[str, Any], files: list[str]) -> str:
    head = {"format_version": FORMAT_VERSION, "vaxsim": __version__, "versions": versions()}
    return json.dumps(head | {"files": files} | facts, indent=1, ensure_ascii=False, default=str)
