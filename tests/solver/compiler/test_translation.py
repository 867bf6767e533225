"""Compiled code gives what Python gives for the same function, or is refused."""

import ctypes
import inspect
import itertools
import math

import compiled_samples as samples
import numpy as np
import pytest

from vaxsim.solver.compiler import build
from vaxsim.solver.compiler.values import Unsupported
from vaxsim.solver.jit import entry_points, native
from vaxsim.solver.layout import LANES

INTS = range(-5, 9)
FLOATS = (-math.inf, -2.75, -0.0, 0.0, 1e-300, 0.1, 1.0, 7.5, math.inf, math.nan)


def compile_sample(function):
    module = native.parse(build.module_ir({"sample": function}))
    module.verify()
    build.optimise(module, native.machine())
    library = native.Library(native.machine().emit_object(module))
    c_types = {int: ctypes.c_int64, float: ctypes.c_double}
    *arguments, result = (
        c_types.get(x, ctypes.c_void_p) for x in function.__annotations__.values()
    )
    return lambda *values: ctypes.CFUNCTYPE(result, *arguments)(library.address("sample"))(*values)


@pytest.mark.parametrize(
    "function", [samples.integer_operators, samples.logic_gives_an_operand, samples.loops]
)
def test_integers_behave_as_in_python(function):
    compiled = compile_sample(function)
    for pair in itertools.product(INTS, INTS):
        assert compiled(*pair) == function(*pair), pair


@pytest.mark.parametrize(
    "function",
    [samples.comparisons, samples.larger, samples.smaller, samples.mixed_types, samples.tuples],
)
def test_floats_have_the_same_bits_as_in_python(function):
    compiled = compile_sample(function)
    for pair in itertools.product(FLOATS, FLOATS):
        assert compiled(*pair).hex() == float(function(*pair)).hex(), pair


def test_operands_are_evaluated_once_and_in_order():
    ours, pythons = np.zeros(4, np.int64), [0, 0, 0, 0]
    result = compile_sample(samples.order_of_evaluation)(ours.ctypes.data)
    assert result == samples.order_of_evaluation(pythons)
    assert ours.tolist() == pythons == [2134076, 2, 0, 4]


def test_packs_work_lane_by_lane():
    rows = np.zeros((7, LANES))
    x, y = rows[:2] = np.random.default_rng(1).integers(-4, 5, (2, LANES)).astype(float)
    rows[0, 0] = x[0] = math.nan
    mask = compile_sample(samples.packs)(rows.ctypes.data)
    assert mask == sum(1 << int(lane) for lane in np.flatnonzero(x > y))
    first = np.arange(LANES) == np.argmax(x > y)
    expected = np.where(x > y, 2 * x, -1), np.fmax(x, 0.5), y.sum(), y.max(), first
    np.testing.assert_array_equal(rows[2:], np.broadcast_arrays(*expected))


@pytest.mark.parametrize(
    ("function", "offset"),
    [
        (samples.narrows, 1),
        (samples.calls_python, 1),
        (samples.floor_divides, 1),
        (samples.counts_down, 1),
        (samples.forgets_to_return, 3),
        (samples.raises, 1),
    ],
)
def test_code_outside_the_subset_is_refused_by_file_and_line(function, offset):
    line = inspect.getsourcelines(function)[1] + offset
    with pytest.raises(Unsupported, match=rf"compiled_samples\.py, line {line}: "):
        build.module_ir({"sample": function})


@pytest.mark.parametrize("entry", ["integrate", "implicit_step", "simulate"])
def test_an_entry_point_is_valid_and_needs_no_library(entry):
    module = entry_points.optimised_module([entry], native.machine())
    module.verify()
    assert not module.get_function(entry).is_declaration
    assert all(f.name.startswith("llvm.") for f in module.functions if f.is_declaration)
