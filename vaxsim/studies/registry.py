"""The list of studies, and what each supports. A study's modules are imported only when needed."""

import importlib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from vaxsim.files.validation import Block
from vaxsim.report.output import Output
from vaxsim.scenario.documents import Scenario
from vaxsim.scenario.load import load
from vaxsim.scenario.options import Options
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.fallback import with_fallback
from vaxsim.studies.execution.request import Request


def _import(folder: str, module: str, name: str) -> Any:
    """Import and return `vaxsim.studies.<folder>.<module>.<name>`."""
    return getattr(importlib.import_module(f"vaxsim.studies.{folder}.{module}"), name)


@dataclass(frozen=True)
class Study:
    """One study. Its `name` is also that of its command and its package."""

    name: str
    key: str | None = None  # of its block in a scenario file
    needs_block: bool = False  # it cannot run without that block
    checkable: bool = False  # an entry under `expect` may name it
    resumable: bool = False  # it keeps a journal for --resume
    reads_data: bool = False  # it takes --data
    takes_economics: bool = False  # an `economics` block adds to its output
    # Warn of changes to the period of a fit's data. A study that sets values does so itself.
    checks_fitted_period: bool = False
    page: str = ""  # an HTML file that it always writes

    def perform(self, plan: Plan, request: Request) -> Output:
        """Perform the study, with SciPy's solver if the compiled one is unavailable."""
        output, warnings = with_fallback(partial(self._perform, request=request), plan)
        output.warnings.extend(warnings)
        return output

    def _perform(self, plan: Plan, request: Request) -> Output:
        """Perform the study, and add any cost-effectiveness analysis and notes on inputs."""
        perform = partial(_import(self.name, "study", "perform"), plan, request)
        if self.takes_economics and plan.block("economics", Block) is not None:
            if self.name in ("uncertainty", "simulate"):
                request.reserve("economics.csv", "acceptability.csv")
            perform = partial(_import("economics", "adding", "with_economics"), plan, perform)
        output: Output = perform()
        if self.checks_fitted_period and "series" in (plan.inputs.get("uncertainty") or ()):
            output.warnings.extend(
                _import("sampling", "fitted_period", "fitted_period_warnings")(plan)
            )
        return replace(output, notes=[*dict.fromkeys(plan.document.notes), *output.notes])

    def absent_data(self, plan: Plan) -> Path | None:
        """Return the data file that the study's block names, if that file does not exist."""
        if not self.reads_data:
            return None
        path: Path | None = _import(self.name, "data", "absent_file")(plan)
        return path


STUDIES = {
    study.name: study
    for study in (
        Study("run", checkable=True, takes_economics=True, checks_fitted_period=True),
        Study("sweep", resumable=True, takes_economics=True, checks_fitted_period=True),
        Study("verify", "expect"),  # takes many files, and so has an entry of its own
        Study("fit", "fit", needs_block=True, checkable=True, reads_data=True),
        Study("optimise", "optimise", needs_block=True, checkable=True),
        Study("uncertainty", "uncertainty", needs_block=True, takes_economics=True),
        Study("simulate", "simulate", checkable=True, resumable=True, takes_economics=True),
        Study("explore", "explore", page="explore.html"),
        Study("check", reads_data=True),  # writes nothing, and so has an entry of its own
        Study("analyse", "analyse", checkable=True, checks_fitted_period=True),
    )
}
_FOLDERS = {study.key: study.name for study in STUDIES.values() if study.key} | {
    "economics": "economics"
}
# For each block of a scenario file, a function that gives its type and its default.
FIELDS = {key: partial(_import, folder, "keys", "FIELD") for key, folder in _FOLDERS.items()}


def read_plan(scenario: Scenario, options: Options | None = None) -> Plan:
    """Load and validate a scenario, which may have the block of any study."""
    return load(scenario, options, FIELDS)
