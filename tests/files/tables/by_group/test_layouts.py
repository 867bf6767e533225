"""Totals, stray headings and the log of what was read, in every layout. The data are synthetic."""

import pytest
import yaml
from tables import groups, problem, refused

PEOPLE = {"0-19": 100, "20+": 300}
MATRIX = {"0-19": {"0-19": 10, "20+": 20}, "20+": {"0-19": 30, "20+": 40}}
LONG = "part,contact,n\n0-19,0-19,10\n0-19,20+,20\n20+,0-19,30\n20+,20+,40\n"

# A table with {} for its total, what it holds, its keys, and the right total.
TOTALS = {
    "column": ("age,n\n0-19,100\n20+,300\nTotal,{}", "people", {}, 400),
    "other counts": ("age,n\n0-19,100\n20+,300\nTotal,{}", "other", {}, 400),
    "a mean": ("age,n\n0-19,100\n20+,300\nAll ages,{}", "other", {}, 250),
    "row": ("place,Total,0-19,20+\nA,{},100,300", "people", {}, 400),
    "rows": ("sex,0-19,20+,All ages\nM,40,100,140\nF,60,200,{}", "people", {}, 260),
    "sexes": ("age,M,F\n0-19,40,60\n20+,100,200\nTotal,140,{}", "people", {}, 260),
    "both sexes": (
        "age,sex,n\n0-19,M,40\n0-19,F,60\n0-19,T,100\n20+,M,100\n20+,F,200\n20+,T,300\nTotal,T,{}",
        "people",
        {},
        400,
    ),
    "declared": ("age,n\n0-19,100\n20+,300\nUK,{}", "people", {"totals": ["UK"]}, 400),
    "square": ("0-19,20+,Total\n10,20,30\n30,40,{}", "contacts", {}, 70),
    "wide, by row": ("age,0-19,20+,Total\n0-19,10,20,30\n20+,30,40,{}", "contacts", {}, 70),
    "wide, by column": ("age,0-19,20+\n0-19,10,20\n20+,30,40\nTotal,40,{}", "contacts", {}, 60),
    "long": (LONG + "20+,Total,{}", "contacts", {}, 70),
}


@pytest.mark.parametrize("name", TOTALS)
def test_a_file_s_own_total_is_checked(name):
    text, holds, keys, total = TOTALS[name]
    right, wrong = (groups(text.format(x), holds, **keys) for x in (total, total + 100))
    assert right.values == wrong.values == (MATRIX if holds == "contacts" else PEOPLE)
    assert right.warnings == []
    assert ["the file's total" in text for text in wrong.warnings] == [True]


def test_a_total_may_differ_by_the_rounding_of_its_parts():
    assert groups("g,a,b,Total\na,0.3,0.3,0.7\nb,0.1,0.2,0.3", "contacts").warnings == []


@pytest.mark.parametrize(
    ("text", "stray"),
    [
        ("place,0-19,20-79,oldest\nA,1,2,3", "oldest"),
        ("place,infants,1-19,20+\nA,1,2,3", "infants"),
        ("code,year,0-19,20+\n404,2020,1,2", None),
        ("Country code,15-19,20-24\n404,1,2", None),
        ("0-19,20+,year,name\n1,2,2020,A", None),
        ("0-19,20+,Total,Median\n100,300,400,35", None),
    ],
)
def test_a_heading_that_may_be_an_age_is_reported(text, stray):
    warnings = groups(text, "people").warnings
    assert [f"'{stray}'" in text for text in warnings] == [True] * bool(stray)


@pytest.mark.parametrize("heading", ["five to nine", "09-May"])
def test_a_heading_in_place_of_missing_ages_is_refused(heading):
    assert heading in problem(groups, f"g,0-4,{heading},10+\nA,1,2,3", "people").cause


@pytest.mark.parametrize(
    "text",
    [
        "age,people\n0-19,100\n20+,300\n,400",
        "age,people\n,400\n0-19,100\n20+,300",
        "name,age,people\nyoung,0-19,100\nold,20+,300\n,,400",
    ],
)
def test_a_row_with_no_label_is_the_total_if_it_is_their_sum(text):
    found = groups(text, "people")
    assert (found.values, found.warnings, found.reading.rows) == (PEOPLE, [], 2)
    assert "no label under 'age'" in problem(groups, text.replace("400", "50"), "people").cause


def test_absent_pairs_of_places_are_zero():
    found = groups("from,to,n\nA,B,10\nB,A,8\nA,C,5", "contacts")
    assert found.reading.values.tolist() == [[0, 10, 5], [8, 0, 0], [0, 0, 0]]
    assert found.warnings == [] and "6 pairs" in found.account
    numbered = groups(
        "origin,destination,n\n1,3,2\n2,3,1\n3,1,2\n3,4,9", "contacts", label="origin"
    )
    assert numbered.values["3"] == {"1": 2, "2": 0, "3": 0, "4": 9}


