"""Performs one study for the command line, saves its files, and prints its results."""

import sys
from dataclasses import replace
from pathlib import Path

from vaxsim.cli.arguments import Arguments
from vaxsim.cli.progress import progress_bar
from vaxsim.cli.status import FAILED, NOTHING_REPLACED, on_interrupt
from vaxsim.errors import shorten
from vaxsim.report.output import Output
from vaxsim.report.terminal import print_text, show_sheet
from vaxsim.scenario.options import Options, read_set, read_vary
from vaxsim.studies.execution.default_folder import default_folder
from vaxsim.studies.execution.folder import perform_into
from vaxsim.studies.execution.request import Request
from vaxsim.studies.execution.workers import Workers
from vaxsim.studies.registry import STUDIES, read_plan


def print_message(text: str) -> None:
    """Print one line to standard error, with no control characters."""
    print(shorten(text, 2000), file=sys.stderr)


def print_messages(prefix: str, messages: list[str]) -> None:
    """Print each message to standard error, after a prefix such as "Warning"."""
    for message in messages:
        print_message(f"{prefix}: {message}.")


def options_of(arguments: Arguments) -> Options:
    """Parse the flags that change the scenario."""
    return Options(
        set=read_set(arguments.changes or []),
        vary=read_vary(arguments.vary or []),
        baseline=arguments.baseline,
        solver=arguments.solver,
        tolerance=arguments.tolerance,
    )


def perform(name: str, file: Path, arguments: Arguments) -> int:
    """Perform, save and print the study called `name`. Return the exit status."""
    study = STUDIES[name]
    out = arguments.out or default_folder(name, file)
    request = Request(
        workers=Workers(arguments.jobs, arguments.cluster),
        data=arguments.data,
        report=arguments.report,
        resume=arguments.resume,
    )
    advice = f" To finish the {name}, repeat the command with --resume." if study.resumable else ""
    with on_interrupt(NOTHING_REPLACED + advice), progress_bar(name) as progress:
        request = replace(request, progress=progress)
        output, saved = perform_into(study, file, options_of(arguments), request, out)
    with on_interrupt(f"The results had been saved in {saved.path}."):
        _print(output)
    failures = output.failures + saved.failures
    print_messages("Error", failures)
    if saved.path != out:
        print_message(f"The files that were in {out} are as they were.")
    has_report = arguments.report and (saved.path / "report.html").exists()
    print_message(f"Results: {saved.path / ('report.html' if has_report else study.page)}")
    return FAILED if failures else 0


def check_file(file: Path, arguments: Arguments) -> None:
    """Validate a file, and print what was read."""
    _print(
        STUDIES["check"].perform(
            read_plan(file, options_of(arguments)), Request(data=arguments.data)
        )
    )


def _print(output: Output) -> None:
    """Print the tables and the answer to standard output, and any remarks to standard error."""
    for sheet in output.sheets():
        show_sheet(sheet)
    if output.prints_headline:
        print_text(output.headline().answer)
    for line in output.findings[:30]:
        print_text(line)
    print_messages("Note", output.notes)
    print_messages("Warning", output.warnings)
