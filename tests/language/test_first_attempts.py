"""What newcomers write first: it works, or the message has the line to write."""

import re
from pathlib import Path

import pytest
import yaml
from support import CONFIGS, refusal, write

import vaxsim
from vaxsim.files.document import Document
from vaxsim.files.place import Place
from vaxsim.language.hints import MODEL_KEYS, PULSE_KEYS
from vaxsim.language.proofreading import expression_problems, expression_warnings
from vaxsim.scenario.hints import ECONOMICS, SCENARIOS
from vaxsim.studies.fit.keys import Fit

STARTER = (CONFIGS / "starter.yaml").read_text(encoding="utf-8")
DOSES = "per_day: 'doses * during(10, 60)'"
CASES = "week,cases\n1,60\n2,250\n3,1000\n4,2600\n5,2900\n"


def starter(old, new):
    assert old in STARTER
    return STARTER.replace(old, new, 1)


def warnings_of(text):
    return vaxsim.run(write("s.yaml", text)).warnings


def test_the_starter_goes_from_incidence_to_a_forecast():
    result = vaxsim.run(write("starter.yaml", STARTER), out="o")
    assert not result.warnings
    assert "icer" in result.summary
    header = Path("o/timeseries.csv").read_text(encoding="utf-8").splitlines()[0]
    assert {"incidence", "Rt"} <= set(header.split(","))
    before, block = starter("(10, 60)", "(35, 45)").replace("at: 20", "at: 40").split("# fit:")
    write("cases.csv", CASES)
    write("starter.yaml", f"{before}fit:{block.replace('#   ', '  ')}  particles: 400\n")
    assert not vaxsim.fit("starter.yaml", out="f").warnings
    result = vaxsim.uncertainty("f/fitted.yaml")
    assert not result.warnings
    assert set(result.tables["forecast"]["scenario"]) == {"No vaccine", "Daily doses", "Campaign"}
    assert any("the start of each period" in note for note in result.notes)


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("days: 200", "end_date: 2024-12-31", "days: 365"),
        ("days: 200", "forecast: 28", "vaxsim uncertainty"),
        ("days: 200", "flows: {}", "indent it under 'model:'"),
        ("  unit: people", "  days: 10", "beside 'model:'"),
        ("  flows:", "  transitions:", "recovery: {from: I, to: R, rate: gamma}"),
        ("{from: I, to: R, rate: 1 / infectious_days}", "I -> R", "recovery: {from: I"),
        ("{S: 9990, I: 10, R: 0, V: 0}", "[S, I, R, V]", "compartments: {S: 9990"),
        ("R: 0,", "R: ,", "Write a value"),
        ("from: I, to: R", "from: I, target: R", "Write 'to'"),
        ("from: I, to: R", "from: [S, I]", "from: all"),
        ("from: I, to: R", "from: I, too: R", "Did you mean 'to'"),
        (DOSES, "share: 0.5, day: 20", "pulses:\n  campaign: {"),
        (DOSES, "per_day: doses, after: 30", "(t >= 30)"),
        (DOSES, "per_day: doses * after(30)", "(t >= 30)"),
        (DOSES, "per_day: doses * during(30)", "(t >= 30)"),
        (DOSES, "per_day: doses if t > 30 else 0", "where(t >= 30, a, b)"),
        (DOSES, "per_day: doses * (t > 30 && t < 60)", "(t >= 30) * (t < 90)"),
        (DOSES, "per_day: np.exp(doses)", "no prefix"),
        ("at: 20", "at: [20, 50]", "'every'"),
        ("    N: S + I + R + V\n", "", "let: {N: S + I + R}"),
        ("N: S + I + R + V", "N <- S + I + R + V", "Write N: S + I + R + V"),
        ("peak(I)", "max(I)", "peak(I)"),
        ("peak(I)", "R[200]", "final(X)"),
        ("peak(I)", "infection", "total(infection)"),
        ("peak(I)", "daily(R)", "inside peak() or final()"),
        ("peak(I)", "total(I)", "integral(I)"),
        ("peak(I)", "cost / DALYs_averted", "define: {metrics: {ratio: cost / DALYs_averted}}"),
        ("[I, incidence, Rt]", "{Rt: R0 * S / N}", "under 'let'"),
        ("[I, incidence, Rt]", "I, Rt", "[I, Rt]"),
        ("[I, incidence, Rt]", "[R_t]", "Did you mean 'Rt'"),
        ("{doses: 60}", "{parameters: {doses: 60}}", "Campaign: {doses: 500}"),
        ("No vaccine: {}", "No vaccine: none", "Campaign: {doses: 500}"),
        ("cost: cost,", "cost: 10 * vaccinated,", "economics: {cost: cost, loss: dalys}"),
        ("days: 200", "fit: {data: c.csv, parameters: [R0]}", "over: {beta: [0.1, 1]}"),
    ],
)
def test_a_natural_guess_gets_the_line_to_write(old, new, remedy):
    assert remedy in refusal(starter(old, new))


