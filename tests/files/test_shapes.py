import datetime
import gzip
import json
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import write
from tables import named, refused, series

from vaxsim import limits


def gzipped(content):
    return gzip.compress(content, mtime=0)  # so that every worker gives the test one name


PLAIN = "date,doses\n2021-01-13,5\n2021-01-14,7\n"
RIGHT = (["2021-01-13", "2021-01-14"], [5, 7])
RECORDS = [{"date": "2021-01-13", "doses": 5}, {"date": "2021-01-14", "doses": 7.0}]


def read(source, **how):
    found = series(source, **how)
    return named(found), found.values.tolist()


def zipped(**members):
    with zipfile.ZipFile("d.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return Path("d.zip")


def workbook(*rows, change=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if change:
        change(book)
    book.save("d.xlsx")
    return Path("d.xlsx")


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (json.dumps(RECORDS), {}),
        (json.dumps(RECORDS, indent=1).encode("utf-16"), {}),
        (json.dumps({"n": 2, "body": {"rows": RECORDS}}), {}),
        (json.dumps({"a": [{"x": 1}], "b": RECORDS}), {"sheet": "b"}),
        ("\n".join(map(json.dumps, RECORDS)), {}),
        (json.dumps([{"date": r["date"], "n": {"new": r["doses"]}} for r in RECORDS]), {}),
        (json.dumps({"date": RIGHT[0], "doses": RIGHT[1]}), {}),
        (gzipped(PLAIN.encode("utf-16")), {}),
        (gzipped(json.dumps(RECORDS).encode()), {}),
        ("place,1/13/21,1/14/21,Total\nA,5,7,12\nB,1,1,2\n", {"where": {"place": "A"}}),
        ("place,1/13/21,1/14/21\nA,4,6\nB,1,1\nAll,5,7\n", {"sum": True}),
        ("date,2021-01-13,2021-01-14\ncases,1,2\ndoses,5,7\n", {"value": "doses"}),
        ("Updated,2021-02-01\nSource,The ministry\n" + PLAIN, {}),
        ("Source,The ministry\nUpdated,2021-02-01\n" + PLAIN, {}),
        ("Made,2021-02-01\nUpdated,2021-02-02\n" + PLAIN + "2021-01-15,\n", {}),
        ("date,doses\n#date,#doses\n2021-01-13,5\n2021-01-14,7\n", {"value": "doses"}),
        ("date,doses\n,number\n2021-01-13,5\n2021-01-14,7\n", {"value": "doses"}),
        *[
            (f"{header}\n2021-01-13,1,2,5,3\n2021-01-14,1,2,7,3\n", {"value": value})
            for header in (
                ",Cases,,Doses,\ndate,new,all,new,all",
                "date,Cases,Cases,Doses,Doses\n,new,all,new,all",
            )
            for value in ("Doses new", "doses / new")
        ],
    ],
)
def test_a_series_is_the_same_in_any_shape(content, keys):
    assert read(content, **keys) == RIGHT


def test_a_heading_that_two_columns_share_names_both():
    text = ",Cases,,Doses,\ndate,new,all,new,all\n2021-01-13,1,2,5,3\n"
    assert "Cases new, Doses new" in refused(series, text, value="new")


def test_years_and_months_may_be_columns():
    text = "Title\n\nCountry,Code,2019,2020,\nA,a,5,7,\nB,b,,1,\n"
    assert read(text, where={"Code": "a"}) == (["2019-01-01", "2020-01-01"], [5, 7])
    text = ",2020,2021,\nplace,Dec,Jan,Feb\nA,5,7,9\nB,1,1,1\n"
    assert read(text, value="A") == (["2020-12-01", "2021-01-01", "2021-02-01"], [5, 7, 9])


def test_a_row_may_be_a_case():
    text = "id,onset,sex\n1,2021-01-03,f\n2,2021-01-01,m\n3,unknown,f\n4,2021-01-03,m\n"
    assert "count: true" in refused(series, text)
    found = series(text, count=True)
    assert found.values.tolist() == [1, 0, 2]
    assert "1 row with no date" in found.warnings[0]
    assert series("onset\n2 Jan 2021\n2 Jan 2021\n5 Jan 2021\n", count=True).values.tolist() == [
        2,
        0,
        0,
        1,
    ]


