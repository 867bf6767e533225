"""Tables that could be misread: each gives its right numbers, a warning or a question."""

import datetime

import pytest
from support import metrics, write
from tables import column, groups, refused, series

import vaxsim
from vaxsim.system import ages

FLOW = {
    "compartments": {"X": 0},
    "parameters": {"r": 1},
    "flows": {"f": {"to": "X", "per_day": "r"}},
}


def dated(heading, rows):
    days = (datetime.date(2021, 1, 4) + datetime.timedelta(day) for day in rows)
    return heading + "".join(f"\n{day},{n}" for day, n in zip(days, rows.values(), strict=True))


def rate(text, to, **how):
    data = {"file": str(write("d.csv", text)), **how}
    found = vaxsim.fit({"model": FLOW, "fit": {"data": data, "to": to, "over": {"r": [0, 99]}}})
    return found.summary["r"][0], " ".join(found.warnings)


TURNS_WEEKLY = dated("date,n", dict.fromkeys(range(10), 10) | dict.fromkeys(range(16, 45, 7), 70))
DAILY = dated("date,n", dict.fromkeys(range(6), 10))
WEEKS = {0: 70, 7: 140, 14: 210, 21: 280}


@pytest.mark.parametrize(
    ("text", "to", "how"),
    [
        (DAILY, "total(f)", {"cumulate": True, "period": "starting"}),
        (dated("week_starting,cumulative", WEEKS), "total(f)", {}),
        (dated("week_ending,cumulative", WEEKS), "total(f)", {}),
        (TURNS_WEEKLY, "new(total(f))", {"period": "ending"}),
    ],
)
def test_ten_a_day_is_found_as_ten(text, to, how):
    assert rate(text, to, **how)[0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("text", "to", "how", "words"),
    [
        (DAILY, "total(f)", {"cumulate": True}, "compared with a total on day 0"),
        (DAILY, "new(total(f))", {"cumulate": True}, "sounds like a running"),
        (dated("week_ending,n", WEEKS), "new(total(f))", {"per_day": True}, "a day's worth"),
        (dated("date,n", {0: 900, 1: 910, 2: 920}), "total(f)", {}, "already 900 on day 0"),
        (
            dated("date,n", {day: min(day, 20) * 9 + day for day in range(99)}),
            "new(total(f))",
            {},
            "sounds like a running",
        ),
        (TURNS_WEEKLY, "new(total(f))", {}, "7 days apart, and each was taken as one day"),
        (dated("week_ending,cumulative", WEEKS), "new(total(f))", {}, "sounds like a running"),
    ],
)
def test_a_fit_that_may_have_misread_its_rows_says_so(text, to, how, words):
    assert words in rate(text, to, **how)[1]


@pytest.mark.parametrize(
    ("text", "how", "words"),
    [
        (column("season", "2008/09", "2009/10", "2010/11"), {}, "is a season"),
        (column("week", "2021-W01", "2021-W20"), {"until": "2021-03"}, "a week or a month"),
        ("place,2019,2020,2021*\na,1,2,3", {}, "'2021*', among the dates"),
        ("year,biweek,n\n1950,1,4\n1950,2,5", {"date": ["year", "biweek"]}, "in no unit"),
        ("day,who,n\n1,Age<18,9\n1,Age0_4,2\n1,Age5_9,3", {"sum": True}, "overlap"),
    ],
)
def test_a_series_that_cannot_be_placed_is_refused(text, how, words):
    assert words in refused(series, text, **how)


@pytest.mark.parametrize(
    ("text", "how", "words"),
    [
        ("day,n\n1,4\n2,-999\n3,5", {}, "-999 was read as a number"),
        ("day,n\n1,4%\n2,5%", {"scale": 0.01}, "10% is read as 0.1 already"),
        (column("week", "2021-W51", "2022-W52", "2022-W01"), {}, "stands before its week 1"),
        (column("date", 1609714800, 1609801200), {}, "a day early"),
        ("day,at,n\n1,a,4\n1,b,9\n1,b,9\n2,a,1\n2,b,7", {"sum": True}, "line 4 repeats"),
        (
            "day,at,age,n\n1,a,0,3\n1,a,9,1\n1,a,19,2\n1,b,0,9\n1,b,9,4\n1,b,19,5",
            {"sum": True},
            "'0' under 'age' equal the sum",
        ),
    ],
)
def test_a_series_in_doubt_says_so(text, how, words):
    assert words in " ".join(series(text, **how).warnings)


