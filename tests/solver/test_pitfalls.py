"""Small models that often defeat ODE solvers, run from the command line with both solvers."""

import math

import pytest
from scipy.special import lambertw
from support import SOLVERS, cli, numbers_in, read_rows, sir, write

import vaxsim

SIR = """
  compartments: {{S: {S}, I: {I}, R: 0}}
  let: {{N: S + I + R}}
  flows:
    infection: {{from: S, to: I, rate: 0.3 * I / N, infection: true}}
    recovery: {{from: I, to: R, rate: 0.1}}
  metrics: {{top: peak(I), cases: total(infection)}}
"""


@pytest.fixture(params=SOLVERS)
def run(request):
    """A function that runs a model, and returns its summary with `stderr` and the daily `rows`."""

    def solved(model, days=365, more=""):
        write("m.yaml", f"days: {days}\n{more}\nmodel:{model}")
        stderr = cli("run", "m.yaml", "--solver", request.param, "--out", "o").stderr
        summary = {k: float(v) for k, v in read_rows("o/summary.csv")[0].items() if k != "scenario"}
        return summary | {"stderr": stderr, "rows": read_rows("o/timeseries.csv")}

    return solved


def doses(people, per_day):
    """A model with no infection present, which vaccinates `per_day` people a day."""
    return f"""
  compartments: {{S: {people}, I: 0, V: 0}}
  flows:
    infection: {{from: S, to: I, rate: 0.3 * I, infection: true}}
    jabs: {{from: S, to: V, per_day: '{per_day}'}}
"""


def delayed(per_day, start=1):
    """The model y' = per_day."""
    return f"\n  compartments: {{y: {start}}}\n  flows: {{f: {{to: y, per_day: '{per_day}'}}}}"


def test_a_one_day_campaign_in_a_quiet_year_is_not_stepped_over(run):
    model = "\n  compartments: {S: 1}\n  flows: {f: {from: S, rate: '0.5 * during(100, 101)'}}"
    assert run(model)["final_S"] == pytest.approx(math.exp(-0.5), rel=1e-6)


def test_a_narrow_smooth_bump_is_not_stepped_over(run):
    found = run(delayed("exp(-(t - 200)^2)"))["total_f"]
    assert found == pytest.approx(math.sqrt(math.pi), rel=1e-5)


@pytest.mark.parametrize("every", [7, 100])
def test_the_peak_does_not_depend_on_the_output_grid(run, every):
    found = run(SIR.format(S=0.999, I=0.001), more=f"output_every: {every}")
    assert found["top"] == pytest.approx(0.300796, abs=1e-6)
    assert found["top_day"] == pytest.approx(38.355, abs=1e-3)
    assert [float(row["day"]) for row in found["rows"]] == [*range(0, 365, every), 365]


def test_doses_stop_when_no_one_is_left(run):
    found = run(doses(1000, "300 * during(0, 10)"))
    assert min(float(row["S"]) for row in found["rows"]) >= 0
    assert (found["total_jabs"], found["jabs_unused"]) == pytest.approx((1000, 2000), rel=1e-8)
    (message,) = [line for line in found["stderr"].splitlines() if "'jabs'" in line]
    assert numbers_in(message) == [3.3, 2000]  # the day, and the doses left unused


def test_vaccination_is_not_counted_as_infection(run):
    found = run(doses("1e6", "10000 * during(0, 50)"))
    assert (found["final_V"], found["total_infection"]) == (pytest.approx(500_000), 0)


def test_most_of_a_population_can_be_dosed_in_one_day(run):
    assert run(doses("1e6", "900000 * during(30, 31)"))["final_V"] == pytest.approx(900_000)


def test_untargeted_doses_reach_the_susceptible_in_proportion(run):
    model = """
  compartments: {S: 500, R: 500, V: 0, RV: 0}
  let: {pace: '10 * during(0, 10) / (S + R)'}
  flows: {useful: {from: S, to: V, rate: pace}, wasted: {from: R, to: RV, rate: pace}}"""
    assert run(model)["total_useful"] == pytest.approx(50)


def test_a_linear_delay_equation_follows_its_history(run):
    rows = run(delayed("0.1 * lag(y, 40)"), 80)["rows"]
    assert [float(rows[day]["y"]) for day in (40, 80)] == pytest.approx([5, 17], rel=1e-7)


def test_a_delay_equation_over_ten_lags(run):
    assert run(delayed("lag(y, 1)"), 10)["final_y"] == pytest.approx(14640251 / 44800, rel=1e-6)


def test_the_delayed_logistic_equation_of_pauls_test_set(run):
    found = run(delayed("(1.4 - lag(y, 1)) * y", 0.01), 10)
    assert found["final_y"] == pytest.approx(1.367208017754907, rel=1e-5)


@pytest.mark.parametrize("lag", [0, 1e-7, 0.001, 0.1, 1000])
def test_a_lag_may_be_zero_tiny_or_longer_than_the_run(run, lag):
    rate = 0.02
    # The leading term of the solution: the others have died away by day 365.
    growth = lambertw(rate * lag).real / lag if lag else rate
    exact = rate / growth / (1 + lag * growth) * math.exp(365 * growth)
    found = run(delayed(f"{rate} * lag(y, {lag})"))["final_y"]
    assert found == pytest.approx(1 + 365 * rate if lag > 365 else exact, rel=1e-5)


