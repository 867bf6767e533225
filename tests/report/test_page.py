"""The report in a real browser."""

import html
import json
import re
import shutil
from pathlib import Path

import pytest
from programmes import perform, programmes
from support import CONFIGS, TABLE3, cli, write

import vaxsim

NAMES = ["<b>", "</pre><script>console.error(1)</script>", "$x^$", "_x", "{{ 7 * 7 }}", "w" * 90]
HEADINGS = ["Results", "What could change the answer", "Further results", "Methods"]
HEADINGS += ["Parameters", "Warnings", "Running it again"]


@pytest.fixture
def opened(browser):
    """Opens o/report.html at a phone's width, alone and offline, and checks what all pages owe."""
    page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)

    def open_page():
        address = Path(shutil.copy("o/report.html", "alone.html")).resolve().as_uri()
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.evaluate("document.querySelectorAll('.unfold input').forEach(b => b.checked = true)")
        assert complaints == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.evaluate(
            "document.images.length && [...document.images].every(i => i.naturalWidth && i.alt)"
        )
        return page

    yield open_page
    page.close()


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        (["run", TABLE3], "it has 866 deaths, 25% below '30 day delay'"),
        (
            ["sweep", TABLE3, "--vary", "R0=1.5:2:0.1", "--vary", "recovery_factor=1:3:1"],
            "in all 18 settings",
        ),
        (["analyse", CONFIGS / "uk_two_age.yaml"], "2.667"),
        (["optimise", CONFIGS / "uk_two_age.yaml"], "young_share = 0.4686"),
        (["fit", CONFIGS / "examples" / "fit_rollout.yaml"], "'Holling 3' fits best"),
        (
            ["uncertainty", CONFIGS / "examples" / "mitigation_or_supply.yaml"],
            "'Mitigation' has the fewest deaths in 86%",
        ),
    ],
    ids=lambda value: value[0],
)
def test_each_studys_report_leads_with_its_answer(opened, arguments, answer):
    cli(*arguments, "--report", "--out", "o")
    page = opened()
    assert answer in page.inner_text(".answer")
    headings = page.locator("h2").all_inner_texts()
    assert {"Results", *HEADINGS[3:]} <= set(headings)
    assert headings == sorted(headings, key=HEADINGS.index)
    assert page.locator("svg.diagram rect").count() >= 2
    assert page.locator("img").count() == len(list(Path("o").glob("*.png")))


def test_the_gallery_has_every_published_number_beside_ours(opened):
    cli("verify", "--report", "--out", "o")
    page = opened()
    assert "0 failed" in page.inner_text(".answer")
    assert page.locator("h2").count() >= 25
    assert re.search(r"0\.48\s+0\.57698\s+differs", page.inner_text("main"))


def test_every_column_of_a_wide_table_is_seen(opened):
    scenarios = {f"A plan with a long name, number {i}": {"R0": 1 + i / 4} for i in range(9)}
    unsure = {"samples": 16, "over": {"young_share": {"uniform": [0, 1]}}}
    vaxsim.uncertainty(
        {"model": "uk-two-age", "scenarios": scenarios, "uncertainty": unsure}, out="o", report=True
    )
    page = opened()
    page.set_viewport_size({"width": 1400, "height": 900})
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll:has(table)')].every(d "
        "=> d.scrollWidth <= d.clientWidth)"
    )


def test_economics_leads_and_long_tables_fold_except_in_print(opened):
    perform("net benefit", programmes(30) | {"curves": ["I"]}, out="o", report=True)
    page = opened()
    assert page.locator("h2").all_inner_texts() == HEADINGS
    table = page.locator("table").first
    assert "ICER" in table.locator("thead").inner_text()
    assert table.locator("tbody tr:visible").count() == 30
    page.locator(".unfold input").first.uncheck()
    assert table.locator("tbody tr:visible").count() < 16
    assert "Winner" in table.inner_text()
    page.emulate_media(media="print")
    assert table.locator("tbody tr:visible").count() == 30


def test_users_text_stays_text_on_the_page(opened):
    scenario = {"model": "uk-two-age", "title": NAMES[1], "scenarios": {name: {} for name in NAMES}}
    cli("run", write("s.yaml", json.dumps(scenario)), "--report", "--out", "o")
    page = opened()
    assert page.inner_text("h1") == NAMES[1]
    assert page.locator("thead").first.locator("th").all_inner_texts()[1:] == NAMES
    assert page.locator("script, b").count() == 0
    assert "assumed" in page.inner_text("tr:has(td:text-is('old_infectious_days'))")


def test_the_text_on_the_page_runs_the_study_again():
    first = vaxsim.run(CONFIGS / "starter.yaml", set={"doses": 20}, out="o", report=True)
    text = re.search(
        "<pre>(.*)</pre>", Path("o/report.html").read_text(encoding="utf-8"), re.DOTALL
    )[1]
    again = vaxsim.run(write("study.yaml", html.unescape(text)))
    assert again.summary["infections"].tolist() == first.summary["infections"].tolist()
