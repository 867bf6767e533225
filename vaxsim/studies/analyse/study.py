"""`analyse`: for each scenario, what can be said without running it."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from vaxsim.config.plan import Plan
from vaxsim.solver.batch import Batch
from vaxsim.studies.analyse import equilibria
from vaxsim.studies.analyse.frozen import Frozen
from vaxsim.studies.analyse.invasion import Invasion, NoMeaning
from vaxsim.studies.cases import cases
from vaxsim.studies.study import Progress, Study, columns_of, no_progress
from vaxsim.system.equations import Quantity
from vaxsim.system.numbers import exact

_MOST_STATES = 1_000
_WORDS = {
    "reproduction_number": ("Reproduction number, all susceptible", ""),
    "susceptible_threshold": ("Susceptible threshold", "share of population"),
    "growth_rate": ("Early growth rate, a day", "1/day"),
    "doubling_days": ("Doubling time, days", "days"),
    "reproduction_number_at_start": ("Reproduction number with day 0's immunity", ""),
    "disease_free_stability": ("Disease-free equilibrium", ""),
    "disease_free_susceptible": ("Susceptible share there", "share of population"),
    "disease_free_reproduction_number": ("Reproduction number there", ""),
    "endemic_stability": ("Endemic equilibrium", ""),
    "endemic_susceptible": ("Endemic susceptible share", "share of population"),
    "endemic_infected": ("Endemic infected share", "share of population"),
}


def analyse(plan: Plan, progress: Progress = no_progress) -> Study:
    rows, states, todo = [], [], cases(plan)
    remarks: dict[str, list[str]] = {}
    for done, case in enumerate(todo, start=1):
        variant = case.variant({}, "analyse")
        if len(variant.program.states) > _MOST_STATES:
            cause = f"the model has more than the limit of {_MOST_STATES:,} states for 'analyse'"
            raise plan.document.error(("model",), cause, "Use fewer groups.")
        if errors := Batch(variant.program, variant.numbers, 1, plan.settings, np.ones(1)).errors:
            raise case.refusal(variant, errors[0])
        analysis = _Analysis(Frozen(variant, plan.file.analyse.day if plan.file.analyse else None))
        rows.append(case.keys(variant) | analysis.row)
        states += [case.keys(variant) | state for state in analysis.states]
        for remark in analysis.remarks:
            remarks.setdefault(remark, []).append(case.name)
        progress(done, len(todo))
    return Study(
        kind="analyse",
        plan=plan,
        summary=columns_of(rows),
        quantities={name: Quantity(0, *words) for name, words in _WORDS.items()},
        tables={"equilibria": columns_of(states)} if states else {},
        findings=[_remark(text, names, len(todo)) for text, names in remarks.items()],
        warnings=list(plan.warnings),
    )


def _remark(text: str, names: list[str], everyone: int) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"{text}." if len(names) == everyone else f"{text} ({'; '.join(names[:3])}{more})."


class _Analysis:
    def __init__(self, model: Frozen) -> None:
        self.model = model
        self.row: dict[str, Any] = {
            name: "no meaning" if name.endswith("stability") else math.nan for name in _WORDS
        }
        self.states: list[dict[str, Any]] = []
        self.remarks: list[str] = []
        self.invasion: Invasion | None = None
        if model.changes_with_time:
            self.remarks.append(
                f"Rates that change with time are held as they are on day {exact(model.day)}; "
                "'analyse: {day: ...}' picks another"
            )
        with self._unless("The reproduction number, the threshold and the growth rate have"):
            self.invasion = Invasion(model)
        if self.invasion:
            self._invade(self.invasion)
        with self._unless("The equilibria have"):
            if model.system.pulse_days:
                raise NoMeaning("pulses keep moving people")
            with self._unless("The disease-free equilibrium has"):
                self._settle("disease_free", equilibria.disease_free(model, self.invasion))
            if self.invasion:
                self.row["endemic_stability"] = (
                    "none found" if self.invasion.can_persist() else "none"
                )
                if found := equilibria.endemic(model, self.invasion):
                    self._settle("endemic", found)

    @contextlib.contextmanager
    def _unless(self, subject: str) -> Iterator[None]:
        try:
            yield
        except NoMeaning as reason:
            self.remarks.append(f"{subject} no meaning here: {reason}")

    def _invade(self, invasion: Invasion) -> None:
        naive = invasion.without_infection(all_susceptible=True)
        self.row["growth_rate"] = growth = invasion.growth_rate(naive)
        self.row["doubling_days"] = math.log(2) / growth if growth > 1e-12 else math.nan
        with self._unless("The reproduction number and the threshold have"):
            self.row["reproduction_number"] = number = invasion.reproduction_number(naive)
            self.row["susceptible_threshold"] = 1 / number if number else math.nan
            at_start = invasion.without_infection(all_susceptible=False)
            self.row["reproduction_number_at_start"] = invasion.reproduction_number(at_start)

    def _settle(self, kind: str, found: equilibria.Equilibrium) -> None:
        model, row, x = self.model, self.row, found.state
        row[f"{kind}_stability"] = found.stability
        words = kind.replace("_", "-")
        if not found.isolated:
            self.remarks.append(
                f"The {words} equilibrium is one of a family, of which equilibria.csv has the one "
                "reached from an all-susceptible start"
            )
        names = [state.value for state in model.system.compartments]
        self.states.append(
            {"equilibrium": words, "stability": found.stability, "leading_exponent": found.exponent}
            | dict(zip(names, x.tolist(), strict=False))
        )
        if invasion := self.invasion:
            ledgers = model.system.equations.ledgers
            people = np.nansum(
                [x[model.index[c]] for c in model.system.compartments if c not in ledgers]
            )
            people = people or math.nan
            row[f"{kind}_susceptible"] = float(x[list(invasion.susceptible)].sum() / people)
            if kind == "endemic":
                row["endemic_infected"] = float(x[invasion.infected].sum() / people)
            elif not math.isnan(row["reproduction_number"]):
                row["disease_free_reproduction_number"] = invasion.reproduction_number(
                    np.nan_to_num(x)
                )
