"""A summary of what was read from each table that a scenario file names."""

from vaxsim.report.sections import Section
from vaxsim.report.sheet import Sheet
from vaxsim.scenario.plan import Plan
from vaxsim.system.numbers import count

_MAX_ROWS = 200


def readings_sheets(plan: Plan) -> list[Sheet]:
    """Return a sheet with a row for each input that was read from a table, if there are any."""
    readings, title = plan.document.readings, "What was read from tables"
    if len(readings) > _MAX_ROWS:
        title += f" (the first {_MAX_ROWS} of {len(readings):,} inputs)"
    rows = [
        [name, each.file, f"{count(each.rows, 'row')} kept, {each.log.summary()}; {each.overview}"]
        for name, each in readings[:_MAX_ROWS]
    ]
    sheet = Sheet(title, ["Input", "File", "Reading"], rows, prose=True, section=Section.METHODS)
    return [sheet] if rows else []
