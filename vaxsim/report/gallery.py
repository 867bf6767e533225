"""`verify --report`: each file's table or figure redrawn, with the expected numbers beside ours."""

from collections.abc import Sequence
from pathlib import Path

from vaxsim.config.plan import Plan
from vaxsim.report.answers import question_and_answer
from vaxsim.report.checks import outcomes_sheet, tally
from vaxsim.report.page import write_page, write_plots
from vaxsim.report.plots import plots
from vaxsim.report.sheets import sheets
from vaxsim.studies.dispatch import Request, perform, usual_study
from vaxsim.studies.fit.study import data_file
from vaxsim.studies.study import Progress
from vaxsim.studies.verify import Outcome

Checked = tuple[str, Plan, list[Outcome]]


def write_gallery(
    checked: Sequence[Checked], data: Path | None, folder: Path, progress: Progress
) -> None:
    sections = []
    for number, (name, plan, outcomes) in enumerate(checked, start=1):
        kind = usual_study(plan)
        absent = kind == "fit" and not data_file(plan)[0].exists()
        section: dict[str, object] = {
            "name": name,
            "plan": plan,
            "kind": kind,
            "checks": outcomes_sheet("Expected and ours", outcomes) if outcomes else None,
        }
        if not absent or data:
            study = perform(plan, Request(kind, data=data if absent else None, report=True))
            pictures = plots(study, most=6)
            write_plots(pictures, folder, f"{number:02}-")
            answer = question_and_answer(study)[1]
            section |= {"plots": pictures, "sheet": sheets(study)[0], "answer": answer}
        sections.append(section)
        progress(number, len(checked))
    everything = [outcome for _, _, outcomes in checked for outcome in outcomes]
    title = "The published results, redrawn"
    write_page("gallery.html", folder, title=title, tally=tally(everything), sections=sections)
