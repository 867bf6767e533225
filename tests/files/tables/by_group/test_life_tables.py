"""First ages and life tables, as a model uses them. The data are synthetic."""

import pytest
from support import write
from tables import groups

import vaxsim
from vaxsim.errors import Fault
from vaxsim.files.tables.by_group.reading import read_by_group
from vaxsim.files.tables.keys import GroupFile
from vaxsim.system.regroup import Regrouper

BANDS = ["0-19", "20-64", "65+"]
FIVE_YEARS = {f"{age}-{age + 4}": 100.0 for age in range(0, 85, 5)} | {"85+": 60.0}
ABRIDGED, SINGLE_YEARS = [0, 1, *range(5, 111, 5)], list(range(111))


def life_table(ages):
    """Return a life table in which `ex` is 120 less the age."""
    lines = [f"{x}{'+' * (x == 110)},{0.001 * (1 + x // 20)},0.5,1000,{120 - x}" for x in ages]
    return "\n".join(["x,nMx,nqx,lx,ex", *lines])


def read(parameter, ages, **keys):
    return read_by_group(write("d.csv", life_table(ages)), GroupFile(file="", **keys), parameter)


def test_first_ages_may_have_a_prefix():
    people = groups("place,age0,age5,age10,age15\nA,100,200,300,4000", "people").values
    assert Regrouper(["0-9", "10+"]).summed(people, ("n",)) == [300, 4300]


@pytest.mark.parametrize(("ages", "young"), [(ABRIDGED, 112.3), (SINGLE_YEARS, 110.5)])
def test_a_life_table_is_averaged_over_a_population_in_five_year_bands(ages, young):
    regrouper = Regrouper(BANDS)
    regrouper.set_population(FIVE_YEARS)
    found = regrouper.averaged(read("years_lost", ages).values, ("years_lost",))
    assert found[0] == pytest.approx(young, abs=0.01)
    assert 40 < found[2] < 48 and regrouper.warnings == []


def test_wide_bands_are_split_with_a_warning_for_a_life_table_and_never_for_contacts():
    regrouper = Regrouper(BANDS)
    regrouper.set_population(dict.fromkeys(BANDS, 100))
    found = regrouper.averaged(read("years_lost", SINGLE_YEARS).values, ("years_lost",))
    assert found[0] == pytest.approx(110.5, abs=0.02) and len(regrouper.warnings) == 1
    with pytest.raises(Fault, match="population by age"):
        regrouper.contacts([[1.0] * 18] * 18, ("contacts",))


def test_a_probability_of_dying_is_not_taken_for_a_rate_in_silence():
    assert "mx" in read("death_rate", ABRIDGED, column="nqx").warnings[0]


def with_deaths(text, **keys):
    write("d.csv", text)
    model = {
        "groups": {"age": ["0-19", "20-39", "40+"]},
        "ageing": "continuous",
        "compartments": {"S": 100},
        "demography": {"death_rate": {"file": "d.csv", "scale": "1 per year", **keys}},
        "metrics": {"x": "final(365.25 * death_rate + 0 * S)"},
    }
    return {"model": model, "days": 1, "start_date": "2020-01-01"}


@pytest.mark.parametrize("ages", [ABRIDGED, SINGLE_YEARS])
@pytest.mark.parametrize("years", [[], [2020], [2020, 2021]])
def test_death_rates_come_from_a_life_table(ages, years):
    header, *lines = life_table(ages).splitlines()
    by_year = [f"Year,{header}", *(f"{year},{line}" for year in years for line in lines)]
    result = vaxsim.run(
        with_deaths("\n".join(by_year if years else [header, *lines])), solver="scipy"
    )
    found = [result.summary[f"x[{band}]"][0] for band in ("0-19", "20-39")]
    assert (found, result.warnings) == (pytest.approx([0.001, 0.002]), [])


def test_a_heading_among_the_ages_of_rates_by_time_is_reported():
    text = "year,0-19,20-39,40-79,oldest\n2020,.1,.2,.3,.4\n2021,.1,.2,.3,.4"
    assert "'oldest'" in vaxsim.run(with_deaths(text), solver="scipy").warnings[0]


def test_rates_by_age_and_time_have_a_reading_for_each_age():
    lines = [f"{year},{age},0.{age + 10}" for year in (2020, 2021) for age in (0, 20, 40)]
    text = "\n".join(["year,age,rate", *lines, "2020,Total,0.2"])
    found = vaxsim.check(with_deaths(text, scale="365.25 per year")).summary
    assert found["first_value"].tolist() == pytest.approx([0.1, 0.3, 0.5])
    assert (found["rows_kept"].tolist(), found["rows_dropped"].tolist()) == ([2] * 3, [1] * 3)
