"""Reports the headings that stand among ages, and cannot be read as ages."""

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group.group_table import refuse_date
from vaxsim.files.tables.table import Table
from vaxsim.files.tables.timeseries.calendars import unit_in_heading
from vaxsim.system import ages


def stray_headings(table: Table, age_columns: list[int], others: list[int]) -> list[str]:
    """Return the headings of those `others` that stand among the ages, and hold numbers.

    The columns before the first age describe the row, as a code does, but the last of them may be
    the youngest or the oldest. A column that stands where ages are missing is an error.
    """
    spans = ages.parse_bands([table.header[i] for i in age_columns])
    bands = {i: span for i, span in zip(age_columns, spans, strict=True) if span}
    first, second = bands[age_columns[0]], bands[age_columns[1]]
    starts_at_an_end = (
        first.start == 0 if first.start < second.start else first.stop == ages.OPEN_END
    )
    strays = []
    for i in others:
        name = table.header[i]
        is_time = unit_in_heading(name) and len(name.split()) == 1
        is_code = not cells.heading_words(name).isdisjoint(("code", "id"))
        is_before = i < age_columns[0] - (not starts_at_an_end)
        if is_before or is_time or is_code or totals.is_total(name) or not table.has_numbers(i):
            continue
        refuse_date(table, table.header_line, name)
        before, after = ([x for j, x in bands.items() if (j < i) == side] for side in (True, False))
        if before and after and _have_gap(before[-1], after[0]):
            cause = f"the heading '{shorten(name)}' is not a range of ages"
            raise table.error(table.header_line, cause, "Write it as 0-4 or 85+.")
        strays.append(name)
    return strays


def left_out(strays: list[str]) -> str:
    """Return the warning about these headings."""
    names = shorten(", ".join(f"'{name}'" for name in strays), 200)
    return f"left out {names}, which could not be read as ages. Write ages as 0-4 or 85+"


def _have_gap(one: range, other: range) -> bool:
    return one.stop < other.start or other.stop < one.start
