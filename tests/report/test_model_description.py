"""The diagram and the tables that describe a stratified model."""

import re

from support import CONFIGS

from vaxsim.report.diagram import diagram
from vaxsim.report.model_sheets import defaults_sheet, flows_sheets, values_sheet
from vaxsim.studies.registry import read_plan

COVID = CONFIGS / "examples" / "covid_boosters.yaml"


def equations():
    return read_plan(COVID).first_instance().system.shown


def test_a_table_of_first_groups_keeps_every_flow():
    sheet = flows_sheets(equations())[0]
    sizes = {row[0]: row[3] for row in sheet.rows}
    assert {"booster[0-19]", "waning[0-19]", "infection1[0-19,waned]"} <= set(sizes)
    assert not any("65+" in name for name in sizes)
    assert "during(0, 45)" in sizes["booster[0-19]"]
    assert sizes["waning[0-19]"].startswith("1 / 180 * ")


def test_arrows_point_down_where_there_is_no_cycle():
    boxes = re.findall(r'y="([\d.]+)">(\w+)</text>', diagram(equations())[0])
    y = {name: float(height) for height, name in boxes}
    assert y["S"] < y["I1"] < y["R1"] < y["I2"] < y["R2"]


def test_a_value_set_for_one_group_counts_as_set():
    plan = read_plan(COVID)
    origins = {row[0]: row[2] for row in values_sheet(plan, {}, list(plan.scenarios)).rows}
    assert origins["supply"] != origins["escape"] == "assumed"


def test_a_small_table_of_values_is_written_out():
    values = {row[0]: row[1] for row in defaults_sheet(read_plan(COVID)).rows}
    assert "65+: {waned: 0.02, boosted: 0.004}" in values["fatality"]
