"""What titles, units and neighbouring columns say about a table. The data are synthetic."""

import pytest
from tables import column, groups, named, refused, series, times_and_values


@pytest.mark.parametrize(
    "text",
    [
        "Population (thousands)\nAge,n\n0-14,2\n15-64,3\n65+,1",
        "Table 1: residents in thousands\nRegion,Year,0-14,15-64,65+\nA,2020,2,3,1",
        "Unit: 1 000 persons\nAge,n\n0-14,2\n15-64,3\n65+,1",
        "age,unit,OBS_VALUE\n0-14,THS,2\n15-64,THS,3\n65+,THS,1",
    ],
)
def test_thousands_are_noticed_in_a_title_or_a_unit(text):
    (warning,) = groups(text, "people").warnings
    assert warning.endswith("set 'scale' to 1000")
    found = groups(text, "people", scale=1000)
    assert (found.reading.total, found.warnings) == (6000, [])


@pytest.mark.parametrize(
    "title", ["Thousand Oaks", "Rounded to the nearest thousand", "A city of 2 million in 2000"]
)
def test_other_mentions_of_thousands_do_not_warn(title):
    assert groups(f"{title}\nAge,n\n0-14,2\n15-64,3\n65+,1", "people").warnings == []


@pytest.mark.parametrize("heading", ["Time", "Year", "TIME_PERIOD"])
def test_people_are_not_added_up_over_years_in_silence(heading):
    lines = [f"{y},{x},{age},5" for y in (2020, 2021) for x in "AB" for age in ("0-14", "15+")]
    text = "\n".join([f"{heading},place,age,n", *lines])
    keys = {"column": "n", "sum": True, "totals": []}
    (warning,) = groups(text, "people", **keys).warnings
    assert heading in warning and "'where'" in warning
    found = groups(text, "people", where={heading: 2020}, **keys)
    assert (found.reading.total, found.warnings) == (20, [])
    assert groups(text, "people", where={heading: [2020, 2021]}, **keys).warnings == []
    assert "'sum" not in refused(groups, text, "people", column="n", where={"place": "A"})


def test_places_may_have_been_counted_in_different_years():
    text = "year,place,age,n\n2020,A,0-14,1\n2020,A,15+,2\n2021,B,0-14,5\n2021,B,15+,9"
    assert groups(text, "people", column="n", sum=True).warnings == []


@pytest.mark.parametrize("keys", [{}, {"scale": 0.01}])
def test_a_column_with_some_percent_signs_warns(keys):
    for read, heading in ((series, "day"), (groups, "age")):
        (warning,) = read(f"{heading},n\n0,90%\n1,80\n2,85", **keys).warnings
        assert "'90%'" in warning and "'80'" in warning
    assert series("day,n\n0,90%\n1,0.8\n2,0").warnings == []


@pytest.mark.parametrize(
    ("heading", "parts", "keys", "days"),
    [
        ("Month", ("Jan", "Feb"), {}, ("01-01", "02-01", "01-01", "02-01")),
        ("", ("1月", "2月"), {}, ("01-01", "02-01", "01-01", "02-01")),
        ("Month", (1, 2), {}, ("01-01", "02-01", "01-01", "02-01")),
        ("Period", ("Q1", "Q2"), {}, ("01-01", "04-01", "01-01", "04-01")),
        ("Week", (1, 2), {"weeks": "iso"}, ("01-04", "01-11", "01-03", "01-10")),
        ("Week", ("W01", "W02"), {}, ("01-04", "01-11", "01-03", "01-10")),
    ],
)
def test_years_may_be_columns_beside_parts_of_a_year(heading, parts, keys, days):
    text = f"{heading},2021,2022\n{parts[0]},1,3\n{parts[1]},2,4\nTotal,3,7"
    dates = [f"{2021 + i // 2}-{day}" for i, day in enumerate(days)]
    assert times_and_values(text, **keys) == (dates, [1, 2, 3, 4])
    if isinstance(parts[0], str):
        assert times_and_values(text, value="2022") == (dates[2:], [3, 4])


def test_numbered_rows_under_a_named_year_count_from_day_0_and_warn():
    text, keys = "Month,2021,2022\n1,1,3\n2,2,4", {"value": "2022"}
    found = series(text, "2021-01-01", **keys)
    assert not found.dated and """'date: ["2022", Month]'""" in found.warnings[0]
    found = series(text, "2021-01-01", date=["2022", "Month"], **keys)
    assert (named(found), found.warnings) == (["2022-01-01", "2022-02-01"], [])
    assert series(text, **keys).warnings == series(text, "2022-01-01", **keys).warnings == []
    assert series(text, "2021-01-01", time_unit="month", **keys).warnings == []


def test_week_53_may_be_blank_and_seasons_are_refused():
    found = series("ISO week,2020,2021\n52,1,3\n53,2,")
    assert named(found) == ["2020-12-21", "2020-12-28", "2021-12-27"]
    assert "past the end of a year" in refused(series, "Month,2020,2021\nDec,1,3\nJan,2,4")


def test_spans_of_two_years_are_told_from_seasons():
    for text in (column("Period", "2005-2006", "2007-2008"), "at,2005-2006,2007-2008\na,1,2"):
        found = series(text)
        assert named(found, found.ends) == ["2007-01-01", "2009-01-01"]
    assert "season" in refused(series, column("Period", "2005-2006", "2006-2007", "2007-2008"))


@pytest.mark.parametrize("form", ["0{}/03/2021", "03/0{}/2021"])
def test_columns_of_days_and_months_settle_the_order_of_dates(form):
    lines = [f"{form.format(day)},{day},3,2021,7" for day in (1, 2)]
    found = series("\n".join(["dateRep,day,month,year,cases", *lines]), value="cases")
    assert (named(found), found.warnings) == (["2021-03-01", "2021-03-02"], [])


def test_rows_that_are_summed_or_picked_beside_years_give_a_value_for_each_year():
    text = "Month,2021,2022\nJan,1,3\nFeb,2,4"
    for keys in ({"sum": True}, {"value": "Jan"}, {"where": {"Month": "Jan"}}):
        assert series(text, **keys).named_unit == "year"
    assert series(text, sum=True, date="Month").named_unit == "month"
    assert "'where'" in refused(series, "Quintile,2021,2022\nQ1,1,3\nQ2,2,4")
