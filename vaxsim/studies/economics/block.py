"""The `economics` block, validated against the model's metrics."""

import re
from dataclasses import dataclass

from vaxsim.errors import Fault, unknown
from vaxsim.report.output import in_sentence
from vaxsim.scenario.comparisons import Comparison
from vaxsim.scenario.hints import ECONOMICS
from vaxsim.scenario.plan import Plan
from vaxsim.studies.economics.keys import Economics
from vaxsim.studies.shared.metric_direction import LESS, MORE, own_direction
from vaxsim.system.equations import Quantity
from vaxsim.system.parameters import specs

_COLUMNS = ("icer", "dominance", "net_benefit")  # those that it adds to the summary


@dataclass(frozen=True)
class EconomicsBlock:
    """Which metrics are the cost and the health effect, and what a unit of effect is worth."""

    cost: str
    effect: str
    sign: int  # 1 if the effect is a gain (QALYs), and -1 if it is a loss (DALYs)
    threshold: float | None  # the willingness to pay for a unit of effect
    quantities: dict[str, Quantity]  # the label and unit of every metric

    @property
    def unit(self) -> str:
        """The denominator of an ICER in words, such as "QALY gained" or "death averted"."""
        label = self.quantities[self.effect].label
        is_plural = re.fullmatch(r"\w+[^s]s", label)
        singular = in_sentence(label)[:-1] if is_plural else f"unit of {in_sentence(label)}"
        return f"{singular} {'gained' if self.sign > 0 else 'averted'}"


def read_block(plan: Plan) -> EconomicsBlock:
    """Validate the plan's `economics` block, which must be present."""
    keys, place = plan.block("economics", Economics), plan.place / "economics"
    assert keys
    metrics = plan.quantities()
    with place.at():
        if (keys.gain is None) == (keys.loss is None):
            raise Fault("give one of 'gain' and 'loss'", "Write gain: qalys, or loss: dalys.")
        if taken := [name for name in _COLUMNS if name in metrics or name in plan.axes]:
            raise Fault(
                f"'economics' writes a column called {taken[0]}", "Rename your metric or parameter."
            )
    effect, key = keys.gain or keys.loss or "", "gain" if keys.loss is None else "loss"
    for name, where in ((keys.cost, "cost"), (effect, key)):
        with place.at(where):
            if name not in metrics:
                fault = unknown("metric", name, metrics)
                if comparison := Comparison.from_name(name):
                    fault.remedy = f"Write loss: {comparison.metric}."
                elif name in specs(plan.model.parameters) or not name.isidentifier():
                    fault.remedy = ECONOMICS
                raise fault
    with place.at(key):
        if effect == keys.cost:
            raise Fault(f"the cost and the {key} are the same metric", "Give two different ones.")
    sign = MORE if keys.loss is None else LESS
    if own_direction(effect, metrics) == -sign:
        other, better = ("loss", "more") if sign == MORE else ("gain", "less")
        plan.document.warnings.append(
            f"'{key}: {effect}' counts {better} {effect} as better. Write '{other}: {effect}', or "
            f"if that is meant, give the metric 'better: {better}'"
        )
    return EconomicsBlock(keys.cost, effect, sign, keys.threshold, metrics)
