"""Loads the compiled integrator and simulator, and calls them with a job.

There are three entry points: "integrate", "implicit_step" and "simulate". Each is compiled when it
is first needed, and then cached.
"""

import ctypes
import functools
import math
import struct
import threading
from typing import Any

import numpy as np

from vaxsim.solver import layout
from vaxsim.solver.batch import Batch
from vaxsim.solver.jit import codegen, native
from vaxsim.solver.jit.entry_points import announced, optimised_module, source_of
from vaxsim.solver.jit.layouts import Layout
from vaxsim.solver.layout import LANES
from vaxsim.system.graph.operations import Array

# What messages call each entry point.
_DESCRIPTIONS = {
    "integrate": "the solver",
    "implicit_step": "the solver of stiff runs",
    "simulate": "the simulator",
}
_loading = threading.Lock()


@functools.cache
def _library(entry: str) -> native.Library:
    """Load the library of an entry point, building it if it is not cached."""

    def build() -> bytes:
        machine = native.machine()
        return bytes(machine.emit_object(optimised_module([entry], machine)))

    source = source_of("stochastic/*.py") if entry == "simulate" else source_of()
    description = f"{_DESCRIPTIONS[entry]} for this machine"
    return native.library("solver", entry + source, lambda: announced(description, build))


def address_of(entry: str) -> int:
    """Return the address of an entry point's machine code."""
    with _loading:
        return _library(entry).address(entry)


def kernels_of(batch: Batch, arrangement: Layout | None = None) -> codegen.Kernels:
    """Return the kernels of a batch's program, by default with the lanes across runs."""
    with _loading:
        return codegen.kernels(batch.program, arrangement or Layout())


def call(entry: str, kind: type[layout.Job], fields: dict[str, Any]) -> None:
    """Pack the fields into a job of this kind, and run an entry point on it.

    A field that is left out is 0, so a misspelt name is refused: it would leave a null pointer. The
    call releases the GIL.
    """
    hints = field_types(kind)
    if unknown := sorted(fields.keys() - dict(hints).keys()):
        raise TypeError(f"{kind.__name__} has no fields {unknown}")
    job = b"".join(
        _encode_field(hint, fields[name]) if name in fields else bytes(8) for name, hint in hints
    )
    ctypes.CFUNCTYPE(None, ctypes.c_char_p)(address_of(entry))(job)


def field_types(kind: type[layout.Job]) -> list[tuple[str, str]]:
    """Return the name and type name of each field, in memory order: the base class's first."""
    return [pair for base in kind.__mro__[-2::-1] for pair in base.__annotations__.items()]


def _encode_field(kind: str, value: Any) -> bytes:
    """Encode one field. Compiled code cannot check what a pointer points to, so this does."""
    if kind in ("Rows", "Floats", "Ints"):
        if value.dtype != (np.int64 if kind == "Ints" else float) or not value.flags.c_contiguous:
            raise TypeError(f"an array of {value.dtype} cannot serve as {kind}")
        value = value.ctypes.data
    return struct.pack("d" if kind == "float" else "q", value)


def rows(**counts: int) -> dict[str, Array]:
    """Return a zeroed block of so many rows for each name, aligned to 64 bytes for vector loads."""
    memory = np.zeros((sum(counts.values()) + 1) * LANES)
    start = -memory.ctypes.data % 64 // 8
    blocks = {}
    for name, count in counts.items():
        blocks[name] = memory[start : start + count * LANES]
        start += count * LANES
    return blocks


def ints(values: Any) -> np.ndarray[Any, Any]:
    """Return the values as an array that can serve as `layout.Ints`."""
    return np.array(list(values), dtype=np.int64)


def common_fields(batch: Batch, kernels: codegen.Kernels) -> dict[str, Any]:
    """Return the job's fields that both the integrator and the simulator read."""
    program, schedules = batch.program, batch.program.schedules
    states, lags, tracked = len(program.states), len(program.lagged), program.tracked_count
    return {
        "derivative": kernels.library.address("derivative"),
        "tracked": kernels.library.address("tracked"),
        "pulse": kernels.library.address("pulse"),
        "first_piece": program.first_piece,
        "first_flag": program.first_flag,
        "constants": program.constants,
        "setup": batch.setup,
        "breakpoints": batch.breakpoints,
        "output_days": batch.output_days,
        "runs": batch.runs,
        "records": batch.records,
        "peaks": batch.peaks,
        "outcomes": batch.outcomes,
        **rows(
            inputs=program.first_constant + program.constants,
            lag_days=lags,
            lag_before=lags,
            shifts=len(schedules),
            y=states,
            y_new=states,
            y_stage=states,
            samples=6 * tracked + 6,
            running_peaks=2 * tracked,
            scratch=kernels.scratch_rows,
        ),
        "states": states,
        "compartments": program.compartments,
        "first_constant": program.first_constant,
        "days": batch.settings.days,
        "longest_step": program.longest_step,
        "has_pulses": len(program.pulse.outputs),
        "setup_stride": batch.runs,
        "breakpoints_stride": batch.breakpoints.shape[1] if len(batch.breakpoints) > 1 else 0,
        "tracked_count": tracked,
        "triggers": len(program.triggers),
        "switch_counts": ints(trigger.switches for trigger in program.triggers),
        "lags": lags,
        "lagged": ints(program.lagged),
        "schedules": len(schedules),
        "schedule_edges": np.cumsum([0, *(len(s.pieces) for s in schedules)], dtype=np.int64),
        "schedule_days": np.array([day for s in schedules for day in (-math.inf, *s.days)]),
        "schedule_pieces": np.array([piece for s in schedules for piece in s.pieces]),
        "outputs": len(batch.output_days),
    }
