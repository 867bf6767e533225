"""The documentation of the arguments that the study functions share, added to their docstrings."""

import inspect
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_MEANINGS = {
    "scenario": "The path of a scenario file, or a mapping with the same keys. In a mapping, a "
    "pandas DataFrame may stand wherever a data file could.",
    "data": "A file, a DataFrame or a Series, read in place of the file that the `fit` block "
    "names, with the same keys.",
    "set": 'New values for parameters, or for `days`: `{"R0": 2}`. A scenario\'s own value wins.',
    "vary": 'A sequence of values for each parameter: `{"R0": [1.5, 2]}`. Replaces the file\'s.',
    "baseline": "The scenario that the others are compared with, to report what they avert.",
    "solver": '`"compiled"`, or `"scipy"` as a slow cross-check.',
    "tolerance": "The solver's relative tolerance; by default the file's, or 1e-6.",
    "jobs": "The number of threads; by default, one for each core.",
    "cluster": "The address of a Dask scheduler, whose workers then solve the runs.",
    "resume": "Whether to finish a study that was interrupted while it wrote to `out`.",
    "out": "The folder for the files that the command would write. With none, nothing is written.",
    "report": "Whether to add report.html, PNG plots and results.xlsx to `out`.",
}
_ENDING = """
Returns:
    A `Result`. A run that fails raises nothing: its metrics are nan, and it is in `failures`.

Raises:
    InputError: The scenario or an argument is wrong. Its `problems` holds each fault.
"""


def study_function(function: Callable[P, R]) -> Callable[P, R]:
    """Add the meaning of each of its arguments to a study's docstring."""
    entries = (
        textwrap.fill(
            f"{name}: {_MEANINGS[name]}", 88, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name in inspect.signature(function).parameters
    )
    summary = inspect.getdoc(function) or ""
    function.__doc__ = "\n".join([summary, "", "Args:", *entries, _ENDING])
    return function
