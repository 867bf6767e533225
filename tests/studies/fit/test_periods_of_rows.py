"""What a row that covers a week is compared with, and how a forecast continues such rows."""

import numpy as np
import pytest
from support import row, write

import vaxsim

MODEL = {
    "compartments": {"X": 0},
    "parameters": {"k": 100, "rep": 0.3, "later": 0.5},
    "flows": {"arrival": {"to": "X", "per_day": "k"}},
}


def fit(text, over, to="rep * new(total(arrival))", data=None, **scenario):
    data = {"file": write("d.csv", text), **(data or {})}
    block = {"data": data, "to": to, "over": over, "likelihood": "poisson"}
    return vaxsim.fit({"model": MODEL, "days": 70, "fit": block} | scenario, out="fit")


WEEKS = "week,cases\n" + "".join(f"{i},{210 if i <= 4 else 420}\n" for i in range(1, 9))


def test_a_factor_that_changes_as_a_week_ends_belongs_to_the_next_week():
    result = fit(WEEKS, {"later": [0.1, 1]}, parameters={"rep": {"schedule": {28: "later"}}})
    assert (row(result)["later"], result.warnings) == (pytest.approx(0.6), [])


def test_a_factor_that_changes_within_a_week_warns_and_its_remedy_is_exact():
    text, keys = (
        WEEKS.replace("5,420", "5,360"),
        {"parameters": {"rep": {"schedule": {30: "later"}}}},
    )
    assert any("within a row" in x for x in fit(text, {"later": [0.1, 1]}, **keys).warnings)
    result = fit(text, {"later": [0.1, 1]}, "new(integral(rep * arrival))", **keys)
    assert (row(result)["later"], result.warnings) == (pytest.approx(0.6), [])


def test_a_weekly_mean_that_is_compared_with_one_instant_warns():
    result = fit(WEEKS, {"k": [1, 500]}, "rep * arrival", {"per_day": True})
    assert any("is a mean over 7 days" in text for text in result.warnings)


def test_a_scaled_series_can_be_forecast():
    fit(WEEKS, {"k": [1, 5000]}, data={"scale": "10"})
    assert len(vaxsim.uncertainty("fit/fitted.yaml").tables["forecast"]["day"]) == 10 * 23


@pytest.mark.parametrize(
    ("days", "spacing"), [([*range(1, 15), 21, 28, 35], 7), ([7, 14, 21, 28, 29, 30, 31], 1)]
)
def test_a_forecast_continues_the_last_spacing(days, spacing):
    counts = 30 * np.diff([0, *days])
    text = "day,cases\n" + "".join(f"{d},{n}\n" for d, n in zip(days, counts, strict=True))
    fit(text, {"k": [1, 500]}, data={"period": "ending"})
    starts = np.unique(vaxsim.uncertainty("fit/fitted.yaml").tables["forecast"]["day"])
    assert starts[starts >= days[-1]].tolist() == list(range(days[-1], 70, spacing))
