"""`verify` for the command line: many files, and one tally."""

from pathlib import Path

from rich.console import Console

from vaxsim.cli.arguments import Arguments
from vaxsim.cli.perform import OUTPUTS, options_of, tell, tell_each
from vaxsim.cli.progress import progress_bar
from vaxsim.cli.status import FAILED
from vaxsim.report.terminal import say, show_sheet
from vaxsim.studies.request import Request
from vaxsim.studies.verify.files import check_files, failures_of, save_checks, warnings_of
from vaxsim.studies.verify.tables import outcomes_sheet, tally


def verify_files(files: list[Path] | None, arguments: Arguments) -> int:
    """With no files, those that ship. Gives the exit status."""
    checked, unsaved = check_files(files or [], options_of(arguments), arguments.data), []
    if arguments.report or arguments.out:
        with progress_bar("verify") as progress:
            request = Request(data=arguments.data, report=arguments.report, progress=progress)
            saved = save_checks(checked, request, arguments.out or OUTPUTS / "verify")
        tell(f"Results: {saved.path / 'report.html' if arguments.report else saved.path}")
        unsaved = saved.failures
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
    tell_each("Warning", warnings_of(checked))
    tell_each("Error", unsaved)
    return FAILED if unsaved or failures_of(checked) else 0
