"""Durations such as `9 months` and rates such as `0.02 per year`, wherever they may stand."""

import math

import pytest
from support import cli, formula, metrics, only_problem, read_rows, row, write

import vaxsim

YEAR = 365.25


def decay(rate="k", **parameters):
    flows = {"loss": {"from": "X", "rate": rate}}
    model = {"compartments": {"X": 1}, "parameters": parameters, "flows": flows}
    return model | {"metrics": {"left": "final(X)"}}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 weeks", 14),
        ("1 Year + 3 months", 1.25 * YEAR),
        ("12 hours", 0.5),
        ("5% per year", 0.05 / YEAR),
        ("1/70 per year", 1 / 70 / YEAR),
        ("1 / 70 years", 1 / 70 / YEAR),
        ("1 / 0.5 per year", 2 * YEAR),
        ("0.012 / 0.94 per year", 0.012 / 0.94 / YEAR),
        ("1 / 70.5 per year", 1 / 70.5 / YEAR),
        ("n / (2 per year)", 1.5 * YEAR),
        ("n * 20/1000 per year", 0.06 / YEAR),
        ("10^-3 per year", 1e-3 / YEAR),
        ("n years", 3 * YEAR),
        ("(n + 1) per week", 4 / 7),
        ("-2 weeks", -14),
    ],
)
def test_a_unit_means_the_same_in_an_expression_and_in_a_value(text, value):
    assert metrics(formula(text, n=3))["f"] == pytest.approx(value, rel=1e-14)
    assert metrics(formula("x", n=3, x=text))["f"] == pytest.approx(value, rel=1e-14)


def test_names_that_are_also_units_stay_names():
    assert metrics(formula("days * year + per + 2 days", days=2, year=3, per=1))["f"] == 9


def test_units_stand_in_options_schedules_pulses_and_ranges():
    model = decay(k=0) | {"pulses": {"p": {"from": "X", "share": 0.5, "at": "6 months"}}}
    schedule = {"schedule": {"1 year": "0.5 per year"}}
    found = metrics(model, days="3 years", parameters={"k": schedule})
    assert found["left"] == pytest.approx(0.5 * math.exp(-1), rel=1e-6)
    write("s.yaml", "model: paltiel\n")
    cli(
        "sweep", "s.yaml", "--vary", "delay=0:4 weeks:2 weeks", "--set", "days=1 year", "--out", "o"
    )
    assert [float(x["delay"]) for x in read_rows("o/summary.csv")] == [0, 14, 28]


def test_units_stand_in_a_study_s_range_and_distribution():
    file = {"model": decay("1 / d", d="2 years"), "days": "1 year"}
    best = vaxsim.optimise(
        file | {"optimise": {"maximise": "left", "over": {"d": ["1 year", "3 years"]}}}
    )
    assert row(best)["d"] == pytest.approx(3 * YEAR)
    block = {"samples": 16, "over": {"d": {"uniform": ["1 year", "2 years"]}}}
    drawn = vaxsim.uncertainty(file | {"uncertainty": block}, out="o")
    assert not drawn.warnings
    assert all(YEAR <= float(x["d"]) <= 2 * YEAR for x in read_rows("o/summary.csv"))


@pytest.mark.parametrize("limit", ["18 months", "cut", "cut_years", "twice", "named", "scaled"])
def test_a_duration_beside_an_age_is_an_age(limit):
    model = {
        "groups": {"age": ["0 months", "9 months", "18 months", "5 years", 15]},
        "compartments": {"X": 1},
        "parameters": {
            "cut": "18 months",
            "cut_years": 1.5,
            "half": "9 months",
            "twice": "2 * half",
        },
        "let": {"named": "1 year + 6 months", "scaled": "2 * 9 months"},
        "metrics": {"young": f"final(sum(X * (age < {limit})))"},
    }
    assert vaxsim.run({"model": model}, out="o").summary["young"][0] == 2
    assert vaxsim.run("o/manifest.json", out="again").summary["young"][0] == 2


