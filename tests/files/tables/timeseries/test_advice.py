"""Following the reader's advice gives the right numbers, and stating its assumptions changes none.

All the data are synthetic, apart from the fixtures.
"""

import contextlib

import numpy as np
import pytest
import yaml
from support import CASES, write
from tables import column, named

import vaxsim
from vaxsim.errors import Fault, InputError
from vaxsim.files.tables.keys import ObservedFile
from vaxsim.files.tables.timeseries.series import read_series


def read(source, keys):
    path = write("d.csv", source) if isinstance(source, str | bytes) else source
    return read_series(path, ObservedFile.model_validate({"file": "", **keys}))


def advice(source, keys):
    try:
        result = read(source, keys)
    except (Fault, InputError) as error:
        return f"{error} {getattr(error, 'remedy', '')}"
    return " ".join([*result.warnings, result.instants_warning]).strip()


def followed(keys, change):
    return {key: x for key, x in (keys | yaml.safe_load(change)).items() if x is not None}


WEEKS = column("date", "2021-01-04", "2021-01-11", "2021-01-18")
PLACES = "day,at,n\n1,a,1\n1,b,2\n1,{0},{1}\n2,a,3\n2,b,5\n2,{0},{2}"
# The table, its keys, the advice, the change that follows it (~ removes), and the times and values.
ADVICE = [
    ("day;n\n1;1.500", "", "'decimal: comma'", "decimal: comma", {1: 1500}),
    ('day,n,p\n1,1.500,"1,5"', "value: n", "'decimal: comma'", "decimal: comma", {1: 1500}),
    ('day,n,p\n1,1.500,"1,5"', "value: n", "'decimal: point'", "decimal: point", {1: 1.5}),
    ("day,a,b\n1,2,3", "", "'value': a, b", "value: b", {1: 3}),
    ("day,age 0-4,age 5+\n1,2,3", "", "'value': age 0-4", "value: age 0-4", {1: 2}),
    ("day,a,b\n1,2,3\n1,2,3", "", "'count: true'", "count: true", {1: 2}),
    ("day,at\n1,a\n1,b", "", "'count: true'", "count: true", {1: 2}),
    ("day,n\n1,1\n1,1", "value: n", "in place of 'value'", "value: ~\ncount: true", {1: 2}),
    ("n,a,b\n5,2021-01-01,2021-02-01", "", "'date': a, b", "date: b", {"2021-02-01": 5}),
    ("code,x,n\n404,1,5", "value: n", "with 'date'", "date: x", {1: 5}),
    ("day,on,n\n9,2021-01-04,5", "", "'date: day'", "date: day", {9: 5}),
    ("day,at,n\n1,a,1\n1,b,2", "", "'sum: true'", "sum: true", {1: 3}),
    ("day,at,n\n1,a,1\n1,b,2", "", "'where' ('at'", "where: {at: b}", {1: 2}),
    ("day,at,n\n1,north,1", "where: {at: nort}", "north", "where: {at: north}", {1: 1}),
    (
        "year,quarter,n\n2021,1,4\n2021,2,5",
        "date: year\nvalue: n",
        "'date: [year, quarter]'",
        "date: [year, quarter]",
        {"2021-01-01": 4, "2021-04-01": 5},
    ),
    (
        "y,month,n\n2020,12,4\n2021,1,5",
        "date: month\nvalue: n\ntime_unit: month",
        "'date: [YEAR, MONTH]'",
        "date: [y, month]",
        {"2020-12-01": 4, "2021-01-01": 5},
    ),
    (column("d", "1/2/2021"), "", "day-first'", "date_order: day-first", {"2021-02-01": 1}),
    (column("d", "1/2/2021"), "", "month-first'", "date_order: month-first", {"2021-01-02": 1}),
    (column("d", "15-01-01"), "", "year-first'", "date_order: year-first", {"2015-01-01": 1}),
    (column("x", 2019), "", "'time_unit: year'", "time_unit: year", {"2019-01-01": 1}),
    (column("x", 2019), "", "'time_unit: day'", "time_unit: day", {2019: 1}),
    (column("x", "2021.03"), "", "'time_unit: month'", "time_unit: month", {"2021-03-01": 1}),
    (column("x", "2021.25"), "", "'time_unit: year'", "time_unit: year", {"2021-04-01": 1}),
    (column("x", 202103), "", "'time_unit: month'", "time_unit: month", {"2021-03-01": 1}),
    (
        column("x", 202103),
        "",
        "'time_unit: week'",
        "time_unit: week\nweeks: iso",
        {"2021-01-18": 1},
    ),
    (
        column("x", "Jan-21", "Jan-22"),
        "",
        "'time_unit: month'",
        "time_unit: month",
        {"2021-01-01": 1, "2022-01-01": 2},
    ),
    (column("week", 40), "", "'time_unit: week'", "time_unit: week", {280: 1}),
    (column("week", 7, 14), "", "'time_unit: day'", "time_unit: day", {7: 1, 14: 2}),
    ("t,weekly n\n1,5", "", "'time_unit: week'", "time_unit: week", {7: 5}),
    (column("x", "2021-W03"), "time_unit: day", "Remove", "time_unit: ~", {"2021-01-18": 1}),
    (column("x", "2005-2010"), "time_unit: year", "Remove", "time_unit: ~", {"2005-01-01": 1}),
    (
        column("x", "2021-01-01", "2021-01-02"),
        "time_unit: week",
        "Remove 'time_unit'",
        "time_unit: ~",
        {"2021-01-01": 1, "2021-01-02": 2},
    ),
    (column("week", 202103), "", "'weeks: mmwr'", "weeks: mmwr", {"2021-01-17": 1}),
    (column("week", 201503), "", "'weeks: mmwr'", "weeks: mmwr", {"2015-01-18": 1}),
    (column("week", 201503), "", "'weeks: iso'", "weeks: iso", {"2015-01-12": 1}),
    (
        column("x", "2021-W03", "2021-W04"),
        "until: 2021-03",
        "2021-W03",
        "until: 2021-W03",
        {"2021-01-18": 1},
    ),
    (
        "day,n\n7,7\n14,14",
        "per_day: true",
        "'period: ending'",
        "period: ending",
        {7: 1, 14: 2},
    ),
    ("day,x\n0,a\n7,a", "count: true", "'period: starting'", "period: starting", {0: 1, 7: 1}),
    (
        "day,x\n0,a\n7,a",
        "count: true",
        "'time_unit: day'",
        "time_unit: day",
        dict.fromkeys(range(8), 0) | {0: 1, 7: 1},
    ),
    (
        "day,n\n0,\n1,1\n2,1\n9,7\n16,7\n23,7",
        "per_day: true",
        "'period: ending'",
        "period: ending",
        dict.fromkeys([1, 2, 9, 16, 23], 1),
    ),
    (
        "day,n\n0,1\n1,1\n3,1",
        "cumulate: true",
        "'absent: zero'",
        "absent: zero",
        {0: 1, 1: 2, 2: 2, 3: 3},
    ),
    (
        "day,at,n\n1,a,1\n1,b,5\n2,a,2\n2,b,6\n3,a,3",
        "sum: true",
        "'absent: zero'",
        "absent: zero",
        {1: 6, 2: 8, 3: 3},
    ),
    (
        "day,n\n1,2\n1,3",
        "count: true\nvalue: n",
        "'sum: true' and 'absent: zero'",
        "count: ~\nsum: true\nabsent: zero",
        {1: 5},
    ),
    (
        "at,2020,2021\na,1,2",
        "count: true",
        "Remove 'count'",
        "count: ~",
        {"2020-01-01": 1, "2021-01-01": 2},
    ),
    ("id,at,2020,2021\n4,a,1,", "value: b", "one of: a", "value: a", {"2020-01-01": 1}),
    ("day,cum\n1,1\n2,3", "cumulate: true", "remove 'cumulate'", "cumulate: ~", {1: 1, 2: 3}),
    ("week,cum\n1,1\n2,3", "per_day: true", "remove 'per_day'", "per_day: ~", {7: 1, 14: 3}),
    ("day,n\n1,10%", "scale: 0.01", "Remove it", "scale: ~", {1: 0.1}),
    ("day,n\n1,2-4\n2,9", "", "'censored: true'", "censored: true", {1: 3, 2: 9}),
    ("day,n\n1,<4\n2,9", "", "'censored: true'", "censored: true", {1: 2, 2: 9}),
    ("day,n\n1,2", "trials: 9\nscale: 2", "Remove 'scale'", "scale: ~", {1: 2}),
    (PLACES.format("US", 3, 8.03), "sum: true", "list US", "totals: [US]", {1: 3, 2: 8}),
    (PLACES.format("US", 3, 8.1), "sum: true", "'where'", "where: {at: US}", {1: 3, 2: 8.1}),
    (PLACES.format("c", 3, 8), "sum: true", "'totals: []'", "totals: []", {1: 6, 2: 16}),
    (PLACES.format("All Saints", 9, 1), "sum: true", "'totals: []'", "totals: []", {1: 12, 2: 9}),
    (PLACES.format("Total", 4, 9), "sum: true", "'where'", "where: {at: Total}", {1: 4, 2: 9}),
    (
        "day,age,n\n1,0-17,1\n1,18+,5\n1,65+,2",
        "sum: true",
        "under 'where'",
        "where: {age: [0-17, 18+]}",
        {1: 6},
    ),
    (
        "d;n\n4 июн 2021;1".encode("cp1251"),
        "",
        "'encoding'",
        "encoding: cp1251",
        {"2021-06-04": 1},
    ),
]


