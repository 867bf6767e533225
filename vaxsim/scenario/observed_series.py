"""Finds what a scenario file's data observe: each `to` under `fit` or `uncertainty`."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vaxsim.errors import Fault
from vaxsim.language.parser import parse
from vaxsim.scenario.schema import ScenarioFile
from vaxsim.scenario.scope import ScenarioScope
from vaxsim.system.equations import Equations
from vaxsim.system.graph.expression import Expr


def with_observed(
    equations: Equations, symbols: Mapping[str, Any], file: ScenarioFile
) -> Equations:
    """Return the equations with each `to` of the file. The study reports any fault in one."""
    fit, uncertainty = getattr(file, "fit", None), getattr(file, "uncertainty", None)
    entries = [fit, *fit.series.values()] if fit else []
    entries += uncertainty.series.values() if uncertainty else ()
    if not (texts := [entry.to for entry in entries if entry.to is not None]):
        return equations
    scope, observed = ScenarioScope(equations, symbols), list[Expr]()
    for text in texts:
        with contextlib.suppress(Fault):
            observed.append(scope.read(parse(text)))
    return replace(equations, observed=observed)
