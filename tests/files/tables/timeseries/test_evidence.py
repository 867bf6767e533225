"""The reader uses all that a file shows, and reads the shapes of surveillance and demography.

All the data are synthetic.
"""

import numpy as np
import pytest
from support import write
from tables import column, groups, named, refused, series, times_and_values

import vaxsim
from vaxsim.files.tables.timeseries.cumulative import rises_to_plateau, sounds_cumulative


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("day,at,n\n1,a,10.500\n1,b,1.210.500", {"where": {"at": "a"}}, 10500),
        ("day;at;n\n1;a;10.500\n1;b;2.5", {"where": {"at": "a"}}, 10.5),
        ("day,n\n1,10.500\n2,1.210.500", {"until": 1}, 10500),
        ("at,2020,2021\na,10.500,\nb,7,1.210.500", {"value": "a"}, 10500),
        ("day;n;share\n1;10.500;1,5", {"value": "n"}, 10500),
        ('day,n,share\n1,"10,500",1.5', {"value": "n"}, 10500),
        ("day,n,share\n1,10.500,1.5", {"value": "n"}, 10.5),
    ],
)
def test_the_rest_of_the_file_shows_the_decimal_mark(text, keys, expected):
    result = series(text, **keys)
    assert (result.values.tolist(), result.warnings) == ([expected], [])


def test_rows_left_out_show_the_decimal_mark_of_values_by_group():
    table = groups("at,age,n\na,0-9,10.500\na,10+,2.000\nb,0-9,1.210.500", where={"at": "a"})
    assert list(table.values.values()) == [10500, 2000]


def test_coordinates_do_not_decide_the_decimal_mark():
    assert "'decimal: comma'" in refused(series, "day;n;lat\n1;10.500;45.1234", value="n")


@pytest.mark.parametrize("heading", ["dateRep", "report_date", "Meldedatum", "fecha"])
def test_dates_beat_the_day_of_the_month(heading):
    result = series(f"day,{heading},n\n31,2021-01-31,1\n1,2021-02-01,2")
    assert (named(result), result.warnings) == (["2021-01-31", "2021-02-01"], [])


def test_a_date_of_issue_does_not_beat_day_numbers():
    assert times_and_values("day,issued,n\n1,2021-01-31,1\n2,2021-01-31,2") == ([1, 2], [1, 2])


def test_years_of_two_digits_are_not_taken_for_days():
    assert "year-first" in refused(series, column("date", "15-01-01", "16-01-01", "17-01-01"))
    assert "is a date" in refused(series, column("day", 1, 20), until="15-01-01")


@pytest.mark.parametrize(
    ("rows", "is_suspect"),
    [
        ([(100, 200, 300, 601), (110, 220, 330, 675), (120, 240, 360, 720)], True),
        ([(100, 102), (110, 108), (120, 123)], False),
        ([(100, 102, 1), (110, 108, 2), (120, 123, 1)], False),
        ([(100, 200, 360), (110, 220, 400), (120, 240, 420)], False),
    ],
)
def test_a_row_near_the_sum_of_the_others_gets_a_warning(rows, is_suspect):
    lines = [f"{day},r{i},{n}" for day, row in enumerate(rows) for i, n in enumerate(row)]
    assert bool(series("\n".join(["day,at,n", *lines]), sum=True).warnings) == is_suspect


@pytest.mark.parametrize(
    ("headings", "months"),
    [
        ("Year,January,February,March", (1, 2, 3)),
        ("Année,janv.,févr.,mars", (1, 2, 3)),
        ("Jahr,Okt,Nov,Dez", (10, 11, 12)),
        (",ene,feb,mar", (1, 2, 3)),
        ("年,1月,2月,3月", (1, 2, 3)),
        ("Year,Q1,Q2,Q3", (1, 4, 7)),
        ("Year,1st quarter,2nd quarter,3rd quarter", (1, 4, 7)),
    ],
)
def test_years_as_rows_with_their_parts_as_columns(headings, months):
    result = series(f"{headings},Total\n2018,1,2,3,6\n2019,4,5,6,15\nTotal,5,7,9,21")
    assert named(result) == [f"{year}-{month:02}-01" for year in (2018, 2019) for month in months]
    assert (result.values.tolist(), result.warnings) == ([1, 2, 3, 4, 5, 6], [])


def test_a_column_beside_the_months():
    text = "Year,Jan,Feb,Total\n2018,1,2,3\n2019,4,5,90"
    assert "line 3 do not add up to its 'Total'" in series(text).warnings[0]
    assert times_and_values(text, value="Total") == (["2018-01-01", "2019-01-01"], [3, 90])
    february = series(text, value="Feb")
    assert (named(february)[0], february.ends[0] - february.starts[0]) == ("2018-02-01", 28)


