"""Export of a fit as fitted.yaml: the scenario file with the estimates written into it."""

from typing import Any

from vaxsim.files.tables.timeseries import dates
from vaxsim.files.writing import to_yaml
from vaxsim.studies.fit.result import Candidate, CandidateFit, FitResult
from vaxsim.studies.observations.predictor import run_length
from vaxsim.studies.shared.calibration_export import calibration_of_cases, calibration_of_merged
from vaxsim.studies.shared.scenario_export import merge_layers, scenario_name, with_values

_MAXIMUM_LIKELIHOOD_HEADER = (
    "# The maximum likelihood estimates, ready for `vaxsim run`, or for `extends`.\n"
)
_BAYES_HEADER = """\
# The fit, for `extends`. `vaxsim uncertainty` draws from posterior.csv, and `vaxsim run` takes
# the values below, which are its row of highest posterior density.
"""
_SEVERAL_FITS_HEADER = """\
# There were several fits, and each scenario holds its own. A new scenario gets none of them:
# copy one's values into it, or move them under `parameters`.
"""
_MAX_DATA_LENGTH = 300_000  # characters of embedded data: well within the size limit of a YAML file


def fitted_file(result: FitResult) -> str:
    """Return the text of fitted.yaml.

    A single fit's values go under `parameters`, so that any scenario added later inherits them. Of
    several Bayesian fits, only the one with the most evidence is written. Several maximum
    likelihood fits are written as one scenario each.
    """
    plan, block = result.plan, result.block
    dropped = ["fit", "vary", "expect", *(("baseline", "versus") if plan.axes else ())]
    is_single_fit = len(result.candidates) == 1 or block.is_bayesian
    if is_single_fit and len(result.candidates) > 1:
        dropped += ["baseline", "versus"]
    tree = {key: value for key, value in plan.inputs.items() if key not in dropped}
    if earlier := tree.get("uncertainty"):  # its draws belong to an earlier fit
        tree["uncertainty"] = {key: value for key, value in earlier.items() if key != "draws"}
    best, fit = result.ranked_fits[0]
    heading = _BAYES_HEADER if block.is_bayesian else _MAXIMUM_LIKELIHOOD_HEADER
    if not is_single_fit:
        heading += _SEVERAL_FITS_HEADER
        tree["scenarios"] = {
            scenario_name(c.case): _as_scenario(result, c, f) for c, f in result.fits
        }
        estimates = [(c.case, _exported_values(result, c, f)) for c, f in result.fits]
        tree |= calibration_of_cases(estimates, "fit")
    else:
        tree |= _single_fit_keys(result, tree["parameters"])
    if is_single_fit and len(result.candidates) > 1:
        heading += "# Of several fits, this is the one with the most evidence.\n"
    tree["days"] = run_length(plan.settings.days, block.observations.last_day)
    if any(each.series.dated for each in block.series):
        tree["start_date"] = dates.iso(block.observations.start_date or 0)
    instance = best.case.instance({}, "fit")
    if (
        block.is_bayesian
        or instance.program.forward_series
        or instance.schedules
        or any(not instance.uses(name) for name in _exported_values(result, best, fit))
    ):
        _add_observations(tree, result, fit)
    if fit.posterior and fit.posterior.draws:
        _add_posterior(tree, result, list(fit.posterior.draws))
        if fit.posterior.convergence_failure:
            heading += "# The sampler had NOT converged.\n"
    if fit.has_impossible_rows:
        heading += "# The fit had NOT converged: the model makes some of the data impossible.\n"
    return heading + to_yaml(tree)


def _single_fit_keys(result: FitResult, parameters: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that merge the best candidate, with its estimates, into `parameters`."""
    plan, (best, fit) = result.plan, result.ranked_fits[0]
    scenario_entries = plan.inputs["scenarios"][best.case.scenario]
    layers = [*plan.common_layers, plan.scenarios[best.case.scenario]]
    values = _exported_values(result, best, fit)
    name = scenario_name(best.case) if len(result.candidates) == 1 else "default"
    return {
        "parameters": with_values(merge_layers(parameters, scenario_entries), layers, values),
        "scenarios": {name: {}},
    } | calibration_of_merged(best.case, values, name, "fit")


def _exported_values(result: FitResult, candidate: Candidate, fit: CandidateFit) -> dict[str, Any]:
    """Return a candidate's grid point and estimates, without noise that the model does not have.

    A Bayesian fit gives its draw of highest posterior density.
    """
    values = fit.posterior.map_estimate(result.block.priors) if fit.posterior else fit.values
    return candidate.case.free(candidate.case.point) | {
        k: x for k, x in values.items() if k not in result.block.extra_noise
    }


def _as_scenario(result: FitResult, candidate: Candidate, fit: CandidateFit) -> dict[str, object]:
    """Return a candidate's entry for `scenarios`, with its estimates."""
    plan, scenario = result.plan, candidate.case.scenario
    layers = [*plan.common_layers, plan.scenarios[scenario]]
    return with_values(
        plan.inputs["scenarios"][scenario], layers, _exported_values(result, candidate, fit)
    )


def _add_observations(tree: dict[str, Any], result: FitResult, fit: CandidateFit) -> None:
    """Embed the data under `uncertainty: series`, for fan charts, unless they are too large.

    A noise parameter that the model lacks is declared under `define`.
    """
    block = result.block
    noise = {name: {"value": fit.values[name], "min": 0} for name in block.extra_noise}
    if noise:
        define = dict(tree.get("define") or {})
        tree["define"] = define | {"parameters": (define.get("parameters") or {}) | noise}
    series = {each.label: each.stored for each in block.series}
    for each in block.series:
        if each.noise in block.implicit_noise:
            series[each.label] = each.stored | {"noise": each.noise}
    if len(repr(series)) < _MAX_DATA_LENGTH:
        tree["uncertainty"] = (tree.get("uncertainty") or {}) | {"series": series}


def _add_posterior(tree: dict[str, Any], result: FitResult, names: list[str]) -> None:
    """Point `uncertainty: draws` at posterior.csv, and drop the fitted `names` from its `over`."""
    block = dict(tree.get("uncertainty") or {})
    if over := block.pop("over", None):
        block["over"] = {name: prior for name, prior in over.items() if name not in names}
    draws: Any = "posterior.csv"
    if len(result.candidates) > 1:
        draws = {"file": draws, "where": {"rank": 1}, "columns": names}
    tree["uncertainty"] = {"draws": draws} | block
