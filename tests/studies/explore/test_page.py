"""The explore page in a real browser, compared with `vaxsim run`."""

import json
import shutil
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
import yaml
from support import (
    CASES,
    CONFIGS,
    TABLE3,
    cli,
    read_rows,
    rows_of,
    seasonal_measles,
    sir,
    write,
)

import vaxsim
from vaxsim.models import NAMES

MARKUP_NAMES = [
    "<b>",
    "</script><script>console.error(1)</script>",
    "=1+1",
    "{{ 7 * 7 }}",
    "w" * 90,
]
CAMPAIGN = {
    "days": 300,
    "model": {
        "compartments": {"S": 99_900, "E": 0, "I": 100, "R": 0, "W": 0, "V": 0},
        "parameters": {
            "beta": 0.3,
            "wait": 14,
            "gap": 30,
            "first": 20,
            "limit": 1500,
            "lockdown": 60,
        },
        "triggers": {"closed": {"starts": "I > limit", "ends": "I < limit / 3", "wait": 3}},
        "let": {"force": "beta * (1 - 0.7 * closed) * where(mod(t, 7) < 5, 1, 0.8) * I / 100000"},
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "force", "infection": True},
            "breakthrough": {"from": "W", "to": "E", "rate": "force", "infection": True},
            "onset": {"from": "E", "to": "I", "after": "wait / 4"},
            "recovery": {"from": "I", "to": "R", "rate": "0.1 * exp(-t / 1000)"},
            "protection": {"from": "W", "to": "V", "after": "wait"},
        },
        "pulses": {
            "round": {"from": "S", "to": "W", "at": "first", "every": "gap", "share": 0.03},
            "extra": {"from": "S", "to": "W", "when": "closed", "people": 500},
        },
        "metrics": {"cases": "total(onset)", "top": "peak(I)^1.1", "shut": "integral(closed)"},
    },
    "parameters": {
        "beta": {"periods": [{"from": "lockdown", "to": "lockdown + 20", "times": 0.8}]}
    },
    "explore": {"beta": [0.2, 0.5], "wait": [7, 21], "gap": [20, 50], "first": [0, 60]}
    | {"limit": [500, 3000], "lockdown": [0, 200]},
}


@pytest.fixture
def opened(browser):
    """Open a scenario's page offline, at a phone's width. It must log and request nothing."""
    page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
    console_output, requests, visits = [], [], []
    page.on("console", lambda message: console_output.append(message.text))
    page.on("pageerror", console_output.append)
    page.on("request", lambda request: requests.append(request.url))

    def open_page(scenario, address=""):
        vaxsim.explore(scenario, out="o")
        visits.append(Path(shutil.copy("o/explore.html", "alone.html")).resolve().as_uri())
        page.goto(visits[-1] + address)
        page.wait_for_selector("td[data-value]", state="attached", timeout=20_000)
        return page

    yield open_page
    assert console_output == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == visits
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.close()


def cells(page):
    values = page.eval_on_selector_all("td[data-metric]", "all => all.map(td => ({...td.dataset}))")
    return {(td["scenario"], td["metric"]): float(td["value"] or "nan") for td in values}


def move(page, **values):
    script = """(slider, value) => {
        slider.value = value; slider.dispatchEvent(new Event('input', {bubbles: true})) }"""
    for name, value in values.items():
        page.eval_on_selector(f'[type=range][name="{name}"]', script, value)


def assert_matches_run(page):
    """Run the page's settings as a scenario file, and compare the results with its table."""
    result = vaxsim.run(write("copied.yaml", page.text_content("#yaml")))
    expected = {(r["scenario"], name): x for r in rows_of(result.summary) for name, x in r.items()}
    values = cells(page)
    assert not result.failures
    assert values == pytest.approx(
        {key: expected[key] for key in values}, rel=1e-6, abs=1e-7, nan_ok=True
    )


