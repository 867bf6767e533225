"""Filtering rows with `where`."""

import pytest
from support import quoted_in, write
from tables import case, series

from vaxsim.errors import Fault


def daily_table(header, *rows, days=3):
    """Return a table that repeats the (labels, n) rows each day, with n times the day."""
    lines = [f"{day},{labels},{day * n}" for day in range(1, days + 1) for labels, n in rows]
    return "\n".join([f"day,{header},n", *lines])


def test_a_listed_value_that_matches_nothing_is_reported():
    result = series(case("where_one_unmatched"), sum=True, where={"state": [9, 12]})
    assert result.values.tolist() == [100, 200, 300]
    (warning,) = result.warnings
    assert warning.startswith("where_one_unmatched.csv: ")
    assert quoted_in(warning) == ["12", "state"]
    text = daily_table("a,b", ("x,p", 1), ("y,q", 2))
    with pytest.raises(Fault) as caught:
        series(text, where={"a": "y", "b": "p"})
    assert caught.value.key == ("where", "b")
    assert "'p'" in caught.value.cause


def test_rows_are_filtered_summed_and_accounted_for():
    text = "day,area,kind,n\n2,A,x,1\n1,A,x,2\n1,B,x,3\n1,C,x,50\n2,B,x,\n1,A,y,70\n9,A,x,9\n"
    options = {"where": {"area": ["A", "B"], "kind": "x"}, "value": "n", "until": 5}
    result = series(write("d.csv", text), **options, sum=True, cumulate=True)
    assert (result.days.tolist(), result.values.tolist()) == ([1, 2], [5, 6])
    assert "3 rows used, summed to 2 dates, day 1 to day 2, first value 5" in result.account
