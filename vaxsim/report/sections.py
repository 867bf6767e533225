"""The sections of a report that hold tables and plots, in the order of the page."""

from enum import Enum, auto


class Section(Enum):
    """Where a table or a plot goes on the page."""

    ANSWER = auto()  # it supports the headline
    SENSITIVITY = auto()  # what could change the answer
    DETAIL = auto()  # further results
    METHODS = auto()  # inputs, and checks of the method
