"""Export of a fit as fitted.yaml: the scenario file with the estimates written into it."""

import copy
import math
from typing import Any

from vaxsim.files.tables.timeseries import dates
from vaxsim.files.writing import to_yaml
from vaxsim.language.random_walk import prefix_of
from vaxsim.studies.fit.programmes import walks_layer
from vaxsim.studies.fit.result import Candidate, CandidateFit, FitResult
from vaxsim.studies.observations.predictor import run_length
from vaxsim.studies.shared.calibration_export import calibration_of_cases, calibration_of_merged
from vaxsim.studies.shared.scenario_export import merge_layers, scenario_name, with_values
from vaxsim.system.parameters import specs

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
_SHORTENED_DATA_HEADER = (
    "# The data are too long to embed whole, so only their latest rows are here.\n"
)
_MAX_DATA_LENGTH = 300_000  # characters of embedded data: well within the size limit of a YAML file


def fitted_file(result: FitResult) -> str:
    """Return the text of fitted.yaml.

    A single fit's values go under `parameters`, so that any scenario added later inherits them. So
    do those of scenarios that share one fit, which are kept. Of several Bayesian fits, only the one
    with the most evidence is written. Several maximum likelihood fits are written as one scenario
    each.
    """
    plan, block = result.plan, result.block
    dropped = ["fit", "vary", "expect", *(("baseline", "versus") if plan.axes else ())]
    are_several = len(result.candidates) > 1 and not result.is_shared
    keeps_only_best = are_several and block.is_bayesian
    is_single_fit = keeps_only_best or not are_several
    if keeps_only_best:
        dropped += ["baseline", "versus"]
    tree = {key: value for key, value in plan.inputs.items() if key not in dropped}
    own = (tree.get("uncertainty") or {}).items()  # without the draws of any earlier fit
    tree["uncertainty"] = {key: value for key, value in own if key != "draws"}
    _, fit = result.ranked_fits[0]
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
    if keeps_only_best:
        heading += "# Of several fits, this is the one with the most evidence.\n"
    tree["days"] = run_length(plan.settings.days, block.observations.last_day)
    if any(each.series.dated for each in block.series):
        tree["start_date"] = dates.iso(block.observations.start_date or 0)
    heading += _add_observations(tree, result, fit, is_single_fit)
    _add_walks(tree, result)
    if fit.posterior and fit.posterior.draws:
        _add_posterior(tree, result, list(fit.posterior.draws))
        if fit.posterior.convergence_failure:
            heading += "# The sampler had NOT converged.\n"
    if fit.has_impossible_rows:
        heading += "# The fit had NOT converged: the model makes some of the data impossible.\n"
    return heading + to_yaml(tree)


