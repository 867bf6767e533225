"""The same program through SciPy's LSODA: the cross-check, and the solver of last resort.

It shares no compiled code with the default solver. Lags are handled by the method of steps.
"""

import threading
import warnings

from vaxsim.solver import layout as at
from vaxsim.solver.batch import Batch
from vaxsim.solver.layout import Status
from vaxsim.solver.reference.results import record
from vaxsim.solver.reference.stepping import Stepping, Stop

_one_at_a_time = threading.Lock()  # LSODA is not re-entrant


def solve(batch: Batch, run: int) -> None:
    with _one_at_a_time, warnings.catch_warnings(action="ignore"):
        stepping, outcome = Stepping(batch, run), batch.outcomes[run]
        try:
            stepping.integrate()
        except Stop as stop:
            outcome[[at.STATUS, at.LAST_DAY]] = stop.status, stop.day
            inputs = stepping.past.inputs(stepping.past.stretches[-1], stop.day, stop.y)
            batch.records[run, -1] = [*stop.y, *inputs]
        else:
            outcome[[at.STATUS, at.LAST_DAY]] = Status.DONE, batch.settings.days
            record(stepping.past, stepping.floored)