@pytest.mark.parametrize(("text", "written", "detail", "change", "expected"), ADVICE)
def test_following_the_advice_gives_the_right_numbers(text, written, detail, change, expected):
    keys = yaml.safe_load(written) or {}
    assert detail in advice(text, keys)
    result = read(text, followed(keys, change))
    assert dict(zip(named(result), result.values.tolist(), strict=True)) == expected
    assert not result.warnings


def test_rows_of_different_years_are_not_offered_for_adding_up():
    text = "year,week,n\n2020,1,4\n2021,1,5"
    assert "sum" not in advice(text.replace("week", "day"), {"value": "n"})


@pytest.mark.parametrize(
    ("change", "first"), [("cumulative: true", "2021-01-11"), ("cumulative: false", "2021-01-04")]
)
def test_the_advice_on_a_rising_series_puts_it_at_the_right_time(change, first):
    assert f"'{change}'" in advice(WEEKS, {"period": "starting"})
    result = read(WEEKS, followed({"period": "starting"}, change))
    assert named(result, result.instants)[0] == first


@pytest.mark.parametrize(
    ("text", "keys", "detail", "change", "doses"),
    [
        (
            "day,cum\n0,0\n7,70\n14,210",
            "",
            "'cumulative: true' and",
            "cumulative: true\nper_day: true",
            210,
        ),
        ("day,cum\n0,0\n7,70\n14,210", "cumulative: true", "'per_day: true'", "per_day: true", 210),
        (
            "week,cum\n1,0\n2,70",
            "per_day: true",
            "add 'cumulative: true'",
            "cumulative: true",
            70,
        ),
        ("week,n\n1,70\n2,140", "", "'per_day: true'", "per_day: true", 210),
        ("week,n\n1,10\n2,20", "", "'per_day: false'", "per_day: false", 210),
        ("day,n\n0,10\n7,20\n14,0", "", "'per_day: false'", "per_day: false", 210),
        (
            "day,n\n0,70\n7,140\n14,0",
            "",
            "'period: starting'",
            "per_day: true\nperiod: starting",
            210,
        ),
        ("day,n\n0,5\n1,5\n13,5", "", "'absent: zero'", "absent: zero", 15),
        ("day,n\n0,5\n1,5\n13,5", "", "'absent: skip'", "absent: skip", 70),
    ],
)
def test_following_the_advice_on_a_schedule_gives_its_doses(text, keys, detail, change, doses):
    def run(options):
        model = {
            "compartments": {"V": 0},
            "parameters": {"k": 0},
            "flows": {"dose": {"to": "V", "per_day": "k"}},
        }
        schedule = {"schedule": {"file": str(write("d.csv", text)), **options}}
        scenario = {"days": 14, "model": model, "parameters": {"k": schedule}}
        return vaxsim.run(write("s.yaml", yaml.safe_dump(scenario)))

    written = yaml.safe_load(keys) or {}
    assert detail in " ".join(run(written).warnings)
    result = run(followed(written, change))
    assert not result.warnings
    assert result.summary["total_dose"].item() == pytest.approx(doses)


