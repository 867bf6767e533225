"""The one list of the studies. A study's modules are imported only when they are needed."""

import importlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vaxsim.report.output import Output
from vaxsim.scenario.documents import Scenario
from vaxsim.scenario.load import load
from vaxsim.scenario.options import Options
from vaxsim.scenario.plan import Plan
from vaxsim.studies.request import Request


@dataclass(frozen=True)
class Study:
    """`name` is also its folder, and its command."""

    name: str
    key: str | None = None  # of its block in a scenario file
    needs_block: bool = False
    checkable: bool = False  # an expectation may name it
    resumable: bool = False
    reads_data: bool = False

    def _part(self, module: str, name: str) -> Any:
        return getattr(importlib.import_module(f"vaxsim.studies.{self.name}.{module}"), name)

    def field(self) -> tuple[Any, Any]:
        """The type of its block, and the default."""
        kind, default = self._part("keys", "FIELD")
        return kind, default

    def perform(self, plan: Plan, request: Request) -> Output:
        output: Output = self._part("study", "perform")(plan, request)
        return replace(output, notes=[*dict.fromkeys(plan.document.notes), *output.notes])

    def absent_data(self, plan: Plan) -> Path | None:
        """The data file that its block names, if there is no such file."""
        if not self.reads_data:
            return None
        path: Path | None = self._part("data", "absent_file")(plan)
        return path


STUDIES = {
    study.name: study
    for study in (
        Study("run", checkable=True),
        Study("sweep", resumable=True),
        Study("verify", "expect"),  # takes many files, and so has an entry of its own
        Study("fit", "fit", needs_block=True, checkable=True, reads_data=True),
        Study("optimise", "optimise", needs_block=True, checkable=True),
        Study("uncertainty", "uncertainty", needs_block=True),
        Study("simulate", "simulate", checkable=True, resumable=True),
        Study("analyse", "analyse", checkable=True),
    )
}
FIELDS = {study.key: study.field for study in STUDIES.values() if study.key}


def read_plan(scenario: Scenario, options: Options | None = None) -> Plan:
    """The plan of a file that may have any study's block."""
    return load(scenario, options, FIELDS)