def test_a_zip_file_is_read_where_it_is():
    assert read(zipped(a_csv=PLAIN, README_txt="Notes")) == RIGHT
    assert (
        read(zipped(a_xlsx=workbook(["date", "n"], *zip(*RIGHT, strict=True)).read_bytes()))
        == RIGHT
    )
    both = zipped(a_csv="x", b_csv=PLAIN)
    assert "'member' to one of: a.csv, b.csv" in refused(series, both)
    assert read(both, member="b.csv") == RIGHT
    assert {path.name for path in Path().iterdir()} == {"d.zip", "d.xlsx"}


def test_an_archive_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    large = PLAIN.encode() + b"\n" * 100_000
    book = zipped(**{"[Content_Types]_xml": large}).read_bytes()
    in_parts = gzipped(large[:60_000]) * 2
    for content in (in_parts, zipped(a_csv=large).read_bytes(), book, gzipped(book)):
        assert "limit of 100,000 bytes" in refused(series, content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzipped(PLAIN.encode())[:-9], "cannot unpack"),
        (gzipped(gzipped(PLAIN.encode())), "within an archive"),
        (json.dumps(RECORDS)[:-3], "not valid JSON"),
        ("[" * 100_000, "as JSON"),
        ('{"a": 1}', "no records"),
        (json.dumps([*RECORDS, {"date": "2021-01-15", "doses": "many"}]), "record 3: 'many'"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_damaged_file_says_so(content, words):
    assert words in refused(series, content)


def test_a_merged_cell_fills_its_rows_and_a_merged_title_stays_a_title():
    def merge(book):
        for cells in ("A1:C1", "A3:A12", "A13:A22"):
            book.active.merge_cells(cells)

    rows = [[place, day, day + 100 * (place == "B")] for place in "AB" for day in range(10)]
    path = workbook(["Doses"], ["place", "day", "n"], *rows, change=merge)
    assert read(path, where={"place": "B"})[1] == list(range(100, 110))


def with_stored_values(path, *values):
    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = (
        members["xl/worksheets/sheet1.xml"].replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
    )
    for value in values:
        sheet = sheet.replace(b"<v />", b"<v>%d</v>" % value, 1)
    with zipfile.ZipFile(path, "w") as book:
        for name, content in (members | {"xl/worksheets/sheet1.xml": sheet}).items():
            book.writestr(name, content)
    return path


def test_a_formula_needs_its_value():
    rows = [["day", "n", "twice"], [1, 0, "=2*B2"], [2, 4, "=2*B3"]]
    for stored in ([], [0, 0], [8]):
        path = with_stored_values(workbook(*rows), *stored)
        assert "save it from there" in refused(series, path, value="twice")
        assert read(path, value="n")[1] == [0, 4]
    assert read(with_stored_values(workbook(*rows), 0, 8), value="twice")[1] == [0, 8]


def test_serial_dates_count_from_their_workbooks_own_day():
    serial = (datetime.date(2021, 1, 13) - datetime.date(1904, 1, 1)).days
    rows = [["date", "n"], [serial, 5], [serial + 1, 7]]
    assert (
        read(workbook(*rows, change=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)))
        == RIGHT
    )


@pytest.mark.parametrize("encoding", ["cp932", "euc_jp", "gb18030", "big5", "utf-8"])
def test_east_asian_dates_show_their_code_page(encoding):
    text = "日期,人\n2021年1月13日,5\n2021年1月14日,7\n"
    assert read(write("d.csv", text.encode(encoding)), value="人") == RIGHT


def test_a_column_called_time_need_not_come_first():
    found = series("cases,time\n10,1\n30,2\n70,3\n")
    assert (found.days.tolist(), found.values.tolist()) == ([1, 2, 3], [10, 30, 70])
