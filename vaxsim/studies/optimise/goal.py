"""The objective and the constraints, as expressions in a run's metrics and parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vaxsim.errors import Fault, unknown
from vaxsim.language.interpret import ExprArray, Interpreter, scalar_array
from vaxsim.language.parser import Chain, Name, parse
from vaxsim.report.units import displayed_in, for_display, parameter_unit
from vaxsim.scenario.comparisons import Comparison, ComparisonKind
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.studies.optimise.keys import Optimise
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.expression import Expr, node
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.tape import Tape
from vaxsim.system.groups import indexed
from vaxsim.system.matrix import number_of
from vaxsim.system.parameters import specs


class Goal:
    """The objective and constraints of an `optimise` block, parsed into one tape.

    `text` is the objective as written, and `sign` is 1 to minimise it or -1 to maximise it. If the
    block names no objective, the file's `goal` is used. `metrics_read` has every name that the
    expressions read, with each comparison, such as deaths_averted, replaced by its metric.
    """

    def __init__(self, plan: Plan, block: Optimise) -> None:
        self.plan, self.constraints = plan, block.subject_to
        self.metrics = for_display(plan, plan.quantities())
        has_objective = block.minimise is not None or block.maximise is not None
        objective_keys = block if has_objective else plan.file.goal or block
        if (objective_keys.minimise is None) == (objective_keys.maximise is None):
            cause = "give one of 'minimise' and 'maximise'"
            raise plan.document.error(("optimise",), cause, "Write minimise: deaths.")
        self.text = objective_keys.minimise or objective_keys.maximise or ""
        self.sign = 1 if objective_keys.maximise is None else -1
        interpret = Interpreter(self._lookup)
        with plan.document.at("optimise", "minimise" if self.sign > 0 else "maximise"):
            outputs: list[Expr] = [interpret(parse(self.text)).item()]
        for i, text in enumerate(block.subject_to):
            with plan.document.at("optimise", "subject_to", i):
                tree = parse(text)
                if not isinstance(tree, Chain) or not tree.rest[0][0].startswith(("<", ">")):
                    raise Fault("a constraint needs <= or >=", "Write peak_icu <= 150.")
                comparison, right = tree.rest[0]
                sides = [interpret(tree.first).item(), interpret(right).item()]
                outputs += sides if comparison.startswith("<") else sides[::-1]
        self.tape = Tape.record(outputs)
        compared = {name: self._comparison(name) for name in self.tape.reads("param")}
        self.derived = {k: x for k, x in plan.derived_metrics().items() if k in compared}
        self.needs_baseline = any(compared.values()) or bool(self.derived)
        self.metrics_read = [each.metric if each else name for name, each in compared.items()]
        self.metrics_read += [name for each in self.derived.values() for name in each.reads]

    @property
    def quantity(self) -> Quantity:
        """The objective's label and unit."""
        if comparison := self._comparison(self.text):
            base = self.metrics[comparison.metric]
            if comparison.kind is ComparisonKind.PERCENT:
                return Quantity(0, f"{base.label} averted", "%")
            return replace(base, value=0, label=f"{base.label} averted", better="")
        spec = specs(self.plan.model.parameters).get(self.text)
        plain = Quantity(0, self.text, spec.unit if spec else "")
        return self.metrics.get(
            self.text, displayed_in(parameter_unit(self.plan, self.text), plain)
        )

    def _comparison(self, name: str) -> Comparison | None:
        """Return the comparison with the baseline that `name` stands for, if any.

        A lead over another scenario does not count, as a search has no `versus`.
        """
        comparison = Comparison.among(name, self.metrics)
        if comparison and comparison.metric in self.plan.derived_metrics():
            return None
        return None if comparison and comparison.kind is ComparisonKind.LEAD else comparison

    def _lookup(self, name: Name) -> ExprArray:
        """Return the symbol for a metric, comparison or parameter, or refuse an unknown name."""
        full = indexed(name.name, name.labels)
        if self._comparison(full) and self.plan.file.baseline is None:
            raise Fault(f"'{full}' needs a baseline", "Add 'baseline:' with a scenario's name.")
        if full not in self.metrics and not self._comparison(full):
            try:
                spec_of(self.plan.model, full)
            except Fault:
                known = [*self.metrics, *specs(self.plan.model.parameters)]
                raise unknown("metric or parameter", full, known) from None
        return scalar_array(node("param", value=full))

    def evaluate(
        self, values: Mapping[str, Any], baseline: Mapping[str, Any], runs: int
    ) -> tuple[Array, Array, Array]:
        """Return the objective, [run], and the two sides of the constraints, [constraint, run].

        The side that must be smaller comes first. `baseline` has the baseline scenario's metrics.
        """

        def leaf(_: str, name: str) -> Any:
            if name in self.derived:
                return self.derived[name].evaluate(values, baseline, self.plan.settings.rtol)
            if comparison := self._comparison(name):
                base = baseline[comparison.metric]
                averted = np.subtract(base, values[comparison.metric])
                return (
                    100 * averted / base if comparison.kind is ComparisonKind.PERCENT else averted
                )
            if (value := number_of(values, name)) is None:
                cause = f"'{name}' is not a number in every scenario"
                raise self.plan.document.error(("optimise",), cause, "Use another name.")
            return value

        table = np.array([np.broadcast_to(row, runs) for row in self.tape.evaluate(leaf)], float)
        return table[0], table[1::2], table[2::2]