@pytest.mark.parametrize(
    "scenario",
    [
        *({"model": name} for name in NAMES),
        CAMPAIGN,
        {
            "model": "age-structured",
            "scenarios": {"Usual": {}, "Treated": {"infectious_days": 4, "susceptibility": 0.9}},
            "calibrated_on": "Usual",
            "explore": {"infectious_days": [3, 7], "R0": [2, 3]},
        },
        CONFIGS / "emory" / "fig12_perfect.yaml",
        CONFIGS / "examples" / "kenya_two_vaccines.yaml",
        CASES / "solving" / "trough_measles.yaml",
    ],
    ids=lambda each: each.stem if isinstance(each, Path) else str(each["model"])[:16],
)
def test_the_page_matches_run_at_unvisited_values(opened, scenario):
    page, rng = opened(scenario), np.random.default_rng(1)
    ends = page.eval_on_selector_all(
        "[type=range]", "all => all.map(s => [s.name, +s.min, +s.max, +s.value])"
    )
    seen = [cells(page)]
    for _ in range(2):
        move(page, **{name: (x + rng.uniform(low, high)) / 2 for name, low, high, x in ends})
        assert_matches_run(page)
        seen.append(cells(page))
    assert seen[0] != seen[1] != seen[2]


def test_people_keep_their_stage_on_the_page(opened):
    flows = {"commute": {"from": "I[city]", "to": "I[suburb]", "per_day": 500}}
    model = yaml.safe_load((CASES / "travel_keeps_stages.yaml").read_text())["model"]
    model["flows"] |= flows
    model["flows"]["infection"]["rate"] = "0.3 * sum(I) / 1000100"
    page = opened({"model": model, "days": 600, "explore": {"travel": [0, 2]}})
    move(page, travel=1.3)
    assert cells(page)["default", "infections"] == pytest.approx(582881.4, rel=1e-4)


def test_a_metric_that_uses_a_comparison_follows_the_sliders(opened):
    model = sir()
    model["metrics"] = {"cases": "total(infection)"}
    scenarios = {"None": {"gamma": 0.1}, "Treat": {}}
    define = {"metrics": {"cost_per_case": "1000 * gamma / cases_averted"}}
    keys = {"scenarios": scenarios, "baseline": "None", "define": define}
    page = opened({"model": model, "explore": {"gamma": [0.05, 0.2]}} | keys)
    move(page, gamma=0.16)
    shown = cells(page)
    averted = shown["None", "cases"] - shown["Treat", "cases"]
    assert shown["Treat", "cost_per_case"] == pytest.approx(160 / averted)
    move(page, gamma=0.08)
    assert np.isnan(cells(page)["Treat", "cost_per_case"])


def test_table_3_needs_no_explore_block(opened):
    page = opened(TABLE3, "#R0=2.1&vaccination_rate=0.007")
    expected = vaxsim.run(TABLE3, vary={"R0": [2.1]}, set={"vaccination_rate": 0.007}).summary
    values = [value for (_, metric), value in cells(page).items() if metric == "deaths"]
    assert values == pytest.approx(expected["deaths"], rel=1e-9)
    assert page.locator("path.curve").count() == 3 * page.locator("svg.chart").count()
    assert "Stays as it is set in No Vaccine" in page.inner_text(".sliders")
    assert "explore.html" in cli("explore", TABLE3).stderr


