"""`verify` for the command line: many files, and one tally."""

from pathlib import Path

from rich.console import Console

from vaxsim.cli.arguments import Arguments
from vaxsim.cli.perform import OUTPUTS, options_of, tell
from vaxsim.cli.progress import progress_bar
from vaxsim.cli.status import FAILED
from vaxsim.errors import InputError, Problem
from vaxsim.report.csv_files import write_csv
from vaxsim.report.folder import claim
from vaxsim.report.manifest import text_columns
from vaxsim.report.save import finish
from vaxsim.report.terminal import say, show_sheet
from vaxsim.scenario import shipped
from vaxsim.studies.table import read_plan
from vaxsim.studies.verify.result import CheckedFile, Status
from vaxsim.studies.verify.study import verify
from vaxsim.studies.verify.tables import outcomes_sheet, outcomes_table, tally


def verify_files(files: list[Path] | None, arguments: Arguments) -> int:
    """With no files, those that ship. Gives the exit status."""
    options, checked = options_of(arguments), []
    named = {str(file): file for file in files} if files else shipped.published()
    for name, path in named.items():
        plan = read_plan(path, options)
        if files and not plan.block("expect", list):
            remedy = "Add one, such as: expect: [{metric: deaths, value: 866, within: 1%}]"
            raise InputError(Problem("there is no 'expect' block to check", remedy, name))
        plan.document.name = name
        checked.append(CheckedFile(name, plan, verify(plan, arguments.data)))
    if arguments.report or arguments.out:
        _save(checked, arguments)
    console = Console()
    for file in checked:
        if file.outcomes:
            sheet, reasons = outcomes_sheet(file.name, file.outcomes)
            show_sheet(console, sheet)
            for reason in reasons:
                say(console, reason)
            if reasons:
                console.print()
    outcomes = [outcome for file in checked for outcome in file.outcomes]
    say(console, tally(outcomes), "bold")
    return FAILED if any(outcome.status is Status.FAILED for outcome in outcomes) else 0


def _save(checked: list[CheckedFile], arguments: Arguments) -> None:
    summary = outcomes_table([outcome for file in checked for outcome in file.outcomes])
    with claim(arguments.out or OUTPUTS / "verify") as folder, progress_bar("verify") as progress:
        write_csv(folder.stage / "summary.csv", [summary])
        if arguments.report:
            from vaxsim.studies.verify.gallery import write_gallery

            write_gallery(checked, arguments.data, folder.stage, progress)
        text = text_columns({"summary": summary})
        finish(folder, {"study": "verify", "text_columns": text}, folder.path)
    tell(f"Results: {folder.path / 'report.html' if arguments.report else folder.path}")