def test_half_of_a_symmetric_matrix_gets_a_warning():
    assert "one direction" in groups("from,to,n\nA,B,1\nA,C,2\nB,C,3", "contacts").warnings[0]


@pytest.mark.parametrize("labels", [("0-4", "5-19", "20+"), ("0", "5", "20"), ("A", "B", "C")])
@pytest.mark.parametrize("kept", [2, 4, 6, 8])
def test_a_long_matrix_that_is_cut_short_is_refused(labels, kept):
    rows = [f"{a},{b},1.5" for a in labels for b in labels][:kept]
    assert refused(groups, "\n".join(["from,to,n", *rows]), "contacts")


VALUES = dict.fromkeys(["0-19", "20+"], "values")
# A table, what it holds and its keys; then its roles, rows kept and skipped, and assumptions.
LOGS = {
    "column": (
        ("place,age,n,note\nA,0-19,1,a\nA,20+,3,b\nA,Total,4,\nB,20+,9,", "people"),
        {"where": {"place": ["A"]}},
        {"place": "filter", "age": "labels", "n": "values"},
        (2, 2, {"label: age", "column: n", "totals: [Total]"}),
    ),
    "all declared": (
        ("age,n\n0-19,1\n20+,3", "people"),
        {"label": "age", "column": "n"},
        {"age": "labels", "n": "values"},
        (2, 0, set()),
    ),
    "a column for both sexes": (
        ("age,M,F,Total\n0-19,1,2,3\n20+,3,4,7", "people"),
        {},
        {"age": "labels", "Total": "values"},
        (2, 0, {"label: age", "column: Total"}),
    ),
    "sexes in rows": (
        ("age,sex,k\n0-19,M,1\n0-19,F,2\n0-19,T,3\n20+,M,3\n20+,F,4\n20+,T,7\nAll,T,10", "people"),
        {},
        {"age": "labels", "sex": "summed over", "k": "values"},
        (4, 3, {"label: age", "column: k", "sum: true", "totals: [All, T]"}),
    ),
    "a code that is also an age": (
        ("age,sex,k\n0,0,3\n0,1,1\n0,2,2\n1,0,7\n1,1,3\n1,2,4", "people"),
        {"sum": True, "label": "age", "column": "k"},
        {"age": "labels", "sex": "summed over", "k": "values"},
        (4, 2, set()),
    ),
    "ages across": (
        ("place,0-19,20+\nA,1,2\nB,5,4\nTotal,6,6", "people"),
        {"sum": True},
        {"place": "summed over", **VALUES},
        (2, 1, {"totals: [Total]"}),
    ),
    "first ages": (
        ("age0,age5,age10\n1,2,3", "people"),
        {},
        dict.fromkeys(["age0", "age5", "age10"], "values"),
        (1, 0, {"bands: [0, 5, 10]"}),
    ),
    "no header": (
        ("a,1\nb,2", "other"),
        {},
        {"column 1": "labels", "column 2": "values"},
        (2, 0, set()),
    ),
    "numbered columns": (
        ("0,1\n5.5,6\n7,8", "contacts"),
        {},
        {"column 1": "values", "column 2": "values"},
        (2, 0, set()),
    ),
    "square": (("0-19,20+\n1,2\n3,4", "contacts"), {}, VALUES, (2, 0, set())),
    "wide": (
        ("own: age,0-19,20+\n0-19,1,2\n20+,3,4", "contacts"),
        {},
        {"own: age": "labels", **VALUES},
        (2, 0, {'label: "own: age"'}),
    ),
    "long": (
        (LONG, "contacts"),
        {},
        {"part": "labels", "contact": "labels", "n": "values"},
        (4, 0, {"label: part", "column: n"}),
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_the_log_says_what_was_read_and_its_lines_change_nothing(name):
    table, keys, roles, (rows, skipped, lines) = LOGS[name]
    reading = groups(*table, **keys).reading
    assert (reading.log.roles, reading.rows, reading.log.skipped.total()) == (roles, rows, skipped)
    assert {x.replace('"n"', "n") for x in reading.log.assumptions} == lines
    for line in reading.log.assumptions:
        settled = groups(*table, **keys, **yaml.safe_load(line))
        assert settled.reading.values.tolist() == reading.values.tolist()
        assert settled.warnings == [] and line not in settled.reading.log.assumptions


def test_the_rows_that_are_left_out_show_the_decimal_mark():
    text = "place;age;n\nA;0-19;1.500\nA;20+;3.000\nB;0-19;1.200.000"
    assert groups(text, "people", where={"place": "A"}).values == {"0-19": 1500, "20+": 3000}


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("from,to,n\nA,B,#REF!\nA,C,5\nB,A,8\nC,A,2", "contacts"),
        ("A,B,10\nA,C,5\nB,A,8\nC,A,2", "contacts"),
        ("age,n\n80+,about 5\n20-79,8\n0-19,2", "people"),
    ],
)
def test_a_row_of_data_is_not_lost_by_being_taken_for_the_header(text, holds):
    assert "taken for the header" in problem(groups, text, holds).cause
