"""The schemas of the keys that say how to read a table, such as `{file: cases.csv, sum: true}`.

The docstrings and descriptions here appear in the JSON Schema, and so in users' editors.
"""

from typing import Annotated, Literal

from pydantic import Field

from vaxsim.files.validation import Amount, Block, OrEmpty, Text, Texts


class TableFile(Block):
    """A text table, a workbook or JSON records, perhaps in a gzip or zip file."""

    file: Text
    member: Text | None = Field(None, description="Which file to read from a zip archive")
    sheet: Text | None = Field(None, description="Which sheet, or which list of JSON records")
    encoding: Text | None = Field(None, description="The encoding, if not Unicode or Windows-1252")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where 1.234 or 1,234 is ambiguous"
    )
    scale: Amount = Field(1, description="Multiplies every value; it may be '1 per year'")
    where: Annotated[dict[Text, Texts], OrEmpty] = Field(
        {}, description="Keeps the rows with these values"
    )
    sum: bool = Field(False, description="Adds up the rows of each date or group")
    totals: Texts | None = Field(
        None, description="The labels of the rows that are totals, or [] if there are none"
    )


class GroupFile(TableFile):
    """Values by group: a column beside the labels, or a matrix."""

    label: Text | None = Field(None, description="The column of labels; found if left out")
    column: Text | None = Field(None, description="The column of values")
    bands: Texts = Field([], description="Labels or first ages, for a file that has none")


class DrawsFile(TableFile):
    """Equally weighted parameter draws, one in each row, such as a posterior sample."""

    columns: Texts = Field(
        [], description="The columns to read; by default, all that name a parameter"
    )


class SeriesFile(TableFile):
    """Values by date, by period or by day number."""

    date: Texts = Field([], max_length=3, description="The column of times, or [YEAR, WEEK]")
    value: Text | None = Field(None, description="The column of values")
    first: Text | None = Field(None, alias="from", description="The first date to keep")
    until: Text | None = Field(None, description="The last date to keep")
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        None, description="How to read a date such as 01/02/21"
    )
    time_unit: Literal["day", "week", "month", "year"] | None = Field(
        None, description="What a bare number counts, or how long a dated row lasts"
    )
    weeks: Literal["iso", "mmwr"] | None = Field(None, description="How weeks are numbered")
    period: Literal["starting", "ending"] | None = Field(
        None, description="Whether a row's period starts or ends on its date"
    )
    count: bool = Field(False, description="Each row is one case")
    absent: Literal["zero", "skip"] | None = Field(
        None, description="Whether a date with no row counts as zero or is skipped"
    )
    cumulative: bool | None = Field(
        None, description="Whether the file's values are a cumulative count already"
    )
    cumulate: bool = Field(False, description="Turns the values into a cumulative count")
    per_day: bool = Field(False, description="Divides each value by the days of its period")


class ObservedFile(SeriesFile):
    """Observations by date, by period or by day number, to compare with a model."""

    trials: Text | None = Field(
        None, description="For a binomial likelihood: the column of numbers tested, or one number"
    )
    censored: bool = Field(False, description="Reads <5, >100 or 1-4 as a range, not as missing")


class RateFile(SeriesFile, GroupFile):
    """Birth or death rates by age, by time or by both."""
