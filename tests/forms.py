"""Solves a scenario in each form that a model with groups can take, and compares the results."""

import contextlib
import math
import re
from typing import NamedTuple
from unittest import mock

import numpy as np

import vaxsim
from vaxsim.scenario.load import load
from vaxsim.solver.program import Program
from vaxsim.system.assembly import assemble

# By name: whether the groups stay as arrays, whether a run fills the lanes, and the solver.
FORMS = {
    "across groups": (True, True, "compiled"),
    "across runs": (True, False, "compiled"),
    "unrolled": (False, False, "compiled"),
    "unrolled, SciPy": (False, False, "scipy"),
    "arrays, SciPy": (True, False, "scipy"),
}
_ON_LOOPS = re.compile("chance decides|still growing|far from over|grows back")
_NUMBER = re.compile(r"(?<![\w\[,])\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")


@contextlib.contextmanager
def in_form(form):
    """Force a form on models of any size, and yield its solver. Arrays may not be unrolled."""
    as_arrays, across_groups, solver = FORMS[form]
    with contextlib.ExitStack() as stack:
        for owner, name, value in (
            (assemble, "MAX_UNROLLED_GROUPS", 0 if as_arrays else math.inf),
            (assemble, "assemble_unrolled", _fail if as_arrays else assemble.assemble_unrolled),
            (Program, "goes_across_groups", across_groups),
        ):
            stack.enter_context(mock.patch.object(owner, name, value))
        yield solver


def _fail(equations):
    assemble.assemble_prepared(assemble.in_blocks(equations), equations)  # raises the reason
    raise AssertionError("the model was unrolled")


class Solved(NamedTuple):
    result: vaxsim.Result
    loops: list[tuple[bool, bool]]  # for each feedback loop: `is_infection` and `can_persist`


def run_in_form(form, scenario):
    with in_form(form) as solver:
        loops = load(scenario).first_instance().program.loops
        kinds = sorted((loop.is_infection, loop.can_persist) for loop in loops)
        return Solved(vaxsim.run(scenario, solver=solver), kinds)


def differences(one, other, rtol=1e-4, atol=1e-4):
    """Return how one `Solved` differs from another: in its columns, numbers or messages.

    A curve's error is measured against its highest value. The numbers in messages are left out.
    Arrays find feedback loops by whole axes, so remarks on loops count only if the loops match.
    """
    found, expected, problems = one.result, other.result, []

    def messages(result):
        texts = {_NUMBER.sub("#", x) for x in (*result.failures, *result.warnings, *result.notes)}
        return {text for text in texts if one.loops == other.loops or not _ON_LOOPS.search(text)}

    problems += [f"only found: {text}" for text in sorted(messages(found) - messages(expected))]
    problems += [f"only expected: {text}" for text in sorted(messages(expected) - messages(found))]
    for table in ("summary", "timeseries"):
        ours, theirs = getattr(found, table), getattr(expected, table)
        if list(ours) != list(theirs):
            problems.append(f"{table}: columns {sorted(ours.keys() ^ theirs.keys()) or 'in order'}")
        for name in (name for name in theirs if name in ours and theirs[name].dtype == float):
            is_peak_day = name.endswith("_day") and name.removesuffix("_day") in theirs
            scale = np.abs(np.nan_to_num(theirs[name])).max(initial=0)
            allowed = 0.05 if is_peak_day else atol + rtol * scale
            is_close = np.isclose(ours[name], theirs[name], 0, allowed, equal_nan=True)
            if not is_close.all():
                i = np.argmin(is_close)
                problems.append(f"{name}, row {i}: {ours[name][i]}, and not {theirs[name][i]}")
    return problems