@pytest.mark.parametrize("default", ["5 years", 5, "2 years + 3 years", "half + 30 months"])
@pytest.mark.parametrize("in_define", [False, True])
def test_an_age_parameter_means_the_same_in_a_scenario_file(default, in_define):
    parameters = {"half": "30 months", "top": default}
    model = {"groups": {"age": {"from": 0, "to": 9}}, "compartments": {"S": 1, "V": 0}}
    model |= {"parameters": {} if in_define else parameters, "metrics": {"v": "final(V)"}}
    pulse = {"from": "S", "to": "V", "at": 0, "people": "0.5 * (age < top)"}
    scenario = {
        "model": model,
        "pulses": {"p": pulse},
        "scenarios": {"a": {}, "b": {"top": "36 months"}},
    }
    scenario["define"] = {"parameters": parameters if in_define else {}}
    for result in (vaxsim.run(scenario, out="o"), vaxsim.run("o/manifest.json", out="again")):
        assert (result.summary["v"].tolist(), result.warnings) == ([2.5, 1.5], [])


def test_a_parameter_with_a_unit_serves_as_days_and_beside_an_age():
    model = decay("1 / mat", mat="6 months", foi="0.2 per year") | {"groups": {"age": [0, 2]}}
    model["compartments"] = {"X": "exp(-age / mat) + exp(-foi * age)"}
    expected = (2 + math.exp(-4) + math.exp(-0.4)) * math.exp(-2)
    assert metrics(model, days="1 year")["left"] == pytest.approx(expected, rel=1e-6)
    model["parameters"]["mat"] = 0.5
    with pytest.raises(vaxsim.InputError, match="both as days and as years"):
        vaxsim.run({"model": model}, set={"mat": "6 months"})


@pytest.mark.parametrize(
    ("key", "warns"), [(2003, True), ("2003 days", False), ("2003-01-01", False)]
)
def test_a_year_as_a_schedule_s_day_warns(key, warns):
    model = decay(k={"schedule": {key: 0.001}})
    result = vaxsim.run({"model": model, "start_date": "2000-01-01", "days": 3000})
    assert ["2003-01-01" in text for text in result.warnings] == [True] * warns


@pytest.mark.parametrize("rate", ["3% per year", "r", "plain"])
def test_a_discount_rate_stays_annual(rate):
    model = formula(f"discounted(1, {rate})", r="3% per year", plain=0.03)
    expected = YEAR * (1 - 1.03**-10) / math.log(1.03)
    assert metrics(model, days="10 years")["f"] == pytest.approx(expected, rel=1e-6)


def test_a_built_in_parameter_in_years_takes_a_duration():
    one, other = (
        metrics("ledder-endemic", parameters={"lifespan_years": x}) for x in (2, "24 months")
    )
    assert one == other


@pytest.mark.parametrize(
    ("flow", "value", "line", "words"),
    [
        ("rate: 10 years", "1", 5, "is a duration, where a rate"),
        ("rate: 0.1 + 2 * 10 years", "1", 5, "is a duration, where a rate"),
        ("after: 2 per week", "1", 5, "is a rate, where a duration"),
        ("rate: k", "10 years", 3, "is a duration, where a rate"),
        ("rate: k", "2 * 10 years", 3, "is a duration, where a rate"),
        ("rate: k * X / (X + 1)", "{schedule: {0: 10 years}}", 3, "is a duration, where a rate"),
        ("rate: 1 / k", "0.1 per year", 3, "is a rate, where a duration"),
        ("rate: k / 365", "0.1 per year", 3, "converts itself"),
        ("rate: k per year", "0.1 per year", 3, "converts itself"),
        ("rate: k / 2 per year", "1", 5, "Add brackets"),
        ("rate: 2 per decade", "1", 5, "a unit of time"),
        ("rate: 2 / year", "1", 5, "0.1 per year"),
    ],
)
def test_a_wrong_unit_is_refused_where_it_is_written(flow, value, line, words):
    problem = only_problem(
        f"model:\n  compartments: {{X: 1}}\n  parameters: {{k: {value}}}\n  flows:\n"
        f"    f: {{from: X, {flow}}}\n"
    )
    assert problem.line == line
    assert words in f"{problem.cause} {problem.remedy}"


@pytest.mark.parametrize(
    "line",
    [
        "days: 1 per year",
        "tolerance: 1 day",
        "parameters: {R0: 2 years}",
        "parameters: {vaccination_rate: 2 weeks}",
        "vary: {delay: [1 per week]}",
        "vary: {delay: {from: 1, to: 4 weeks, step: 1 week}}",
        "pulses: {p: {from: U, to: UV, share: 9 months, at: 1}}",
    ],
)
def test_a_wrong_unit_is_refused_in_a_scenario_file(line):
    assert only_problem(f"model: paltiel\n{line}\n").line == 2


