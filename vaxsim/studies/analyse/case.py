"""The analysis of one case: a scenario at one point of the grid.

Each result is checked against a run of the solver. One that fails its check, or is not defined for
the model, is left blank with a remark that says why.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from vaxsim.studies.analyse import equilibria, growth, messages
from vaxsim.studies.analyse.autonomous import AutonomousModel
from vaxsim.studies.analyse.conservation import MAX_UNSPLIT_STATES
from vaxsim.studies.analyse.endemic import find_endemic_points
from vaxsim.studies.analyse.equilibria import Equilibrium
from vaxsim.studies.analyse.errors import NotConfirmed, NotDefined
from vaxsim.studies.analyse.herd_immunity import susceptible_threshold
from vaxsim.studies.analyse.next_generation import Invasion
from vaxsim.studies.analyse.readings import OtherReadings
from vaxsim.studies.analyse.result import Analysis, NoEndemicReason, Stability, SteadyState
from vaxsim.studies.analyse.roles import StateRoles
from vaxsim.studies.analyse.solver_checks import SolverChecks
from vaxsim.studies.analyse.steady_state import SteadyStateEquations
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed

_MIN_PERSISTING_PREVALENCE = 1e-9  # a long run that ends with less has lost the infection


@contextlib.contextmanager
def note_if_unavailable(
    analysis: Analysis, subject: str, is_plural: bool = False
) -> Iterator[None]:
    """Turn `NotDefined` or `NotConfirmed` into a remark about `subject`, and carry on."""
    try:
        yield
    except NotDefined as reason:
        analysis.remarks.append(
            f"{subject} {'are' if is_plural else 'is'} not defined for this model: {reason}"
        )
    except NotConfirmed as reason:
        analysis.remarks.append(f"{subject} {'are' if is_plural else 'is'} left blank: {reason}")


def confirmed_growth_rate(invasion: Invasion, checks: SolverChecks) -> float:
    """Return the early growth rate, if it agrees with a run and is positive only when R > 1."""
    rate = invasion.growth_rate()
    if not invasion.has_imports and not checks.grows_at_rate(invasion, rate):
        raise NotConfirmed(
            "in a run, a small outbreak did not grow or decline at the computed rate"
        )
    with contextlib.suppress(NotDefined):
        excess = invasion.reproduction_number() - 1
        if abs(excess) > 1e-4 and abs(rate) > 1e-8 and (excess > 0) != (rate > 0):
            raise NotConfirmed("the flows marked as infections do not account for the growth")
    return rate


class CaseAnalyser:
    """Fills in the `Analysis` of one case."""

    def __init__(self, analysis: Analysis, model: AutonomousModel) -> None:
        # For the equilibria of a growing population, these become the model of its shares.
        self.model, self.checks = model, SolverChecks(model)
        self.analysis = analysis
        self.roles: StateRoles | None = None  # stays None if the infected cannot be identified
        self.equilibria: list[Array] = []  # the states at each one that is reported

    def run(self) -> None:
        """Analyse invasion and then the equilibria. Either can be given without the other."""
        analysis, model = self.analysis, self.model
        if model.changes_with_time:
            analysis.day = model.day
            analysis.remarks.append(
                "Rates that change with time are fixed at their values on day "
                f"{as_typed(model.day)}"
                ": a campaign under way never ends, and a later one never starts. "
                "'analyse: {day: ...}' picks another day"
            )
        if model.triggers:
            analysis.remarks.append(messages.describe_triggers(model.triggers))
        with note_if_unavailable(
            analysis,
            "The reproduction number, the herd-immunity threshold and the growth rate",
            True,
        ):
            self.roles = StateRoles(model)
            self._analyse_invasion(self.roles)
        with note_if_unavailable(analysis, "The equilibria", True):
            if model.has_pulses:
                raise NotDefined("pulses prevent a steady state")
            if self.roles is None and any(
                pool.is_infection for pool in model.system.regrowing_sets
            ):
                raise NotDefined("the infected compartments could not be identified")
            self._analyse_equilibria()
        if self.roles:
            analysis.warnings += OtherReadings(self.roles, analysis, self.equilibria).warnings()

    def _analyse_invasion(self, roles: StateRoles) -> None:
        """Record the growth rate, the reproduction numbers and the herd-immunity threshold."""
        analysis = self.analysis
        invasion = Invasion(roles, roles.without_infection(all_susceptible=True))
        analysis.growth_rate = confirmed_growth_rate(invasion, self.checks)
        analysis.remarks += messages.describe_all_susceptible(roles)
        analysis.greatest_of = messages.describe_strains(roles)
        if invasion.has_imports:
            analysis.remarks.append(messages.IMPORTS)
        with note_if_unavailable(
            analysis, "The reproduction number and the herd-immunity threshold", True
        ):
            analysis.reproduction_number = number = invasion.reproduction_number()
            at_start = Invasion(roles, roles.with_immunity_of_day_0())
            analysis.reproduction_number_at_start = at_start.reproduction_number()
            with note_if_unavailable(analysis, "The herd-immunity threshold"):
                share, population = susceptible_threshold(invasion, number)
                analysis.susceptible_threshold, analysis.threshold_population = share, population
                if population:
                    analysis.remarks.append(messages.describe_alternation(population))

    def _analyse_equilibria(self) -> None:
        """Record the disease-free equilibrium and the endemic ones."""
        analysis, roles = self.analysis, self.roles and growth.in_the_long_run(self.roles)
        if roles and roles.model is not self.model:
            self.model, self.checks = roles.model, SolverChecks(roles.model)
        model, disease_free = self.model, None
        equations = SteadyStateEquations(model, model.initial)
        with note_if_unavailable(analysis, "The disease-free equilibrium"):
            if self.roles and roles:
                disease_free = growth.disease_free_point(self.roles, roles)
            else:
                disease_free = equilibria.find_disease_free(model, None)
            if model.growing_parts:
                rates = growth.growth_rates(model, disease_free)
                analysis.remarks.append(messages.describe_growth(rates))
            self._record_disease_free(equilibria.classify(equations, disease_free, roles), roles)
        if roles is None or (model.growing_parts and disease_free is None):
            return
        if not roles.can_persist():
            analysis.endemic_states, analysis.no_endemic_reason = [], NoEndemicReason.IMPOSSIBLE
            return
        analysis.no_endemic_reason = NoEndemicReason.NOT_CONFIRMED  # unless the checks below pass
        with note_if_unavailable(analysis, "The endemic equilibria", True):
            run = self.checks.long_run()
            endemic = self._confirmed_endemic(roles, equations, disease_free, run)
            analysis.endemic_states = [self._summarise("endemic", each) for each in endemic]
            analysis.no_endemic_reason = NoEndemicReason.NONE_FOUND
            analysis.remarks += messages.describe_outcome(analysis, roles, endemic, run)

    def _record_disease_free(self, equilibrium: Equilibrium, roles: StateRoles | None) -> None:
        """Check the disease-free equilibrium, and record it with its reproduction number."""
        if not self.checks.stays_at(equilibrium):
            raise NotConfirmed("a run that started there did not stay")
        if roles:
            invasion = Invasion(roles, equilibrium.point[: len(self.model.states)])
            with contextlib.suppress(NotDefined):
                confirmed_growth_rate(invasion, self.checks)
                self.analysis.disease_free_reproduction_number = invasion.reproduction_number()
        self.analysis.disease_free = self._summarise("disease-free", equilibrium)

    def _confirmed_endemic(
        self,
        roles: StateRoles,
        equations: SteadyStateEquations,
        disease_free: Array | None,
        run: Array,
    ) -> list[Equilibrium]:
        """Search for the endemic equilibria, and check the list and each one's stability.

        `disease_free` is the disease-free point, if there is one. `run` is the end of a long run,
        as [state, sample].
        """
        checks = self.checks
        guesses = [run.mean(axis=1)] if np.isfinite(run).all() else []
        points = find_endemic_points(roles, disease_free, guesses)
        is_infected = run[roles.infected, -1].sum() > _MIN_PERSISTING_PREVALENCE * self.model.size
        if is_infected and checks.settles_elsewhere(run, points):
            raise NotConfirmed("a long run settled at none of those that were found")
        if is_infected and not points and any(flow.shared_by for flow in self.model.system.flows):
            raise NotConfirmed(
                "the search can miss one at which a 'per_day' flow keeps stages empty"
            )
        endemic = [equilibria.classify(equations, point, roles) for point in points]
        if sum(not each.is_isolated for each in endemic) > 2:
            raise NotDefined("there are infinitely many, and the initial values decide among them")
        if len(equations.free) > MAX_UNSPLIT_STATES and not all(e.is_isolated for e in endemic):
            raise NotConfirmed("one is not isolated, so it may not fit the initial values")
        for each in endemic:
            if not checks.stays_at(each):
                raise NotConfirmed("a run that started at one did not stay")
            if (
                each.stability is Stability.STABLE
                and each.is_isolated
                and not checks.returns_to(each)
            ):
                raise NotConfirmed("a run did not return to one that was computed to be stable")
            # Instability may come from an absent strain, which perturbing transmission cannot
            # introduce.
            has_every_strain = each.point[roles.infected].all()
            if (
                each.stability is Stability.UNSTABLE
                and has_every_strain
                and not checks.departs_from(each)
            ):
                raise NotConfirmed("a run did not leave one that was computed to be unstable")
        return endemic

    def _summarise(self, kind: str, equilibrium: Equilibrium) -> SteadyState:
        """Return an equilibrium as it is reported, with nan for compartments that grow for ever."""
        roles, compartments = self.roles, self.model.system.compartments
        remark = (
            f"Where the model settles may depend on the initial values: the {kind} equilibrium is "
            "one of infinitely many, as when immunity is never lost, or is at a bifurcation point"
        )
        if not equilibrium.is_isolated and remark not in self.analysis.remarks:
            self.analysis.remarks.append(remark)
        exponent = equilibrium.exponent.real
        if not equilibrium.is_exponent_accurate:
            exponent = math.nan
            self.analysis.remarks.append(
                f"The leading exponent of the {kind} equilibrium is left blank: it is negative, "
                "but too sensitive to rounding errors, as is common with many age groups"
            )
        x = np.full(len(self.model.states), math.nan)
        x[self.checks.bounded_states] = equilibrium.point[self.checks.bounded_states]
        values = {state.value: x.item(i) for i, state in enumerate(compartments)}
        if roles is None or not roles.susceptible:
            return SteadyState(equilibrium.stability, exponent, values, math.nan, math.nan)
        self.equilibria.append(x)
        susceptible_share, infected_share = roles.shares(x)
        return SteadyState(
            stability=equilibrium.stability,
            leading_exponent=exponent,
            compartments=values,
            susceptible_share=susceptible_share,
            infected_share=infected_share,
            strains=tuple(
                i for i, strain in enumerate(roles.strains) if equilibrium.point[strain].any()
            ),
        )
