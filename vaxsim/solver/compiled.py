"""Runs a batch through the compiled integrator."""

import ctypes
import functools
import logging
import math
import os
import struct
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from vaxsim.errors import InputError, Problem
from vaxsim.solver import codegen, layout, native
from vaxsim.solver.batch import Batch
from vaxsim.solver.layout import LANES, STATUS, Status
from vaxsim.system.assemble import DUST
from vaxsim.system.operations import Array
from vaxsim.system.timing import SAME_DAY

_MOST_HISTORY_BYTES = 512e6
_loading = threading.Lock()


def _build() -> bytes:
    logging.getLogger("vaxsim").info("Compiling the solver for this machine. This happens once.")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_OPT": "1"}
    command = [sys.executable, "-P", "-m", "vaxsim.solver.integrator.build"]
    result = subprocess.run(command, env=environment, capture_output=True, check=False)
    if result.returncode:
        cause = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        remedy = "Reinstall vaxsim, or pass --solver scipy."
        raise InputError(Problem(f"the solver could not be compiled: {cause}", remedy))
    return result.stdout


@functools.cache
def _integrator() -> native.Library:
    here = Path(__file__).parent
    files = [here / "layout.py", *sorted((here / "integrator").glob("*.py"))]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    return native.library("solver", f"{source}{DUST}{SAME_DAY}", _build)


def solve(batch: Batch) -> None:
    """Fills the batch's results. Runs left `STIFF` are for SciPy."""
    with _loading:
        address = _integrator().address("integrate")
        kernels = codegen.kernels(batch.program)
    integrate = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(address)  # releases the GIL
    status, capacity = batch.outcomes[:, STATUS], 256
    finished = np.zeros(batch.runs, bool)
    while True:
        fields = _fields(batch, kernels, capacity)
        integrate(
            b"".join(_bytes(kind, fields[n]) for n, kind in layout.Job.__annotations__.items())
        )
        status[finished] = Status.DONE
        if not len(full := batch.having(Status.HISTORY_FULL)):
            return
        if 8 * fields["history"].nbytes > _MOST_HISTORY_BYTES:
            status[full] = Status.STIFF
            return
        capacity *= 8
        finished = status == Status.DONE
        status[finished] = Status.REFUSED  # so that the next pass leaves them be
        status[full] = Status.DONE


def _bytes(kind: str, value: Any) -> bytes:
    """One field of the job. The integrator cannot check what a pointer points to, so this does."""
    if kind in ("Rows", "Floats", "Ints"):
        if value.dtype != (np.int64 if kind == "Ints" else float) or not value.flags.c_contiguous:
            raise TypeError(f"an array of {value.dtype} cannot serve as {kind}")
        value = value.ctypes.data
    return struct.pack("d" if kind == "float" else "q", value)


def _rows(**counts: int) -> dict[str, Array]:
    """Blocks of rows in one allocation, aligned for vector loads."""
    memory = np.zeros((sum(counts.values()) + 1) * LANES)
    start = -memory.ctypes.data % 64 // 8
    blocks = {}
    for name, count in counts.items():
        blocks[name] = memory[start:]
        start += count * LANES
    return blocks


def _ints(values: Any) -> np.ndarray[Any, Any]:
    return np.array(list(values), dtype=np.int64)


def _fields(batch: Batch, kernels: codegen.Kernels, capacity: int) -> dict[str, Any]:
    program, settings = batch.program, batch.settings
    states, lags, watches = len(program.states), len(program.lagged), len(program.watch.outputs)
    watched = program.watch.reads("state")
    read = sorted({*program.derivative.reads("state"), *program.lagged})
    needed = {*watched, *program.lagged, *program.guarded}
    dense = range(states) if len(batch.output_days) > 1 else sorted(needed)
    schedules = program.schedules
    return {
        **{name: kernels.library.address(name) for name in ("derivative", "watch", "pulse")},
        **{name: getattr(program, name) for name in ("first_piece", "first_flag", "constants")},
        **{name: getattr(batch, name) for name in ("setup", "stops", "output_days", "runs")},
        **{name: getattr(batch, name) for name in ("records", "peaks", "onsets", "outcomes")},
        **_rows(
            clock=layout.CLOCK_ROWS,
            inputs=program.first_constant + program.constants,
            lag_days=lags,
            lag_before=lags,
            segments=layout.SEGMENT_ROWS * lags,
            shifts=len(schedules),
            y=states,
            y_new=states,
            y_stage=states,
            k=7 * states,
            curve=4 * states,
            samples=5 * watches + 6,
            best=2 * watches,
            atol=states,
            scratch=kernels.scratch_rows + 1,
        ),
        "states": states,
        "compartments": program.compartments,
        "first_constant": program.first_constant,
        "days": settings.days,
        "rtol": settings.rtol,
        "longest_step": program.longest_step,
        "step_budget": 50_000.0 + 20 * settings.days,
        "has_pulses": program.pulses,
        "setup_stride": batch.runs,
        "stops_stride": batch.stops.shape[1] if len(batch.stops) > 1 else 0,
        "weights": np.array(program.weights),
        "seeds": _ints(program.seeds),
        "seed_count": len(program.seeds),
        "needed": _ints(read),
        "needed_count": len(read),
        "dense": _ints(dense),
        "dense_count": len(dense),
        "guarded": _ints(program.guarded),
        "guards": len(program.guarded),
        "onset_states": _ints(program.unmoved.values()),
        "onset_count": len(program.unmoved),
        "watched": _ints(watched),
        "watched_count": len(watched),
        "watch_lags": sum(
            layout.FIRST_LAG <= row < program.first_piece for row in program.watch.reads("input")
        ),
        "watches": watches,
        "lags": lags,
        "lagged": _ints(program.lagged),
        "cursors": np.zeros(lags * LANES, np.int64),
        "history": np.zeros(capacity * LANES * (2 + 5 * lags) if lags else 0),
        "capacity": capacity,
        "schedules": len(schedules),
        "schedule_edges": np.cumsum([0, *(len(s.pieces) for s in schedules)], dtype=np.int64),
        "schedule_days": np.array([day for s in schedules for day in (-math.inf, *s.days)]),
        "schedule_pieces": np.array([piece for s in schedules for piece in s.pieces]),
        "counters": np.zeros(layout.COUNTERS, np.int64),
        "outputs": len(batch.output_days),
    }
