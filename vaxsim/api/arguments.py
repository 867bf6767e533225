"""The arguments that the studies share: what each means, and messages that name them."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import replace
from typing import ParamSpec, TypeVar

from vaxsim.errors import InputError, Problem

P = ParamSpec("P")
R = TypeVar("R")

_MEANINGS = {
    "scenario": "The path of a scenario file, or a mapping with the same keys. In a mapping, a "
    "pandas DataFrame may stand wherever a data file could.",
    "data": "A file, a DataFrame or a Series, read in place of the file that the `fit` block "
    "names, with the same keys.",
    "set": 'New values for parameters, or for `days`: {"R0": 2}. A scenario\'s own value wins.',
    "vary": 'A sequence of values for each parameter: {"R0": [1.5, 2]}. Replaces the file\'s.',
    "baseline": "The scenario against which to count what the others avert.",
    "solver": '"compiled", or "scipy" as a slow cross-check.',
    "tolerance": "The solver's relative error; by default the file's, or 1e-6.",
    "jobs": "The number of threads; by default, one a core.",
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
_FLAG = rf"(?<![^ ])--({'|'.join(_MEANINGS)})\b"
_PHRASES = {
    "--solver scipy": 'solver="scipy"',
    "--tolerance ": "tolerance=",
    "--resume": "resume=True",
    "--report": "report=True",
}


def study_function(function: Callable[P, R]) -> Callable[P, R]:
    """Adds its arguments to the docstring, and makes its errors speak of them."""

    @functools.wraps(function)
    def study(*positional: P.args, **named: P.kwargs) -> R:
        try:
            return function(*positional, **named)
        except InputError as error:
            raise InputError(*map(_about_arguments, error.problems)) from None

    entries = (
        textwrap.fill(
            f"{name}: {_MEANINGS[name]}", 88, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name in inspect.signature(function).parameters
    )
    study.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Args:", *entries, _ENDING])
    return study


def without_flags(text: str) -> str:
    """`--out` becomes `out=`."""
    for flag, argument in _PHRASES.items():
        text = re.sub(f"(?<![^ ]){flag}", argument, text)
    return re.sub(_FLAG, r"`\1=`", text)


def _about_arguments(problem: Problem) -> Problem:
    place = problem.file
    if flag := re.fullmatch(rf"{_FLAG}(?: (.+))?", place):
        place = f"{flag[1]}[{flag[2]!r}]" if flag[2] else flag[1]
    return replace(
        problem,
        cause=without_flags(problem.cause),
        remedy=without_flags(problem.remedy),
        file=place,
    )
