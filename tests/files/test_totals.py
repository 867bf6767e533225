import pytest
from tables import case, named, refused, series


def table(header, *rows, days=3):
    """Each row's last cell is multiplied by the day."""
    lines = [f"{day},{labels},{day * n}" for day in range(1, days + 1) for labels, n in rows]
    return "\n".join([f"day,{header},n", *lines])


@pytest.mark.parametrize(
    "word", ["Total", "All ages", "TOTAL 12+", "all", "Gesamt", "Tous âges", "合計"]
)
def test_a_total_is_not_added_to_its_parts(word):
    found = series(table("group", ("a", 1), (word, 4), ("All other", 3)), sum=True)
    assert (found.values.tolist(), found.warnings) == ([4, 8, 12], [])
    assert f"3 that are totals, such as '{word}' under 'group'" in found.account


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "age,sex",
            {
                "a,m": 1,
                "a,f": 2,
                "a,T": 3,
                "b,m": 3,
                "b,f": 4,
                "b,T": 7,
                "All,m": 4,
                "All,f": 6,
                "All,T": 10,
            },
        ),
        ("age,sex", {"a,Both": 3, "b,Both": 7, "All,m": 4, "All,f": 6, "All,Both": 10}),
        ("place,age", {"A,Total": 4, "B,x": 2, "B,y": 4, "B,Total": 6}),
        ("code,place", {"aa,A": 4, "bb,B": 6, "zz,Total": 10}),
        ("place,age", {"A,All": 4, "B,All": 6}),
    ],
)
def test_totals_in_any_column_leave_each_person_counted_once(header, rows):
    found = series(table(header, *rows.items()), sum=True)
    assert (found.values.tolist(), found.warnings) == ([10, 20, 30], [])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"a": 1, "b": 2, "Total": 5}, "do not add up to 'Total' under 'place'"),
        ({"a": 1, "b": 2, "Italia": 3}, "'Italia' under 'place' equal the sum of the others"),
    ],
)
def test_a_sum_in_doubt_says_so(rows, words):
    assert words in series(table("place", *rows.items()), sum=True).warnings[0]


def test_ages_that_overlap_are_not_added():
    text = table("age", ("0-17", 1), ("18+", 5), ("65+", 2))
    assert "'18+' and '65+' under 'age' overlap" in refused(series, text, sum=True)
    assert series(text, sum=True, where={"age": ["0–17", "18+"]}).values[0] == 6


def test_a_listed_value_that_matches_nothing_is_reported():
    found = series(case("where_one_unmatched"), sum=True, where={"state": [9, 12]})
    assert found.values.tolist() == [100, 200, 300]
    assert found.warnings == ["where_one_unmatched.csv: no row has '12' under 'state'"]
    text = table("a,b", ("x,p", 1), ("y,q", 2))
    assert "no row has 'p' under 'b'" in refused(series, text, where={"a": "y", "b": "p"})


@pytest.mark.parametrize("middle", ["2,A,\n2,B,20", "2,A,2000\n2,B,", "2,B,20", "2,A,2000"])
def test_a_running_total_that_lacks_a_part_is_skipped(middle):
    found = series(f"day,place,n\n1,A,1000\n1,B,10\n{middle}\n3,A,3000\n3,B,30\n", sum=True)
    assert found.values.tolist() == [1010, 3030]
    assert "skipped 1 day" in found.warnings[0]


def test_a_blank_part_of_a_daily_sum_is_reported():
    text = "day,place,n\n1,A,9\n1,B,5\n2,A,\n2,B,2\n3,A,3\n3,B,4\n"
    assert "counts as nothing" in series(text, sum=True).warnings[0]
    assert not series(text, sum=True, absent="zero").warnings


def test_a_running_total_that_falls_is_reported():
    rows = "\n1,10\n2,30\n3,25\n4,40\n"
    for heading in ("total_doses", "cumCases"):
        assert (
            "falls 1 time, first from 30 to 25 on day 3"
            in series(f"day,{heading}{rows}").warnings[0]
        )
    assert "but falls 1 time" in series(f"day,doses{rows}").account
    assert not series("day,total\n1,10\n2,30\n3,25\n4,10\n5,5\n").warnings


def test_gaps_are_reported_or_filled():
    path = case("sched_missing_days")
    assert "no row for 6 dates, the first being 2021-01-03" in series(path).account
    assert "absent: zero" in series(path, cumulate=True).warnings[0]
    assert series(path, absent="zero").values.tolist() == [1000, 500, 0, 0, 0, 2000, 0, 0, 0, 0]
    weeks = series("week,n\n2021-W01,1\n2021-W03,3\n", absent="zero")
    assert (named(weeks)[1], weeks.values.tolist()) == ("2021-01-11", [1, 0, 3])


def test_what_is_absent_between_weekly_dates_must_be_said():
    text = "date,n\n2021-01-01,1\n2021-01-08,2\n2021-01-22,3\n2021-01-29,4\n"
    assert "time_unit: day" in refused(series, text, absent="zero")
    assert len(series(text, absent="zero", time_unit="day").values) == 29
    assert series(text, absent="zero", period="ending").values.tolist() == [1, 2, 0, 3, 4]


@pytest.mark.parametrize(
    ("day_zero", "first"),
    [("2020-12-01", 300), ("2021-01-01", 300), ("2021-01-02", 200), (None, 100)],
)
def test_a_running_total_counts_from_day_0(day_zero, first):
    found = series(case("cumulate_from"), day_zero, cumulate=True, **{"from": "2021-01-03"})
    assert found.values.tolist() == [first, first + 100, first + 200]


def test_a_total_stands_in_for_parts_that_are_withheld():
    text = "day,age,n\n1,a,7\n1,b,\n1,Total,10\n2,a,7\n2,b,6\n2,Total,13\n"
    found = series(text, sum=True)
    assert (found.values.tolist(), found.warnings) == ([10, 13], [])
    assert "2 that have blanks among them, where 'Total' under 'age' was used" in found.account


def test_a_total_with_no_label_at_all_is_in_doubt():
    text = "day,n\n1,1\n1,2\n1,3\n2,2\n2,5\n2,7\n"
    assert "one equals the sum of the others" in series(text, sum=True).warnings[0]
