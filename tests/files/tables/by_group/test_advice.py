"""Following the advice of each error or warning gives the right number. The data are synthetic."""

import numpy as np
import pytest
from support import row, write
from tables import groups

import vaxsim

BANDS = ["0-19", "20+"]
PEOPLE = "age,n\n0-9,40\n10-19,60\n20+,300\n"
FIVE_YEARS = list(range(0, 80, 5))
CONTACTS = "a,b,{}\n0-19,0-19,{}\n0-19,20+,{}\n20+,0-19,{}\n20+,20+,{}\n"


def by_band(model, **keys):
    """Run a model with two bands for a day, and return its metric `x` in each, and its warnings."""
    model = {"groups": {"age": BANDS}, "compartments": {"S": [100, 300]}, **model}
    result = vaxsim.run({"model": model, "days": 1, **keys}, solver="scipy")
    return [row(result)[f"x[{band}]"] for band in BANDS], result.warnings


def people(keys):
    model = {"compartments": {"S": {"file": "d.csv", **keys}}, "metrics": {"x": "final(S)"}}
    return by_band(model)


def values(keys):
    declared = {key: keys.pop(key) for key in ("unit", "counts") if key in keys}
    parameters = {
        "population": {"0-9": 40, "10-19": 60, "20+": 300},
        "k": {"value": {"file": "d.csv", **keys}, **declared},
    }
    return by_band({"parameters": parameters, "metrics": {"x": "final(k + 0 * S)"}})


def finer_values(keys):
    """Return a parameter's first two values, in a model with ageing and finer groups."""
    declared = {"counts": keys.pop("counts")} if "counts" in keys else {}
    model = {
        "groups": {"age": [*BANDS[:1], "20-39", "40+"]},
        "ageing": "continuous",
        "compartments": {"S": 100},
        "parameters": {"k": {"value": {"file": "d.csv", **keys}, **declared}},
        "metrics": {"x": "final(k + 0 * S)"},
    }
    result = vaxsim.run({"model": model, "days": 1}, solver="scipy")
    return [row(result)["x[0-19]"], row(result)["x[20-39]"]], result.warnings


def contacts(keys):
    """Return the contacts that a person in each band has with everyone."""
    flows = {"meeting": {"to": "C", "per_day": "contacts(1)"}}
    compartments = {"C": 0}
    model = {"contacts": {"file": "d.csv", **keys}, "compartments": compartments, "flows": flows}
    return by_band(model | {"metrics": {"x": "final(C)"}})


def deaths(keys):
    """Return the death rate a year in each band."""
    rate = {"file": "d.csv", "scale": "1 per year", **keys}
    rate = {key: x for key, x in rate.items() if x is not None}
    rate = {"schedule": rate} if rate.pop("is_schedule", False) else rate
    model = {"ageing": "continuous", "demography": {"death_rate": rate}}
    metrics = {"x": "final(365.25 * death_rate + 0 * S)"}
    return by_band(model | {"metrics": metrics}, start_date="2020-01-01")


def draws(keys):
    """Return the least and the greatest draw."""
    model = {"compartments": {"X": 1}, "parameters": {"k": 0}, "metrics": {"x": "k"}}
    block = {"draws": {"file": "d.csv", **keys}}
    result = vaxsim.uncertainty({"model": model, "days": 1, "uncertainty": block}, solver="scipy")
    found = result.summary["x"]
    return [min(found), max(found)], result.warnings


def rows(*lines):
    return "\n".join(map(str, lines))


