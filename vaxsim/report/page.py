"""Writes report.html, a self-contained page with a study's answer, tables, plots and model."""

import base64
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2

from vaxsim.report import manifest
from vaxsim.report.diagram import diagram, moves_between_groups
from vaxsim.report.folding import MAX_COLUMNS, fold
from vaxsim.report.model_sheets import flows_sheets, values_sheet
from vaxsim.report.omissions import omissions
from vaxsim.report.output import Output
from vaxsim.report.plot_files import PlotKind, plot_file, plural_of, section_of
from vaxsim.report.plots import MAX_BYTES, Drawing, Picture, draw
from vaxsim.report.plots.inputs import input_plots
from vaxsim.report.readings import readings_sheets
from vaxsim.report.scenario_text import scenario_text
from vaxsim.report.sections import Section
from vaxsim.report.sheet import Sheet

_MAX_INPUT_PLOTS = 60
_MAX_TABULATED = 12  # scenarios in the table of parameters


@dataclass
class _Part:
    """What one section of the page holds."""

    sheets: list[Sheet] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)  # what its plots leave out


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
    templates.globals["max_columns"] = MAX_COLUMNS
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


def _draw_all(output: Output) -> Drawing:
    """Draw the study's plots, and then its input series in the room that is left."""
    results = draw(output.selected_plots)
    inputs = draw(
        lambda: [input_plots(output.plan)],
        most=_MAX_INPUT_PLOTS,
        most_of_a_kind=_MAX_INPUT_PLOTS,
        most_bytes=MAX_BYTES - results.size,
    )
    return Drawing(
        results.pictures + inputs.pictures,
        results.unfinished + inputs.unfinished,
        list(dict.fromkeys(results.warnings + inputs.warnings)),
    )


def _parts(output: Output, leads: Sequence[Sheet], drawing: Drawing) -> dict[Section, _Part]:
    """Share the tables and plots among the sections, each with what its plots leave out.

    The answer keeps only the first kind of plot that supports it. The others are further results.
    """
    parts = {section: _Part() for section in Section}
    for sheet in (*output.sheets(), *leads, *readings_sheets(output.plan)):
        parts[sheet.section].sheets.append(sheet)
    leading = next((x.kind for x in drawing.pictures if x.section is Section.ANSWER), None)
    sections: dict[PlotKind, Section] = {}  # the first that has each kind
    for picture in drawing.pictures:
        is_detail = picture.section is Section.ANSWER and picture.kind != leading
        section = Section.DETAIL if is_detail else picture.section
        parts[section].pictures.append(picture)
        sections.setdefault(picture.kind, section)
    for kind, section in sections.items():
        drawn = [picture.drawn for picture in drawing.pictures if picture.kind == kind]
        parts[section].omissions += omissions(plural_of(kind), drawn, list(output.plan.scenarios))
    for kind in dict.fromkeys(drawing.unfinished):
        which = "Further" if kind in sections else "The"
        parts[sections.get(kind, section_of(kind))].omissions.append(
            f"{which} {plural_of(kind)} are left out, for lack of room."
        )
    return parts


def write_report(output: Output, folder: Path) -> None:
    """Draw a study's plots, and write them and the page into `folder`.

    The diagram and equations are those of the tabulated scenario with the most flows.
    """
    plan, headline, drawing = output.plan, output.headline(), _draw_all(output)
    output.warnings.extend(drawing.warnings)
    write_plots(drawing.pictures, folder)
    tabulated = output.selection().names(_MAX_TABULATED)
    instances = map(plan.first_instance, tabulated)
    equations = max((instance.system.shown for instance in instances), key=lambda e: len(e.flows))
    write_page(
        "vaxsim.report",
        "study.html",
        folder,
        title=plan.title,
        output=output,
        headline=headline,
        parts={
            section.name: part for section, part in _parts(output, headline.leads, drawing).items()
        },
        fold=functools.partial(fold, named=headline.scenarios),
        diagram=diagram(equations),
        group_moves=moves_between_groups(equations),
        flows=flows_sheets(equations),
        tabulated=tabulated,
        parameters=values_sheet(plan, output.chosen, tabulated),
        scenario_file=scenario_text(plan),
    )
