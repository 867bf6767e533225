"""One candidate set up for fitting, by either method: its parameters, model and likelihood."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from vaxsim.errors import Fault
from vaxsim.scenario.derived_metrics import without_operands
from vaxsim.scenario.layers import spec_of
from vaxsim.solver.accuracy import Accuracy
from vaxsim.solver.batch import Values
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.fit.block import FitBlock
from vaxsim.studies.fit.log_likelihood import JointLikelihood, Means
from vaxsim.studies.fit.result import FittedCurve, WalkPath
from vaxsim.studies.observations.predictor import Predictor, noise_of, prediction_interval
from vaxsim.studies.shared.cases import Case
from vaxsim.studies.shared.distributions import Distribution
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem
from vaxsim.system.numbers import as_typed

SMOOTH_TOLERANCE = 1e-9  # the solver's, so that finite differences are not lost in its error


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
        self.step_sds = dict(self._step_sds())  # for each step to fit, a number or a free parameter
        self.used |= {sd for sd in self.step_sds.values() if isinstance(sd, str)}
        samplings = (each.times for each in block.series)
        series = list(zip(samplings, observing.targets(self.instance), strict=True))
        self.predictor = Predictor(self.instance, series, plan.settings, workers)
        self.likelihood = JointLikelihood(block.series, self.instance.numbers)

    def _step_sds(self) -> Iterator[tuple[str, float | str]]:
        """Yield the steps of each walk that the scenario follows, unless its `sd` is 0."""
        plan, instance = self.case.plan, self.instance
        for walk in self.block.walks:
            if plan.fixes(self.case.scenario, walk.name):
                continue
            with plan.document.at("fit", "over", walk.name):
                if walk.steps[0] not in self.used or walk.name in instance.unused_schedules:
                    cause = (
                        f"in {self.case.name}, the fit does not depend on {walk.name} after day 0"
                    )
                    raise Fault(cause, "Give it [low, high] in place of a random walk.")
                sd: float | str | None = walk.sd
                if isinstance(sd, str) and sd not in self.free:
                    sd = None if stem(sd) in instance.schedules else instance.number(sd)
                if sd is None or (isinstance(sd, float) and sd < 0):
                    raise Fault(f"the sd {walk.sd} is not one number from 0 up", "Set it to one.")
            if sd:
                yield from ((name, sd) for name in walk.steps)

    def is_scale(self, name: str) -> bool:
        """Return whether a parameter is a noise or a walk's sd, and so leaves the predictions."""
        is_noise = name in self.block.noise_names and name not in self.instance.used_parameters
        return is_noise or name in self.step_sds.values()

    def model_values(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the values without the noise parameters that the model does not have."""
        return {name: x for name, x in values.items() if name not in self.block.extra_noise}

    def predict(self, names: list[str], points: Array, predictor: Predictor | None = None) -> Means:
        """Predict every series for `points` of [run, parameter], whose columns are `names`."""
        return (predictor or self.predictor)(dict(zip(names, points.T, strict=True)), len(points))

    def log_likelihood(self, names: list[str], points: Array) -> Array:
        """Return the log-likelihood of each of the `points`, which include any noise."""
        noise = dict(zip(names, points.T, strict=True))
        return self.likelihood.log_likelihood(self.predict(names, points), noise)

    @cached_property
    def smooth_predictor(self) -> Predictor:
        """A predictor that is accurate enough for finite differences."""
        usual = self.predictor
        settings = replace(usual.settings, rtol=min(usual.settings.rtol, SMOOTH_TOLERANCE))
        return Predictor(self.instance, usual.series, settings, usual.workers)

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

    def paths(
        self, estimate: Mapping[str, float] | None, draws: Mapping[str, Array]
    ) -> list[WalkPath]:
        """Return each walk's path at `estimate`, or else its median, with a band from `draws`."""
        paths, tail = [], (1 - self.block.level) / 2
        for walk in (each for each in self.block.walks if each.steps[0] in self.step_sds):
            is_plain = len(self.instance.symbols.stacks[walk.name]) == 1
            start = self.instance.number(walk.name) if is_plain else None
            spec = spec_of(self.case.plan.model, walk.name)
            levels = walk.levels(draws, start, spec)
            middle = np.median(levels, axis=0)
            if estimate:
                middle = walk.levels({k: np.array([x]) for k, x in estimate.items()}, start, spec)[
                    0
                ]
            band = np.quantile(levels, [tail, 1 - tail], axis=0)
            paths.append(WalkPath(walk.name, walk.days, middle, band, is_relative=start is None))
        return paths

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
        return without_operands(metrics), [data_run.accuracy, metrics_run.accuracy], warnings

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
