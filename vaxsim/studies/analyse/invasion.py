"""How an infection invades: the next-generation matrix of van den Driessche and Watmough."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from vaxsim.studies.analyse.frozen import Frozen
from vaxsim.system.expression import leaves
from vaxsim.system.groups import groups_in
from vaxsim.system.operations import Array

Edges = dict[int, set[int]]


class NoMeaning(Exception):
    """The quantity is not defined for this model. The text says why."""


def reach(starts: Iterable[int], edges: Edges, avoiding: Iterable[int] = ()) -> set[int]:
    found, barred = set(starts), set(avoiding)
    pending = list(found)
    while pending:
        new = edges[pending.pop()] - found - barred
        found |= new
        pending += new
    return found


class Invasion:
    def __init__(self, model: Frozen) -> None:
        self.model, index, flows = model, model.index, model.system.flows
        self.is_infection = np.array([flow.infection for flow in flows], bool)
        if not self.is_infection.any():
            raise NoMeaning("no flow is marked as an infection")
        self.forward: Edges = defaultdict(set)
        backward: Edges = defaultdict(set)
        for flow in flows:
            if flow.source is not None and flow.target is not None and not flow.infection:
                self.forward[index[flow.source]].add(index[flow.target])
                backward[index[flow.target]].add(index[flow.source])
        infections = model.system.infections
        self.susceptible = {index[f.source] for f in infections if f.source is not None}
        self.entries = {index[f.target] for f in infections if f.target is not None}
        self.susceptible -= self.entries
        # Infected compartments lie between an infection and being able to cause one.
        downstream = reach(self.entries, self.forward, self.susceptible)
        probe = model.start.copy()
        probe[list(self.susceptible)] = model.size / max(len(self.susceptible), 1)
        probe[list(downstream)] = 0
        pull = model.steady(model.demands, probe)[self.is_infection]
        infectious = {i for i in downstream if (pull[:, i] > 0).any()}
        self.infected = sorted(downstream & reach(infectious, backward) or self.entries)
        self.matrix = model.stoichiometry()
        # Each susceptible compartment's risk, per person, from equal numbers of every infected.
        risks = pull[:, self.infected].sum(axis=1)
        self.risk = np.maximum(-self.matrix[:, self.is_infection], 0) @ risks

    def _groups(self) -> list[list[int]]:
        """People stay in their group when they are counted as susceptible again."""
        model, links = self.model, defaultdict[int, set[int]](set)
        for flow in model.system.flows:
            if flow.source is not None and flow.target is not None:
                a, b = model.index[flow.source], model.index[flow.target]
                links[a].add(b)
                links[b].add(a)
        groups: dict[object, list[int]] = defaultdict(list)
        component: dict[int, int] = {}
        for state in model.system.compartments:
            if state not in model.system.equations.ledgers:
                i = model.index[state]
                if i not in component:
                    component |= dict.fromkeys(reach([i], links), i)
                groups[component[i], *groups_in(state.value)].append(i)
        return list(groups.values())

    def without_infection(self, all_susceptible: bool) -> Array:
        """Day 0 with the infected, or with everyone, put back among the susceptible."""
        x = self.model.start.copy()
        for group in self._groups():
            pool = [i for i in group if i in self.susceptible]
            # The partly protected are those at less risk than someone who can become them.
            lesser = {
                j
                for i in pool
                for j in reach([i], self.forward) & set(pool)
                if self.risk[j] < self.risk[i] * (1 - 1e-9)
            }
            if naive := [i for i in pool if i not in lesser]:
                moving = [
                    i for i in group if i not in naive and (all_susceptible or i in self.infected)
                ]
                weights = x[naive] if x[naive].any() else np.eye(len(naive))[0]
                x[naive] += x[moving].sum() * weights / weights.sum()
                x[moving] = 0
        x[self.infected] = 0
        return x

    def reproduction_number(self, x: Array) -> float:
        model, infected = self.model, self.infected
        for flow, demand in zip(model.system.flows, model.system.demands, strict=True):
            ends = {model.index[end] for end in (flow.source, flow.target) if end is not None}
            lagged = {model.index[lag.args[0]] for lag in leaves([demand], "lag")}
            if not flow.infection and ends & set(infected) and lagged & self.susceptible:
                raise NoMeaning(f"flow '{flow.name}' ends a stage of infection after a fixed delay")
        sizes = model.steady(model.demands, x)[:, infected]
        moves = self.matrix[infected]
        new = moves[:, self.is_infection] @ sizes[self.is_infection]
        leaving = -moves[:, ~self.is_infection] @ sizes[~self.is_infection]
        if np.linalg.eigvals(leaving).real.min() <= 1e-12:
            raise NoMeaning("some of the infected never stop being infected")
        return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(leaving))).max())

    def growth_rate(self, x: Array) -> float:
        now, before = self.model.derivatives(self.model.demands, x)
        exponents = self.model.exponents(self.matrix @ now, self.matrix @ before, self.infected)
        return float(exponents.real.max())

    def can_persist(self) -> bool:
        """Whether anything replaces the susceptible: births, or a way back from infection."""
        flows, index = self.model.system.flows, self.model.index
        born = {index[f.target] for f in flows if f.source is None and f.target is not None}
        return not self.susceptible or bool(
            reach(self.entries | born, self.forward) & self.susceptible
        )
