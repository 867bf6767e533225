"""A file opened as a table: unpacked, told by its first bytes, and read as a stream."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from vaxsim.errors import Fault
from vaxsim.files.tables.archives import is_workbook, unpacked
from vaxsim.files.tables.cells import tidy
from vaxsim.files.tables.delimited import SAMPLE, text_rows
from vaxsim.files.tables.headers import find_header, table_at
from vaxsim.files.tables.keys import TableFile
from vaxsim.files.tables.records import is_json, record_rows
from vaxsim.files.tables.table import Table
from vaxsim.files.text import opened


@contextlib.contextmanager
def open_table(path: Path, how: TableFile, wanted: Sequence[str] = ()) -> Iterator[Table]:
    """`wanted` are names of columns, which help to find the header below any title lines."""
    wanted = [*wanted, *how.where]
    with opened(path) as packed, unpacked(packed, str(path), how.member) as (file, name):
        magic = file.read(4)
        file.seek(0)
        if magic == b"\xd0\xcf\x11\xe0":
            raise Fault(f"'{name}' is an old .xls workbook", "Save it as .xlsx or CSV.")
        if is_workbook(file):
            from vaxsim.files.tables.workbooks import workbook_rows

            origin, rows = workbook_rows(file, name, how.sheet)
        elif is_json(file):
            origin, rows = record_rows(file, name, how)
        else:
            origin, rows = text_rows(file, name, how.encoding, wanted)
        head = list(itertools.islice(rows, SAMPLE))
        if not any(any(map(tidy, row)) for _, row in head):
            raise Fault(f"'{name}' is empty", "Give a header row and rows of data.")
        if origin.line_word == "line":
            table = find_header(origin, head, wanted)
        else:
            table = table_at(origin, head, 0)
        yield replace(table, rows=itertools.chain(table.rows, rows))
