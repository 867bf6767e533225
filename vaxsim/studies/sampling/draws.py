"""The two sources of parameter draws: a table of joint draws, and a quasi-random design.

The table is the `draws` key, often a posterior. The design is for the distributions under `over`.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaxsim.errors import Fault, shorten
from vaxsim.files.place import Place, is_file
from vaxsim.files.tables.draws import read_draws
from vaxsim.files.tables.keys import DrawsFile
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.studies.shared.parameter_ranges import check_searchable
from vaxsim.system.graph.operations import Array
from vaxsim.system.groups import stem
from vaxsim.system.numbers import count
from vaxsim.system.parameters import specs


@dataclass(frozen=True)
class DrawTable:
    """A table of joint draws, with a column for each parameter. It may be empty.

    A row is always used whole, which keeps the correlations between parameters.
    """

    columns: dict[str, Array]
    notes: list[str]  # from reading the file
    warnings: list[str]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def sample(self, samples: int, seed: int) -> dict[str, Array]:
        """Return `samples` draws, using the rows as evenly as possible.

        Every row is repeated equally often, and the remainder is sampled without replacement.
        """
        if not self.columns:
            return {}
        repeats, remainder = divmod(samples, len(self))
        extra = np.random.default_rng(seed).choice(len(self), remainder, replace=False)
        rows = np.concatenate([np.tile(np.arange(len(self)), repeats), np.sort(extra)])
        return {name: column[rows] for name, column in self.columns.items()}


def read_draw_table(plan: Plan, written: Any, place: Place) -> DrawTable:
    """Read the `draws` key: a file, a list of values for each parameter, or nothing."""
    with place.at():
        if written is None:
            return DrawTable({}, [], [])
        if is_file(written) or not isinstance(written, dict):
            return _from_file(plan, written, place)
        return DrawTable(_from_lists(plan, written, place), [], [])


def _from_file(plan: Plan, written: Any, place: Place) -> DrawTable:
    """Read the draws from a file, and check each column against its parameter's range."""
    path, options = place.table_source(DrawsFile, written)
    draws = read_draws(path, options, lambda name: stem(name) in specs(plan.model.parameters))
    for name, column in draws.columns.items():
        check_searchable(plan, name, "draws")
        place.document.record(f"draws of {name}", draws.readings[name])
        for row in (column.argmin(), column.argmax()):
            try:
                spec_of(plan.model, name).number(float(column[row]))
            except Fault as fault:
                raise draws.table.error(int(draws.lines[row]), fault.cause, fault.remedy) from None
    names = shorten(", ".join(draws.columns), 200)
    note = f"read {count(len(draws.lines), 'draw')} of {names} from {path.name}"
    messages = [f"{path.name}: {text}" for text in draws.warnings]
    if draws.left_out:
        others = shorten(", ".join(draws.left_out), 200)
        messages.append(f"{path.name}: left out the columns that are not parameters: {others}")
    return DrawTable(draws.columns, [note], messages)


def _from_lists(plan: Plan, written: Mapping[str, Any], place: Place) -> dict[str, Array]:
    columns = {}
    for name, values in written.items():
        with place.at(name):
            check_searchable(plan, name, "draws")
            first = next(iter(written.values()))
            if not (isinstance(values, list) and values and len(values) == len(first)):
                raise Fault(
                    "the draws must be lists of the same length, one for each parameter",
                    "Give each parameter one value for each draw, or name a CSV file.",
                )
            columns[name] = np.array(list(map(spec_of(plan.model, name).number, values)))
    return columns


def saltelli_design(dimensions: int, samples: int, seed: int, sobol: bool) -> Array:
    """Return points in the unit cube, [matrix, sample, parameter], from a scrambled Sobol sequence.

    The first matrix, A, is the sample itself. With `sobol`, it is followed by the matrices that
    Sobol indices need: an independent sample B, then for each parameter A with that column taken
    from B. See `uncertainty/sobol.py`.
    """
    if not dimensions:
        return np.empty((1, samples, 0))
    from scipy.stats import qmc  # slow to import

    with warnings.catch_warnings(action="ignore"):  # the study itself remarks on powers of two
        points = qmc.Sobol(2 * dimensions, rng=seed, bits=52).random(samples)
    a, b = np.split(points, 2, axis=1)
    mixed = [np.where(np.arange(dimensions) == i, b, a) for i in range(dimensions)]
    return np.array([a, b, *mixed] if sobol else [a])
