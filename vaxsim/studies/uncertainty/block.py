"""The `uncertainty` block, checked against the model."""

from dataclasses import dataclass

from vaxsim import limits
from vaxsim.errors import unknown
from vaxsim.scenario.axes import too_many
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.studies.cases import cases, missing_block, searched
from vaxsim.studies.grid.solving import Grid
from vaxsim.studies.uncertainty.draws import Distribution, read_distribution
from vaxsim.studies.uncertainty.keys import Uncertainty

_EXAMPLE = "uncertainty:\n  samples: 1024\n  over: {$parameter: {uniform: $range}}"


@dataclass(frozen=True)
class UncertaintyBlock:
    distributions: dict[str, Distribution]
    samples: int
    seed: int
    level: float  # the width of every interval
    sobol: bool
    maximised: list[str]
    warnings: list[str]

    @property
    def interval_name(self) -> str:
        return f"{100 * self.level:g}% interval"

    @property
    def quantiles(self) -> list[float]:
        """The median, then the ends of the interval."""
        return [0.5, (1 - self.level) / 2, (1 + self.level) / 2]


def read_block(plan: Plan) -> UncertaintyBlock:
    if (keys := plan.block("uncertainty", Uncertainty)) is None:
        raise missing_block(plan, "uncertainty", _EXAMPLE)
    laws, warnings = {}, []
    for name, written in searched(plan, keys.over, "uncertainty"):
        with plan.document.at("uncertainty", "over", name):
            laws[name] = law = read_distribution(written, spec_of(plan.model, name))
        if law.cut > 1e-4:
            warnings.append(
                f"{100 * law.cut:.2g}% of the distribution of {name} lies outside its range "
                f"({law.spec.allowed}), so the draws come from the part inside"
            )
        if all(plan.holds(scenario, name) for scenario in plan.scenarios):
            warnings.append(f"every scenario sets {name}, so its distribution has no effect")
        elif name in plan.common[-1]:
            warnings.append(f"{name} is drawn, so the value that is set for it has no effect")
    if keys.samples.bit_count() > 1:
        warnings.append("a power of two for 'samples' spreads the draws more evenly")
    runs = keys.samples * (len(laws) + 2 if keys.sobol else 1) * plan.points * len(plan.scenarios)
    with plan.document.at("uncertainty", "samples"):
        if runs > limits.SWEEP_RUNS:
            raise too_many(runs)
    cases(plan)  # refuses too many
    # A switch under `vary` may bring metrics of its own.
    metrics = Grid(plan).quantities if keys.maximise else {}
    for i, name in enumerate(keys.maximise):
        with plan.document.at("uncertainty", "maximise", i):
            if name not in metrics:
                raise unknown("metric", name, metrics)
    return UncertaintyBlock(
        laws, keys.samples, keys.seed, keys.interval, keys.sobol, keys.maximise, warnings
    )