def _single_fit_keys(result: FitResult, parameters: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that put the best fit into `parameters`, with any scenario of its own."""
    plan, (best, fit) = result.plan, result.ranked_fits[0]
    values = _exported_values(result, best, fit)
    if result.is_shared:
        layers = [*plan.common_layers, walks_layer(result)]
        return {"parameters": with_values(parameters, layers, values)}
    scenario_entries = plan.inputs["scenarios"][best.case.scenario]
    layers = [*plan.common_layers, plan.scenarios[best.case.scenario]]
    name = scenario_name(best.case) if len(result.candidates) == 1 else "default"
    return {
        "parameters": with_values(merge_layers(parameters, scenario_entries), layers, values),
        "scenarios": {name: {}},
    } | calibration_of_merged(best.case, values, name, "fit")


def _exported_values(result: FitResult, candidate: Candidate, fit: CandidateFit) -> dict[str, Any]:
    """Return a candidate's grid point and estimates, without noise that the model does not have.

    A Bayesian fit gives its draw of highest posterior density.
    """
    values: dict[str, Any] = dict(fit.point)
    for walk in result.block.walks:  # it is written with its parameter's value, fitted or not
        if walk.name not in values and not result.plan.fixes(candidate.case.scenario, walk.name):
            values[walk.name] = candidate.case.instance({}, "fit").value(walk.name)
    return candidate.case.free(candidate.case.point) | {
        k: x for k, x in values.items() if k not in result.block.extra_noise
    }


def _as_scenario(result: FitResult, candidate: Candidate, fit: CandidateFit) -> dict[str, object]:
    """Return a candidate's entry for `scenarios`, with its estimates."""
    plan, scenario = result.plan, candidate.case.scenario
    layers = [*plan.common_layers, plan.scenarios[scenario]]
    values = _exported_values(result, candidate, fit)
    noise = {name: fit.values[name] for name in result.block.extra_noise}
    return with_values(plan.inputs["scenarios"][scenario], layers, values) | noise


def _add_observations(
    tree: dict[str, Any], result: FitResult, fit: CandidateFit, is_single_fit: bool
) -> str:
    """Embed the data and the fit's record under `uncertainty`. Return any line for the heading.

    A noise parameter that the model lacks is declared under `define`. But that of a single best
    fit, if the file did not name it, is written as a number.
    """
    block = result.block
    as_numbers = block.implicit_noise if is_single_fit and not block.is_bayesian else []
    declared = [name for name in block.extra_noise if name not in as_numbers]
    if declared:
        define = dict(tree.get("define") or {})
        noise = {name: {"value": fit.values[name], "min": 0} for name in declared}
        tree["define"] = define | {"parameters": (define.get("parameters") or {}) | noise}
    series = {each.label: each.stored for each in block.series}
    for each in block.series:
        if isinstance(name := each.noise, str) and name in block.implicit_noise:
            series[each.label] = each.stored | {
                "noise": fit.values[name] if name in as_numbers else name
            }
    record = {
        "method": "bayes" if block.is_bayesian else "best",
        "until": block.observations.last_day,
        "parameters": list(fit.point),
    }
    if not is_single_fit:
        record["scenarios"] = list(tree["scenarios"])
    embedded = series
    while (
        len(repr(embedded)) >= _MAX_DATA_LENGTH and (shorter := _later_half(embedded)) != embedded
    ):
        embedded = shorter
    tree["uncertainty"] |= {"fitted": record, "series": embedded}
    return "" if embedded is series else _SHORTENED_DATA_HEADER


def _add_walks(tree: dict[str, Any], result: FitResult) -> None:
    """Declare the walks' sds that the model lacks, and add a curve for each walk of one number."""
    block, plan, (best, fit) = result.block, result.plan, result.ranked_fits[0]
    define = {key: dict(entries or {}) for key, entries in (tree.get("define") or {}).items()}
    for name in block.walk_sds:
        value = 0.0 if math.isnan(best.value(name)) else best.value(name)
        define.setdefault("parameters", {})[name] = {"value": value, "min": 0}
    instance, panels = best.case.instance({}, "fit"), plan.panels()
    for path in (each for each in fit.paths if instance.symbols.is_entry(each.name)):
        name = f"{prefix_of(path.name)}_path"
        if name not in (*instance.program.curve_rows, *specs(plan.model.parameters)):
            define.setdefault("series", {})[name] = {"value": path.name, "label": path.name}
            tree["curves"] = panels = [*panels, [name]]
    if define:
        tree["define"] = define


def _later_half(series: dict[str, Any]) -> dict[str, Any]:
    """Return the series with the first half of each one's stored rows left out."""
    shorter = copy.deepcopy(series)
    for stored in (each["data"]["stored"] for each in shorter.values()):
        rows = stored["rows"].split()
        stored["rows"] = " ".join(rows[len(rows) // 2 :])
    return shorter


def _add_posterior(tree: dict[str, Any], result: FitResult, names: list[str]) -> None:
    """Point `uncertainty: draws` at posterior.csv, and drop the fitted `names` from its `over`."""
    block = dict(tree.get("uncertainty") or {})
    if over := block.pop("over", None):
        block["over"] = {name: prior for name, prior in over.items() if name not in names}
    draws: Any = "posterior.csv"
    if len(result.candidates) > 1:
        draws = {"file": draws, "where": {"rank": 1}, "columns": names}
    tree["uncertainty"] = {"draws": draws} | block
