"""The page's accuracy check (scripts/accuracy.js) against the solver's (solver/accuracy.py).

Each case is compared in two ways. First the JavaScript is handed the very solutions that Python
checks, so the two must agree to rounding, even on a chaotic model. Then it uses its own WebAssembly
integrator, whose last bits differ, and must reach the same verdict.
"""

import base64
import json
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from support import seasonal_measles, sir

import vaxsim
from vaxsim.scenario.load import load
from vaxsim.solver.batch import Batch
from vaxsim.solver.dispatch import solve_batch
from vaxsim.solver.solve import solve
from vaxsim.studies.explore.page import SOLVER_SCRIPTS, bundle

RUN_IN_BROWSER = """async ([json, replayed]) => {
    %s
    const data = JSON.parse(json), [program] = data.programs, memory = new Memory();
    const integrator = await memory.load(data.core.wasm), kernels = await memory.load(program.wasm);
    const solver = new Solver(memory, data.core, integrator, program, kernels);
    const integrate = solver.integrate.bind(solver), levels = new Set();
    const decode = (raw) => Object.fromEntries(Object.entries(raw).map(
        ([name, text]) => [name, new Float64Array(decodeBase64(text).buffer)]));
    solver.integrate = (setups, level) => {
        if (setups.size) levels.add(level);
        if (!replayed) return integrate(setups, level);
        const isExtinct = [...setups.values()].some((setup) => setup.extinctAtFloor);
        return replayed.map((run) => decode(isExtinct ? run.extinct : run.levels[level]));
    };
    return computeResults(solver, data.sliders.map((slider) => slider.start)).map((result) => ({
        ...result,
        levels: levels.size,
        metrics: [...result.metrics.values()],
        curves: Object.fromEntries([...result.curves].map(([name, x]) => [name, [...x]])),
    }));
}"""
VERDICTS = ("floor", "unchecked", "flat", "unsure")

LORENZ = {
    "compartments": {"x": 101, "y": 101, "z": 1},
    "flows": {
        "a": {"to": "x", "per_day": "10 * (y - x)"},
        "b": {"to": "y", "per_day": "(x - 100) * (28 - z) - (y - 100)"},
        "c": {"to": "z", "per_day": "(x - 100) * (y - 100) - 8 / 3 * z"},
    },
    "metrics": {"z_end": "final(z)", "z_start": "start(z)"},
}

# Neither its metric nor the compartment `steady` shows the chaos.
HIDDEN_CHAOS = LORENZ | {
    "compartments": LORENZ["compartments"] | {"steady": 1},
    "metrics": {"z_start": "start(z)"},
}


def with_flows(model, **flows):
    return model | {"flows": model["flows"] | flows}


def decay(**keys):
    """X and Y die away to far below the absolute tolerance, and cannot grow back."""
    flows = {"x_out": {"from": "X", "rate": 1}, "y_out": {"from": "Y", "rate": 1.1}}
    return {"model": {"compartments": {"X": 1, "Y": 1}, "flows": flows} | keys, "days": 40}


def deep_trough(**keys):
    """I falls by a factor of exp(750), which is beyond floating point, and then grows back."""
    flows = {
        "infection": {"to": "I", "per_day": "where(t < 750, 0, 2) * I"},
        "recovery": {"from": "I", "rate": 1},
    }
    metrics = {"I_end": "final(I)", "I_start": "start(I)"}
    model = {"compartments": {"I": 1}, "flows": flows, "metrics": metrics}
    return {"model": model, "days": 1500} | keys


def blow_up(days):
    """X = 1 / (1 - t), which a loose solution follows a little past t = 1."""
    flows = {"growth": {"to": "X", "per_day": "X^2"}}
    return {"model": {"compartments": {"X": 1}, "flows": flows}, "days": days}


@dataclass
class Case:
    scenario: dict
    verdicts: tuple = ()  # the kinds of warning
    tolerance: float = 1e-6  # the one that is found to be enough, or nan
    levels: int | None = None  # how many tolerances are tried, the first included


