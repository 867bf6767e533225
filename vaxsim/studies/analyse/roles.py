"""Which states are susceptible and which carry infection, from what the infections depend on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from vaxsim.studies.analyse.frozen import Frozen, NoMeaning
from vaxsim.system.groups import groups_in, stem
from vaxsim.system.operations import Array

Edges = set[tuple[int, int]]


def reach(starts: Iterable[int], edges: Edges, avoiding: Iterable[int] = ()) -> set[int]:
    onward = defaultdict(set)
    for a, b in edges:
        onward[a].add(b)
    found, barred = set(starts), set(avoiding)
    pending = list(found)
    while pending:
        new = onward[pending.pop()] - found - barred
        found |= new
        pending += new
    return found


def reverse(edges: Edges) -> Edges:
    return {(b, a) for a, b in edges}


def components(states: Iterable[int], edges: Edges) -> list[list[int]]:
    """The sets of these states that the edges join, in either direction."""
    left = set(states)
    both = {(a, b) for a, b in edges | reverse(edges) if a in left and b in left}
    found = []
    while left:
        found.append(sorted(reach([min(left)], both)))
        left -= set(found[-1])
    return found


def moves(model: Frozen, infections: bool | None = None) -> Edges:
    """From each flow's source to its target: of all flows, of infections, or of the rest."""
    return {
        (model.index[flow.source], model.index[flow.target])
        for flow in model.system.flows
        if flow.source is not None and flow.target is not None
        if infections in (None, flow.infection)
    }


class Roles:
    def __init__(self, model: Frozen) -> None:
        self.model, flows = model, model.system.infections
        if not flows:
            raise NoMeaning("no flow is marked as an infection")
        self.sources = np.array([-1 if f.source is None else model.index[f.source] for f in flows])
        self.entries = {model.index[f.target] for f in flows if f.target is not None}
        self.transfers = moves(model, infections=False)
        self.susceptible = self._susceptible()

        # With a trace of everything else, what is of first order in it stands out.
        slopes = self._by_state(self._probe(self.susceptible, trace=1e-9))
        slopes[:, list(self.susceptible)] = 0
        pull, feeds = slopes[model.infections], slopes[: len(model.states)]
        pulling = np.flatnonzero((pull > 1e-6 * pull.max(axis=1, keepdims=True)).any(axis=0))
        raises = {(j, i) for i, j in np.argwhere(feeds > 1e-7 * np.abs(feeds).max()).tolist()}
        onward = {(j, i) for j, i in raises | self.transfers if i not in self.susceptible}
        downstream = reach(self.entries, onward)
        if not (infectious := sorted(downstream.intersection(pulling.tolist()))):
            raise NoMeaning("the infections do not depend on anyone who has been infected")
        # The infected lie between an infection and being able to cause one.
        self.infected = sorted(downstream & reach(infectious, reverse(onward)))
        self.transmitting = sorted(downstream & reach(infectious, reverse(raises)))
        self.strains = components(self.infected, onward)

        ledgers = {model.index[state] for state in model.system.equations.ledgers}
        compartments = set(range(len(model.system.compartments))) - ledgers
        hosts = self.susceptible or self.entries
        self.populations = [
            c for c in components(compartments, moves(model)) if hosts.intersection(c)
        ]
        self.people = [state for population in self.populations for state in population]
        self.groups = self._groups()
        risks = np.bincount(
            self.sources + 1, pull[:, self.infected].sum(axis=1), len(model.states) + 1
        )
        self.naive = {
            i for group in self.groups for i in self._naive(group, risks[1:].astype(float))
        }

    def _probe(self, present: set[int], trace: float) -> Array:
        model = self.model
        x = np.full(len(model.states), trace * model.size)
        x[list(present)] = model.size / max(len(present), 1)
        return model.steady_point(x)

    def _by_state(self, point: Array) -> Array:
        """The Jacobian, in which a state also has what its past and its wait's outflow raise."""
        model = self.model
        jacobian = model.jacobian(point)
        slopes = jacobian[:, : len(model.states)].copy()
        for state, column in zip(
            [*model.lagged, *model.waiting], jacobian.T[len(model.states) :], strict=True
        ):
            slopes[:, state] = np.where(
                column > 0, np.maximum(column, slopes[:, state]), slopes[:, state]
            )
        return slopes

    def _susceptible(self) -> set[int]:
        """The sources of infections, but for the infectious, whom a second strain may take."""
        model, candidates = self.model, set(self.sources.tolist()) - self.entries - {-1}
        point = self._probe(candidates, trace=0)
        active = model.values(point)[model.infections] > 0
        if not active.any():
            return candidates
        pull = self._by_state(point)[model.infections]
        after_infection = reach(self.entries, self.transfers)
        return {
            j
            for j in candidates
            if j not in after_infection or not (pull[active & (self.sources != j), j] > 0).any()
        }

    def _groups(self) -> list[list[int]]:
        """People stay in their population and group when they are counted as susceptible again."""
        groups: dict[object, list[int]] = defaultdict(list)
        for number, population in enumerate(self.populations):
            for i in population:
                groups[number, *groups_in(self.model.states[i].value)].append(i)
        return list(groups.values())

    def _naive(self, group: list[int], risk: Array) -> list[int]:
        """The fully susceptible of one group, as against those with some protection.

        The equations cannot tell the vaccinated from a class at low risk. So a compartment is
        protected if people move to it from one at higher risk, other than by growing older; or if
        it is at no higher risk than one whose name starts with S, and its own does not.
        """
        pool, infections = [i for i in group if i in self.susceptible], moves(self.model, True)

        def is_s(i: int) -> bool:
            return bool(self.model.states[i].value[0] in "Ss")

        def is_protected(j: int, i: int) -> bool:
            if is_s(i) and not is_s(j):
                return bool(risk[j] <= risk[i] * (1 + 1e-6))
            if (is_s(j) and not is_s(i)) or not risk[j] < risk[i] * (1 - 1e-6):
                return False
            if j not in reach([i], self.transfers):
                return not is_s(j) and j in reach([i], self.transfers | infections)
            # Where the ill move in step with the well, the move is from one class to another.
            ill = [[b for a, b in infections if a == each] for each in (i, j)]
            return not any((a, b) in self.transfers for a in ill[0] for b in ill[1])

        return [j for j in pool if not any(is_protected(j, i) for i in pool if i != j)]

    def without_infection(self, all_susceptible: bool) -> Array:
        """Day 0 with the infected, or with everyone, put back among the fully susceptible."""
        return self.without(self.infected, all_susceptible)

    def without(self, infected: Collection[int], all_susceptible: bool = False) -> Array:
        """The same, for some of the infected states."""
        x = self.model.start.copy()
        for group in self.groups:
            if naive := [i for i in group if i in self.naive]:
                moving = [i for i in group if i not in naive and (all_susceptible or i in infected)]
                weights = x[naive] if x[naive].any() else np.eye(len(naive))[0]
                x[naive] += x[moving].sum() * weights / weights.sum()
                x[moving] = 0
        x[list(infected)] = 0
        return x

    def can_persist(self) -> bool:
        """Whether anything replaces the susceptible: births, or a way back from infection."""
        flows, index = self.model.system.flows, self.model.index
        born = {index[f.target] for f in flows if f.source is None and f.target is not None}
        return not self.susceptible or bool(
            reach(self.entries | born, self.transfers) & self.susceptible
        )

    def names(self, states: Iterable[int], joint: str = ", ") -> str:
        compartments = self.model.system.compartments
        return joint.join(
            dict.fromkeys(
                stem(compartments[i].value) for i in sorted(states) if i < len(compartments)
            )
        )