def test_pin_reset_keys_hover_address_and_downloads(opened):
    page = opened(TABLE3)
    start = cells(page)
    page.click("#pin")
    page.focus("[name=R0]")
    page.keyboard.press("ArrowRight")
    assert cells(page)["No Vaccine", "deaths"] > start["No Vaccine", "deaths"]
    assert page.url.endswith(f"#R0={page.input_value('[name=R0]')}")
    assert page.locator("path.before").count() == page.locator("path.curve").count()
    assert page.get_attribute("td[data-metric]", "data-before") == "2,633"

    page.locator("svg.chart").first.hover()
    assert " (was " in page.locator(".readout").first.inner_text()
    with page.expect_download() as table:
        page.click("#download")
    rows = read_rows(table.value.path())
    assert float(rows[1]["deaths"]) == cells(page)["14 day delay", "deaths"]
    assert [r["vaccination_rate"] for r in rows] == ["0.0", "0.005", "0.005"]
    with page.expect_download() as curves:
        page.click("#download-curves")
    expected = vaxsim.run(write("s.yaml", page.text_content("#yaml"))).timeseries["hospital"]
    assert [float(r["hospital"]) for r in read_rows(curves.value.path())] == pytest.approx(expected)

    page.click("#reset")
    assert cells(page) == start
    page.evaluate("location.hash = 'R0=99'")
    page.wait_for_selector("#messages li")
    assert "R0 goes from" in page.inner_text("#messages")


def test_a_failed_run_shows_its_reason_and_no_old_curve(opened):
    model = sir()
    model["flows"]["recovery"]["rate"] = "sqrt(gamma - t / 10000)"
    model["compartments"]["R"] = "0.5 - beta"
    page = opened({"model": model, "explore": {"gamma": [0, 0.2], "beta": [0, 1]}})
    move(page, gamma=0.01)
    assert "failed: the solver cannot get past day 100" in page.inner_text("#messages")
    assert page.locator("path.curve").count() == 0
    assert np.isnan(list(cells(page).values())).all()
    move(page, gamma=0.1, beta=0.9)
    assert "the starting value of R is negative" in page.inner_text("#messages")
    move(page, beta=0.4)
    assert page.inner_text("#messages") == ""
    assert_matches_run(page)


def test_a_stiff_run_and_a_comparison_with_a_baseline(opened):
    model = sir(
        parameters={"beta": 0.3, "gamma": 0.1, "k": 1},
        compartments={"S": 999, "I": 1, "R": 0, "Q": 0},
    )
    model["flows"]["infection"]["rate"] = "beta * I / 1000"
    model["flows"] |= {
        "there": {"from": "R", "to": "Q", "rate": "k"},
        "back": {"from": "Q", "to": "R", "rate": "k"},
    }
    scenario = {"model": model, "scenarios": {"a": {}, "b": {"gamma": 0.2}, "c": {"gamma": 0.15}}}
    page = opened(scenario | {"baseline": "a", "versus": "b", "explore": {"k": [1, 1e7]}}, "#k=3e6")
    assert ("c", "infections_averted_lead") in cells(page)
    assert_matches_run(page)


def test_users_text_stays_text_also_from_the_address(opened):
    scenario = {
        "model": "uk-two-age",
        "title": MARKUP_NAMES[1],
        "scenarios": {name: {} for name in MARKUP_NAMES},
    }
    attack = quote("<img src=x onerror=console.error(1)>")
    page = opened(write("s.yaml", json.dumps(scenario)), f"#{attack}=1&R0={attack}&%E0%A4=2")
    assert page.inner_text("h1") == MARKUP_NAMES[1]
    assert page.locator("thead th").all_inner_texts() == MARKUP_NAMES
    assert "There is no slider for '<img src=x" in page.inner_text("#messages")
    page.locator("svg.chart").first.hover()
    assert page.locator("b, img").count() == 0
    with page.expect_download() as table:
        page.click("#download")
    assert read_rows(table.value.path())[2]["scenario"] == "'=1+1"


def test_a_chaotic_run_gets_a_warning_on_the_page(opened):
    page = opened(seasonal_measles() | {"explore": {"imports": [0, 1]}})
    assert "last (trust no digits)" in page.text_content("#messages")


def test_a_long_run_keeps_each_day_or_says_that_it_does_not(opened):
    page = opened({"model": sir(), "days": 3650})
    assert page.locator("path.curve").first.get_attribute("d").count("L") == 3650
    page = opened({"model": sir(), "days": 3650, "output_every": 0.05})
    assert "a point every 0.1 days" in page.inner_text(".results")


