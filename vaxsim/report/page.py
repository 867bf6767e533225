"""Writes report.html, a self-contained page with a study's answer, tables, plots and model."""

import base64
import functools
from collections.abc import Sequence
from pathlib import Path

import jinja2

from vaxsim.files.writing import to_yaml
from vaxsim.report import manifest
from vaxsim.report.diagram import diagram, moves_between_groups
from vaxsim.report.model_sheets import flows_sheets, values_sheet
from vaxsim.report.output import Output
from vaxsim.report.plot_files import plot_file
from vaxsim.report.plots import Picture, draw
from vaxsim.report.plots.inputs import input_plots
from vaxsim.system.matrix import Matrix

_TOO_LONG = "# With its tables, it is too long to show. It is in manifest.json."
_MAX_INPUT_PLOTS = 60
_MAX_CHARACTERS = 200_000
_CHARACTERS_PER_ENTRY = 25  # of a matrix, with its label


@functools.cache
def _templates(package: str) -> jinja2.Environment:
    """Return the Jinja environment for a package's templates. It escapes all users' text."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(package), jinja2.PackageLoader("vaxsim.report")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def render(package: str, template: str, **content: object) -> str:
    """Render a template from the package's `templates` folder. It may extend those of `report`."""
    return (
        _templates(package).get_template(template).render(versions=manifest.versions(), **content)
    )


def write_page(package: str, template: str, folder: Path, **content: object) -> None:
    """Render a template into `folder`, as report.html."""
    page = render(package, template, **content)
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def write_plots(pictures: Sequence[Picture], folder: Path, *section: int) -> None:
    """Write numbered PNG files. `verify` puts the number of a `section` before each."""
    for number, plot in enumerate(pictures, start=1):
        (folder / plot_file(plot.kind, *section, number)).write_bytes(plot.png)


def _length(value: object) -> int:
    """Return about how many characters a tree of inputs takes."""
    if isinstance(value, dict | list):
        return sum(map(_length, [*value, *value.values()] if isinstance(value, dict) else value))
    return (
        _CHARACTERS_PER_ENTRY * len(value) ** 2
        if isinstance(value, Matrix)
        else len(repr(value)) + 2
    )


def write_report(output: Output, folder: Path) -> None:
    """Draw a study's plots, and write them and the page into `folder`.

    The diagram and equations are those of the scenario with the most flows, among the first twelve.
    """
    plan, (pictures, warnings) = output.plan, draw(output.plots)
    input_pictures, input_warnings = draw(
        lambda: [input_plots(plan)], most_of_a_kind=_MAX_INPUT_PLOTS, most=_MAX_INPUT_PLOTS
    )
    output.warnings.extend(dict.fromkeys(warnings + input_warnings))
    pictures += input_pictures
    write_plots(pictures, folder)
    instances = (plan.first_instance(name) for name in list(plan.scenarios)[:12])
    equations = max((instance.system.shown for instance in instances), key=lambda e: len(e.flows))
    inputs = {key: value for key, value in plan.inputs.items() if key != "expect"}
    write_page(
        "vaxsim.report",
        "study.html",
        folder,
        title=plan.title,
        output=output,
        headline=output.headline(),
        sheets=list(output.sheets()),
        plots=pictures,
        diagram=diagram(equations),
        group_moves=moves_between_groups(equations),
        flows=flows_sheets(equations),
        parameters=values_sheet(plan, output.chosen),
        scenario_file=to_yaml(inputs) if _length(inputs) < _MAX_CHARACTERS else _TOO_LONG,
    )