SEASON = {"from": "S", "to": "I", "rate": "beta * (1 + 0.1 * cos(t / 2)) * I", "infection": True}
MAGNIFIED = {"cases": "total(infection)^5", "top": "peak(I)^5"}
CASES = {
    "agreement": Case({"model": sir(), "days": 60}, levels=2),
    "agreement, but the tighter is taken and checked": Case(
        {"model": sir(metrics=MAGNIFIED), "days": 60, "tolerance": 3e-4},
        tolerance=3e-4,
        levels=3,
    ),
    "tightening": Case({"model": sir(), "days": 60, "tolerance": 1e-2}, tolerance=1e-4, levels=3),
    "the finest tolerance allowed": Case(
        {"model": sir(), "days": 60, "tolerance": 1e-12}, tolerance=1e-12, levels=2
    ),
    "identical steps, then agreement": Case(
        {"model": with_flows(sir(), infection=SEASON), "days": 60, "tolerance": 1e-4},
        tolerance=1e-4,
        levels=3,
    ),
    "identical steps, then chaos": Case(
        seasonal_measles() | {"output_every": 200}, ("unsure",), math.nan, 5
    ),
    "never settling": Case({"model": LORENZ, "days": 100}, ("unsure",), math.nan, 5),
    "never settling, with a digit to trust": Case(
        {"model": LORENZ, "days": 33}, ("unsure",), math.nan, 5
    ),
    "never settling, in many metrics": Case(
        {"model": LORENZ | {"metrics": {f"z_{n}": f"{n} * final(z)" for n in range(1, 9)}}}
        | {"days": 100},
        ("unsure",),
        math.nan,
    ),
    "never settling, in curves with no chart": Case(
        {"model": HIDDEN_CHAOS, "days": 100, "curves": ["steady"]},
        ("unsure",),
        math.nan,
    ),
    "a flat peak": Case(
        {"model": with_flows(sir(), recovery={"from": "I", "to": "S", "rate": "gamma"})}
        | {"days": 2000},
        ("flat",),
        math.nan,
    ),
    "a metric within its noise": Case(decay(metrics={"X_end": "final(X)"}), levels=2),
    "a curve within its noise": Case(
        decay(metrics={"X_start": "start(X)"}, let={"late": "where(t > 35, 1e9 * X, 0)"})
        | {"curves": ["late"]},
        levels=2,
    ),
    "a ratio that a perturbation does not excuse": Case(
        decay(metrics={"Y_over_X": "final(Y / X)"}), ("unsure",), math.nan
    ),
    "failing when tightened": Case(
        blow_up(1.000001) | {"tolerance": 1e-4}, ("unchecked",), math.nan
    ),
    "regrowth from the floor": Case(deep_trough(), ("floor",)),
}


def with_slider(scenario):
    """Add a parameter that changes nothing, as a page needs a slider."""
    model = scenario["model"]
    model = model | {"parameters": model.get("parameters", {}) | {"spare": 1}}
    return scenario | {"model": model, "explore": {"spare": [0, 2]}}


def page_data(scenario):
    vaxsim.explore(scenario, out="o")
    html = Path("o/explore.html").read_text(encoding="utf-8")
    return re.search(r'id="data">(.*?)</script>', html, re.S)[1]


def raw_solution(instance, settings, days):
    output_days = np.append(days, settings.days)
    batch = solve_batch(Batch(instance.program, instance.numbers, 1, settings, output_days))
    arrays = {"outcome": batch.outcomes, "records": batch.records}
    arrays |= {"peaks": batch.peaks, "waves": batch.waves}
    return {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}


@pytest.fixture
def check_both_ways(browser):
    """For each scenario: Python's solution, the page's from the same solves, and the page's own."""
    page = browser.new_page(offline=True)

    def check(scenario):
        text, plan = (
            page_data(scenario),
            load({k: v for k, v in scenario.items() if k != "explore"}),
        )
        data, settings = json.loads(text), plan.settings
        (program,), days = data["programs"], np.array(data["days"])
        instances = [plan.first_instance(name) for name in plan.scenarios]
        expected = [solve(x.program, x.numbers, 1, settings, days, checked=True) for x in instances]
        solves = [
            {
                "extinct": raw_solution(each, replace(settings, dies_at_floor=True), days),
                "levels": [
                    raw_solution(each, replace(settings, rtol=level["rtol"]), days)
                    for level in program["tolerances"]
                ],
            }
            for each in instances
        ]
        script = RUN_IN_BROWSER % bundle(SOLVER_SCRIPTS)
        replayed, independent = (page.evaluate(script, [text, x]) for x in (solves, None))
        return list(zip(expected, replayed, independent, strict=True))

    yield check
    page.close()


