"""Defines what names mean in a scenario file's expressions, for any model.

The language is that of a model file, but the names come from finished `Equations`. There a
compartment may be one array, or a scalar for each group (`S[young]`, `S[old]`). A compartment or
flow with no label stands for the total over its groups. Inside sum() and contacts(), a name is each
group's own value, as it is in a model file.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from vaxsim.errors import Fault, suggest, unknown
from vaxsim.language.interpret import ExprArray, Interpreter, check_arguments, scalar_array
from vaxsim.language.mixing import CONTACTS, Mixing, MixingKeys
from vaxsim.language.parser import Call, Name, Tree, subtrees
from vaxsim.language.scope import Scope
from vaxsim.language.stratifications import Stratifications
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.scenario.derived_metrics import comparison_leaf, comparisons_in
from vaxsim.scenario.named_values import NamedValues, Part
from vaxsim.system import functions as f
from vaxsim.system import groups
from vaxsim.system.assembly.infection_series import INCIDENCE, RT, require_infections
from vaxsim.system.durations import TimeRole
from vaxsim.system.equations import Equations, Flow, Quantity
from vaxsim.system.graph.arrays import sum_to
from vaxsim.system.graph.expression import Expr, Value, add_up, walk, wrap
from vaxsim.system.graph.matrices import ContactMatrix
from vaxsim.system.groups import indexed, stem


def _values(entries: Mapping[groups.Name, Quantity | Value]) -> NamedValues:
    return NamedValues({k: x.value if isinstance(x, Quantity) else x for k, x in entries.items()})


class ScenarioScope(Scope):
    """The names that a scenario file's expressions can use. Each evaluates to one value.

    `symbols` are the model's parameters, by entry, and each contact matrix by its own name.
    """

    def __init__(self, equations: Equations, symbols: Mapping[str, Any]) -> None:
        super().__init__(Stratifications(None), {})
        self.states = NamedValues({state.value: state for state in equations.initial})
        self.flow_rates = NamedValues({each.name: f.flow(each.name) for each in equations.flows})
        self.flow_totals = NamedValues({each.name: f.total(each.name) for each in equations.flows})
        self.series, self.metrics = _values(equations.series), _values(equations.metrics)
        triggers = {each.name: f.trigger(each.name) for each in equations.triggers}
        self.contacts = {k: x for k, x in symbols.items() if not isinstance(x, Expr)}
        self.symbols = {k: x for k, x in symbols.items() if k not in self.contacts}
        self.constants = NamedValues({**equations.terms, **self.symbols, **triggers})
        self._flows = [each for each in equations.flows if isinstance(each, Flow)]
        self.time_roles = equations.time_roles
        self.groups, self.mixing = equations.groups, equations.mixing
        auxiliary = {stem(x.value) for x in (*(equations.auxiliary or ()), *equations.ledgers)}
        self.population_names = [name for name in self.states.stems if name not in auxiliary]
        # Series that are already totals over the groups, unlike a model file's `let`.
        self.aggregate_series = {
            name for name, entry in equations.series.items() if isinstance(entry, Quantity)
        }
        self.special |= dict.fromkeys(("sum", "contacts", "contact_radius"), self._over_groups)

    def states_named(self, name: str) -> list[Part]:
        """Return the states, or their slices, that a name such as `S` or `S[old]` covers."""
        if not (parts := list(self.states.matching(name))):
            known = dict.fromkeys([*self.states.stems, *self.states.names()])
            raise unknown("compartment", name, known)
        return parts

    def read(self, tree: Tree) -> Expr:
        """Evaluate an expression that may change with time."""
        return self.evaluate(tree).item()

    def read_by_group(self, tree: Tree) -> Expr:
        """Evaluate an expression, group by group if it has no single value, as with `age < 5`."""
        try:
            return self.read(tree)
        except Fault:
            if not self.groups:
                raise
            return self._scope_by_group(Call("share", (tree,))).evaluate(tree).expr

    def read_metric(self, tree: Tree) -> Expr:
        """Evaluate a metric. Outside peak(), final() and the like, a metric's name comes first."""
        inner = self.metric_interpreter()

        def lookup(name: Name) -> ExprArray:
            full_name = indexed(name.name, name.labels)
            if (metric := self.metrics.get(full_name)) is not None:
                return scalar_array(metric)
            if not any(name.name in each.stems for each in self._all) and name.name not in (
                *self.names,
                RT,
                INCIDENCE,
            ):
                if comparison := self._comparison(name):
                    return scalar_array(comparison_leaf(comparison))
                raise unknown("name", full_name, [*self.metrics.names(), *self._known_names()])
            return inner.lookup(name)

        special = {**inner.special, "sum": self._sum_in_metric}
        return Interpreter(lookup, special=special)(tree).item()

    def _comparison(self, name: Name) -> Comparison | None:
        """Read a name such as `deaths_averted` or `deaths_averted[old]`, if it is of a metric."""
        if not (found := Comparison.from_name(name.name)) or found.kind is ComparisonKind.LEAD:
            return None
        comparison = Comparison(indexed(found.metric, name.labels), found.kind)
        if (metric := self.metrics.get(comparison.metric)) is None:
            remedy = suggest(comparison.metric, self.metrics.names())
            raise Fault(f"'{name.name}' needs a metric called '{comparison.metric}'", remedy)
        if comparisons_in(metric):
            raise Fault(
                f"'{found.metric}' is a comparison with the baseline already", "Use it alone."
            )
        return comparison

    def _sum_in_metric(self, call: Call) -> ExprArray:
        """Evaluate sum() in a metric: its argument for each group, added up."""
        check_arguments(call, 1)
        scope = self._scope_by_group(call)
        inner = scope.metric_interpreter()

        def lookup(name: Name) -> ExprArray:
            if (values := self.metrics.array(name.name, scope.strata)) is None:
                return inner.lookup(name)
            return scope.strata.select(values, name.labels)

        values = Interpreter(lookup, special=inner.special)(call.arguments[0])
        return scope.strata.sum_over(values, scope.strata.axes)

    def lookup(self, name: Name) -> ExprArray:
        """Return a name's value. Try series, compartments, constants and flows, in that order."""
        full_name = indexed(name.name, name.labels)
        for find in (self.series.get, self.states.total, self.constants.get):
            if (value := find(full_name)) is not None:
                return ExprArray(wrap(value), (), self.time_roles.get(name.name, TimeRole.UNKNOWN))
        if name.name in self.contacts and (entry := self._contact(name)) is not None:
            return scalar_array(entry)
        if parts := [*self.series.matching(full_name), *self.constants.matching(full_name)]:
            if len(parts) == 1 and isinstance(parts[0].name, str):
                return scalar_array(parts[0].value)
            raise Fault(
                f"'{full_name}' differs by group",
                f"Pick one, as in {groups.element_names(parts[0].name)[0]}, or work group by group "
                "inside sum(...).",
            )
        if full_name in self.flow_rates.stems:
            return scalar_array(f.flow(full_name))
        if (rate := self.flow_rates.total(full_name)) is not None:
            return scalar_array(rate)
        if full_name in self.names:
            return self.names[full_name]
        if full_name == INCIDENCE:
            return scalar_array(self._incidence())
        if name.name in (RT, INCIDENCE):
            raise Fault(
                f"'{full_name}' is worked out after a run, so no expression can use it",
                "List it under 'curves', or give it a 'day' under 'expect'.",
            )
        if full_name in self.metrics.stems:
            raise Fault(
                f"'{full_name}' is a metric, which is one number for the whole run",
                "Use a series here. The count in each row of data is new(total(FLOW)).",
            )
        raise unknown("name", full_name, self._known_names())

    def _incidence(self) -> Expr:
        """Return the infections a day, as the sum of the marked flows by name."""
        require_infections(self._flows, INCIDENCE)
        marked = [flow for flow in self._flows if flow.infection]
        names = dict.fromkeys(flow.name for flow in marked)
        is_shared = any(flow.name in names for flow in self._flows if not flow.infection)
        is_split = any(x.source is None for x in marked) and any(x.target is None for x in marked)
        if is_shared or is_split:
            raise Fault(
                "here 'incidence' is not a sum of whole flows, so no expression can use it",
                "Add up the flows that you mean, or list it under 'curves'.",
            )
        return add_up(sum_to(f.flow(name), groups.shape_of(name)) for name in names)

    def _contact(self, name: Name) -> Expr | None:
        """Return an entry of a contact matrix, or None if a label is unknown."""
        matrix = ContactMatrix.of(self.contacts[name.name])
        if not set(name.labels) <= set(matrix.labels):
            return None
        if len(name.labels) != 2:
            example = indexed(name.name, [matrix.labels[0], *name.labels, matrix.labels[0]][:2])
            raise Fault(
                f"'{indexed(name.name, name.labels)}' differs by group",
                f"Pick one, as in {example}, or work group by group inside sum(...).",
            )
        return matrix.entry(*map(matrix.labels.index, name.labels))

    def total(self, call: Call) -> ExprArray:
        """Evaluate total(flow), summed over the groups that the name covers."""
        check_arguments(call, 1)
        name = call.arguments[0]
        full_name = indexed(name.name, name.labels) if isinstance(name, Name) else "..."
        if full_name in self.flow_totals.stems:
            return scalar_array(f.total(full_name))
        if (total := self.flow_totals.total(full_name)) is None:
            known = dict.fromkeys([*self.flow_totals.stems, *self.flow_totals.names()])
            raise unknown("flow", full_name, known)
        return scalar_array(total)

    @property
    def _all(self) -> tuple[NamedValues, ...]:
        return self.series, self.states, self.flow_rates, self.constants

    def _known_names(self) -> list[str]:
        """Return the names to suggest in place of an unknown one."""
        stems = [*self.states.stems, *self.flow_rates.stems]
        names = [*self.series.names(), *stems, *self.constants.names(), *self.contacts, *self.names]
        return list(dict.fromkeys(names))

    def _over_groups(self, call: Call) -> ExprArray:
        """Evaluate sum(), contacts() or contact_radius(), which must give one value."""
        values = self._scope_by_group(call).evaluate(call)
        if values.size > 1:
            raise Fault(f"{call.function}() differs by group here", "Put it all inside sum(...).")
        return values

    def _scope_by_group(self, call: Call) -> Scope:
        """Return the scope for the arguments of a call that works group by group."""
        scope = self._model_scope
        for name in {part.name for part in subtrees(call) if isinstance(part, Name)}:
            is_stratified = self.constants.is_by_group(name)
            if not is_stratified and (series := self.series.get(name)) is not None:
                if name in self.aggregate_series and self.groups and _depends_on_state(series):
                    raise Fault(
                        f"'{name}' is of all groups together, so it cannot go inside "
                        f"{call.function}()",
                        "Write its expression here, or keep it outside.",
                    )
                scope.names[name] = scalar_array(series)
        return scope

    def _matrices_by_entry(self, strata: Stratifications) -> dict[str, Any]:
        """Return the contact matrices of a model in Python, whose entries are separate symbols."""
        return {
            name: {a: {b: self.symbols[indexed(name, (a, b))] for b in labels} for a in labels}
            for group, labels in strata.labels.items()
            for name in (CONTACTS, f"{CONTACTS}_{group}")
            if name not in self.contacts and indexed(name, labels[:1] * 2) in self.symbols
        }

    def _mixing_by_name(self, strata: Stratifications) -> dict[str, MixingKeys]:
        """Return the mixing of a model in Python, whose matrix is a parameter called `contacts`."""
        known = self.contacts | self._matrices_by_entry(strata)
        parameters = {
            group: name
            for group, labels in strata.labels.items()
            for name in (CONTACTS, f"{CONTACTS}_{group}")
            if name in known and list(ContactMatrix.of(known[name]).labels) == labels
        }
        return {CONTACTS: MixingKeys(parameters)} if parameters else {}

    @cached_property
    def _model_scope(self) -> Scope:
        """The scope of a model file with these groups, with values as arrays."""
        strata = Stratifications({name: list(labels) for name, labels in self.groups.items()})
        mixing = self.mixing or self._mixing_by_name(strata)
        symbols = self.contacts | self._matrices_by_entry(strata)
        scope = Scope(
            strata, {name: Mixing(strata, keys, symbols) for name, keys in mixing.items()}
        )
        people = (self.states.array(name, strata) for name in self.population_names)
        scope.people = [each for each in people if each is not None and each.shape]
        scope.rates, scope.totals = self.flow_rates.arrays(strata), self.flow_totals.arrays(strata)
        scope.names |= {k: v for k, v in strata.numeric_labels().items() if k not in scope.rates}
        for named in (self.series, self.constants, self.states):
            scope.names |= named.arrays(strata)
        scope.give_roles(self.time_roles)
        return scope


def _depends_on_state(value: Value) -> bool:
    """Return whether the value depends on a compartment or a flow."""
    return any(part.op in ("state", "flow", "total") for part in walk([wrap(value)]))