def test_a_slider_with_no_effect_is_named_on_the_page(opened):
    page = opened(
        {"model": sir(), "parameters": {"beta": {"schedule": {0: 0.3, 9: 0.2}}}}
        | {"explore": {"beta": [0.1, 1]}}
    )
    assert "the slider of beta has no effect" in page.inner_text(".results")


def test_a_page_is_the_same_each_time_and_holds_no_uninitialised_memory():
    pages = []
    for folder in ("a", "b"):
        np.full(200_000, float(len(pages) + 1))  # freed, and so there for np.empty to find
        vaxsim.explore(CAMPAIGN, out=folder)
        pages.append(Path(folder, "explore.html").read_bytes())
    assert pages[0] == pages[1]
    assert len(pages[0]) < 1e6


def test_rt_matches_a_run_and_has_a_line_at_1(opened):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * contacts(I)", "infection": True},
        "recovery": {"from": "I", "to": "R", "after": 6},
        "biting": {"from": "S", "to": "J", "rate": "0.4 * contacts(W)", "infection": True},
        "feeding": {"from": "M", "to": "W", "rate": "0.3 * J", "infection": True},
        "healing": {"from": "J", "to": "R", "rate": 0.2},
        "renewal": {"from": "W", "to": "M", "rate": 0.1},
    }
    model = sir(flows=flows, groups={"age": ["young", "old"]}, metrics={"left": "sum(final(S))"})
    model["compartments"] |= {"J": 0.001, "M": 1, "W": 0}
    model["contacts"] = [[1, 0.3], [0.2, 0.6]]
    names = ["Rt", "Rt[I]", "Rt[J]", "incidence"]
    scenario = {"model": model, "days": 160, "curves": names, "explore": {"beta": [0.1, 0.5]}}
    page = opened(scenario)
    with page.expect_download() as download:
        page.click("#download-curves")
    rows, result = read_rows(download.value.path()), vaxsim.run(scenario)
    for name in names:
        assert [float(row[name]) for row in rows] == pytest.approx(result.series(name), rel=1e-6)
    assert page.locator(".threshold").count() == 3


def test_a_long_run_is_in_years_and_a_slider_in_its_unit(opened):
    model = {
        "compartments": {"X": 1000, "Y": 0},
        "parameters": {"rate": "0.25 per year"},
        "flows": {
            "onward": {"from": "X", "to": "Y", "rate": "rate"},
            "loss": {"from": "Y", "rate": "rate"},
        },
        "metrics": {"top": "peak(Y)"},
    }
    page = opened(
        {"model": model, "days": "20 years", "start_date": "2000-01-01", "metrics": ["top_day"]}
        | {"explore": {"rate": ["0.1 per year", "1 per year"]}}
    )
    assert page.input_value("#number-0") == "0.25"
    move(page, rate=0.5)
    assert page.text_content("td[data-metric]") == "2"  # the peak is at 1 / rate
    assert_matches_run(page)
    assert {"2000", "2010", "Year"} <= set(page.locator("svg.chart text").all_text_contents())


def test_the_address_stops_at_a_negative_rate_and_a_combination_is_reported(opened):
    model = sir(parameters={"beta": 0.3, "gamma": 0.1, "masks": 0.2, "closure": 0.3})
    model["flows"]["infection"] = {
        "from": "S",
        "to": "I",
        "rate": "(1 - masks - closure) * beta * I",
    }
    page = opened({"model": model, "explore": {"masks": [0, 1], "closure": [0, 1]}}, "#masks=0.9")
    assert page.input_value("#number-0") == "0.7"
    assert "negative" not in page.text_content("#messages")
    move(page, closure=0.31)
    assert "flow 'infection' is negative" in page.text_content("#messages")


def test_the_same_file_gives_the_same_page():
    for out in "ab":
        cli("explore", CONFIGS / "starter.yaml", "--out", out, fresh=True)
    assert Path("a/explore.html").read_bytes() == Path("b/explore.html").read_bytes()
