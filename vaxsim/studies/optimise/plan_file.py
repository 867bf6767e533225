"""plan.yaml: the scenario file with the best plan as its schedules."""

from collections.abc import Mapping
from typing import Any

from vaxsim import limits
from vaxsim.files.writing import to_yaml
from vaxsim.language.parameter_values import ParameterValue
from vaxsim.studies.optimise.result import OptimiseResult, Optimum
from vaxsim.studies.rewriting import laid_over, scenario_name, with_values

_HEADING = "# The best plan, ready for `vaxsim run`, or for `extends`.\n"


def plan_file(result: OptimiseResult, inputs: Mapping[str, Any]) -> str:
    """`inputs` are the plan's, with any draws that the search read written out."""
    plan = result.plan
    dropped = ["optimise", "fit", "vary", "expect", *(("baseline", "versus") if plan.axes else ())]
    unsure = inputs.get("uncertainty") or {}
    names_files = not result.block.across and {"draws", "series"} & set(unsure)
    if names_files or len(repr(unsure)) > limits.FILE_BYTES / 2:
        dropped.append("uncertainty")
    tree = {key: value for key, value in inputs.items() if key not in dropped}
    tree["tolerance"] = plan.settings.rtol
    tree["scenarios"] = {scenario_name(each.case): _as_scenario(each) for each in result.optima}
    misses = [scenario_name(each.case) for each in result.optima if each.error]
    doubt = f"# In {len(misses)} of its scenarios, NO plan met the constraints.\n" if misses else ""
    return _HEADING + doubt + to_yaml(tree)


def _as_scenario(optimum: Optimum) -> dict[str, object]:
    case, settings = optimum.case, optimum.best.settings
    plan, schedules = (
        case.plan,
        {k: x.inline for k, x in settings.items() if isinstance(x, ParameterValue)},
    )
    values = case.free(case.point) | {k: x for k, x in settings.items() if k not in schedules}
    layers = [*plan.common, plan.scenarios[case.scenario]]
    return laid_over(
        with_values(plan.inputs["scenarios"][case.scenario], layers, values), schedules
    )
