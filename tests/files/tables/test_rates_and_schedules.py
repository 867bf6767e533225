"""Tables of rates, and of values joined by straight lines, in a model. The data are synthetic."""

import pytest
from support import row, write

import vaxsim


def run(model, days=1, **keys):
    scenario = {"model": model, "days": days, "start_date": "2005-01-01", **keys}
    return vaxsim.run(scenario, solver="scipy")


def rates(header, lines, name="death_rate", day=1, **keys):
    """Return the annual rate at ages 0-14, 15-49 and 50+ on a day, and the warnings."""
    write("d.csv", "\n".join([header, *lines]))
    table = {"file": "d.csv", "scale": "1 per year", **keys}
    model = {
        "groups": {"age": ["0-14", "15-49", "50+"]},
        "ageing": "continuous",
        "compartments": {"S": [100, 100, 100]},
        "demography": {"birth_rate": 0, "death_rate": 0, "born_into": "S", name: table},
        "metrics": {"x": f"final(365.25 * {name} + 0 * S)"},
    }
    result = run(model, day)
    return [row(result)[f"x[{x}]"] for x in ("0-14", "15-49", "50+")], " ".join(result.warnings)


def error(*arguments, **keys):
    with pytest.raises(vaxsim.InputError) as caught:
        rates(*arguments, **keys)
    return str(caught.value)


# A table with no times, and one with a column of years.
BY_TIME = pytest.mark.parametrize(("year", "years"), [("", [""]), ("Year,", ["2005,", "2006,"])])


@BY_TIME
@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("has_bands", [False, True])
def test_fertility_ends_with_the_last_age_of_its_table(year, years, step, has_bands):
    ages = list(range(15, 50, step))
    lines = [f"{y}{age},0.1" for y in years for age in ages]
    keys = {"bands": ages} if has_bands else {}
    found = rates(f"{year}Age,ASFR", lines, "birth_rate", **keys)
    assert found == (pytest.approx([0, 0.1, 0]), "")


def test_uneven_first_ages_of_fertility_warn_of_where_they_end():
    lines = ["15,0.1", "20,0.1", "40,0.1"]
    assert "a row of 0" in rates("Age,f", lines, "birth_rate")[1]
    assert rates("Age,f", [*lines, "50,0"], "birth_rate") == (pytest.approx([0, 0.1, 0]), "")


def test_fertility_by_the_first_ages_of_the_model_is_used_as_it_is():
    found = rates("Age,f", ["0,0", "15,0.1", "50,0.01"], "birth_rate")
    assert found == (pytest.approx([0, 0.1, 0.01]), "")


@BY_TIME
def test_rates_add_up_over_causes_and_not_over_places(year, years):
    parts = {"A": 0.01, "B": 0.03}
    lines = [f"{y}{x},{age},{m}" for y in years for x, m in parts.items() for age in (0, 15, 50)]
    by_place, by_cause = f"{year}Region,Age,mx", f"{year}Cause,Age,mx"
    assert "'sum" not in error(by_place, lines) and "'sum: true'" in error(by_cause, lines)
    assert "'where'" in rates(by_place, lines, sum=True)[1]
    assert rates(by_place, lines, where={"Region": "A"}) == (pytest.approx([0.01] * 3), "")
    assert rates(by_cause, lines, sum=True) == (pytest.approx([0.04] * 3), "")


@BY_TIME
def test_a_probability_of_dying_warns(year, years):
    lines = [f"{y}{age},0.1" for y in years for age in (0, 15, 50)]
    assert rates(f"{year}Age,qx", lines)[1].count("-ln(1 - qx)") == 1


def test_a_life_table_is_told_which_column_it_needs():
    assert "-ln(1 - qx)" in error("age,qx,lx,ex", [f"{x},0.1,9,50" for x in (0, 15, 50)])
    header = "Males,,,,Females,,\nage,mx,qx,,age,mx,qx"
    lines = [f"{x},0.03,0.1,,{x},0.01,0.1" for x in (0, 15, 50)]
    assert "one of: Males mx, Females mx." in error(header, lines)
    assert rates(header, lines, column="Females mx") == (pytest.approx([0.01] * 3), "")
    assert "-ln(1 - qx)" in rates(header, lines, column="Females qx")[1]


@pytest.mark.parametrize("in_2006", [".", "0.02"])
def test_the_oldest_ages_may_have_no_rate(in_2006):
    lines = [f"{y},{age},0.02" for y in (2005, 2006) for age in (0, 15, 50)]
    found = rates("Year,Age,mx", [*lines, "2005,110+,.", f"2006,110+,{in_2006}"])
    assert found == (pytest.approx([0.02] * 3), "")
    assert "the age '5'" in error("Year,Age,mx", [*lines, "2005,5,.", f"2006,5,{in_2006}"])


def test_a_rate_for_a_span_of_years_is_interpolated_from_its_middle():
    lines = ["2005-2010,0.03", "2010-2015,0.01"]
    found = rates("Period,mx", lines, day=1826, between="linear")
    assert found == (pytest.approx([0.02] * 3), "")


def delivered(text, days, between="linear", **keys):
    """Return the integral of a schedule, and the warnings."""
    write("d.csv", text)
    model = {
        "compartments": {"V": 1},
        "parameters": {"c": 0},
        "flows": {"x": {"to": "V", "per_day": "c"}},
        "metrics": {"n": "total(x)"},
    }
    schedule = {"schedule": {"file": "d.csv", **keys}, "between": between}
    result = run(model, days, parameters={"c": schedule})
    return row(result)["n"], " ".join(result.warnings)


def test_straight_lines_between_totals_warn_if_they_move_them():
    text = "date,doses\n2005-01-03,70\n2005-01-10,140\n2005-01-17,700"
    keys = {"per_day": True, "period": "starting"}
    total, warning = delivered(text, 30, absent="zero", **keys)
    assert total == pytest.approx(875)
    assert all(x in warning for x in ("875", "910", "'between: step'"))
    assert delivered(text, 30, "step", absent="zero", **keys) == (pytest.approx(910), "")
    assert delivered(text.replace("140", "70").replace("700", "70"), 30, **keys)[1] == ""


def test_a_value_for_a_span_of_years_is_interpolated_from_its_middle():
    text = "Period,c\n2005-2010,30\n2010-2015,20"
    assert delivered(text, 1826, per_day=False) == (pytest.approx(913 * (30 + 27.5)), "")
    found = delivered(text, 1826, per_day=False, period="starting")
    assert found == (pytest.approx(1826 * 25), "")


def test_a_value_for_a_year_is_interpolated_from_its_start_and_warns_if_that_matters():
    text = "Year,c\n2005,30\n2006,20"
    total, warning = delivered(text, 365, per_day=False)
    assert total == pytest.approx(365 * 25) and "'period: starting'" in warning
    assert delivered(text, 365, per_day=False, period="starting") == (total, "")
    assert delivered("Year,c\n2005,30\n2006,29", 365, per_day=False)[1] == ""