@pytest.mark.parametrize(
    ("spans", "ends"),
    [
        (["2005-2010", "2010-2015"], ["2010", "2015"]),
        (["2005-2009", "2010-2014"], ["2010", "2015"]),
        (["2005–2007", "2008–2014"], ["2008", "2015"]),
        (["2005-2009", "2015-2019"], ["2010", "2020"]),
        (["2005-2010", "2015-2020"], ["2010", "2020"]),
    ],
)
def test_spans_of_years(spans, ends):
    wide = f"code,name,{','.join(spans)}\n404,A,1,2\n800,B,3,4"
    long = f"name,years,n\nA,{spans[0]},1\nA,{spans[1]},2"
    for result in (series(text, where={"name": "A"}) for text in (wide, long)):
        assert named(result) == [f"{span[:4]}-01-01" for span in spans]
        assert named(result, result.ends) == [f"{year}-01-01" for year in ends]
        assert result.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "rates",
    [
        "age,2005-2010,2010-2015\n0+,0.01,0.03",
        "name,2005-2010,2010-2015\nA,0.01,0.03",
        "period,age,rate\n2005-2009,0+,0.01\n2010-2014,0+,0.03",
        "years,rate\n2005-2009,0.01\n2010-2014,0.03",
    ],
)
def test_death_rates_by_span_of_years(rates):
    write("rates.csv", rates)
    scenario = """
start_date: 2005-01-01
days: 3652
model:
  groups: [0+]
  compartments: {S: 1000}
  flows: {x: {to: S, per_day: 0}}
  demography: {death_rate: {file: rates.csv, scale: 1 per year}}
"""
    result = vaxsim.run(write("s.yaml", scenario))
    assert result.summary["final_S"].item() == pytest.approx(1000 * np.exp(-0.2), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "detail"),
    [
        ("Year,Nov,Dec,Jan\n2018,1,2,3", "past the end of a year"),
        ("Year,Jan,Feb,Mrach,Apr\n2018,1,2,3,4", "'Mrach'"),
        ("Year,Jan,Feb,Mar*\n2018,1,2,3", "'Mar*'"),
        ("at,2005-2009,2006-2010\na,1,2", "overlaps"),
        ("at,2005-2010,2010-2015,2005-2015\na,1,2,3", "overlaps"),
    ],
)
def test_unclear_headings_are_refused(text, detail):
    assert detail in refused(series, text)


@pytest.mark.parametrize(
    ("text", "keys", "time"),
    [
        ("year,q1,q2,q3\n2020,1,5,9", {"value": "q2"}, "2020-01-01"),
        ("year,value,q1,q2\n2020,5,1,9", {}, "2020-01-01"),
        ("year,day,Feb,Mar\n2020,3,5,9", {"value": "Feb"}, 3),
        ("t,1950-1959,1960-1969\n3,5,9", {"value": "1950-1959"}, 3),
    ],
)
def test_headings_that_only_resemble_times(text, keys, time):
    assert times_and_values(text, **keys) == ([time], [5])


def test_years_under_the_heading_period():
    text = "Indicator,Period,Value\nPolio,2021,40\nPolio,2020,50"
    assert times_and_values(text) == (["2020-01-01", "2021-01-01"], [50, 40])
    assert "'4041' is not a year" in refused(series, f"{text}\nTotal,4041,90")


@pytest.mark.parametrize("bad", ["2021-02-30,1", "soon,1", "2021-01-05,1,234", "2021-01-05,1x"])
def test_a_bad_row_matters_only_between_from_and_until(bad):
    text = f"date,n\n2021-01-04,1\n{bad}\n2021-01-11,2\n2021-01-18,3\n2021-01-25,4"
    assert series(text, **{"from": "2021-01-18"}).values.tolist() == [3, 4]
    assert "d.csv" in refused(series, text, until="2021-01-18")
    assert "d.csv" in refused(series, text, cumulate=True, day_zero="2021-01-04", until="2022")


def test_a_bad_time_next_to_the_window_may_be_inside_it():
    text = column("date", "2021-01-04", "soon", "2021-01-18")
    assert "'soon'" in refused(series, text, **{"from": "2021-01-10"})


def test_a_date_off_the_grid_matters_only_between_from_and_until():
    text = column("date", "2021-01-01", "2021-01-04", "2021-01-11")
    assert series(text, time_unit="week", **{"from": "2021-01-04"}).values.tolist() == [2, 3]


def test_an_ordinary_rise_is_not_called_cumulative():
    counts = np.array([10, 14, 13, 20, 31, 45, 44, 70])
    text = "".join(f"2021-W{i + 1:02},{n}\n" for i, n in enumerate(counts))
    for heading in ("cases", "Weekly total"):
        result = series(f"week,{heading}\n{text}")
        assert "cumulative" not in result.account + " ".join(result.warnings)
        assert not sounds_cumulative(counts, heading)
    assert not rises_to_plateau(np.arange(40.0) + 20 * (np.arange(40) > 10))
    assert rises_to_plateau(np.cumsum(np.exp(-(np.linspace(-3, 3, 40) ** 2))))
