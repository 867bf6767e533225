"""The keys that say how to read a table."""

from typing import Literal

from pydantic import Field

from vaxsim.files.validation import (
    Block,
    Number,
    Text,
    Texts,
)


class TableFile(Block):
    """A CSV or .xlsx file."""

    file: Text
    sheet: Text | None = Field(None, description="In a workbook with several sheets")
    encoding: Text | None = Field(None, description="If not Unicode or Windows-1252")
    decimal: Literal["point", "comma"] | None = Field(None, description="Settles 1.234 or 1,234")
    scale: Number = Field(1, description="Multiplies every value")


class GroupFile(TableFile):
    """Values by group: a column beside the labels, or a matrix."""

    label: Text | None = Field(None, description="The column of labels; found if left out")
    column: Text | None = None


class SeriesFile(TableFile):
    """Values by date or by day number."""

    date: Text | None = Field(None, description="The column of dates or day numbers")
    value: Text | None = Field(None, description="The column of values")
    where: dict[Text, Texts] = Field({}, description="Keeps the rows with these values")
    first: Text | None = Field(None, alias="from", description="The first date to keep")
    until: Text | None = Field(None, description="The last date to keep")
    date_order: Literal["day-first", "month-first"] | None = None
    sum: bool = Field(False, description="Adds up the rows of each date")
    cumulate: bool = Field(False, description="Turns daily values into a running total")