@pytest.mark.parametrize(
    ("rate", "value", "unit", "shown"),
    [
        ("k", 0.1, "per year", "'0.1 per year'"),
        ("2 * k + 0.01", 0.1, "1/week", "'0.1 per week'"),
        ("1 / k", 10, "years", "'10 years'"),
        ("k / 365", 0.1, "per year", None),
        ("1 / (365 * k)", 10, "years", None),
        ("k", "0.1 per year", "per year", None),
        ("k", 0.1, "1/day", None),
    ],
)
def test_a_unit_that_is_only_a_label_warns(rate, value, unit, shown):
    file = {"model": decay(rate, k={"value": value, "unit": unit})}
    for result in (vaxsim.run(file, out="o"), vaxsim.run("o/manifest.json", out="again")):
        assert [shown in text for text in result.warnings] == [True] * bool(shown)


@pytest.mark.parametrize(("value", "warns"), [(2, True), (1000, False), ("2 days", False)])
def test_a_bare_number_that_looks_like_years_warns(value, warns):
    result = vaxsim.run({"model": decay("1 / d", d="4 years"), "days": 5}, set={"d": value})
    assert ["'2 years'" in text for text in result.warnings] == [True] * warns


@pytest.mark.parametrize(
    ("wave", "days", "warns"),
    [
        ("cos(2 * pi * t)", 3650, True),
        ("sin(2 * pi * (t - 0.25))", 730, True),
        ("cos(2 * pi * t)", 20, False),
        ("cos(2 * pi * t / 1 day)", 400, False),
        ("cos(2 * pi * t / 1 year)", 3650, False),
    ],
)
def test_a_season_of_one_day_warns_in_a_long_run(wave, days, warns):
    result = vaxsim.run({"model": decay(f"0.001 * (1 + {wave})"), "days": days})
    assert ["t / 1 year" in text for text in result.warnings] == [True] * warns


@pytest.mark.parametrize("divisor", ["70", "0.94", "(1 + k)"])
def test_a_name_over_a_number_per_year_needs_brackets(divisor):
    with pytest.raises(vaxsim.InputError, match="Add brackets"):
        metrics(decay(f"k / {divisor} per year", k=1))


@pytest.mark.parametrize("rate", ["0.1 / (1 - 0.06) per year", "1 / (k + k) per year"])
def test_a_unit_after_a_bracketed_divisor_needs_more_brackets(rate):
    with pytest.raises(vaxsim.InputError, match="Add brackets"):
        metrics(decay(f"k * {rate}", k=1))


@pytest.mark.parametrize("test", ["t > 1/2 year", "1/2 year <= t < 400", "during(1/2 year, 400)"])
def test_a_fraction_of_a_year_is_not_taken_for_a_rate(test):
    with pytest.raises(vaxsim.InputError, match=r"Write \(1/2\) year"):
        vaxsim.run({"model": decay(f"0.01 * ({test})")})
    model = decay(f"0.01 * ({test.replace('1/2', '(1/2)')})")
    left = vaxsim.run({"model": model, "days": 200}).summary["left"]
    assert left == pytest.approx(math.exp(-0.01 * (200 - YEAR / 2)), rel=1e-5)


def test_a_fraction_of_decimals_may_be_varied():
    result = vaxsim.run({"model": decay(k=1), "days": YEAR}, vary={"k": ["0.6 / 0.4 per year"]})
    assert result.summary["left"] == pytest.approx(math.exp(-1.5), rel=1e-5)


@pytest.mark.parametrize(
    "test",
    [
        "30 <= t < 30 + 1/2 year",
        "during(30, 30 + 1/2 year)",
        "t - 30 < 1/2 year",
        "mod(t, 1 year) < 1/4 year",
        "mod(t, 1/2 year) < 10",
        "lag(X, 1/2 year)",
        "t < half",
    ],
)
def test_a_rate_is_refused_wherever_a_time_belongs(test):
    model = decay(f"0.01 * ({test})") | {"let": {"half": "1/2 year"}}
    with pytest.raises(vaxsim.InputError, match="where a time belongs"):
        vaxsim.run({"model": model})


def test_a_rate_that_changes_with_time_may_be_compared_with_a_rate():
    model = decay("0.01 * (0.001 * t < 0.07 per week)")
    assert vaxsim.run({"model": model}).summary["left"] == pytest.approx(math.exp(-0.1), rel=1e-5)
