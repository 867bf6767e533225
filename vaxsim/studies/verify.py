"""`verify`: a file's `expect` entries, each against what vaxsim computes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

import numpy as np

from vaxsim.config.axes import read_axis
from vaxsim.config.plan import Plan
from vaxsim.config.schema import Expectation
from vaxsim.config.variants import spec_of
from vaxsim.errors import Fault, InputError, Problem, unknown
from vaxsim.studies.dispatch import Request, perform
from vaxsim.studies.run import at_days
from vaxsim.studies.study import Study
from vaxsim.system.numbers import exact, read_number

# A stated difference must stay this close to the value that the file records as ours.
_PIN = 1e-3


class Status(StrEnum):
    REPRODUCED = "reproduced"
    DIFFERS = "differs"
    FAILED = "failed"
    NEEDS_DATA = "needs data"


@dataclass(frozen=True)
class Outcome:
    file: str
    source: str
    scenario: str
    what: str
    expected: float  # for `below`, the other scenario's value
    ours: float
    status: Status
    reason: str


def verify(plan: Plan, data: Path | None = None) -> list[Outcome]:
    """`data` stands in for a fit's data file where that is absent."""
    checker, problems, outcomes = _Checker(plan, data), list[Problem](), []
    for i, entry in enumerate(plan.file.expect):
        with plan.document.at("expect", i, into=problems):
            outcomes.append(checker.check(entry, i))
    if problems:
        raise InputError(*problems)
    return outcomes


class _Checker:
    def __init__(self, plan: Plan, data: Path | None) -> None:
        self.plan, self.data = plan, data
        self.studies: dict[str, Study] = {}

    def check(self, entry: Expectation, i: int) -> Outcome:
        if (entry.value is None) == (entry.below is None):
            raise Fault("an expectation needs one of 'value' and 'below'", "Add 'value:'.")
        if (entry.differs is None) != (entry.ours is None):
            raise Fault("'differs' and 'ours' go together", "Give the reason and our own value.")
        scenarios = list(self.plan.scenarios)
        if entry.scenario is None and len(scenarios) > 1:
            raise Fault("which scenario is this for?", f"Add 'scenario:': {', '.join(scenarios)}.")
        scenario = scenarios[0] if entry.scenario is None else entry.scenario
        expected = math.nan if entry.value is None else entry.value
        within = abs(read_number(entry.within) * (expected if "%" in entry.within else 1))
        outcome = Outcome(
            self.plan.document.name,
            entry.source,
            scenario,
            _what(entry),
            expected,
            math.nan,
            Status.FAILED,
            "",
        )
        if entry.study == "fit" and (absent := self._absent_data()) and self.data is None:
            return replace(outcome, status=Status.NEEDS_DATA, reason=f"pass {absent} with --data")

        study = self._study(entry, i)
        ours = self._value(study, entry, scenario, "scenario")
        outcome = replace(outcome, ours=ours)
        if entry.below is not None:
            outcome = replace(outcome, expected=self._value(study, entry, entry.below, "below"))
        holds = abs(ours - expected) <= within if entry.below is None else ours < outcome.expected
        if math.isnan(ours):
            return replace(outcome, reason=next(iter(study.failures), "there is no value"))
        if entry.ours is None:
            reason = "" if holds or entry.below else f"not within {entry.within}"
            return replace(
                outcome, status=Status.REPRODUCED if holds else Status.FAILED, reason=reason
            )
        if abs(ours - entry.ours) > _PIN * abs(entry.ours) + 1e-12:
            return replace(outcome, reason=f"our own value was {exact(entry.ours)}")
        return replace(outcome, status=Status.DIFFERS, reason=entry.differs or "")

    def _absent_data(self) -> str | None:
        from vaxsim.studies.fit.study import data_file

        path = data_file(self.plan)[0]
        return None if path.exists() else path.name

    def _study(self, entry: Expectation, i: int) -> Study:
        plan, axes = self.plan, dict(self.plan.axes)
        for name, value in entry.at.items():
            with plan.document.at("expect", i, "at", name):
                if name == "days":
                    plan = replace(plan, settings=replace(plan.settings, days=_days(value, plan)))
                else:
                    source = plan.source / "expect" / i / "at" / name
                    axes[name] = read_axis([value], spec_of(plan.model, name), source)
        plan = replace(plan, axes=axes)
        if plan.points > 1 and entry.take is None:
            varying = ", ".join(name for name, axis in axes.items() if len(axis) > 1)
            raise Fault(
                f"which value of {varying} is this for?", "Add it under 'at', or add 'take'."
            )
        key = repr((entry.study, entry.at, entry.day))
        if key not in self.studies:
            if entry.day is not None:
                self.studies[key] = at_days(plan, np.array([_days(entry.day, plan)]))
            else:
                data = self.data if entry.study == "fit" and self._absent_data() else None
                request = Request("sweep" if entry.study == "run" else entry.study, data=data)
                self.studies[key] = perform(plan, request)
        return self.studies[key]

    def _value(self, study: Study, entry: Expectation, scenario: str, key: str) -> float:
        if scenario not in self.plan.scenarios:
            raise unknown("scenario", scenario, self.plan.scenarios, (key,))
        columns = {name: curve[:, 0] for name, curve in study.curves.items()} or {
            name: column for name, column in study.summary.items() if column.dtype != object
        }
        if entry.metric not in columns:
            raise unknown(
                "series" if study.curves else "metric", entry.metric, columns, ("metric",)
            )
        values = columns[entry.metric][study.summary["scenario"] == scenario]
        return float(values.min() if entry.take == "min" else values.max())


def _days(value: object, plan: Plan) -> float:
    days = read_number(value)
    if not 0 <= days <= plan.settings.days:
        raise Fault(
            f"day {days:g} is outside the run", f"Keep within its {plan.settings.days:g} days."
        )
    return days


def _what(entry: Expectation) -> str:
    words = [f"{entry.take} {entry.metric}" if entry.take else entry.metric]
    words += [f"{name} = {exact(value)}" for name, value in entry.at.items()]
    words += [] if entry.day is None else [f"day {exact(entry.day)}"]
    return ", ".join(words + ([] if entry.below is None else [f"below '{entry.below}'"]))
