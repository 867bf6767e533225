"""fitted.yaml: the scenario file with the fitted values in it."""

from collections.abc import Mapping, Sequence

from vaxsim.files.tables import dates
from vaxsim.files.writing import to_yaml
from vaxsim.scenario.layers import Layer, written_out
from vaxsim.studies.fit.result import FitResult
from vaxsim.system.groups import stem
from vaxsim.system.numbers import exact

_HEADING = "# The fitted values, ready for `vaxsim run`.\n"
_SEVERAL = """\
# There were several fits, and each scenario holds its own. A new scenario gets none of them:
# copy one's values into it, or move them under `parameters`.
"""


def fitted_file(result: FitResult) -> str:
    """One fit's values go under `parameters`, where any scenario that is added stands on them."""
    plan, block, alone = result.plan, result.block, len(result.candidates) == 1
    parameters, scenarios = plan.inputs["parameters"], {}
    for candidate, fit in result.fits:
        scenario, point = candidate.case.scenario, candidate.case.point
        varied = {k: v for k, v in point.items() if not plan.holds(scenario, k)}
        name = ", ".join([scenario, *(f"{k} = {exact(v)}" for k, v in varied.items())])
        own, found = plan.inputs["scenarios"][scenario], varied | fit.values
        if alone:
            parameters, scenarios[name] = _with_values(parameters, plan.common, found), own
        else:
            scenarios[name] = _with_values(own, [*plan.common, plan.scenarios[scenario]], found)
    dropped = ("fit", "vary", "expect", *(("baseline", "versus") if plan.axes else ()))
    tree = {key: value for key, value in plan.inputs.items() if key not in dropped}
    tree |= {"parameters": parameters, "scenarios": scenarios}
    tree["days"] = max(plan.settings.days, block.last_day)
    if block.start_date:
        tree["start_date"] = dates.iso(block.start_date)
    return (_HEADING if alone else _HEADING + _SEVERAL) + to_yaml(tree)


def _with_values(
    entries: Mapping[str, object], layers: Sequence[Layer], values: Mapping[str, object]
) -> dict[str, object]:
    """The entries with these values, beneath any schedules that the layers give them."""
    merged = dict(entries)
    for name, value in values.items():
        merged = {key: entry for key, entry in merged.items() if name not in (key, stem(key))}
        merged |= written_out(layers, name, value)
    return merged
