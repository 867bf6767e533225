"""Studies that extend a fit warn if they change the period that its data cover."""

import pytest
from support import row, write

import vaxsim

INFLOW = """
days: 20
start_date: 2021-01-01
model:
  compartments: {X: 0, Y: 0}
  parameters: {u: 10, k: 1, price: 2}
  flows: {f: {to: X, per_day: u * k}}
  metrics: {x: final(X), cost: price * final(X)}
"""
FIT = "fit: {method: %s, data: d.csv, to: X, noise: 2, over: {u: [5, 15]}}"
DATA = "day,X\n2,20\n4,41\n6,59\n10,100\n"
PAST = "changes the days that the data cover"
STUDIES = [vaxsim.run, vaxsim.sweep, vaxsim.uncertainty, vaxsim.simulate]


@pytest.fixture(scope="module", params=["best", "bayes, particles: 400"], ids=["best", "bayes"])
def fitted(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    write(folder / "d.csv", DATA)
    text = INFLOW + FIT % request.param + "\nsimulate: {replicates: 16}"
    vaxsim.fit(write(folder / "s.yaml", text), out=folder / "o")
    return folder / "o" / "fitted.yaml"


def changes_the_past(result):
    return any(PAST in text for text in result.warnings)


@pytest.mark.parametrize("study", STUDIES)
def test_a_change_to_the_past_is_warned_of_wherever_it_is_made(study, fitted):
    assert changes_the_past(study({"extends": fitted, "parameters": {"k": 2}}))
    assert changes_the_past(study({"extends": fitted, "scenarios": {"A": {"k": 2}}}))
    assert changes_the_past(study(fitted, set={"k": 2}))
    assert changes_the_past(study(fitted, vary={"k": [1, 2]}))
    assert changes_the_past(study({"extends": fitted, "initial": {"X": 5}}))
    assert not changes_the_past(study(fitted))
    assert not changes_the_past(study(fitted, vary={"price": [1, 2]}))
    assert not changes_the_past(study({"extends": fitted}, set={"k": {"schedule": {10: 2}}}))


@pytest.mark.parametrize(
    ("keys", "cause", "remedy"),
    [
        ({"scenarios": {"A": {"k": 2, "price": 3}}}, "setting k in 'A' ", "{2021-01-12: 2}"),
        ({"parameters": {"k": {"schedule": {9: 2}}}}, "setting k under", "of k at 2021-01-12 or"),
        ({"vary": {"price": [1, 2], "k": [1, 2, 1]}}, "varying k ", "times: k_factor"),
        ({"uncertainty": {"over": {"k": {"normal": [1, 0.1]}}}}, "drawing k ", "times: k_factor"),
        ({"uncertainty": {"draws": {"k": [1, 2]}}}, "drawing k ", "times: k_factor"),
        (
            {"pulses": {"p": {"from": "X", "to": "Y", "people": 5, "at": 3}}},
            "what is set under 'pulses'",
            "12",
        ),
    ],
)
def test_the_warning_names_the_cause_and_a_remedy(fitted, keys, cause, remedy):
    (warning,) = vaxsim.uncertainty({"extends": fitted} | keys).warnings
    assert warning.startswith(cause)
    assert remedy in warning


def test_following_the_remedy_for_a_draw_leaves_the_past_alone(fitted):
    over = {"k_factor": {"normal": [1, 0.1]}, "price": {"uniform": [1, 2]}}
    keys = {"extends": fitted, "define": {"parameters": {"k_factor": 1}}}
    keys["parameters"] = {"k": {"periods": [{"from": "2021-01-12", "times": "k_factor"}]}}
    assert not vaxsim.uncertainty(keys | {"uncertainty": {"over": over, "sobol": False}}).warnings


@pytest.mark.parametrize(("earliest", "is_past"), [(8, True), (11, False)])
def test_a_drawn_day_is_warned_of_only_if_it_can_be_in_the_past(fitted, earliest, is_past):
    keys = {"extends": fitted, "define": {"parameters": {"stop": 0}}}
    keys["scenarios"] = {"Stop": {"k": {"schedule": {"stop": 0}}}}
    keys["uncertainty"] = {"over": {"stop": {"uniform": [earliest, 18]}}}
    assert changes_the_past(vaxsim.uncertainty(keys)) == is_past


def test_later_data_that_are_only_plotted_do_not_extend_the_fitted_period(fitted):
    write("later.csv", "day,X\n14,140\n16,160\n")
    keys = {
        "extends": fitted,
        "uncertainty": {"series": {"later": {"data": "later.csv", "to": "X"}}},
    }
    assert not changes_the_past(vaxsim.uncertainty(keys, set={"k": {"schedule": {12: 2}}}, out="o"))
    assert not changes_the_past(vaxsim.uncertainty("o/manifest.json"))
    assert changes_the_past(vaxsim.uncertainty(keys, set={"k": 2}))


def test_each_of_several_best_fits_is_compared_with_itself():
    write("d.csv", DATA)
    text = INFLOW + FIT % "best" + "\nscenarios: {Free: {}, Slow: {u: 6}}"
    vaxsim.fit(write("s.yaml", text), out="o")
    assert not vaxsim.run("o/fitted.yaml", set={"price": 3}).warnings
    (warning,) = vaxsim.run({"extends": "o/fitted.yaml", "scenarios": {"Slow": {"k": 2}}}).warnings
    assert warning.startswith("setting k in 'Slow' ")


def test_data_too_long_to_embed_keep_their_latest_rows(monkeypatch):
    monkeypatch.setattr("vaxsim.studies.fit.fitted_file._MAX_DATA_LENGTH", 1000)
    write("d.csv", "day,X\n" + "".join(f"{day},{10 * day}\n" for day in range(1, 101)))
    vaxsim.fit(write("s.yaml", INFLOW + FIT % "best"), out="o")
    result = vaxsim.uncertainty("o/fitted.yaml", set={"k": 2})
    assert changes_the_past(result)
    assert 50 < result.tables["forecast"]["day"].min() < 100


def test_optimise_says_that_it_ignores_the_simulate_block(fitted):
    result = vaxsim.optimise(
        {"extends": fitted, "optimise": {"minimise": "cost", "over": {"price": [1, 2]}}}
    )
    assert ["'simulate'" in text for text in result.warnings] == [True]


def test_an_optimal_plan_is_warned_of_only_if_it_begins_in_the_past(fitted):
    def best(over):
        block = {"maximise": "x", "over": {"k": over}}
        return vaxsim.optimise({"extends": fitted, "optimise": block}, out="o")

    assert changes_the_past(best([0, 2]))
    assert not changes_the_past(best({"range": [0, 2], "pieces": 1, "from": 10}))
    projected, posterior = vaxsim.uncertainty("o/plan.yaml"), vaxsim.uncertainty(fitted)
    assert projected.summary["x"] == pytest.approx(1.5 * posterior.summary["x"])


@pytest.mark.parametrize("method", ["best", "bayes"])
def test_a_day_is_fitted_between_two_dates(method):
    write("d.csv", "day,X\n4,40\n8,80\n12,90\n16,90\n")
    keys = f"""
define: {{parameters: {{stop: 2021-01-05}}}}
parameters: {{k: {{schedule: {{stop: 0}}}}}}
fit: {{method: {method}, data: d.csv, to: X, noise: 1, over: {{stop: [2021-01-03, 2021-01-15]}}}}
"""
    assert row(vaxsim.fit(write("s.yaml", INFLOW + keys)))["stop"] == pytest.approx(9, abs=0.02)
