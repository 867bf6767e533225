"""Every scenario that a headline names is in a plot, and every number in it is in a table."""

import re

import numpy as np
import pytest
import yaml
from programmes import STUDIES, perform, programmes
from support import CONFIGS, numbers_in

import vaxsim
from vaxsim.report.plots import in_order

_NUMBER = re.compile(r"(?<![\w.])-?(\d+(?:,\d{3})*)(?:\.(\d+))?(?:e([-+]?\d+))?(%?)")
_SMALL = {"uncertainty": {"samples": 32, "sobol": False}, "simulate": {"replicates": 20}}
EXAMPLES = [
    ("run", "table3"),
    ("sweep", "table3"),
    ("run", "starter"),
    ("analyse", "uk_two_age"),
    ("optimise", "uk_two_age"),
    ("run", "examples/first_doses_first"),
    ("run", "examples/measles_kenya"),
    ("run", "examples/rsv"),
    ("fit", "examples/fit_rollout"),
    ("uncertainty", "examples/kenya_two_vaccines"),
    ("uncertainty", "examples/mitigation_or_supply"),
    ("uncertainty", "examples/table3_intervals"),
    ("simulate", "examples/school_outbreak"),
    ("simulate", "examples/table3_by_chance"),
]


def tabulated(result):
    """The numbers in a result's tables by case, and in its report's sheets."""
    sheets = [*result._output.sheets(), *result._output.headline().leads]
    cells = [cell for s in sheets for row in ([s.title], s.header, *s.rows) for cell in row]
    columns = [numbers_in(" ".join(cells))]
    # A table with a row for each draw or day would match almost any number by chance.
    cases = len(result._output.plan.scenarios) * result._output.plan.points
    for table in (result.summary, *result.tables.values()):
        if "day" not in table and (table is not result.summary or len(table["scenario"]) <= cases):
            columns += [column for column in table.values() if column.dtype.kind in "if"]
    return np.abs(np.concatenate(columns))


def untabulated(result):
    """The numbers in the answer that no table has, to the digits shown."""
    headline, numbers = result._output.headline(), tabulated(result)
    plan = result._output.plan
    # Names, the length of the run and counts of settings are no results.
    text = re.sub(r"'[^']*'(?!\w)|day 0|[Oo]ver \S+ (days|years)", "", headline.answer)
    text = re.sub(rf"all {plan.points} settings|\d+ (others?|more)\b|under 2 ", "", text)
    missing = []
    for match in _NUMBER.finditer(text):
        whole, decimals, exponent, percent = match.groups(default="")
        whole = whole.replace(",", "")
        value = float(f"{whole}.{decimals}0e{exponent or 0}")
        zeros = min(len(whole) - len(whole.rstrip("0")), max(len(whole) - 2, 0))
        step = 10.0 ** (int(exponent or 0) + (-len(decimals) or zeros))
        candidates = np.append(numbers, 100 * numbers) if percent else numbers
        if not (np.abs(candidates - value) <= 0.5001 * step).any():
            missing.append(match[0])
    return missing


def check(result):
    output = result._output
    headline = output.headline()
    if len(output.plan.scenarios) > 1:
        quoted = {
            x
            for x in output.plan.scenarios
            if re.search(f"'{re.escape(x)}(?:'|, \\w+ = )", headline.answer)
        }
        assert quoted <= set(headline.scenarios)
    undrawn = set(headline.scenarios)
    for plot in in_order(output.selected_plots):
        if not undrawn:
            break
        texts = plot.figure.findobj(lambda artist: hasattr(artist, "get_text"))
        shown = " ".join(" ".join(text.get_text().split()) for text in texts)
        alone = len(output.plan.scenarios) == 1
        undrawn -= {name for name in plot.drawn.scenarios if alone or name in shown}
    assert not undrawn
    assert untabulated(result) == [], headline.answer


@pytest.mark.parametrize("scenarios", [1, 3, 12])
@pytest.mark.parametrize("study", STUDIES)
def test_a_generated_models_headline_is_drawn_and_tabulated(study, scenarios):
    check(perform(study, programmes(scenarios)))


@pytest.mark.parametrize(("study", "name"), EXAMPLES)
def test_an_examples_headline_is_drawn_and_tabulated(study, name):
    scenario = CONFIGS / f"{name}.yaml"
    if study in _SMALL:
        scenario = yaml.safe_load(scenario.read_text(encoding="utf-8"))
        scenario[study] |= _SMALL[study]
    check(getattr(vaxsim, study)(scenario))