# By name: how the table is used, its text, the keys at first, words of the advice, the keys that
# follow it, and the right numbers.
ADVICE = {
    "pick a year": (
        people, rows("age,year,n", "0-19,2019,1", "0-19,2020,100", "20+,2019,3", "20+,2020,300"),
        {"column": "n"}, "pick one under 'year'", {"where": {"year": 2020}}, [100, 300],
    ),
    "add up places": (
        people, rows("age,place,n", "0-19,A,30", "0-19,B,70", "20+,A,100", "20+,B,200"),
        {}, "'sum: true'", {"sum": True}, [100, 300],
    ),
    "add up places and their total": (
        people, rows("place,0-19,20+", "A,30,100", "B,70,200", "Total,100,300"),
        {}, "'sum: true'", {"sum": True}, [100, 300],
    ),
    "a country among its places": (
        people, rows("place,0-19,20+", "A,30,100", "B,70,200", "UK,100,300"),
        {"sum": True}, "'where'", {"where": {"place": "UK"}}, [100, 300],
    ),
    "a country nearly the sum of its places": (
        people, rows("place,0-19,20+", "A,30,100", "B,70,200", "UK,100.4,301"),
        {"sum": True}, "'totals'", {"totals": ["UK"]}, [100, 300],
    ),
    "name the labels": (
        values, rows("broad,fine,k", "0-19,0-9,1", "0-19,10-19,6", "20+,20+,2"),
        {"counts": "other"}, "'label'", {"label": "fine"}, [4, 2],
    ),
    "name the people": (
        people, rows("age,urban,everyone", "0-19,1,100", "20+,2,300", ",3,400"),
        {}, "'column' to one that counts everyone: urban, everyone", {"column": "everyone"},
        [100, 300],
    ),
    "name the values": (
        values, rows("age,p,q", "0-19,1,5", "20+,2,6"),
        {}, "'column' to one of: p, q", {"column": "q"}, [5, 6],
    ),
    "name the contacts": (
        contacts, CONTACTS.format("home,all", "0,1", "0,3", "0,1", "0,5"),
        {"label": "a"}, "'column' to one of: home, all", {"column": "all"}, [4, 6],
    ),
    "name the person": (
        contacts, CONTACTS.format("n", 1, 1, 3, 5), {}, "'label'", {"label": "b"}, [4, 6],
    ),
    "thousands": (
        people, rows("age,Pop ('000)", "0-19,1.5", "20+,3"),
        {}, "'scale' to 1000", {"scale": 1000}, [1500, 3000],
    ),
    "millions": (
        people, rows("age,Pop (millions)", "0-19,1.5", "20+,3"),
        {}, "'scale' to 1000000", {"scale": 1000000}, [1.5e6, 3e6],
    ),
    "the decimal mark": (
        people, rows("age;n", "0-19;1.500", "20+;3.000"),
        {}, "'decimal: comma'", {"decimal": "comma"}, [1500, 3000],
    ),
    "an unlabelled mean": (
        values, rows("age,k", "0-19,1", "20+,3", ",2.5"),
        {}, "list '' under 'totals'", {"totals": [""]}, [1, 3],
    ),
    "a total under another name": (
        people, PEOPLE + "UK,400", {}, "under 'totals'", {"totals": ["UK"]}, [100, 300],
    ),
    "an unknown age": (
        people, PEOPLE + "unknown,4", {}, "other rows under 'where'",
        {"where": {"age": ["0-9", "10-19", "20+"]}}, [100, 300],
    ),
    "overlapping rows": (
        people, PEOPLE + "0-19,100", {}, "under 'totals'", {"totals": ["0-19"]}, [100, 300],
    ),
    "overlapping columns": (
        people, rows("0-9,10-19,0-19,20+", "40,60,100,300"),
        {}, "under 'totals'", {"totals": ["0-19"]}, [100, 300],
    ),
    "overlapping ages in a sum": (
        people, rows("g,ages,n", *(f"{g},{a},{n}" for g in BANDS for a, n in
                                   (("0-4", 1), ("5-9", 2), ("0-9", 3)))),
        {"label": "g", "sum": True}, "under 'where'", {"where": {"ages": ["0-4", "5-9"]}}, [3, 3],
    ),
    "confirm the ages": (
        people, rows(*[10] * 16), {}, "first ages as 'bands'", {"bands": FIVE_YEARS}, [40, 120],
    ),
    "first ages, oldest first": (
        people, rows(300, 60, 40), {"bands": [0, 20]}, "in the file's order",
        {"bands": [20, 10, 0]}, [100, 300],
    ),
    "bands for numbered rows": (
        people, rows("1,300", "2,60", "3,40"), {"bands": BANDS}, "in the file's order",
        {"bands": ["20+", "10-19", "0-9"]}, [100, 300],
    ),
    "add up finer ages": (values, PEOPLE, {}, "'unit: people'", {"unit": "people"}, [100, 300]),
    "average finer ages": (values, PEOPLE, {}, "'counts: other'", {"counts": "other"}, [52, 300]),
    "split wider ages": (
        finer_values, rows("age,n", "0-39,2000", "40+,500"),
        {}, "'counts: people'", {"counts": "people"}, [1000, 1000],
    ),
    "repeat wider ages": (
        finer_values, rows("age,n", "0-39,2000", "40+,500"),
        {}, "'counts: other'", {"counts": "other"}, [2000, 2000],
    ),
    "the unit of a rate": (
        deaths, rows("age,r", "0-19,2", "20+,30"), {"scale": None},
        "'0.001 per year' if per 1,000", {"scale": "0.001 per year"}, [0.002, 0.03],
    ),
    "the unit of a life table": (
        deaths, rows("x,nMx,nqx,ex", "0,0.0001,0.002,80", "20,0.0004,1,61"), {"scale": None},
        "'scale: 1 per year'", {"scale": "1 per year"}, [0.0001, 0.0004],
    ),
    "a life table for each sex": (
        deaths, rows("sex,x,mx,qx", "M,0,.02,0", "T,0,.01,0", "M,20,.04,1", "T,20,.03,1"),
        {}, "'where'", {"where": {"sex": "T"}}, [0.01, 0.03],
    ),
    "rates of the sexes, added up": (
        deaths, rows("sex,x,mx", *(f"{s},{x},{m}" for x in (0, 20) for s, m in
                                   (("M", 0.03), ("F", 0.012), ("T", 0.02)))),
        {"sum": True}, "everyone, with 'where'", {"where": {"sex": "T"}}, [0.02, 0.02],
    ),
    "name the times of rates": (
        deaths, rows("as of,age,r", "2020-01-01,0-19,.01", "2020-01-01,20+,.03"),
        {"is_schedule": True}, "'date'", {"date": "as of"}, [0.01, 0.03],
    ),
    "name the rates by time": (
        deaths, rows("year,age,p,q", *(f"{y},{a},1,.01" for y in (2020, 2021) for a in BANDS)),
        {}, "'value'", {"value": "q"}, [0.01, 0.01],
    ),
    "rates for overlapping ages": (
        deaths, rows("age,r", "0-19,.01", "20+,.03", "15-49,.02"),
        {}, "'where'", {"where": {"age": BANDS}}, [0.01, 0.03],
    ),
    "draws for several scenarios": (
        draws, rows("scenario,k", "a,1", "a,2", "b,8", "b,9"),
        {}, "'where'", {"where": {"scenario": "b"}}, [8, 9],
    ),
}  # fmt: skip


