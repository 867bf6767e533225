"""report.html: one file that opens offline, with the answer first."""

import base64
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from vaxsim.config.writing import to_yaml
from vaxsim.report import manifest
from vaxsim.report.answers import question_and_answer
from vaxsim.report.diagram import diagram
from vaxsim.report.model_sheets import flows_sheets, values_sheet
from vaxsim.report.plots import Plot, plots
from vaxsim.report.sheets import sheets
from vaxsim.studies.study import Study


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("vaxsim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return templates


def write_page(template: str, folder: Path, **content: Any) -> None:
    page = _templates().get_template(template).render(versions=manifest.versions(), **content)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def write_plots(pictures: Sequence[Plot], folder: Path, prefix: str = "") -> None:
    """Files are named by number and kind, so that no user's text becomes a path."""
    for number, plot in enumerate(pictures, start=1):
        (folder / f"{prefix}{number:02}-{plot.kind}.png").write_bytes(plot.png)


def write_report(study: Study, folder: Path) -> None:
    plan, pictures = study.plan, plots(study)
    write_plots(pictures, folder)
    variants = (plan.first_variant(name) for name in list(plan.scenarios)[:12])
    equations = max((variant.system.equations for variant in variants), key=lambda e: len(e.flows))
    inputs = {key: value for key, value in plan.inputs.items() if key != "expect"}
    write_page(
        "study.html",
        folder,
        title=plan.title,
        study=study,
        exchange=question_and_answer(study),
        sheets=sheets(study),
        plots=pictures,
        diagram=diagram(equations),
        flows=flows_sheets(equations),
        parameters=values_sheet(plan, study.kind),
        scenario_file=to_yaml(inputs),
    )