def close_to(expected, rel, abs=0):
    return pytest.approx(expected, rel=rel, abs=abs, nan_ok=True)


def accuracy_notes(solution):
    return [note for note in solution.notes if note.kind in VERDICTS]


def facts_in(text):
    """The results that a warning names, the digits to trust, and any tolerance or floor."""
    return re.findall(r"curve of \w+|\w+_\w+|trust \w+ digits?|\d+ more|1e-\d+", text)


def assert_same_verdict(result, expected):
    assert result["error"] == ""
    assert [note["kind"] for note in result["notes"]] == [n.kind for n in accuracy_notes(expected)]
    assert result["accuracy"]["tolerance"] == close_to(expected.accuracy.tolerance[0], 0)
    assert list(result["curves"]) == list(expected.curves)


def assert_same_values(result, expected, rel, abs=0):
    assert result["metrics"] == close_to(expected.metrics[:, 0].tolist(), rel, abs)
    for name, curve in expected.curves.items():
        assert result["curves"][name] == close_to(curve[0].tolist(), rel, abs), name


def assert_agreement(expected, replayed, independent):
    assert_same_verdict(replayed, expected)
    assert_same_values(replayed, expected, 1e-13)
    errors = [expected.accuracy.error[0], expected.accuracy.first_error[0]]
    assert [replayed["accuracy"][k] for k in ("error", "firstError")] == close_to(errors, 1e-9)
    for ours, theirs in zip(replayed["notes"], accuracy_notes(expected), strict=True):
        assert facts_in(ours["text"]) == facts_in(theirs.text.replace("e-0", "e-"))

    assert_same_verdict(independent, expected)
    if np.isfinite(expected.accuracy.tolerance[0]):
        assert_same_values(independent, expected, 1e-7, 1e-12)


@pytest.mark.parametrize("name", CASES)
def test_the_page_and_the_solver_check_alike(check_both_ways, name):
    case = CASES[name]
    ((expected, replayed, independent),) = check_both_ways(with_slider(case.scenario))
    assert_agreement(expected, replayed, independent)
    # The case takes the branch that it is named for.
    assert tuple(note.kind for note in accuracy_notes(expected)) == case.verdicts
    assert expected.accuracy.tolerance[0] == close_to(case.tolerance, 1e-12)
    assert case.levels in (None, replayed["levels"])


def test_scenarios_solved_side_by_side_are_each_checked_on_their_own(check_both_ways):
    scenario = deep_trough(scenarios={"deep": {}, "shallow": {"turn": 10}, "none": {"turn": 2000}})
    infection = {"to": "I", "per_day": "where(t < turn, 0, 2 - I) * I"}
    model = with_flows(scenario["model"], infection=infection) | {"parameters": {"turn": 750}}
    runs = check_both_ways(with_slider(scenario | {"model": model, "tolerance": 1e-2}))
    for run in runs:
        assert_agreement(*run)
    assert [len(replayed["notes"]) for _, replayed, _ in runs] == [1, 0, 0]


def test_the_page_reads_a_series_that_data_observe_as_a_run_does(browser):
    scenario = {"model": sir(), "days": 120, "output_every": 0.4}
    scenario["define"] = {"series": {"seen": "(1 + t) * daily(total(infection))"}}
    scenario["fit"] = {"data": "absent.csv", "to": "seen", "over": {"beta": [0, 1]}}
    page, script = browser.new_page(offline=True), RUN_IN_BROWSER % bundle(SOLVER_SCRIPTS)
    (result,) = page.evaluate(script, [page_data(with_slider(scenario)), None])
    page.close()
    expected = vaxsim.run(scenario)
    assert result["curves"]["I"] == close_to(expected.series("I").tolist(), 1e-4)
    whole_days = expected.series("seen")[:-3].tolist()  # the last three would outlast the run
    assert result["curves"]["seen"] == close_to([*whole_days, *[math.nan] * 3], 1e-4)