def test_the_examples_in_the_hints_make_a_file_that_runs():
    def example(hint):
        return yaml.safe_load(hint.split("\n", 1)[1])

    model = {"compartments": {"S": 99990, "I": 10, "R": 0, "V": 0}, "let": {"N": "S + I + R + V"}}
    model |= example(MODEL_KEYS["flows"]) | example(MODEL_KEYS["pulses"])
    model["parameters"] = {"beta": 0.3, "gamma": 0.1, "doses": 0}
    file = {"model": model} | example(SCENARIOS) | example(ECONOMICS) | example(Fit.hints["over"])
    write("cases.csv", CASES)
    assert "icer" in vaxsim.run(file).summary
    assert not vaxsim.fit(file).failures


def test_a_wrong_key_hides_no_mistake_in_an_expression():
    text = starter("  flows:", "  transitions:").replace("from:", "source:")
    text = text.replace("peak(I)", "max(I)").replace("N: S", "size: S").replace("during", "between")
    with pytest.raises(vaxsim.InputError) as caught:
        vaxsim.run(write("s.yaml", text))
    causes = [problem.cause for problem in caught.value.problems]
    assert causes == [
        "unknown name 'N'",
        "unknown key 'transitions'",
        "unknown function 'between'",
        "unknown key 'source'",
        "max() takes two or more arguments, not 1",
    ]


def test_a_wrong_key_hides_no_series_among_the_metrics():
    text = starter("at: 20", "day: 20").replace("peak(I)", "force").replace("10 * vacc", "V * vacc")
    assert re.findall(r"'(\w+)' changes with time", refusal(text)) == ["force", "V"]


def test_a_range_of_days_may_be_written_as_in_mathematics():
    ranged = vaxsim.run(write("s.yaml", starter("during(10, 60)", "(10 <= t < 60)")))
    usual = vaxsim.run(CONFIGS / "starter.yaml")
    assert ranged.summary["infections"].tolist() == usual.summary["infections"].tolist()
    assert "chained" in refusal(starter("during(10, 60)", "(10 <= t > 60)"))


def test_a_repeated_mistake_is_shown_once():
    message = refusal(STARTER.replace("{from:", "{source:"))
    assert message.count(PULSE_KEYS["source"]) == 1
    assert len(re.search(r"The same on lines (.*)\.", message)[1].split(",")) == 4


def test_proofreading_finds_nothing_in_the_shipped_models():
    trees = (yaml.load(x.read_text("utf-8"), yaml.BaseLoader) for x in CONFIGS.rglob("*.yaml"))
    models = [x for x in (tree.get("model", tree) for tree in trees) if isinstance(x, dict)]
    assert models
    for model in (each for each in models if "compartments" in each):
        assert not expression_problems(model, Place(Document(model), ()))
        assert not list(expression_warnings(model))


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        (DOSES, "rate: 'doses * during(10, 60)'", "write 'per_day' in place of 'rate'"),
        (DOSES, "rate: 'where(t > 10, doses, 0)'", "write 'per_day' in place of 'rate'"),
        (DOSES, "per_day: doses * t >= 10", "doses * (t >= 10)"),
        (DOSES, "per_day: doses * 10 <= t < 60", "doses * (10 <= t < 60)"),
        (DOSES, "per_day: 10 <= t < 60 * doses", "brackets round the test"),
        (DOSES, "per_day: doses * 10 <= t", "brackets round the test"),
        ("  let:  #", "  let:\n    pace: doses * t >= 10 #", "doses * (t >= 10)"),
        ("days: 200", "define: {metrics: {x: integral(t > 2024-01-10)}}", "is a subtraction"),
        ("during(10, 60)", "during(2024-01-10, 60)", "{schedule: {2024-01-10: 500}}"),
        ("loss: DALYs", "gain: DALYs", "Write 'loss: DALYs'"),
    ],
)
def test_a_valid_line_that_means_something_else_warns(old, new, remedy):
    assert any(remedy in warning for warning in warnings_of(starter(old, new)))


@pytest.mark.parametrize(
    "size",
    [
        "rate: doses / 6000",
        "rate: 'doses / N * during(10, 60)'",
        "rate: doses * (t > 10) * (t < 20) / 1000",
        "per_day: (doses * t) >= 10",
        "per_day: doses * (2 * 5 <= t < 60)",
    ],
)
def test_a_line_that_means_what_it_says_does_not_warn(size):
    assert not warnings_of(starter(DOSES, size))


@pytest.mark.parametrize("switch", ["doses * t < 900", "2 * R0 <= t < 60", "t <= 2 * R0"])
def test_a_switch_that_tests_a_product_does_not_warn(switch):
    text = starter("  let:  #", f"  let:\n    on: {switch} #")
    assert not warnings_of(text.replace(DOSES, "per_day: doses * on"))


def test_a_metric_may_declare_its_direction():
    text = starter("loss: DALYs", "gain: DALYs")
    assert not warnings_of(text.replace("0.05 * infections", "{value: -infections, better: more}"))
