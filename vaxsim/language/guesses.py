"""All that the language infers from a name or a unit, where no key settles it."""

import re

from vaxsim.files.tables.by_group.group_table import TableContents
from vaxsim.system.parameters import ParameterSpec


def table_content(name: str, unit: str, counts: str | None) -> TableContents:
    """Return whether a parameter's values by group are contacts, counts to add up, or neither.

    The key `counts` decides, if it is given.
    """
    if counts:
        return "other" if counts == "other" else "people"
    if re.fullmatch(r"contacts(_\w+)?", name):
        return "contacts"
    is_people = re.fullmatch(r"(?i:pop(ulation)?(_size)?|people|sizes?)|N_?0?", name)
    return "people" if is_people or unit == "people" else "other"


def is_named_as_dead(compartment: str) -> bool:
    pattern = r"(d|dead|deaths?|died|deceased)(\d+|_.*)?"
    return re.fullmatch(pattern, compartment, re.IGNORECASE) is not None


def has_daily_unit(spec: ParameterSpec) -> bool:
    """Return whether a parameter's unit is an amount a day, such as `doses/day`, but not 1/day."""
    return re.search(r"(a |per.|[^1]/ ?)day|daily", spec.unit) is not None


def is_headed_as_daily(heading: str) -> bool:
    """Return whether a column's heading says that its values are amounts a day."""
    return re.search(r"(\ba |per.?|/ ?)day|daily", heading, re.IGNORECASE) is not None


def is_named_as_total(spec: ParameterSpec) -> bool:
    """Return whether a parameter's name says that it is a cumulative count."""
    return re.search("total|cum", spec.name) is not None