def messages(use, keys):
    try:
        return " ".join(use(dict(keys))[1])
    except vaxsim.InputError as error:
        return str(error)


@pytest.mark.parametrize("name", ADVICE)
def test_the_advice_leads_to_the_right_number(name):
    use, text, keys, advice, added, expected = ADVICE[name]
    write("d.csv", text)
    assert advice in messages(use, keys)
    found, warnings = use(keys | added)
    assert (found, warnings) == (pytest.approx(expected), [])


def test_a_column_is_not_suggested_for_a_matrix():
    write("d.csv", "age,young,old\n0-19,1,2\n20+,3,4")
    assert "'column'" not in messages(contacts, {})


def test_leaving_out_rows_is_suggested_only_for_ages_outside_the_model():
    write("d.csv", "age,n\n0-9,1\n10-24,2\n25+,3")
    assert "'where'" not in messages(people, {})
    write("d.csv", PEOPLE)

    def children(keys):
        model = {"groups": ["0-19"], "compartments": {"S": {"file": "d.csv", **keys}}}
        result = vaxsim.run({"model": model | {"metrics": {"x": "final(S)"}}, "days": 1})
        return row(result)["x"], result.warnings

    assert "'where'" in messages(children, {})
    assert children({"where": {"age": ["0-9", "10-19"]}}) == (100, [])


def test_a_total_among_many_places_can_be_declared():
    text = rows("place,n", *(f"{x},100" for x in "ABCDEF"), "UK,602")
    assert "under 'totals'" in groups(text, "people").warnings[0]
    found = groups(text, "people", totals=["UK"])
    assert (np.sum(found.reading.values), found.warnings) == (600, [])
    assert groups(text, "people", totals=[]).warnings == []


def test_draws_are_recorded_and_naming_their_columns_changes_nothing():
    write("d.csv", "chain,k\n1,0.5\n2,1.5")
    model = {"compartments": {"X": 1}, "parameters": {"k": 0}, "metrics": {"x": "k"}}
    found = vaxsim.check({"model": model, "days": 1, "uncertainty": {"draws": "d.csv"}})
    assert (row(found)["rows_kept"], row(found)["total"]) == (2, 2)
    assert draws({"columns": ["k"]}) == (draws({})[0], [])


def test_draws_of_a_new_name_are_read_once_it_is_defined():
    write("d.csv", "half\n1\n2")
    model = {"compartments": {"X": 1}, "parameters": {"k": 0}, "metrics": {"x": "k"}}
    scenario = {"model": model, "days": 1, "uncertainty": {"draws": "d.csv"}}
    with pytest.raises(vaxsim.InputError, match="'define'"):
        vaxsim.uncertainty(scenario)
    scenario |= {"define": {"parameters": {"half": 1}}, "parameters": {"k": "2 * half"}}
    assert vaxsim.uncertainty(scenario, solver="scipy").summary["x"].tolist() == [2, 4]
