"""Everything that the page needs to solve a program, as JSON data.

`studies/explore/scripts/types.d.ts` describes each key, and `solver.js` there reads them.
"""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.solver import accuracy, layout
from vaxsim.solver.batch import Batch, Settings, lag_combinations
from vaxsim.solver.jit import driver
from vaxsim.solver.jit.loader import field_types, kernels_of
from vaxsim.solver.next_generation import BLANK_REASON, UNBOUNDED
from vaxsim.solver.program import Program
from vaxsim.solver.run_warnings import loop_name
from vaxsim.solver.web import modules
from vaxsim.solver.web.setup import Setup
from vaxsim.system.graph.operations import Array
from vaxsim.system.graph.tape import Tape
from vaxsim.system.graph.timing import SAME_DAY

Data = dict[str, Any]
_FIRST_HISTORY_STEPS = 256  # the page enlarges the history of a run that needs more
# JSON has no infinity, so these stand for "no limit".
_UNLIMITED, _UNLIMITED_JUMPS = 1e300, 1e9
# Arrays that the page or the integrator fills. Here they may hold uninitialised memory.
_FILLED_LATER = ("setup", "records", "switch_times")


def _base64(content: Any) -> str:
    """Encode bytes, or an array's bytes. Unlike JSON numbers, these can hold infinity and nan."""
    return base64.b64encode(content if isinstance(content, bytes) else content.tobytes()).decode()


def export_core() -> Data:
    """Return what every model shares: the integrator, its constants and the layout of its job."""
    status = layout.Status
    constants = {
        "LANES": layout.LANES,
        # The columns of a run's outcome, and the values of its status.
        "STATUS": layout.STATUS,
        "LAST_DAY": layout.LAST_DAY,
        "NEGATIVE_STATE": layout.NEGATIVE_STATE,
        "OUTCOME_COLUMNS": layout.OUTCOME_COLUMNS,
        "DONE": int(status.DONE),
        "STALLED": int(status.STALLED),
        "STIFF": int(status.STIFF),
        "HISTORY_FULL": int(status.HISTORY_FULL),
        "REFUSED": int(status.REFUSED),
        "CHATTERING": int(status.CHATTERING),
        # What is recorded of regrowing states.
        "TROUGH": layout.TROUGH,
        "FLOOR_DAY": layout.FLOOR_DAY,
        "WAVE_ROWS": layout.WAVE_ROWS,
        "FLOOR": layout.FLOOR,
        "FLOOR_INFLOW": layout.FLOOR_INFLOW,
        # The accuracy check.
        "AGREEMENT": accuracy.AGREEMENT,
        "WORTH_REPLACING": accuracy.WORTH_REPLACING,
        "RESOLUTION": accuracy.RESOLUTION,
        "ROUNDING": accuracy.ROUNDING,
        # Breakpoints.
        "SAME_DAY": SAME_DAY,
        "MAX_PULSES": limits.PULSES,
    }
    return {
        "wasm": _base64(modules.integrator()),
        "constants": constants,
        "fields": field_types(layout.Job),
    }


def export_program(
    program: Program,
    numbers: Mapping[str, float],
    setups: Sequence[Setup],
    settings: Settings,
    days: Array,
) -> Data:
    """Return a program's compiled tapes and its job, with one run for each of `setups`.

    `numbers` are the parameters of any one run; they serve only to size the job. `days` are the
    output days of the curves.
    """
    # The accuracy check compares every curve, and not only those with a chart.
    curves = list(program.curve_rows)
    tapes = {"derivative": program.derivative, "tracked": program.tracked, "pulse": program.pulse}
    tapes |= {"metrics": _metrics_tape(program), "curves": _curves_tape(program, curves)}
    if program.rt and program.rt.strains:
        tapes["rt"] = program.rt.tape
    runs = []
    for i, setup in enumerate(setups):
        run, tapes[f"setup{i}"] = _export_setup(setup)
        runs.append(run)
    wasm, scratch_rows = modules.kernels(tapes)
    solved_days = np.union1d(days, days + 1) if program.forward_series else days
    solved_days = solved_days[solved_days <= settings.days]
    batch = Batch(program, numbers, len(setups), settings, np.append(solved_days, settings.days))
    lag_sums = lag_combinations(len(program.distinct_lags))
    job = driver.job_fields(batch, kernels_of(batch), _FIRST_HISTORY_STEPS)
    job |= dict.fromkeys(("derivative", "tracked", "pulse"), 0)  # the page has its own addresses
    return {
        "wasm": _base64(wasm),
        "scratchRows": scratch_rows,
        "job": _export_fields(job),
        "tolerances": _tolerance_levels(batch),
        "runs": runs,
        "maxJumps": [min(max_jumps, _UNLIMITED_JUMPS) for _, max_jumps in lag_sums],
        "states": program.states,
        "metrics": program.metric_names,
        "isPeakDay": [name in program.peak_days for name in program.metric_names],
        "curves": curves,
        "forward": _forward_series(program, days, solved_days),
        "rt": program.rt
        and {
            "names": program.rt.names,
            "strains": [rows.tolist() for rows in program.rt.strains],
            "rows": program.rt.rows,
            "unbounded": UNBOUNDED,
            "blankReason": BLANK_REASON,
        },
        "negativeMargins": program.negative_margins,
        "perturbationWeights": [
            accuracy.perturbation_weights(program, with_regrowing).tolist()
            for with_regrowing in (False, True)
        ],
        "shortfalls": list(program.unused_states.items()),
        "chainedPulses": program.chained_pulses,
        "triggers": [(each.name, each.switches, each.missed) for each in program.triggers],
        "regrowingGroups": [
            (loop_name(program, each), each.is_infection) for each in program.loops
        ],
    }


