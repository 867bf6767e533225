"""Solving the grid: every scenario at every point, in chunks that workers take in parallel."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.errors import InputError
from vaxsim.report.columns import Columns
from vaxsim.report.output import ErrorEstimate
from vaxsim.report.units import run_name
from vaxsim.scenario.instances import ModelInstance
from vaxsim.scenario.plan import Plan
from vaxsim.solver.accuracy import Accuracy
from vaxsim.solver.batch import Index
from vaxsim.solver.burn_in import UNSETTLED
from vaxsim.solver.program import Program
from vaxsim.solver.run_warnings import Note
from vaxsim.solver.solve import Solution
from vaxsim.studies.execution.journal import Journal
from vaxsim.studies.execution.request import Progress, no_progress
from vaxsim.studies.execution.workers import Part, Workers
from vaxsim.studies.shared.error_estimate import summarise_accuracy, tolerance_warnings
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import count

_ACCURACY_NOTE_KINDS = ("unsure", "flat", "unchecked", UNSETTLED)  # only checked runs give these
_MAX_FAILURES_LISTED = 10


def chunk_size(program: Program, solver: str) -> int:
    """Return the number of runs in a chunk: about a tenth of a second of work.

    It is estimated from the size of the program, and does not depend on the number of workers. For
    the compiled solver with a run in each lane, it is a multiple of 16, the number of lanes.
    """
    if solver == "scipy":
        return 4
    breakpoints = sum(len(schedule.days) for schedule in program.schedules) + 100 * (
        program.pulses + program.renewals
    )
    work = program.operations + program.constants + 5 * breakpoints
    if program.goes_across_groups:
        return max(2**21 // work, 1)
    return min(max(2**20 // work // 16, 2), 512) * 16


def refusal_error(
    plan: Plan, instance: ModelInstance, scenario: str, name: str, message: str
) -> InputError:
    """Return the error for parameter values that the model refuses in the run called `name`.

    It points at the model's failed check if that has a line, or else at the parameters.
    """
    places = [c.place for c in instance.system.checks if c.message == message and c.place]
    key = ("scenarios", scenario) if plan.scenarios[scenario] else ("parameters",)
    problem = places[0] if places else plan.document.problem(key, "", "Change these parameters.")
    return InputError(replace(problem, cause=f"{message} (in {name})"))


class Grid:
    """All the runs of a plan, and their results once `solve` has been called.

    A run's row number goes through the scenarios, then the varied parameters, then any `draws`.
    Draws with an integer dtype are not parameters: they number stochastic replicates. Time series
    are kept only if `days` is given.

    A switch is a varied parameter that is not numeric. It can change the equations, so each
    combination of switches has its own model instance. In the methods, `s` is a scenario's index.
    """

    def __init__(
        self,
        plan: Plan,
        draws: Mapping[str, Array] | None = None,
        days: Array | None = None,
        draws_key: tuple[str, ...] = (),
        checked: bool = False,
        chunk: int | None = None,
        kept_curves: Collection[str] | None = None,
    ) -> None:
        self.kept_curves = kept_curves  # the names of the curves to keep, if not all
        self.chunk = chunk  # runs in a chunk, in place of `chunk_size`
        self.checked = checked  # whether every run gets the accuracy check; see `check_a_sample`
        self.accuracies: list[Accuracy] = []
        self.draws_key = draws_key  # where the file describes the draws
        self.plan, self.draws, self.days = plan, draws or {}, days
        self.scenarios = list(plan.scenarios)
        # Of one scenario's runs; the last axis is the draws.
        self.shape = (*plan.shape, len(next(iter(self.draws.values()), [0])))
        self.runs_per_scenario = plan.points * self.shape[-1]  # runs for each scenario
        self.runs = self.runs_per_scenario * len(self.scenarios)
        self.switches = [i for i, axis in enumerate(plan.axes.values()) if not axis.numeric]
        self.instances = dict(self._instances())
        self.quantities: dict[str, Quantity] = {}
        for instance in self.instances.values():
            self.quantities |= instance.system.metrics
        self._check_size()
        self.metrics = np.empty((len(self.quantities), self.runs))  # [metric, run]
        self._positions = self._metric_positions()
        self.curves: dict[str, Array] = {}  # [run, day] for each series
        self.errors: dict[int, str] = {}  # why each failed run failed, by row
        self.refused: list[int] = []  # the failed rows whose parameter values the model refused
        self.notes: dict[str, Note] = {}  # the solver's notes and warnings, by kind

    def _check_size(self) -> None:
        """Refuse a grid whose summary would hold too many numbers."""
        columns = len(self.quantities) + len(self.plan.axes) + len(self.draws) + 1
        if self.runs * columns > limits.SWEEP_CELLS:
            cause = (
                f"{self.runs:,} runs of {columns} columns are beyond the limit of "
                f"{limits.SWEEP_CELLS:,} numbers"
            )
            raise self.plan.document.error(("vary",), cause, "Use fewer runs.")

    def _metric_positions(self) -> dict[tuple[str, tuple[int, ...]], Index]:
        """Return where each instance's metrics go in `metrics`, keyed as `instances` is."""
        position = {name: i for i, name in enumerate(self.quantities)}
        return {
            key: np.array([position[name] for name in instance.program.metric_names], np.intp)
            for key, instance in self.instances.items()
        }

    def _instances(self) -> Iterator[tuple[tuple[str, tuple[int, ...]], ModelInstance]]:
        """Yield a model instance for each scenario and combination of switches, keyed by both."""
        plan, names = self.plan, list(self.plan.axes)
        first = plan.point(0) | {
            name: float(values[0]) for name, values in self.draws.items() if values.dtype == float
        }
        for scenario in self.scenarios:
            if not self.switches and not self.draws:
                yield (scenario, ()), plan.first_instance(scenario)
                continue
            for indices in itertools.product(*(range(self.shape[i]) for i in self.switches)):
                chosen = {
                    names[i]: plan.axes[names[i]].values[index]
                    for i, index in zip(self.switches, indices, strict=True)
                }
                yield (
                    (scenario, indices),
                    plan.instance(scenario, first | chosen, self.draws_key),
                )

    def _chunks(self) -> Iterator[tuple[int, int, int]]:
        """Yield (scenario index, start, stop) for each chunk, counting runs within the scenario."""
        size = self.chunk or min(
            chunk_size(instance.program, self.plan.settings.solver)
            for instance in self.instances.values()
        )
        for scenario in range(len(self.scenarios)):
            for start in range(0, self.runs_per_scenario, size):
                yield scenario, start, min(start + size, self.runs_per_scenario)

    def _group_by_switches(self, index: Index) -> Iterator[tuple[tuple[int, ...], Index]]:
        """Group runs of one scenario by their switches. Yield each combination and its runs."""
        if not self.switches:
            yield (), index
            return
        switch_indices = np.array(np.unravel_index(index, self.shape))[self.switches].T
        for choice in np.unique(switch_indices, axis=0):
            yield tuple(choice.tolist()), index[(switch_indices == choice).all(axis=1)]

    def _parts(self, s: int, runs: Index, checked: bool) -> list[Part]:
        """Return the solver's work for some runs of a scenario: a part for each set of switches."""
        plan, scenario, parts = self.plan, self.scenarios[s], []
        for choice, index in self._group_by_switches(runs):
            instance = self.instances[scenario, choice]
            *axis_indices, draw = np.unravel_index(index, self.shape)
            varied = {
                name: axis.values[position]
                for (name, axis), position in zip(plan.axes.items(), axis_indices, strict=True)
                if axis.numeric
            } | {name: values[draw] for name, values in self.draws.items()}
            parts.append(
                Part(
                    instance.program,
                    instance.numbers | plan.run_values(scenario, varied),
                    len(index),
                    plan.settings,
                    self.days,
                    checked,
                )
            )
        return parts

    def solve(
        self, workers: Workers, progress: Progress = no_progress, journal: Journal | None = None
    ) -> None:
        """Solve every run. A journal supplies the chunks already done, and records each new one."""
        chunks = list(self._chunks())
        done = self._replay(journal, chunks) if journal else 0
        if 0 < done < len(chunks):
            progress(chunks[done][0] * self.runs_per_scenario + chunks[done][1], self.runs)
        solved = workers.map(
            self._parts(s, np.arange(start, stop), self.checked) for s, start, stop in chunks[done:]
        )
        with contextlib.closing(solved):
            for (s, start, stop), solutions in zip(chunks[done:], solved, strict=True):
                offset = s * self.runs_per_scenario
                record = self._store_chunk(s, start, stop, solutions)
                self._apply_record(record)
                if journal:
                    journal.append(
                        record, self.metrics[:, offset + start : offset + stop].tobytes()
                    )
                progress(offset + stop, self.runs)

    def _replay(self, journal: Journal, chunks: list[tuple[int, int, int]]) -> int:
        """Restore the chunks that the journal holds, and return how many there were."""
        done = 0
        for record, numbers in journal.replay():
            s, start, stop = chunks[done]
            block = np.frombuffer(numbers).reshape(len(self.metrics), stop - start)
            self.metrics[
                :, s * self.runs_per_scenario + start : s * self.runs_per_scenario + stop
            ] = block
            self._apply_record(record)
            done += 1
        return done

    def check_a_sample(self, workers: Workers) -> None:
        """Solve a seeded sample of the runs again with the accuracy check, to estimate the error.

        The sample is 1% of the runs, but from 32 to 256 of them (4 to 32 if they are solved
        one at a time, by SciPy or across groups). Only the metrics are checked, and the grid's
        results are not changed.
        """
        is_large = all(each.program.goes_across_groups for each in self.instances.values())
        min_size = 32 if self.plan.settings.solver == "compiled" and not is_large else 4
        size = min(self.runs, max(min_size, min(self.runs // 100, 8 * min_size)))
        rows = np.sort(np.random.default_rng(1).choice(self.runs, size, replace=False))
        scenarios = np.unique(rows // self.runs_per_scenario).tolist()
        samples = {
            s: rows[rows // self.runs_per_scenario == s] % self.runs_per_scenario for s in scenarios
        }
        parts = (self._parts(s, runs, True) for s, runs in samples.items())
        solved = list(workers.map([replace(x, days=None) for x in each] for each in parts))
        for (s, runs), solutions in zip(samples.items(), solved, strict=True):
            for (_, index), solution in zip(self._group_by_switches(runs), solutions, strict=True):
                if solution.accuracy:
                    self.accuracies.append(solution.accuracy)
                for note in solution.notes:
                    if note.kind in _ACCURACY_NOTE_KINDS:
                        self._add_note(
                            replace(note, run=s * self.runs_per_scenario + int(index[note.run]))
                        )

    @property
    def estimate(self) -> ErrorEstimate | None:
        """The solver's estimated error, over the runs that were checked."""
        return summarise_accuracy(self.accuracies, as_first_solved=not self.checked)

    def _store_chunk(
        self, s: int, start: int, stop: int, solutions: list[Solution]
    ) -> dict[str, Any]:
        """Store a chunk's metrics and curves. Return its errors and notes, as a journal record."""
        record: dict[str, list[Any]] = {"errors": [], "refused": [], "notes": []}
        offset = s * self.runs_per_scenario
        for (choice, index), solution in zip(
            self._group_by_switches(np.arange(start, stop)), solutions, strict=True
        ):
            rows = index + offset
            destination = rows if self.switches else slice(offset + start, offset + stop)
            key = self.scenarios[s], choice
            self._store_metrics(self._positions[key], destination, solution.metrics)
            self._store_curves(destination, solution.curves, is_whole=len(rows) == self.runs)
            if solution.accuracy:
                self.accuracies.append(solution.accuracy)
            record["errors"] += [(int(rows[run]), text) for run, text in solution.errors.items()]
            record["refused"] += rows[solution.refused].tolist()
            record["notes"] += [astuple(replace(n, run=int(rows[n.run]))) for n in solution.notes]
        return record

    def _store_metrics(self, positions: Index, runs: Index | slice, values: Array) -> None:
        """Store some runs' metrics, in these `positions`. Any that their model lacks are NaN."""
        if len(positions) < len(self.metrics):
            self.metrics[:, runs] = np.nan
        self.metrics[(positions, runs) if isinstance(runs, slice) else np.ix_(positions, runs)] = (
            values
        )

    def _store_curves(
        self, runs: Index | slice, curves: Mapping[str, Array], is_whole: bool
    ) -> None:
        """Store some runs' curves. If those are the whole grid, they are kept without a copy."""
        if self.kept_curves is not None:
            curves = {name: curves[name] for name in self.kept_curves if name in curves}
        if is_whole:
            self.curves = dict(curves)
            return
        for name, curve in curves.items():
            if name not in self.curves:
                self.curves[name] = np.full((self.runs, curve.shape[1]), np.nan)
            self.curves[name][runs] = curve

    def _apply_record(self, record: dict[str, Any]) -> None:
        """Add a chunk's errors, refusals and notes, just solved or read from the journal."""
        self.errors.update(record["errors"])
        self.refused += record["refused"]
        for note in itertools.starmap(Note, record["notes"]):
            self._add_note(note)

    def _add_note(self, note: Note) -> None:
        """Keep the first note of each kind, and count the runs that the others are about."""
        first = self.notes.get(note.kind)
        self.notes[note.kind] = replace(first, runs=first.runs + note.runs) if first else note

    def run_name(self, row: int) -> str:
        """Return a run's name for messages: its scenario, varied values and draws."""
        s, index = divmod(row, self.runs_per_scenario)
        point, draw = divmod(index, self.shape[-1])
        drawn = {
            name: float(f"{values[draw]:.4g}" if values.dtype == float else values[draw])
            for name, values in self.draws.items()
        }
        return run_name(self.plan, self.scenarios[s], self.plan.point(point) | drawn)

    def _instance_of(self, row: int) -> ModelInstance:
        s, index = divmod(row, self.runs_per_scenario)
        return self.instances[
            self.scenarios[s], next(self._group_by_switches(np.array([index])))[0]
        ]

    def refusal_error(self) -> InputError:
        """Return the error for the first run whose parameter values the model refused."""
        row = min(self.refused)
        scenario = self.scenarios[row // self.runs_per_scenario]
        return refusal_error(
            self.plan, self._instance_of(row), scenario, self.run_name(row), self.errors[row]
        )

    def solver_messages(self, warnings: bool) -> list[str]:
        """Return the solver's warnings, or else its other notes, each naming its runs."""
        texts = []
        for note in self.notes.values():
            if note.is_warning == warnings:
                more = f", and {count(note.runs - 1, 'more run')}" if note.runs > 1 else ""
                texts.append(f"{note.text} (in {self.run_name(note.run)}{more})")
        return texts

    def warnings(self) -> list[str]:
        """Return the plan's and the solver's warnings, and one if the tolerance was too loose."""
        texts = [*self.plan.warnings, *self.solver_messages(warnings=True)]
        if self.accuracies and not self.checked:
            texts += tolerance_warnings(
                self.accuracies, self.plan.settings.rtol, "a sample of the runs is"
            )
        return texts

    def parameter_warnings(self) -> list[str]:
        """Return the model's own warnings about the parameters that are varied or drawn."""
        varied = [name for name, axis in self.plan.axes.items() if len(axis) > 1] + list(self.draws)
        cautions = (instance.system.equations.cautions for instance in self.instances.values())
        return list(dict.fromkeys(c[name] for c in cautions for name in varied if name in c))

    def failures(self) -> list[str]:
        """Return a message for each of the first few failed runs, and a count of the rest."""
        rows = sorted(self.errors)
        texts = [
            f"run {self.run_name(row)}: {self.errors[row]}" for row in rows[:_MAX_FAILURES_LISTED]
        ]
        if len(rows) > _MAX_FAILURES_LISTED:
            texts.append(f"{count(len(rows) - _MAX_FAILURES_LISTED, 'more run')} failed")
        return texts

    def key_columns(self) -> Columns:
        """Return the columns that identify each run: its scenario, varied values and draws.

        Where a scenario fixes a varied parameter, the column shows the scenario's value.
        """
        columns: Columns = {
            "scenario": np.repeat(np.array(self.scenarios, object), self.runs_per_scenario)
        }
        varied = [(name, axis.values, i) for i, (name, axis) in enumerate(self.plan.axes.items())]
        varied += [(name, values, len(self.shape) - 1) for name, values in self.draws.items()]
        for name, values, axis in varied:
            fixed = {
                s: self._instance_of(s * self.runs_per_scenario).value(name)
                for s, scenario in enumerate(self.scenarios)
                if self.plan.fixes(scenario, name)
            }
            has_text = not all(isinstance(value, float) for value in fixed.values())
            column = np.empty(
                (len(self.scenarios), *self.shape), object if has_text else values.dtype
            )
            column[:] = values.reshape([-1 if i == axis else 1 for i in range(len(self.shape))])
            for s, value in fixed.items():
                column[s].fill(value)
            columns[name] = column.reshape(-1)
        return columns