def test_one_case_in_millions_is_as_accurate_in_fractions(run):
    people = run(SIR.format(S=327_999_999, I=1))
    shares = run(SIR.format(S="1 - 1/328e6", I="1/328e6"))
    tight = run(SIR.format(S=327_999_999, I=1), more="tolerance: 1e-11")
    for name, scale in (("top", 328e6), ("cases", 328e6), ("top_day", 1)):
        assert (people[name], shares[name] * scale) == pytest.approx([tight[name]] * 2, rel=1e-5)


def test_an_outbreak_grows_back_from_almost_nothing(run):
    model = """
  compartments: {I: 1, R: 1e6}
  flows:
    infection: {to: I, per_day: '0.4 * I * (t >= 100)', infection: true}
    recovery: {from: I, to: R, rate: 0.2}"""
    assert run(model, 200)["final_I"] == pytest.approx(1, rel=1e-4)


def test_a_stiff_model_gets_the_right_answer(run):
    model = """
  compartments: {S: 1, I: 0, R: 0}
  flows: {a: {from: S, to: I, rate: 0.01}, b: {from: I, to: R, rate: 1000}}"""
    found = run(model)
    assert found["final_I"] == pytest.approx(0.01 / 999.99 * math.exp(-3.65), rel=1e-4)
    assert found["final_R"] == pytest.approx(1 - math.exp(-3.65), rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("size", "message"),
    [
        ("k * y^2", "flow 'f' grows without bound on day 0.5"),
        ("1 / (2 - k)", "flow 'f' is not a finite number on day 0"),
        ("sqrt(10 - k * t)", "flow 'f' is not a finite number on day 5"),
    ],
)
def test_a_failed_run_is_named_and_costs_no_other_row(size, message, solver):
    write(
        "m.yaml",
        f"days: 20\nvary: {{k: [0, 2, 0.01]}}\nmodel:{delayed(size)}\n  parameters: {{k: 0}}",
    )
    result = cli("sweep", "m.yaml", "--out", "o", "--solver", solver, status=1)
    assert f"run k = 2: {message}" in result.stderr
    rows = read_rows("o/summary.csv")
    assert [(bool(r["final_y"]), message in r["error"]) for r in rows] == [(1, 0), (0, 1), (1, 0)]


def test_a_population_that_decays_stays_with_the_compiled_solver():
    force = "(1 - exp(-0.4396 * lag(I, 2) / 10000))"
    flows = {
        "onset": {"from": "E", "to": "I", "after": 3},
        "recovery": {"from": "I", "to": "R", "per_day": "I / 5"},
        "waning": {"from": "R", "to": "S", "rate": 1 / 49},
        "infection": {"from": "S", "to": "E", "rate": force},
        "protection": {"from": "W", "to": "V", "after": 5},
        "too_soon": {"from": "W", "to": "E", "rate": force},
        "dose": {"from": "S", "to": "W", "per_day": "0.016 * lag(S, 3)"},
        "birth": {"to": "S", "per_day": "0.005 * (S + R)"},
        **{f"death_{name}": {"from": name, "rate": 0.005} for name in "SIREVW"},
    }
    starts = {"S": 9000, "I": 10, "R": 1000, "E": 0, "V": 0, "W": 5}
    result = vaxsim.run({"model": {"compartments": starts, "flows": flows}, "days": 5000})
    assert not result.failures
    assert not [text for text in result.warnings + result.notes if "SciPy" in text]
    left = result.timeseries["V"]
    assert left[2000] / left[1800] == pytest.approx(math.exp(-1), rel=1e-3)


def test_an_undefined_integral_is_not_blamed_on_a_flow():
    model = sir(metrics={"odd": "integral(I * (beta - 0.3) / (beta - 0.3))"})
    assert "a sum over time is not a finite number" in vaxsim.run({"model": model}).failures[0]


@pytest.mark.parametrize("people", [1, 1e6, 1e10])
@pytest.mark.parametrize(
    ("band", "days"),
    [
        ("0.3 <= share < 0.35", 25),
        ("0 < share < 0.001", 0.5),
        ("where(share < 0.5, 0, where(share < 0.501, 1, 0))", 0.5),
    ],
)
def test_a_band_of_a_compartment_is_not_stepped_over(run, people, band, days):
    model = f"""
  compartments: {{S: {people}, V: 0}}
  let: {{share: V / {people}}}
  flows: {{dose: {{from: S, to: V, per_day: {people / 500}}}}}
  metrics: {{inside: 'integral({band})'}}
"""
    assert run(model)["inside"] == pytest.approx(days, rel=1e-3, abs=0.01)


@pytest.mark.parametrize("groups", [3, 160])
def test_each_group_has_its_own_band(groups):
    paces = {f"g{i}": 1 + i / groups for i in range(groups)}
    model = {
        "groups": list(paces),
        "compartments": {"S": 1000, "V": 0},
        "parameters": {"pace": paces},
        "flows": {"dose": {"from": "S", "to": "V", "per_day": "pace"}},
        "metrics": {"inside": "integral(100 <= V < 110)"},
    }
    summary = vaxsim.run({"model": model, "days": 365}).summary
    inside = [summary[f"inside[{group}]"].item() for group in paces]
    assert inside == pytest.approx([10 / pace for pace in paces.values()], rel=1e-3)
