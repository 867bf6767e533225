"""A model's predictions for the observations, for many sets of parameter values at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vaxsim.scenario.instances import ModelInstance
from vaxsim.solver.batch import Settings, Values
from vaxsim.solver.solve import Solution, solve
from vaxsim.studies.execution.workers import Part, Workers, cores, solve_parts
from vaxsim.studies.grid.solving import chunk_size
from vaxsim.studies.observations.likelihoods import Noise
from vaxsim.studies.observations.observed import Observed
from vaxsim.studies.observations.target import ObservationTimes, Target
from vaxsim.system.graph.operations import Array

_MAX_RECORDED_NUMBERS = 2_000_000  # numbers that one chunk of runs may keep in memory
_BAND_DRAWS = 4000  # the fewest simulated data sets behind a prediction interval


def run_length(days: float, last_observed: float) -> float:
    """Return the length of a run of `days`, extended if the observations go on for longer.

    The extension goes a day past them, as a pulse or a switch on a run's last day does not act.
    """
    return days if last_observed <= days else last_observed + 1


class Predictor:
    """Solves one model instance, and samples each series' target at its observations.

    The values are those that `run` gives on the same days, but the solver stops at most a day after
    the last observation. `runs` and `failures` count over all calls.
    """

    def __init__(
        self,
        instance: ModelInstance,
        series: Sequence[tuple[ObservationTimes, Target]],
        settings: Settings,
        workers: Workers,
    ) -> None:
        self.instance, self.series, self.workers = instance, series, workers
        self.days = np.unique(np.concatenate([rows.needed_days(target) for rows, target in series]))
        last = float(self.days[-1])
        self.full_run_settings = replace(settings, days=run_length(settings.days, last))
        self.settings = replace(settings, days=min(self.full_run_settings.days, last + 1))
        self.failures: Counter[tuple[bool, str]] = Counter()  # by (is refused, reason)
        self.runs = 0

    def __call__(self, values: Mapping[str, Array], runs: int) -> list[Array]:
        """Return each series' predictions as [run, observation]. A run that fails gives NaN."""
        program = self.instance.program
        memory_limit = max(_MAX_RECORDED_NUMBERS // (len(self.days) * program.record_width), 16)
        usual = chunk_size(program, self.settings.solver)
        per_worker = -(-runs // (self.workers.jobs or cores()))
        # Give every worker a chunk, unless that makes the chunks too small to be worth sending.
        size = min(max(per_worker, usual // 16), usual, memory_limit)

        def chunk(first: int) -> list[Part]:
            chunk_values = {name: column[first : first + size] for name, column in values.items()}
            length = min(size, runs - first)
            return [
                Part(
                    program, self.instance.numbers | chunk_values, length, self.settings, self.days
                )
            ]

        chunks = map(chunk, range(0, runs, size))
        solved = self.workers.map(chunks) if runs > size else map(solve_parts, chunks)
        parts = [self._predictions(solution) for (solution,) in solved]
        self.runs += runs
        return [np.vstack(each) for each in zip(*parts, strict=True)]

    def solve_checked(self, values: Values) -> Solution:
        """Solve one full-length run at these values, with the solver's accuracy check."""
        numbers = {**self.instance.numbers, **values}
        return solve(
            self.instance.program, numbers, 1, self.full_run_settings, self.days, checked=True
        )

    def _predictions(self, solution: Solution) -> list[Array]:
        """Count a chunk's failures, and return its predictions for each series."""
        refused = set(solution.refused)
        self.failures.update((run in refused, reason) for run, reason in solution.errors.items())
        return [
            sampling.predict(target, solution.curves, self.days) for sampling, target in self.series
        ]


def noise_of(observed: Observed, values: Values) -> Noise:
    """Return a series' noise: one number, or a [run, 1] column that broadcasts with its means."""
    noise = values[observed.noise] if isinstance(observed.noise, str) else observed.noise
    return noise[:, None] if isinstance(noise, np.ndarray) else noise


def prediction_interval(observed: Observed, means: Array, noise: Noise, level: float) -> Array:
    """Return the prediction interval for new data, as [2, observation], by simulation.

    `means` is [run, observation]. If its runs are posterior draws, this is the posterior predictive
    interval. Observations are simulated in blocks, to limit the memory used.
    """
    rng, tail = np.random.default_rng(1), (1 - level) / 2
    copies = -(-_BAND_DRAWS // len(means))
    noise = np.tile(noise, (copies, 1)) if isinstance(noise, np.ndarray) else noise
    quantiles = []
    for rows in np.array_split(np.arange(means.shape[1]), -(-means.shape[1] // 500)):
        block = np.tile(means[:, rows], (copies, 1))
        data = observed.row_likelihood.sample(rng, block, noise, first=int(rows[0]))
        quantiles.append(np.quantile(data, [tail, 1 - tail], axis=0, method="inverted_cdf"))
    return np.hstack(quantiles)
