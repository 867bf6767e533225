"""Works out which states are susceptible and which are infected.

A model marks only its infection flows. The roles of its states follow from the signs of the
Jacobian: which states raise the incidence, and which lead to those.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from vaxsim.studies.analyse.autonomous import AutonomousModel
from vaxsim.studies.analyse.bordered import Matrix, dense, pieces, submatrix
from vaxsim.studies.analyse.errors import NotDefined
from vaxsim.studies.analyse.names import NameHints
from vaxsim.studies.analyse.populations import Declared, Populations
from vaxsim.studies.analyse.reachability import (
    birth_states,
    flow_edges,
    reachable,
    reachable_in,
)
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem


class StateRoles:
    """The epidemiological role of each state, given by its index.

    - `sources`: the source of each infection flow, or -1 if it has none.
    - `newly_infected`: the targets of the infection flows.
    - `transfers`: the edges of all other flows.
    - `susceptible`: the states that can be infected, partly protected ones included.
    - `infected`: the states between an infection and being infectious, both ends included.
    - `transmitting`: the states of the next-generation matrix. They raise later incidence in the
      Jacobian itself, whereas `infected` also follows transfers whose rate is now 0.
    - `strains`: the infected states, divided into connected sets.
    - `dormant`: those of `infected` who have recovered, and transmit only after a reactivation.
    - `reactivated`: those of `infected` that people reach only by way of `dormant`.
    - `people`: the compartments of all populations.

    The other attributes are those of `Populations`.
    """

    def __init__(self, model: AutonomousModel) -> None:
        self.model, flows = model, model.system.infections
        if not flows:
            raise NotDefined("no flow is marked as an infection, with 'infection: true'")
        sources = map(model.source_of, flows)
        self.sources = np.array([-1 if each is None else model.index[each] for each in sources])
        self.newly_infected = {model.index[f.target] for f in flows if f.target is not None}
        self.transfers = flow_edges(model, infections=False)
        self.susceptible = self._find_susceptible()

        # With all but the susceptible nearly empty, only first-order effects are of any size.
        jacobian = model.jacobian(self._probe_point(self.susceptible, background=1e-9))
        others = np.setdiff1d(range(len(model.states)), list(self.susceptible))
        raises = self._raises(jacobian, others)
        of_incidence = self._by_state(jacobian, model.infection_rows, others)
        is_raised = of_incidence > 1e-6 * of_incidence.max(axis=1, keepdims=True, initial=0)
        infectious = set(others[is_raised.any(axis=0)].tolist())
        self.infected, self.transmitting, self.strains = self._find_infected(raises, infectious)
        self._incidence_by_infected = of_incidence[:, np.isin(others, self.infected)]
        self.dormant, self.reactivated = self._after_recovery(infectious)
        declared = Declared.by(model)
        if both := (declared.susceptible or set()).intersection(self.infected):
            raise NotDefined(f"'susceptible' lists {self.names(both)}, which holds the infected")
        self._find_populations(declared, NameHints())

    def exposure(self, state: int) -> Array:
        """Return the rate at which each infected state infects this one."""
        return np.asarray(self._incidence_by_infected[self.sources == state].sum(axis=0))

    def _find_populations(self, declared: Declared, hints: NameHints) -> None:
        census = Populations(
            self.model,
            self.susceptible,
            self.newly_infected,
            self.infected,
            self.exposure,
            declared,
            hints,
        )
        self.declared, self.strata = declared, census.strata
        self.populations, self.population_count = census.populations, census.population_count
        self.people = [state for population in self.populations for state in population]
        self.groups = [stratum.members for stratum in census.strata]
        self.fully_susceptible = census.fully_susceptible
        self.unconnected, self.immature = census.unconnected, census.immature
        self.left_out, self.doubtful = census.left_out, census.doubtful

    def read_as(self, declared: Declared, hints: NameHints | None = None) -> StateRoles:
        """Return the roles as they would be if the model declared this."""
        other = copy.copy(self)
        other._find_populations(declared, hints or NameHints())
        return other

    def in_model(self, model: AutonomousModel) -> StateRoles:
        """Return the same roles in another form of the model, which has the same states."""
        other = copy.copy(self)
        other.model = model
        return other

    def _after_recovery(self, infectious: set[int]) -> tuple[set[int], set[int]]:
        """Return `dormant` and `reactivated`."""
        infected = set(self.infected)
        edges = {(a, b) for a, b in self.transfers if a in infected and b in infected}
        # A relapse may pass through the latent stage again, which does not make that immune.
        onward = {(a, b) for a, b in edges if a in infectious or b not in self.newly_infected}
        recovered = reachable(infectious & infected, onward) - infectious
        first_illness = reachable(
            self.newly_infected - recovered, {(a, b) for a, b in edges if b not in recovered}
        )
        return recovered, reachable(recovered, edges) - recovered - first_illness

    def _raises(self, jacobian: Matrix, among: Any) -> Any:
        """Return the boolean array [j, i] of whether state j raises the derivative of state i.

        Only the states `among` count as raising any.
        """
        count, largest, candidates = len(self.model.states), 0.0, []
        for states in pieces(among):
            effects = self._by_state(jacobian, np.arange(count), states)
            largest = max(largest, effects.max(initial=0), -effects.min(initial=0))
            raised, places = np.nonzero(effects > 1e-7 * largest)
            candidates.append((states[places], raised, effects[raised, places]))
        raises = np.zeros((count, count), bool)
        for states, raised, sizes in candidates:
            raises[states, raised] = sizes > 1e-7 * largest
        return raises

    def _find_infected(
        self, raises: Any, raising_incidence: set[int]
    ) -> tuple[list[int], list[int], list[list[int]]]:
        """Return `infected`, `transmitting` and `strains`."""
        onward = raises.copy()
        onward[[a for a, _ in self.transfers], [b for _, b in self.transfers]] = True
        onward[:, list(self.susceptible)] = False
        downstream = reachable_in(self.newly_infected, onward)
        infectious = downstream.intersection(raising_incidence)
        if not infectious:
            raise NotDefined("the infections do not depend on anyone who has been infected")
        infected = sorted(downstream & reachable_in(infectious, onward.T))
        transmitting = sorted(downstream & reachable_in(infectious, raises.T))
        joined = onward[infected][:, infected]
        joined, strains, remaining = joined | joined.T, [], set(range(len(infected)))
        while remaining:
            places = reachable_in([min(remaining)], joined)
            strains.append([infected[i] for i in sorted(places)])
            remaining -= places
        return infected, transmitting, strains

    def _probe_point(self, present: set[int], background: float) -> Array:
        """Return a point with the population divided equally among `present`.

        Every other state holds the fraction `background` of it.
        """
        model = self.model
        x = np.full(len(model.states), background * model.size)
        x[list(present)] = model.size / max(len(present), 1)
        return model.steady_point(x)

    def _by_state(self, jacobian: Matrix, rows: Any, states: Any) -> Array:
        """Return these rows of the Jacobian in full, with one column for each of `states`.

        A state is credited with any positive effect of its lagged value or its fixed delay's
        outflow.
        """
        model, places = self.model, {state: place for place, state in enumerate(states)}
        owners = np.r_[model.lagged_states, model.delay_states]
        delayed = np.flatnonzero(np.isin(owners, states))
        full = dense(submatrix(jacobian, rows, np.r_[states, len(model.states) + delayed]))
        by_state = full[:, : len(states)]
        for state, column in zip(owners[delayed], full.T[len(states) :], strict=True):
            own = by_state[:, places[state]]
            np.maximum(column, own, out=own, where=column > 0)
        return by_state

    def _find_susceptible(self) -> set[int]:
        """Return the sources of infection flows, except for those that are themselves infectious.

        An infectious state can be a source where a second strain superinfects it.
        """
        model, candidates = self.model, set(self.sources.tolist()) - self.newly_infected - {-1}
        point = self._probe_point(candidates, background=0)
        active = model.evaluate(point)[model.infection_rows] > 0
        suspects = np.array(sorted(candidates & reachable(self.newly_infected, self.transfers)))
        if not (active.any() and len(suspects)):
            return candidates
        raised = self._by_state(model.jacobian(point), model.infection_rows[active], suspects) > 0
        is_infectious = (raised & (self.sources[active, None] != suspects)).any(axis=0)
        return candidates.difference(suspects[is_infectious].tolist())

    def without_infection(self, all_susceptible: bool) -> Array:
        """Return the initial states with the infected, or everyone, made fully susceptible."""
        return self.without(self.infected, all_susceptible)

    def without(
        self, infected: Collection[int], all_susceptible: bool = False, given: Array | None = None
    ) -> Array:
        """Return the initial or `given` states, with `infected` or everyone made susceptible.

        People stay in their own stratum, unless `susceptible` names a group and everyone is moved.
        They are shared among the compartments that they may go to by those ones' initial sizes.
        """
        initial, infected = self.model.initial, set(infected)
        before = initial if given is None else given
        x, staying = before.copy(), self.fully_susceptible | self.immature
        for members, uninfected, naive in self.strata:
            if targets := naive if all_susceptible else uninfected:
                moving = [
                    i for i in members if i not in staying and (all_susceptible or i in infected)
                ]
                weights = initial[targets] if initial[targets].any() else np.eye(1, len(targets))[0]
                x[targets] += before[moving].sum() * weights / weights.sum()
                x[moving] = 0
        x[list(infected)] = 0
        return x

    def with_immunity_of_day_0(self) -> Array:
        """Return the initial states with the infected made susceptible, and the immune left so.

        Those in a reactivated illness, such as shingles, count among the recovered.
        """
        x = self.without(set(self.infected) - self.dormant - self.reactivated)
        for group in self.groups:
            if recovered := [i for i in group if i in self.dormant]:
                x[recovered[0]] += x[[i for i in group if i in self.reactivated]].sum()
        x[list(self.reactivated)] = 0
        return x

    def shares(self, x: Array) -> tuple[float, float]:
        """Return the fully susceptible and the infected shares of the population in states `x`."""
        people, size = set(self.people), np.nansum(x[self.people]) or math.nan
        susceptible, infected = people & self.fully_susceptible, people.intersection(self.infected)
        return float(x[sorted(susceptible)].sum() / size), float(x[sorted(infected)].sum() / size)

    def strains_compete(self) -> bool:
        """Return whether any two strains infect the same compartment."""
        strain_of = {state: i for i, strain in enumerate(self.strains) for state in strain}
        infections = flow_edges(self.model, infections=True)
        pairs = {(a, strain_of[b]) for a, b in infections if b in strain_of}
        return len(pairs) > len({source for source, _ in pairs})

    def can_persist(self) -> bool:
        """Return whether births, or a return from infection, replenish the susceptible."""
        returning = reachable(self.newly_infected | birth_states(self.model), self.transfers)
        return not self.susceptible or bool(returning & self.susceptible)

    def names(self, states: Iterable[int], separator: str = ", ") -> str:
        """List these compartments' names for a message, once each and without their strata."""
        compartments = self.model.system.compartments
        return separator.join(
            dict.fromkeys(
                stem(compartments[i].value) for i in sorted(states) if i < len(compartments)
            )
        )
