"""Reads CSV and similar text files, detecting the separator and the encoding."""

import codecs
import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from vaxsim.errors import Fault, InputError, Problem, shorten
from vaxsim.files.tables.cells import Row
from vaxsim.files.tables.table import Origin
from vaxsim.files.text import detect_encoding

SAMPLE_ROWS = 200  # rows used to detect the separator, the header and the kinds of column
_SEPARATORS = "\t;|,"
_LONGEST_LINE = 1_000_000
_MAX_LINES_IN_ROW = 20  # a quoted cell may span lines, but more than this means an unclosed quote
_SPACE_PENALTY = 2.5  # spaces also occur within cells, so they must fit this much better to win
_EAST_ASIAN_ENCODINGS = ("cp932", "gb18030", "euc_jp", "big5", "cp949")
# Part of a date, as in `2021年1月` or `2021年第3週`, or a heading that means date, such as `日付`.
_EAST_ASIAN_DATE = re.compile(r"\d ?[年년] ?第?\d|日付|日期|年月日")


def text_rows(
    file: BinaryIO, name: str, encoding: str | None, wanted: Sequence[str]
) -> tuple[Origin, Iterator[Row]]:
    """Return the origin and the rows of a text file. `wanted` lists expected column names."""
    chosen = encoding or detect_encoding(file)
    east_asian = (
        _detect_east_asian_encoding(file, wanted) if chosen == "cp1252" and not encoding else ""
    )
    try:
        text = io.TextIOWrapper(file, east_asian or chosen, errors="replace", newline="")
        lines = iter(lambda: text.readline(_LONGEST_LINE), "")
        head = list(itertools.islice(lines, SAMPLE_ROWS))
    except (LookupError, ValueError):
        cause = f"cannot read '{name}' in the encoding '{shorten(chosen)}'"
        raise Fault(cause, "Name one such as utf-8 or cp1250.", ("encoding",)) from None
    if any("\0" in line for line in head):
        raise Fault(f"'{name}' is not a text file", "Save it as CSV or .xlsx.")
    # Excel lets the first line declare the separator: `sep=;`.
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)):
        separator, head[0] = declared[1] if declared[1] in _SEPARATORS else ",", "\n"
    else:
        separator = _detect_separator(head)
    if separator == " ":  # columns that are lined up may have spaces at either end
        head = [line.strip() + "\n" for line in head]
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(itertools.chain(head, lines), delimiter=separator, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        line = 0
        try:
            for cells in reader:
                if reader.line_num > line + _MAX_LINES_IN_ROW:
                    raise csv.Error("a quote is never closed")
                line = reader.line_num
                yield line, cells
            if _ends_in_open_quote(cells if line else []):
                raise csv.Error("a quote is never closed")
        except csv.Error as error:
            problem = Problem(f"cannot read the row: {error}", "Check its quotes.", name, line + 1)
            raise InputError(problem) from None

    is_windows = chosen == "cp1252" and not (encoding or east_asian)
    origin = Origin(name, separator == ",", encoding=east_asian, is_windows_1252=is_windows)
    return origin, rows()


def _detect_east_asian_encoding(file: BinaryIO, wanted: Sequence[str]) -> str:
    """Return the first encoding that reveals an East Asian date or a wanted name, or ""."""
    head = file.read(1 << 16)
    file.seek(0)
    # Only names with kana, Chinese characters or Hangul, such as `人`, are evidence.
    names = [name for name in wanted if re.search("[\u3040-\ud7af]", name)]
    for encoding in _EAST_ASIAN_ENCODINGS:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            continue
        if _EAST_ASIAN_DATE.search(text) or any(name in text for name in names):
            return encoding
    return ""


def _ends_in_open_quote(cells: list[str]) -> bool:
    """Return whether an unclosed quote has drawn the rest of the file into the last cell."""
    return bool(cells) and cells[-1].endswith(("\n", "\r")) and len(cells[-1].splitlines()) > 1


def _detect_separator(lines: list[str]) -> str:
    """Return the separator that splits the most lines into the same number of cells."""
    scores = {separator: _separator_score(lines, separator) for separator in _SEPARATORS + " "}
    best = max(scores, key=scores.__getitem__)
    first = next((line for line in lines if line.strip()), "")
    # With one column, a date such as `2 Jan 2021` would be cut at its spaces.
    if best == " " and len(first.split()) == 1:
        return ","
    return best


def _separator_score(lines: list[str], separator: str) -> float:
    """Count the lines that have the commonest number of cells, ignoring lines with only one."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0
    widths = collections.Counter(len(row) for row in rows if len(row) > 1)
    best = max(widths.values(), default=0)
    return best / _SPACE_PENALTY if separator == " " else best
