"""Which scenarios and axes the plots draw, and what the page says of the rest."""

import html
import re
from pathlib import Path

import pytest
from programmes import STUDIES, perform, programmes
from support import TABLE3, flat, write

import vaxsim
from vaxsim.report.plots import draw, in_order


def plots_of(result, kind):
    return [plot for plot in in_order(result._output.selected_plots) if plot.kind == kind]


def page_text():
    return flat(html.unescape(Path("o/report.html").read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("study", "kind"),
    [
        ("run", "curves"),
        ("heat maps", "heat-map"),
        ("heat maps", "sweep"),
        ("uncertainty", "fan"),
        ("uncertainty", "intervals"),
        ("forecast", "projection"),
        ("simulate", "histogram"),
        ("simulate", "runs"),
        ("net benefit", "economics"),
    ],
)
def test_each_kind_of_plot_has_the_winner_and_the_baseline(study, kind):
    plots = plots_of(perform(study, programmes(20)), kind)
    assert {"Winner", "Plan 000"} <= {name for plot in plots for name in plot.drawn.scenarios}


def test_twelve_scenarios_have_twelve_colours():
    lines = perform("run", programmes(12)).plot().axes[0].lines
    assert len({line.get_color() for line in lines}) == 12


@pytest.mark.parametrize(("study", "kind"), [("uncertainty", "fan"), ("simulate", "runs")])
def test_the_scenarios_of_a_curve_share_one_scale(study, kind):
    plots = plots_of(perform(study, programmes(3) | {"curves": ["S"]}), kind)
    assert len(plots) == 3
    assert len({plot.figure.axes[0].get_ylim() for plot in plots}) == 1


@pytest.mark.parametrize("study", [vaxsim.run, vaxsim.sweep])
def test_a_parameter_that_the_scenarios_fix_gets_no_axis(study):
    result = study(TABLE3, vary={"delay": [0, 10, 20, 30, 40]})
    plots = list(in_order(result._output.selected_plots))
    texts = [x for plot in plots for x in plot.figure.findobj(lambda a: hasattr(a, "get_text"))]
    assert plots
    assert not [text for text in texts if re.search(r"^delay|delay =", text.get_text())]


def test_a_parameter_that_one_scenario_fixes_keeps_its_axis():
    file = programmes(1) | {"scenarios": {"None": {"nu": 0}, "Some": {}}}
    figure = vaxsim.sweep(file, vary={"nu": [0, 0.01, 0.02]}).plot()
    assert figure.axes[0].get_xlabel() == "nu"
    assert figure.legends[0].texts[0].get_text().strip() == "None (fixes nu)"


def test_the_page_says_which_scenarios_are_left_out():
    perform("uncertainty", programmes(6) | {"curves": ["I"]}, out="o", report=True)
    said = "fan charts show 4 of the 6 scenarios, and leave out 'Plan 002' and 'Plan 003'."
    assert said in page_text()
    assert "intervals show" not in page_text()


def test_a_kind_of_plot_that_runs_out_of_room_is_recorded():
    drawing = draw(perform("uncertainty", programmes(1))._output.selected_plots, most_bytes=1)
    assert len(drawing.pictures) == 1
    assert "fan" in drawing.unfinished


def test_draws_stay_off_the_page():
    write("draws.csv", "R0\n" + "".join(f"2.{i}4321\n" for i in range(10, 42)))
    file = programmes(1) | {"uncertainty": {"draws": "draws.csv"}, "curves": ["I"]}
    first = vaxsim.uncertainty(file, out="o", report=True)
    assert "2.174321" not in page_text()
    assert "vaxsim uncertainty manifest.json" in page_text()
    again = vaxsim.uncertainty("o/manifest.json")
    assert again.summary["infections"].tolist() == first.summary["infections"].tolist()


def test_the_methods_say_what_was_read():
    perform("fit", programmes(1), out="o", report=True)
    assert "4 rows kept, 0 skipped; first value 150, total 920" in page_text().split("<h2>Meth")[1]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_report_of_100_scenarios_is_under_5_mb(study):
    assert not perform(study, programmes(100), out="o", report=True).failures
    assert Path("o/report.html").stat().st_size < 5_000_000
