"""Rules for tables of population counts: which columns cover everyone, and plausibility checks."""

import re

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group.group_table import GroupTable
from vaxsim.files.tables.columns import Column
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

# Matches in headings such as `Population (thousands)`, `Pop ('000)` and `人口(千人)`.
_MULTIPLES = (
    ("millions", 1_000_000, r"(?i)million|000[,' ]?000|百万人"),
    ("hundred thousands", 100_000, r"\b100[,' ]?000s?\b"),
    ("ten thousands", 10_000, r"\b10[,' ]?000s?\b|万人"),
    ("thousands", 1000, r"(?i)thousand|tausend|millier|migliaia|\b1?[,']?000s?\b|千人"),
)
_MALE_AND_FEMALE_WORDS = (
    "m male males men h hommes manner mannlich maschi hombres 男",
    "f female females women w femmes frauen weiblich femmine mujeres 女",
)


def is_sex_code(column: Column) -> bool:
    """Return whether a column holds one-character codes for sex, such as 1 and 2."""
    return totals.is_sex_heading(column.name) and all(len(text) < 2 for text in column.texts)


def population_columns(groups: GroupTable, candidates: list[int]) -> list[int]:
    """Return the columns to add up in a table with a column for each sex, or [] for any other.

    That is the column of totals, if there is exactly one and it is complete. Otherwise it is the
    male and female columns.
    """
    # Leave out percentages, such as `Male %` and `pct_female`.
    candidates = [
        i for i in candidates if not re.search(r"%|(?i:percent|pct)", groups.table.header[i])
    ]
    names = {i: groups.table.header[i] for i in candidates}
    male, female = (
        [i for i in candidates if cells.heading_words(names[i]) & set(sex.split())]
        for sex in _MALE_AND_FEMALE_WORDS
    )
    if not len(male) == len(female) == 1 or male == female:
        return []
    both = [i for i in candidates if totals.is_total(names[i]) and i not in male + female]
    if len(both) != 1 or not groups.has_numbers(both):
        return male + female
    if groups.has_numbers(male + female):
        added, stated = (float(groups.numbers(each).sum()) for each in (male + female, both))
        if not np.isclose(added, stated, rtol=totals.ROUNDING_TOLERANCE):
            groups.log.warnings.append(
                f"the sexes add up to {show(added)}, and '{shorten(names[both[0]])}', which was "
                f"used, to {show(stated)}"
            )
    return both


def check_counts(groups: GroupTable, numbers: Array, indices: list[int]) -> None:
    """Refuse negative counts, and warn of counts in thousands, in the columns at `indices`."""
    if len(negative := np.flatnonzero((numbers < 0).any(axis=1))):
        remedy = "Remove the minus signs that draw a population pyramid."
        raise groups.table.error(int(groups.lines[negative[0]]), "a count is negative", remedy)
    if "scale" in groups.options.model_fields_set:
        return
    for name in (groups.table.header[i] for i in indices):
        for unit, factor, pattern in _MULTIPLES:
            if re.search(pattern, name):
                groups.log.warnings.append(
                    f"'{shorten(name)}' seems to be in {unit}, but was read as a number of people. "
                    f"To convert it, set 'scale' to {factor}"
                )
                break
