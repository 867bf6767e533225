"""fitted.yaml: the scenario file with the fitted values in it."""

from collections.abc import Mapping

from vaxsim.files.tables import cells
from vaxsim.files.writing import to_yaml
from vaxsim.scenario.plan import Plan
from vaxsim.studies.fit.result import FitResult
from vaxsim.system.numbers import exact


def fitted_file(result: FitResult) -> str:
    plan, block, scenarios = result.plan, result.block, {}
    for candidate, fit in result.fits:
        case = candidate.case
        varied = {k: v for k, v in case.point.items() if not plan.holds(case.scenario, k)}
        name = ", ".join([case.scenario, *(f"{k} = {exact(v)}" for k, v in varied.items())])
        scenarios[name] = _with_values(plan, case.scenario, varied | fit.values)
    dropped = ("fit", "vary", "expect", *(("baseline", "versus") if plan.axes else ()))
    tree = {key: value for key, value in plan.inputs.items() if key not in dropped}
    tree |= {"scenarios": scenarios, "days": max(plan.settings.days, float(block.days[-1]))}
    if block.series.dated:
        tree["start_date"] = cells.iso(block.series.days[0] - block.days[0])
    return f"# The fitted values, ready for `vaxsim run`.\n{to_yaml(tree)}"


def _with_values(plan: Plan, scenario: str, values: Mapping[str, object]) -> dict[str, object]:
    """A scenario's settings with these values, beneath any schedules that they have."""
    own = dict(plan.inputs["scenarios"][scenario])
    for name, value in values.items():
        earlier = [
            layer[name] for layer in (*plan.common, plan.scenarios[scenario]) if name in layer
        ]
        scheduled = earlier and earlier[-1].schedules
        own[name] = earlier[-1].inline | {"before": value} if scheduled else value
    return own
