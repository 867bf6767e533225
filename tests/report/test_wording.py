"""Labels, digits and sentences that a reader should not have to edit."""

from pathlib import Path

import pytest
from support import TABLE3, cli, flat, formula, refusal, sir, write

import vaxsim
from vaxsim.report.model_sheets import values_sheet
from vaxsim.report.sheet import format_cell
from vaxsim.report.units import UNCONVERTED
from vaxsim.studies.execution.request import Request
from vaxsim.studies.registry import STUDIES, read_plan
from vaxsim.system.assembly.outputs import default_label
from vaxsim.system.equations import Quantity


def output(study, scenario):
    return STUDIES[study].perform(read_plan(scenario), Request())


def test_a_name_is_labelled_in_words():
    plan = read_plan({"model": sir(metrics={"peak_I": "peak(I)", "R_end": "final(R)"})})
    assert [q.label for q in plan.quantities().values()] == ["peak I", "peak I: day", "R_end"]


@pytest.mark.parametrize(
    ("value", "label", "unit", "text"),
    [
        (7.0793, "deaths", "", "7.08"),
        (7.0793, "Deaths", "people", "7.08"),
        (1925.5, "deaths", "", "1,926"),
        (1.93124, "R", "", "1.931"),
        (0.00038, "Deaths", "share of population", "0.038%"),
    ],
)
def test_digits(value, label, unit, text):
    assert format_cell(value, Quantity(0, label, unit)) == text


@pytest.mark.parametrize(
    "text", ["1/365", "2/365", "1/5.2", "2/3", "1/25550", "0.25", "0.123456789"]
)
def test_a_fraction_is_shown_as_typed(text):
    sheet = values_sheet(read_plan({"model": formula("k", k=text)}), {}, ["default"])
    assert sheet.rows[0][:2] == ["k", text]
    assert "Meaning" not in sheet.header


def test_an_estimate_is_not_taken_for_a_fraction():
    assert UNCONVERTED.as_typed(0.0027397) == "0.0027397"


def test_a_range_under_set_points_to_vary():
    assert "--vary" in cli("run", TABLE3, "--set", "R0=1:3:0.5", status=2).stderr
    assert "`vary=`" in refusal("model: paltiel", set={"R0": "1:3:0.5"})


def test_run_prints_its_headline_below_the_table():
    printed = flat(cli("run", TABLE3).stdout)
    assert printed.index("56943") < printed.index("At R0 = 1.8, it has 866 deaths,")


def two_scenarios(text, **vary):
    model = formula("0", x=0, y=0, k=0) | {"metrics": {"deaths": text}}
    return {"model": model, "scenarios": {"A": {"k": 0}, "B": {"k": 1}}, "vary": vary}


def test_a_sweep_of_two_parameters_prints_a_grid():
    scenario = two_scenarios("100 * k + 10 * x + y", x=[1, 2], y=[3, 4, 5])
    sheet = next(iter(output("sweep", scenario).sheets()))
    assert sheet.header == ["", "y = 3", "y = 4", "y = 5"]
    assert sheet.rows[3:] == [["B"], ["x = 1", "113", "114", "115"], ["x = 2", "123", "124", "125"]]


def test_a_headline_does_not_rest_on_a_parameter_that_changes_nothing():
    headline = output("sweep", two_scenarios("10 + k", x=[1, 2])).headline()
    assert "across" not in headline.question
    assert headline.answer.endswith("'B' (11). Varying x changes no result shown here.")


def test_a_sweep_that_changes_nothing_is_printed_once():
    (sheet,) = output("sweep", two_scenarios("10 + k", x=[1, 2, 3, 4, 5])).sheets()
    assert sheet.rows == [["deaths", "10", "11"]]


