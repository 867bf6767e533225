"""Gaps, date limits, cumulative counts and warnings in a time series."""

import pytest
from support import numbers_in
from tables import case, column, named, refused, series

MONDAYS = ["2020-12-28", "2021-01-04", "2021-01-11"]


@pytest.mark.parametrize("middle", ["2,A,\n2,B,20", "2,A,2000\n2,B,", "2,B,20", "2,A,2000"])
def test_a_cumulative_count_that_lacks_a_part_is_skipped(middle):
    result = series(f"day,place,n\n1,A,1000\n1,B,10\n{middle}\n3,A,3000\n3,B,30\n", sum=True)
    assert result.values.tolist() == [1010, 3030]
    (warning,) = result.warnings
    assert "day 2" in warning and "absent: zero" in warning


def test_a_blank_part_of_a_daily_sum_is_reported():
    text = "day,place,n\n1,A,9\n1,B,5\n2,A,\n2,B,2\n3,A,3\n3,B,4\n"
    result = series(text, sum=True)
    assert result.values.tolist() == [14, 2, 7]
    (warning,) = result.warnings
    assert "day 2" in warning
    assert not series(text, sum=True, absent="zero").warnings


def test_a_cumulative_count_that_falls_is_reported():
    rows = "\n1,10\n2,30\n3,25\n4,40\n"
    for heading in ("total_doses", "cumCases"):
        (warning,) = series(f"day,{heading}{rows}").warnings
        assert numbers_in(warning) == [1, 30, 25, 3]  # one fall, from 30 to 25, on day 3
    plateau = "".join(f"{day},{min(day, 15) - (day == 50)}\n" for day in range(60))
    assert "but falls 1 time" in series(f"day,doses\n{plateau}").account
    assert not series("day,total\n1,10\n2,30\n3,25\n4,10\n5,5\n").warnings


def test_gaps_are_reported_or_filled():
    path = case("sched_missing_days")
    assert "no row for 6 dates, the first being 2021-01-03" in series(path).account
    assert "absent: zero" in series(path, cumulate=True).warnings[0]
    assert series(path, absent="zero").values.tolist() == [1000, 500, 0, 0, 0, 2000, 0, 0, 0, 0]
    weeks = series("week,n\n2021-W01,1\n2021-W03,3\n", absent="zero")
    assert (named(weeks)[1], weeks.values.tolist()) == ("2021-01-11", [1, 0, 3])


def test_filling_gaps_between_weekly_dates_needs_the_period():
    text = "date,n\n2021-01-01,1\n2021-01-08,2\n2021-01-22,3\n2021-01-29,4\n"
    assert "time_unit: day" in refused(series, text, absent="zero")
    assert len(series(text, absent="zero", time_unit="day").values) == 29
    assert series(text, absent="zero", period="ending").values.tolist() == [1, 2, 0, 3, 4]


@pytest.mark.parametrize(
    ("day_zero", "first"),
    [("2020-12-01", 300), ("2021-01-01", 300), ("2021-01-02", 200), (None, 100)],
)
def test_cumulate_counts_from_day_0(day_zero, first):
    result = series(case("cumulate_from"), day_zero, cumulate=True, **{"from": "2021-01-03"})
    assert result.values.tolist() == [first, first + 100, first + 200]


def test_absent_rows_are_distinguished_from_blank_values():
    absent, blank = series("day,n\n1,4\n2,5\n4,6"), series("day,n\n1,4\n2,5\n3,\n4,6")
    assert "day 3" in absent.gaps and "day 3" in blank.gaps
    assert (absent.has_absent_rows, blank.has_absent_rows) == (True, False)


def test_from_and_until_take_dates_or_periods():
    for limits in (("2021-W01", "2021-W02"), ("2021-01-04", "2021-01-11"), ("2021", "202102")):
        result = series(case("iso_week"), **dict(zip(("from", "until"), limits, strict=True)))
        assert named(result) == MONDAYS[1:]
    assert named(series(case("week_only"), until=2)) == [7, 14]


@pytest.mark.parametrize(
    ("text", "options", "detail"),
    [
        (column("season", "2008/09", "2009/10", "2010/11"), {}, "is a season"),
        (column("week", "2021-W01", "2021-W20"), {"until": "2021-03"}, "a week or a month"),
        ("place,2019,2020,2021*\na,1,2,3", {}, "'2021*', among the dates"),
        ("year,biweek,n\n1950,1,4\n1950,2,5", {"date": ["year", "biweek"]}, "'year biweek'"),
        ("day,who,n\n1,Age<18,9\n1,Age0_4,2\n1,Age5_9,3", {"sum": True}, "overlap"),
    ],
)
def test_a_series_with_unclear_times_or_overlapping_ages_is_refused(text, options, detail):
    assert detail in refused(series, text, **options)


@pytest.mark.parametrize(
    ("text", "options", "detail"),
    [
        ("day,n\n1,4\n2,-999\n3,5", {}, "-999"),
        ("day,n\n1,4%\n2,5%", {"scale": 0.01}, "'scale'"),
        (column("week", "2021-W51", "2022-W52", "2022-W01"), {}, "week 52 of 2022"),
        (column("date", 1609714800, 1609801200), {}, "a day early"),
        ("day,at,n\n1,a,4\n1,b,9\n1,b,9\n2,a,1\n2,b,7", {"sum": True}, "line 4 repeats"),
        (
            "day,at,age,n\n1,a,0,3\n1,a,9,1\n1,a,19,2\n1,b,0,9\n1,b,9,4\n1,b,19,5",
            {"sum": True},
            "'0' under 'age' equal the sum",
        ),
    ],
)
def test_a_suspect_series_gets_a_warning(text, options, detail):
    assert detail in " ".join(series(text, **options).warnings)


@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "#NAME?", "########", "#FORMULA!"])
def test_a_spreadsheet_error_in_place_of_a_date_is_not_taken_for_a_comment(cell):
    table = f"date,n\n2021-01-01,1\n{cell},2\n2021-01-03,3\n"
    assert ":3:" in refused(series, table)
    assert series(table.replace(cell, "# 2021-01-02")).values.tolist() == [1, 3]


def test_a_row_dated_not_available_is_left_out_with_a_warning():
    result = series("date,n\n2021-01-01,1\n2021-01-02,2\n#N/A,3\n")
    assert (result.values.tolist(), len(result.warnings)) == ([1, 2], 1)
