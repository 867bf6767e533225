"""Rules for tables of population counts: which columns cover everyone, and plausibility checks."""

import re
import unicodedata

import numpy as np

from vaxsim.errors import shorten
from vaxsim.files.tables import cells, totals
from vaxsim.files.tables.by_group.group_table import GroupTable
from vaxsim.files.tables.columns import Column
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

# Matches in headings such as `Population (thousands)`, `Pop ('000)` and `人口(千人)`.
_MULTIPLES = (
    ("millions", 1_000_000, r"(?i)million|\bmio\b|(?:1[,' ]?)?000[,' ]?000|百万人"),
    ("hundred thousands", 100_000, r"\b100[,' ]?000s?\b"),
    ("ten thousands", 10_000, r"\b10[,' ]?000s?\b|万人"),
    (
        "thousands",
        1000,
        r"(?i)thousand|tausend|millier|migliaia|\bths\b|\b(?:1 ?)?[,']?000s?\b|千人",
    ),
)
# Splits a title into phrases, of which one may be a unit: `Population, 2020 (in thousands)`.
_PHRASE_BREAK = re.compile(r"(?i)[()\[\];:]|[,.] | - |\b(?:in|en) ")
_PEOPLE = r"(?:s|en)?(?: of| de| d')? ?(?:per|persons|people|inhabitants|personen|personnes)?\.?"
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


def refuse_negative(groups: GroupTable, numbers: Array) -> None:
    if len(negative := np.flatnonzero((numbers < 0).any(axis=1))):
        remedy = "Remove the minus signs that draw a population pyramid."
        raise groups.table.error(int(groups.lines[negative[0]]), "a count is negative", remedy)


def warn_of_multiples(groups: GroupTable) -> None:
    """Warn if the values' heading, a title or a column of units says thousands or the like."""
    if "scale" in groups.options.model_fields_set:
        return
    headings = [name for name, role in groups.log.roles.items() if role == "values"]
    constants = [c.texts[0] for c in groups.columns if len(c.texts) == 1]
    remarks = [*groups.table.titles, *filter(cells.is_text, constants)]
    for unit, factor, pattern in _MULTIPLES:
        found = [f"'{shorten(x)}' seems to be" for x in headings if re.search(pattern, x)]
        found += [
            f"'{shorten(x)}' suggests that the table is" for x in remarks if _has_unit(x, pattern)
        ]
        if found:
            groups.log.warnings.append(
                f"{found[0]} in {unit}, but it was read as a number of people. "
                f"To convert it, set 'scale' to {factor}"
            )
            return


def _has_unit(text: str, pattern: str) -> bool:
    """Return whether a phrase of the text is only this multiple, as `Thousand Oaks` is not."""
    phrases = _PHRASE_BREAK.split(cells.fold(unicodedata.normalize("NFKC", text)))
    unit = re.compile(rf"'?(?:{pattern.removeprefix('(?i)')}){_PEOPLE}")
    return any(unit.fullmatch(phrase.strip()) for phrase in phrases)
