"""Whether plans that stand on a fit still follow it over the days of its data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vaxsim.scenario.plan import Plan
from vaxsim.studies.observations.observed import Observations
from vaxsim.studies.observations.predicting import Predictor
from vaxsim.studies.workers import Workers
from vaxsim.system.operations import Array


def off_the_fit(
    plan: Plan, observations: Observations, draws: Mapping[str, Array]
) -> Iterator[str]:
    """Each scenario is compared with one that sets nothing, on the first draw."""
    first, observing = {name: float(x[0]) for name, x in draws.items()}, observations.observing
    seen = replace(plan, builder=observing.builder, scenarios={**plan.scenarios, "": {}})

    def predicted(scenario: str) -> Array:
        instance = seen.instance(scenario, plan.point(0) | first, ("uncertainty", "draws"))
        rows = (each.sampling for each in observations.series)
        series = list(zip(rows, observing.targets(instance), strict=True))
        return np.hstack(Predictor(instance, series, plan.settings, Workers())({}, 1))

    used = {each.noise for each in observations.series}
    for each in (plan, seen):
        used.update(*(each.instance(s, plan.point(0) | first).used for s in each.scenarios))
    if idle := [name for name in draws if name not in used]:
        yield f"nothing here uses the draws of {', '.join(idle)}"
    fitted = predicted("")
    for scenario in list(plan.scenarios)[:50]:
        if not np.allclose(
            predicted(scenario), fitted, rtol=1e-3, atol=1e-5 * np.abs(fitted).max()
        ):
            yield (
                f"'{scenario}' changes the days that the data cover, so it does not follow the "
                "fit. To change only what comes after them, use a later 'schedule' or 'periods'"
            )
