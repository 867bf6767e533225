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
from typing import Any, Literal

import numpy as np

from vaxsim.errors import InputError, Problem
from vaxsim.solver import codegen, layout, native
from vaxsim.solver.batch import Batch, Index
from vaxsim.solver.layout import LANES, STATUS, Status
from vaxsim.system.operations import Array
from vaxsim.system.sizes import DUST
from vaxsim.system.timing import SAME_DAY

Method = Literal["explicit", "implicit", "explicit, however stiff"]

_MOST_HISTORY_BYTES = 512e6
# The implicit method's matrices grow with the square of the states, and its work with the cube.
_MOST_IMPLICIT_STATES = 400
_loading = threading.Lock()


def _build(entry: str) -> bytes:
    what = "the solver" if entry == "integrate" else "the solver of stiff runs"
    logging.getLogger("vaxsim").info("Compiling %s for this machine. This happens once.", what)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_OPT": "1"}
    command = [sys.executable, "-P", "-m", "vaxsim.solver.integrator.build", entry]
    result = subprocess.run(command, env=environment, capture_output=True, check=False)
    if result.returncode:
        cause = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        remedy = "Reinstall vaxsim, or pass --solver scipy."
        raise InputError(Problem(f"the solver could not be compiled: {cause}", remedy))
    return result.stdout


@functools.cache
def _integrator(entry: str) -> native.Library:
    here = Path(__file__).parent
    files = [here / "layout.py", *sorted((here / "integrator").glob("*.py"))]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    return native.library("solver", f"{entry}{source}{DUST}{SAME_DAY}", lambda: _build(entry))


def solve(batch: Batch) -> None:
    """Fills the batch's results. Runs left `STIFF` are for SciPy."""
    _solve_runs(batch, batch.having(Status.DONE), "explicit")
    stiff = batch.having(Status.STIFF)
    if len(stiff) and len(batch.program.states) <= _MOST_IMPLICIT_STATES:
        _solve_runs(batch, stiff, "implicit")
        # Rounding in a state that has died away can look like stiffness, and defeat that method.
        _solve_runs(batch, batch.having(Status.STIFF), "explicit, however stiff")


def _solve_runs(batch: Batch, runs: Index, method: Method) -> None:
    """From day 0. Runs whose past outgrows the memory for it are solved again with more."""
    with _loading:
        address = _integrator("integrate").address("integrate")
        stepper = 0
        if method == "implicit":
            stepper = _integrator("implicit_step").address("implicit_step")
        kernels = codegen.kernels(batch.program)
    integrate = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(address)  # releases the GIL
    status, capacity = batch.outcomes[:, STATUS], 256
    while len(runs):
        others = status.copy()
        batch.restart(runs)
        status[:] = Status.REFUSED  # the integrator leaves these be
        status[runs] = Status.DONE
        fields = _fields(batch, kernels, capacity) | _method(batch, stepper)
        if method == "explicit, however stiff":
            fields["stiff_steps"] = math.inf
        integrate(
            b"".join(_bytes(kind, fields[n]) for n, kind in layout.Job.__annotations__.items())
        )
        others[runs] = status[runs]
        status[:] = others
        runs = batch.having(Status.HISTORY_FULL)
        if 8 * fields["history"].nbytes > _MOST_HISTORY_BYTES:
            status[runs] = Status.STIFF
            return
        capacity *= 8


def _method(batch: Batch, stepper: int) -> dict[str, Any]:
    """The explicit method gives up at about the cost of a whole implicit run."""
    n = len(batch.program.states)
    effort = max(1e-6 / batch.settings.rtol, 1) ** 0.25  # steps shorten with the tolerance
    return {
        "step_budget": effort * (50_000 + 20 * batch.settings.days),
        # Long enough to follow a fast decay all the way to the floor.
        "window": effort * 10_000,
        "is_implicit": int(stepper != 0),
        "implicit_step": stepper,
        "stiff_steps": 2000 + 100 * n + n**3 / 200 if n <= _MOST_IMPLICIT_STATES else math.inf,
        **_rows(workspace=4 * n * n + 7 * n if stepper else 0),
    }


def _carrier_fields(batch: Batch) -> dict[str, Any]:
    program, pools = batch.program, batch.program.pools
    counted = {state for pool in pools for state in pool.counted}
    carriers = program.carriers
    return {
        "dies_at_floor": int(batch.settings.dies_at_floor),
        "one_person": batch.one_person,
        "pools": len(pools),
        "pool_edges": np.cumsum([0, *(len(pool.members) for pool in pools)], dtype=np.int64),
        "pool_imports": _ints(-1 if pool.imported is None else pool.imported for pool in pools),
        "carriers": _ints(carriers),
        "counted": _ints(state in counted for state in carriers),
        "waves": batch.waves,
        **_rows(rising=len(carriers), floored=len(carriers), wave=layout.WAVE_ROWS * len(pools)),
    }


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
            samples=6 * watches + 6,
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
        "has_pulses": len(program.pulse.outputs),
        "setup_stride": batch.runs,
        "stops_stride": batch.stops.shape[1] if len(batch.stops) > 1 else 0,
        "margins": np.array(program.margins),
        "weights": np.array(program.weights),
        **_carrier_fields(batch),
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
        "triggers": len(program.triggers),
        "switch_counts": _ints(each.switches for each in program.triggers),
        "moments": np.empty(LANES * layout.MOST_SWITCHES if program.triggers else 0),
        "after_switch": batch.after_switch,
        "followers": batch.after_switch.shape[1],
        "reached": np.zeros(LANES * batch.after_switch.shape[1], np.int64),
        "lags": lags,
        "lagged": _ints(program.lagged),
        "lag_slopes": _ints(program.lag_slopes),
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