def _forward_series(program: Program, days: Array, solved_days: Array) -> Data | None:
    """Return the forward series, and where each day and the day after are among `solved_days`."""
    if not program.forward_series:
        return None
    own_rows, next_rows = np.searchsorted(solved_days, [days, days + 1]).tolist()
    return {"names": program.forward_series, "ownRows": own_rows, "nextRows": next_rows}


def _export_setup(setup: Setup) -> tuple[Data, Tape]:
    """Split a set-up into its constant rows, as data, and a tape that computes the others."""
    rows = [row for part in setup.parts.values() for row in part]
    variable = [i for i, row in enumerate(rows) if row.op != "const"]
    data = {
        "fixedRows": _base64(np.array([row.value if row.op == "const" else 0.0 for row in rows])),
        "variableRows": variable,
        "partLengths": {name: len(part) for name, part in setup.parts.items()},
        "checks": setup.checks,
        "fixedJumps": setup.fixed_jumps,
    }
    return data, Tape.record(rows[i] for i in variable)


def _metrics_tape(program: Program) -> Tape:
    """Return the metrics' tape, reading each peak and its day from two rows after the states.

    A compiled tape can read only states and inputs, so the page appends the peaks to the states.
    """
    instructions = [
        ("state", args, len(program.states) + 2 * value + (op == "peak_day"))
        if op in ("peak", "peak_day")
        else (op, args, value)
        for op, args, value in program.metrics.instructions
    ]
    return replace(program.metrics, instructions=tuple(instructions))


def _curves_tape(program: Program, names: Sequence[str]) -> Tape:
    """Return a tape whose outputs are these series and compartments."""
    instructions = list(program.series.instructions)
    slots = dict(zip(program.series_names, program.series.outputs, strict=True))
    for state, name in enumerate(program.states[: program.compartments]):
        if name not in slots:
            slots[name] = len(instructions)
            instructions.append(("state", (), state))
    return Tape(tuple(instructions), tuple(slots[name] for name in names), ((),) * len(names))


def _tolerance_levels(batch: Batch) -> list[Data]:
    """Return the requested tolerance and then those that check it, with each method's fields."""
    tolerances, is_last = [batch.settings.rtol], False
    while not is_last:
        rtol, is_last = accuracy.next_tolerance(tolerances[-1], "compiled")
        tolerances.append(rtol)
    levels = []
    for rtol in tolerances:
        one_run = batch.subset(np.arange(1), replace(batch.settings, rtol=rtol))
        # Any address but 0 selects the implicit method. The page fills in the real one.
        methods = [
            driver.method_fields(one_run, method, int(method == "implicit")) | {"rtol": rtol}
            for method in driver.methods_for(batch.program)
        ]
        levels.append({"rtol": rtol, "methods": list(map(_export_fields, methods))})
    return levels


def _export_fields(fields: Mapping[str, Any]) -> Data:
    """Convert a job's fields to JSON. An array becomes its length, and its bytes if they matter."""
    exported: Data = {}
    for name, value in fields.items():
        if not isinstance(value, np.ndarray):
            exported[name] = min(float(value), _UNLIMITED)
        elif name in _FILLED_LATER or not value.any():
            exported[name] = {"length": value.size}
        else:
            exported[name] = {"length": value.size, "bytes": _base64(value)}
    return exported