@pytest.mark.parametrize(
    ("text", "how"),
    [
        ("AGE,n\n0,1\n20,2\n999,3", {"bands": ["0-19", "20+"]}),
        ("age,sex,n\n0-19,0,1\n0-19,1,.4\n0-19,2,.6\n20+,0,2\n20+,1,1\n20+,2,1", {}),
        ("age,Male,Male %,Female,Female %\n0-19,.5,50,.5,50\n20+,1,50,1,50", {}),
        ("age,n\n20+,2\n0-19,1", {"bands": [0, 20]}),
        ("age,Total,Male,Female,Unknown\n0-19,1,0.5,0.5,0\n20+,2,1,1,0", {}),
        ("age,sex,n\n0-19,MLE,1\n0-19,BTSX,1\n20+,MLE,2\n20+,BTSX,2", {}),
    ],
)
def test_people_are_counted_once_and_in_their_own_band(text, how):
    found = groups(text, "people", **how)
    assert (found.values, found.warnings) == ({"0-19": 1, "20+": 2}, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,n\n0-19,1\n20-39,2\nTotal,9", "add up to 3, and the file's total is 9"),
        ("age,Population (thousands)\n0-19,1\n20+,2", "set 'scale'"),
        ("age,sex,n\n0-19,M,1\n0-19,F,3\n20+,M,2", "'20+' has fewer rows"),
        ("age,Total,Urban male,Urban female\n0-19,9,1,2\n20+,9,2,1", "the sexes add up to 6"),
    ],
)
def test_people_who_may_be_missing_are_reported(text, words):
    assert words in groups(text, "people").warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("day,r\n0,1\n1,NA\n2,3", "no value for 1 day, the first being day 1"),
        ("day,total_vaccinations\n0,1\n1,2\n2,3", "sounds like a running total"),
    ],
)
def test_a_schedule_in_doubt_says_so(text, words):
    schedule = {"schedule": str(write("d.csv", text))}
    assert words in vaxsim.run({"model": FLOW, "parameters": {"r": schedule}}).warnings[0]


def test_a_population_that_ends_young_says_so():
    given = {"bands": [0, 20], "population": {"0-19": 1e3, "20-39": 1e3, "40-59": 1e3}}
    found = vaxsim.run({"model": "age-structured", "parameters": given, "days": 1})
    assert "population ends at age 59" in found.warnings[0]


def test_a_population_pyramid_is_refused():
    assert "a count is negative" in refused(groups, "age,M,F\n0-19,-1,2\n20+,-3,4", "people")


def test_a_matrix_keeps_the_first_ages_above_it_and_knows_who_is_met():
    assert list(groups("0,18,65\n1,2,3\n4,5,6\n7,8,9", "contacts").values) == [
        "0-17",
        "18-64",
        "65+",
    ]
    text = "person_met,age,n\na,a,1\nb,a,2\na,b,3\nb,b,4"
    assert groups(text, "contacts").values["a"] == {"a": 1, "b": 2}


def test_over_an_age_begins_after_it_if_a_band_ends_there():
    assert ages.spans(["0-74", ">74"])[1].start == ages.spans(["0-74", "over 75"])[1].start == 75


def test_two_groupings_take_a_table_for_each_sex_and_warn_of_one_for_both():
    write("p.csv", "age,M,F\n0-9,1,2\n10-19,3,4\n20+,5,6")
    model = {"groups": {"age": ["0-19", "20+"], "sex": ["M", "F"]}, "metrics": {"n": "start(S)"}}
    each = {sex: {"file": "p.csv", "column": sex} for sex in "MF"}
    found = metrics(model | {"compartments": {"S": each}})
    assert (found["n"], found["n[0-19,F]"]) == (21, 6)
    both = vaxsim.run({"model": model | {"compartments": {"S": "p.csv"}}})
    assert "gets those numbers in full" in both.warnings[0]


def test_contacts_are_not_weighted_by_the_first_cases():
    finer = ["0-9", "10-19", "20+"]
    model = {
        "groups": ["0-19", "20+"],
        "contacts": {a: dict.fromkeys(finer, n) for a, n in zip(finer, (1, 5, 3), strict=True)},
        "parameters": {"I0": {"value": dict.fromkeys(finer, 1), "unit": "people"}},
        "compartments": {"S": dict(zip(finer, (3000, 1000, 4000), strict=True))},
        "let": {"met": "contacts(1)"},
        "metrics": {"m": "met"},
    }
    assert metrics(model)["m[0-19]"] == pytest.approx(0.75 * 3 + 0.25 * 15)


def test_an_age_with_no_one_is_accepted_within_a_band():
    people = {"0-19": 100, "20-99": 300, "100+": 0}
    found = metrics("age-structured", parameters={"bands": [0, 20], "population": people}, days=1)
    assert found["infections"] > 0
