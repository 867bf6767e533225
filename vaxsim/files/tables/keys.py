"""The schemas of the keys that say how to read a table, such as `{file: cases.csv, sum: true}`.

The docstrings and descriptions here appear in the manual and the JSON Schema.
"""

from typing import Annotated, Literal

from pydantic import Field

from vaxsim.files.validation import Amount, Block, FileName, OrEmpty, Text, Texts


class TableFile(Block):
    """A text table, a workbook or JSON records, perhaps in a gzip or zip file."""

    file: FileName = Field(description="The path of the table, relative to the file that names it")
    member: Text | None = Field(None, description="Which file to read from a zip archive")
    sheet: Text | None = Field(None, description="Which sheet, or which list of JSON records")
    encoding: Text | None = Field(
        None,
        description="The text encoding. A file that is not Unicode is taken to be Windows-1252, "
        "unless it has Japanese, Chinese or Korean dates",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None,
        description="The decimal mark, for when `1,234` or `1.234` could be read either way. The "
        "rest of the file often settles it",
    )
    scale: Amount = Field(
        1, description="A factor to multiply by, such as 0.01 for percentages, or `1 per year`"
    )
    where: Annotated[dict[Text, Texts], OrEmpty] = Field(
        {},
        description="Which rows to keep: `{column: value}` or `{column: [values]}`. Case and "
        "leading zeros are ignored, and `''` matches a blank cell. A value that matches nothing "
        "is reported",
    )
    sum: bool = Field(False, description="Adds up several rows that have the same date or group")
    totals: Texts | None = Field(
        None,
        description="The labels of the rows that are totals, such as `[England]`, or `[]` if "
        "there are none; by default, they are guessed",
    )


class GroupFile(TableFile):
    """Values by group: a column beside the labels, or a matrix."""

    label: Text | None = Field(None, description="The column of group labels; found if left out")
    column: Text | None = Field(
        None,
        description="The column of values; by default, the one with the parameter's name, or the "
        "only one",
    )
    bands: Texts = Field(
        [], description="The labels or the first ages of the bands, for a file that has none"
    )


class DrawsFile(TableFile):
    """Equally weighted parameter draws, one in each row, such as a posterior sample."""

    columns: Texts = Field(
        [], description="The columns to read; by default, all that name a parameter"
    )


class SeriesFile(TableFile):
    """Values by date, by period or by day number."""

    date: Texts = Field(
        [],
        max_length=3,
        description="The column of times. `[YEAR, WEEK]`, `[YEAR, MONTH]` and `[YEAR, MONTH, "
        "DAY]` combine several",
    )
    value: Text | None = Field(None, description="The column of values")
    first: Annotated[Text, "date"] | None = Field(
        None, alias="from", description="The first date to keep. `2021-W05` and `Mar 2021` work too"
    )
    until: Annotated[Text, "date"] | None = Field(
        None, description="The last date to keep, written likewise"
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        None,
        description="How to read a date such as `01/02/21`, for when every date could be read in "
        "more than one way",
    )
    time_unit: Literal["day", "week", "month", "year"] | None = Field(
        None, description="What a plain number counts, or how long a dated row lasts"
    )
    weeks: Literal["iso", "mmwr"] | None = Field(
        None,
        description="How weeks are numbered: `iso` weeks start on Monday, and `mmwr` weeks on "
        "Sunday",
    )
    period: Literal["starting", "ending"] | None = Field(
        None, description="Which end of its period a date or day number marks"
    )
    count: bool = Field(
        False,
        description="The file is a line list, with a row for each case. Days with no row are 0",
    )
    absent: Literal["zero", "skip"] | None = Field(
        None,
        description="What a missing time between the first and last rows means: 0, or a row to "
        "skip with no warning",
    )
    cumulative: bool | None = Field(
        None,
        description="Whether the values are a cumulative count already. With `per_day`, a "
        "schedule takes its daily increase",
    )
    cumulate: bool = Field(
        False,
        description="Turns incidence into a cumulative count. With `from`, it still counts from "
        "day 0",
    )
    per_day: bool = Field(
        False,
        description="Divides each value by the number of days in its period, as a weekly supply "
        "needs. If the key is left out, there is a warning if such rows set a flow's size, or are "
        "fitted to an amount a day",
    )


class ObservedFile(SeriesFile):
    """Observations by date, by period or by day number, to compare with a model."""

    trials: Annotated[Text, "column or number"] | None = Field(
        None,
        description="For a binomial likelihood: the column of numbers tested, or one number for "
        "every row of the file",
    )
    censored: bool = Field(
        False,
        description="Reads `<5`, `<=5`, `≤5`, `>100`, `>=100`, `≥100`, `100+` and `1-4` as "
        "ranges, and not as missing",
    )


class RateFile(SeriesFile, GroupFile):
    """Birth or death rates by age, by time or by both."""
