"""The page of `verify --report`, which redraws each file's table or figure beside its checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.files.validation import Block
from vaxsim.report.page import write_page, write_plots
from vaxsim.report.plots import Picture, draw
from vaxsim.report.sheet import Sheet
from vaxsim.scenario.plan import Plan
from vaxsim.studies.execution.request import Progress, Request
from vaxsim.studies.registry import STUDIES, Study
from vaxsim.studies.verify.result import CheckedFile
from vaxsim.studies.verify.tables import outcomes_sheet, tally

_MAX_POINTS_FOR_RUN = 12  # a larger grid is drawn as a sweep


@dataclass
class _Section:
    """One scenario file's part of the page."""

    name: str
    plan: Plan
    study: str
    checks: tuple[Sheet, list[str]] | None  # the table of outcomes and its footnotes
    answer: str = ""  # none where the data are absent
    sheet: Sheet | None = None
    plots: list[Picture] = field(default_factory=list)


def _usual_study(plan: Plan) -> Study:
    """Return the study that a file is written for, judging by its blocks and its grid."""
    for study in STUDIES.values():
        if study.needs_block and study.key and plan.block(study.key, Block):
            return study
    return STUDIES["sweep" if plan.points > _MAX_POINTS_FOR_RUN else "run"]


def write_gallery(
    files: Sequence[CheckedFile], data: TableSource | None, folder: Path, progress: Progress
) -> None:
    """Run each file's own study, and write its plots and the page into `folder`."""
    sections = []
    for number, file in enumerate(files, start=1):
        study = _usual_study(file.plan)
        checks = outcomes_sheet("Expected and ours", file.outcomes) if file.outcomes else None
        sections.append(section := _Section(file.name, file.plan, study.name, checks))
        absent = study.absent_data(file.plan)
        if not absent or data:
            output = study.perform(file.plan, Request(data=data if absent else None, report=True))
            section.answer = output.headline().answer
            section.plots = draw(output.selected_plots, most=6).pictures
            if study.name != "sweep":  # whose plots say it all
                section.sheet = next(iter(output.sheets()))
            write_plots(section.plots, folder, number)
        progress(number, len(files))
    write_page(
        "vaxsim.studies.verify",
        "gallery.html",
        folder,
        title="The published results, redrawn",
        tally=tally([outcome for file in files for outcome in file.outcomes]),
        sections=sections,
    )