def test_a_simulation_has_one_cut_off_in_its_headline():
    model = sir(compartments={"S": 199, "I": 1, "R": 0}, parameters={"beta": 0.0015, "gamma": 0.1})
    model["metrics"] = {"cases": "total(infection)", "over_20": "total(infection) > 20"}
    found = output("simulate", {"model": model, "simulate": {"replicates": 300}})
    assert "outbreaks" in found.tables
    assert "chance of over 20" in found.headline().answer
    assert "major outbreak" not in found.headline().answer


def test_the_doubling_time_says_whose_it_is():
    (sheet,) = output("analyse", {"model": sir()}).sheets()
    assert ["Doubling time in days, if nobody were immune", "3.466"] in sheet.rows


@pytest.mark.parametrize("wanes", [True, False])
def test_an_exhausted_source_does_not_make_the_outcome_depend_on_the_start(wanes):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "0.5 * I / 100000", "infection": True},
        "recovery": {"from": "I", "to": "R", "rate": 0.2},
        "waning": {"from": "R", "to": "S", "rate": wanes / 365},
        "vaccine_waning": {"from": "V", "to": "S", "rate": "1/180"},
        "vaccination": {"from": "S", "to": "V", "per_day": 1000},
    }
    model = {"compartments": {"S": 99990, "I": 10, "R": 0, "V": 0}, "flows": flows}
    findings = output("analyse", {"model": model}).findings
    # Without waning, those who start in R stay there.
    assert any("initial values" in text for text in findings) != wanes


@pytest.mark.parametrize(
    ("to", "subject"),
    [
        ("gamma * new(total(infection))", "new infection"),
        ("gamma * I", "I"),
        ("R / (S + I + R)", "R, as a share"),
    ],
)
def test_a_forecast_is_titled_in_words(to, subject):
    write("data.csv", "day,x\n1,0.01\n2,0.02\n3,0.03\n")
    fit = {"data": "data.csv", "to": to, "over": {"beta": [0.1, 2]}}
    vaxsim.fit({"model": sir(), "days": 10, "fit": fit}, out="fit")
    projection = {"extends": "fit/fitted.yaml", "uncertainty": {"samples": 8, "sobol": False}}
    projection["uncertainty"]["over"] = {"gamma": {"uniform": [0.09, 0.11]}}
    vaxsim.uncertainty(projection, out="o", report=True)
    assert f"Forecast of {subject}" in Path("o/report.html").read_text(encoding="utf-8")


def test_a_forecast_of_weekly_cases_names_them_and_places_them_as_the_fit_does():
    write("data.csv", "week,cases\n1,0.001\n2,0.005\n3,0.018\n")
    fit = {"data": "data.csv", "to": "0.25 * new(total(infection))", "over": {"beta": [0.1, 2]}}
    fitted = vaxsim.fit({"model": sir(), "days": 35, "fit": fit}, out="fit").plot(0)
    forecast = vaxsim.uncertainty("fit/fitted.yaml").plot("Forecast")
    assert forecast.get_suptitle() == "Forecast of cases"
    data, median = (line.get_xdata().tolist() for line in forecast.axes[0].lines)
    assert data == fitted.axes[0].lines[0].get_xdata().tolist() == [7, 14, 21]
    assert median == [7, 14, 21, 28, 35]
    assert fitted.axes[0].lines[0].get_markersize() == 5  # there are few data


def test_five_compartments_have_their_legend_in_one_row():
    model = {"compartments": dict.fromkeys("SEIRV", 1)}
    figure = vaxsim.run({"model": model, "curves": [list("SEIRV")]}).plot(0)
    assert len({round(text.get_window_extent().y0) for text in figure.legends[0].texts}) == 1


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("dalys", "DALYs"),
        ("qalys_lost[old]", "QALYs lost[old]"),
        ("cost_per_daly", "cost per DALY"),
        ("yll", "YLL"),
        ("DALYs", "DALYs"),
        ("daily_cases", "daily cases"),
    ],
)
def test_a_measure_of_health_is_labelled_in_capitals(name, label):
    assert default_label(name) == label
