"""Whether the data that a `fit` block names are there."""

from pathlib import Path

from vaxsim.scenario.plan import Plan
from vaxsim.studies.fit.block import series_keys
from vaxsim.studies.fit.keys import Fit
from vaxsim.studies.observations import data


def absent_file(plan: Plan) -> Path | None:
    if (keys := plan.block("fit", Fit)) is None:
        return None
    entries = series_keys(plan, keys).values()
    paths = (data.absent_file(entry.data, place / "data") for entry, place in entries)
    return next(filter(None, paths), None)
