"""`Result.plot` finds each plot by the number, and by the title, that it had in release 1.1."""

import json

import pytest
from support import ROOT, sir

import vaxsim
from vaxsim.api import figures

FIXTURES = ROOT / "tests" / "fixtures"
STORED = FIXTURES / "release1.1"
METRICS = {"peak_I": "peak(I)", "infections": "total(infection)", "cost": "1 / beta"}
BASE = {"model": sir(metrics=METRICS), "days": 60, "goal": {"minimise": "infections"}}
BETAS = {"beta": [0.2, 0.3, 0.4, 0.5]}
DRAWN = {"uncertainty": {"samples": 64, "seed": 1, "over": {"beta": {"uniform": [0.2, 0.5]}}}}
ECONOMICS = {"economics": {"cost": "cost", "loss": "infections", "threshold": 5}}
PROJECTION = {"extends": str(STORED / "outputs/fit/fitted.yaml"), "curves": ["I"]}
TWO_AXES = {"vary": {"beta": [0.2, 0.3], "gamma": [0.1, 0.2]}}


def scenarios(count):
    return {"scenarios": {f"s{i}": {"gamma": 0.1 + i / 100} for i in range(count)}}


CASES = {
    "four scenarios": ("run", BASE | scenarios(4) | {"vary": BETAS, "curves": [["S", "I"], "R"]}),
    "nine scenarios": ("run", BASE | scenarios(9) | {"vary": BETAS, "curves": ["I"]}),
    "an axis that the scenarios fix": ("sweep", BASE | scenarios(7) | TWO_AXES),
    "economics": ("sweep", BASE | scenarios(2) | ECONOMICS | {"vary": BETAS}),
    "a decision": ("uncertainty", BASE | scenarios(5) | DRAWN | ECONOMICS | {"curves": ["I"]}),
    "a fit": ("fit", STORED / "scenario.yaml"),
    "replicates after a fit": ("simulate", PROJECTION),
    "an optimum": ("optimise", STORED / "scenario.yaml"),
    "a projection": ("uncertainty", PROJECTION),
    "a projection with a report": ("uncertainty", PROJECTION),
    "an analysis": ("analyse", BASE | {"vary": BETAS}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_number_or_a_title_gives_the_plot_that_it_gave(case):
    former = json.loads((FIXTURES / "interface/plots1.1.json").read_text(encoding="utf-8"))[case]
    study, scenario = CASES[case]
    options = {"out": "o", "report": True} if "report" in case else {}
    result = getattr(vaxsim, study)(scenario, **options)
    plots = list(figures._plots(result._output, result.summary, result.timeseries))
    assert len(plots) >= len(former)
    for plot, (kind, title) in zip(plots, former, strict=False):
        assert plot.kind == kind
        assert figures._is_titled(plot, title), (title, plot.title)


def test_newer_plots_follow_and_are_found_by_kind():
    result = vaxsim.uncertainty(BASE | DRAWN | {"curves": ["I"]})
    titles = [result.plot(which).get_suptitle() for which in (3, 4, "tornado")]
    assert titles[0] == "I"
    assert titles[1] == titles[2]
