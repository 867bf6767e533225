"""One candidate set up for fitting, by either method: its parameters, model and likelihood."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vaxsim.solver.accuracy import Accuracy
from vaxsim.solver.batch import Values
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.fit.block import FitBlock
from vaxsim.studies.fit.log_likelihood import JointLikelihood, Means
from vaxsim.studies.fit.result import FittedCurve
from vaxsim.studies.observations.predictor import Predictor, noise_of, prediction_interval
from vaxsim.studies.shared.cases import Case
from vaxsim.studies.shared.distributions import Distribution
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import as_typed


class FitProblem:
    """The estimation problem for one scenario at one point of the grid.

    Of the parameters under `over`, `fixed` holds the values of those that the scenario sets, and
    `free` names the rest. `used` names every parameter that the model or a likelihood depends on.
    `instance` is the model with the fitted quantities as its only series.
    """

    def __init__(self, case: Case, block: FitBlock, workers: Workers) -> None:
        self.case, self.block, plan = case, block, case.plan
        observing = block.observations.observation_model
        observed_case = replace(case, plan=replace(plan, builder=observing.builder))
        as_written = observed_case.instance({}, "fit")
        scenario_values = {n: x for n in block.priors if (x := as_written.number(n)) is not None}
        self.initial_guess = {
            name: _initial_guess(prior, scenario_values.get(name))
            for name, prior in block.priors.items()
        }
        self.instance = observed_case.instance(
            case.free(self.model_values(self.initial_guess)), "fit"
        )
        self.fixed = {
            n: scenario_values[n]
            for n in block.priors
            if plan.fixes(case.scenario, n) and n in scenario_values
        }
        self.free = [name for name in block.priors if not plan.fixes(case.scenario, name)]
        self.used = self.instance.used_parameters | block.noise_names
        samplings = (each.times for each in block.series)
        series = list(zip(samplings, observing.targets(self.instance), strict=True))
        self.predictor = Predictor(self.instance, series, plan.settings, workers)
        self.likelihood = JointLikelihood(block.series, self.instance.numbers)

    def model_values(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the values without the noise parameters that the model does not have."""
        return {name: x for name, x in values.items() if name not in self.block.extra_noise}

    def predict(self, names: list[str], points: Array) -> Means:
        """Predict every series for `points` of [run, parameter], whose columns are `names`."""
        return self.predictor(dict(zip(names, points.T, strict=True)), len(points))

    def tighter_predictor(self) -> Predictor:
        """Return a predictor with a tolerance 100 times tighter, to measure the solver's error."""
        usual = self.predictor
        settings = replace(usual.settings, rtol=max(usual.settings.rtol / 100, 1e-13))
        return Predictor(self.instance, usual.series, settings, usual.workers)

    def failure_reason(self) -> str:
        """Return the `error` cell of a failed fit. Raise if the model refuses its initial guess."""
        solution = self.predictor.solve_checked({})
        if solution.refused:
            raise self.case.refusal_error(self.instance, solution.errors[0])
        return f"failed: {solution.errors.get(0, 'the series is not a number')}"

    def curves(self, means: Means, noise: Values) -> list[FittedCurve]:
        """Return each series' median prediction over the runs, with its prediction interval."""
        curves, values = [], {**self.instance.numbers, **noise}
        for each, mean in zip(self.block.series, means, strict=True):
            fitted = np.median(mean, axis=0)
            with np.errstate(over="ignore"):
                rmse = float(np.sqrt((each.errors(fitted) ** 2).mean()))
            band = prediction_interval(each, mean, noise_of(each, values), self.block.level)
            curves.append(FittedCurve(fitted, band, rmse))
        return curves

    def solve_checked(
        self, values: Mapping[str, float]
    ) -> tuple[dict[str, float], list[Accuracy | None], list[str]]:
        """Solve at these values with the accuracy check. Return the metrics, accuracy and warnings.

        There are two runs: one for the fitted series, and one of the scenario as `run` solves it,
        for the metrics.
        """
        case, instance = self.case, self.case.instance(self.model_values(values), "fit")
        metrics, metrics_run = case.solve_checked(instance)
        data_run = self.predictor.solve_checked(values)
        cautions = instance.system.equations.cautions
        warnings = [cautions[name] for name in values if name in cautions]
        # Both runs evaluate the model's checks. Report those of the run that covers the data.
        checks = {check.message for check in instance.system.checks}
        notes = [note for note in metrics_run.notes if note.text not in checks]
        for solution in (data_run, replace(metrics_run, notes=notes)):
            warnings += case.solver_messages(solution, warnings=True)
        warnings += self._last_day_warnings(values)
        return metrics, [data_run.accuracy, metrics_run.accuracy], warnings

    def _last_day_warnings(self, values: Mapping[str, float]) -> Iterator[str]:
        """Warn if the data end on the run's last day, and one more day would change the prediction.

        A pulse or a switch on the last day of a run does not act.
        """
        usual, days = self.predictor, self.case.plan.settings.days
        if usual.days[-1] != days:
            return
        settings = replace(usual.settings, rtol=min(usual.settings.rtol, 1e-9))
        point = {name: np.array([x]) for name, x in values.items()}
        runs = (replace(settings, days=length) for length in (days, days + 1))
        short, long = (
            Predictor(self.instance, usual.series, each, usual.workers)(point, 1) for each in runs
        )
        if any(
            np.abs(a - b).max() > 1e-5 * np.abs(b).max() for a, b in zip(short, long, strict=True)
        ):
            yield (
                f"the data end on day {as_typed(days)}, the last day of the run, when a pulse or a "
                f"switch comes too late to act. If the data include it, write "
                f"'days: {as_typed(days + 1)}'"
            )


def _initial_guess(prior: Distribution, value: float | None) -> float:
    """Return the scenario's value clipped to the prior's range, or else the prior's median."""
    if value is not None and (value > prior.low or not prior.spec.excludes_low):
        return min(max(value, prior.low), prior.high)
    return float(prior.quantile(np.array(0.5)))
