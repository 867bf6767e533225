"""Opens a file or a DataFrame as a Table. A file's format is detected from its content."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from vaxsim.errors import Fault
from vaxsim.files.tables.cells import Row, tidy
from vaxsim.files.tables.formats.archives import is_workbook, unpacked
from vaxsim.files.tables.formats.dataframes import Frame, TableSource
from vaxsim.files.tables.formats.delimited import SAMPLE_ROWS, text_rows
from vaxsim.files.tables.formats.json_records import is_json, record_rows
from vaxsim.files.tables.headers import find_header, table_at
from vaxsim.files.tables.keys import TableFile
from vaxsim.files.tables.reading_log import ReadingLog
from vaxsim.files.tables.table import Origin, Table
from vaxsim.files.text import open_input

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


@contextlib.contextmanager
def open_table(
    path: TableSource, options: TableFile, wanted: Sequence[str] = (), log: ReadingLog | None = None
) -> Iterator[Table]:
    """Yield the Table, whose rows can be read once, inside the block.

    `wanted` lists column names, which help to find the header and the encoding. The table records
    what it assumes in `log`.
    """
    wanted = [*wanted, *options.where]
    with _open_rows(path, options, wanted) as (origin, rows):
        head = list(itertools.islice(rows, SAMPLE_ROWS))
        if not any(any(map(tidy, row)) for _, row in head):
            raise Fault(f"'{origin.name}' is empty", "Give a header row and rows of data.")
        table = find_header(origin, head, wanted) if origin.has_lines else table_at(origin, head, 0)
        table = replace(table, rows=itertools.chain(table.rows, rows), log=log or table.log)
        if origin.encoding or origin.is_windows_1252:
            encoding = origin.encoding or "cp1252"
            table.log.assume("encoding", encoding, f"the file is not Unicode, and is in {encoding}")
        yield table


@contextlib.contextmanager
def _open_rows(
    path: TableSource, options: TableFile, wanted: Sequence[str]
) -> Iterator[tuple[Origin, Iterator[Row]]]:
    """Unpack the source if need be, and yield the rows from the reader for its format."""
    if isinstance(path, Frame):
        yield path.rows()
        return
    with open_input(path) as packed, unpacked(packed, str(path), options.member) as (file, name):
        magic = file.read(4)
        file.seek(0)
        if magic == _XLS_SIGNATURE:
            raise Fault(f"'{name}' is an old .xls workbook", "Save it as .xlsx or CSV.")
        if is_workbook(file):
            from vaxsim.files.tables.formats.workbooks import workbook_rows

            yield workbook_rows(file, name, options.sheet)
        elif is_json(file):
            yield record_rows(file, name, options)
        else:
            yield text_rows(file, name, options.encoding, wanted)