@pytest.mark.parametrize(
    ("heading", "dates", "warns"),
    [
        ("doses", ("01-04", "01-11", "01-18"), True),
        ("doses", ("01-01", "02-01", "03-01"), True),
        ("doses per day", ("01-04", "01-11", "01-18"), False),
        ("doses", ("01-04", "01-11", "02-20"), False),
    ],
)
def test_rows_a_week_or_a_month_apart_may_be_totals(heading, dates, warns):
    table = write("d.csv", f"date,{heading}\n" + "".join(f"2021-{x},700\n" for x in dates))
    model = {
        "compartments": {"V": 0},
        "parameters": {"k": {"schedule": {"file": str(table)}}},
        "flows": {"dose": {"to": "V", "per_day": "k"}},
    }
    result = vaxsim.run({"start_date": "2021-01-04", "days": 60, "model": model})
    assert any("'per_day: true'" in warning for warning in result.warnings) == warns


def assert_assumptions_change_nothing(source, keys):
    before = read(source, keys)
    for line in before.reading.log.assumptions:
        after = read(source, followed(keys, line))
        assert line not in after.reading.log.assumptions
        for name in ("days", "starts", "ends", "instants", "values"):
            np.testing.assert_array_equal(getattr(after, name), getattr(before, name), line)
    return list(before.reading.log.assumptions)


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("date,n\n2021-01-01,1", {}, []),
        ("day,n\n1,1.234", {}, ["decimal: point"]),
        ("day,value,other\n1,1,2", {}, ["value: value"]),
        ("day,when,n\n4,2021-01-04,1", {}, ["date: when", "value: n"]),
        ("Year,Month,n\n2021,1,5", {}, ["date: [Year, Month]"]),
        (column("date", "13/01/21", "14/01/21"), {}, ["date_order: day-first"]),
        (column("t", 1, 2), {}, ["time_unit: day"]),
        (column("date", "2021-01", "2021-02"), {}, ["time_unit: month"]),
        (column("Period", 2019, 2020), {}, ["time_unit: year"]),
        (column("week", "2021-W01"), {}, ["weeks: iso"]),
        (column("week_ending", "2021-01-04", "2021-01-11"), {}, ["period: ending"]),
        (PLACES.format("All", 3, 8), {"sum": True}, ["totals: [All]"]),
        ("day,décès\n1,1".encode("cp1252"), {}, ["encoding: cp1252"]),
        ("day,cumCases\n1,1\n2,2", {}, ["cumulative: true"]),
    ],
)
def test_what_was_assumed_is_listed(text, keys, expected):
    assert assert_assumptions_change_nothing(text, keys) == expected


def test_stating_the_assumptions_about_the_fixtures_changes_nothing():
    readable = []
    for path in sorted((CASES / "tables").glob("*.csv")):
        with contextlib.suppress(Fault, InputError):
            read(path, {"sum": True})
            readable.append(path)
    assumed = [assert_assumptions_change_nothing(path, {"sum": True}) for path in readable]
    assert any(assumed)


@pytest.mark.parametrize(
    ("text", "keys", "roles"),
    [
        (
            "year,month,at,sex,n,of,note\n2021,1,a,m,1,5,x\n2021,1,a,f,2,9,x",
            {"where": {"at": "a"}, "sum": True, "value": "n", "trials": "of"},
            "times,times,filter,summed over,values,trials,",
        ),
        ("code,at,2020,2021\n4,a,1,2", {"value": "a"}, ",filter,values,values"),
        ("Year,Jan,Feb,Total\n2020,1,2,3", {}, "times,values,values,"),
        ("day,note\n1,x", {"count": True}, "times,"),
    ],
)
def test_each_column_that_is_used_has_its_role(text, keys, roles):
    log = read(text, keys).reading.log
    assert log.roles == {k: x for k, x in zip(log.header, roles.split(","), strict=True) if x}
