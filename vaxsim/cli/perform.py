"""Performs one study for the command line, saves it, and prints it."""

import sys
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from vaxsim.cli.arguments import Arguments
from vaxsim.cli.progress import progress_bar
from vaxsim.cli.status import FAILED, Interrupted
from vaxsim.errors import shorten
from vaxsim.report.terminal import say, show_sheet
from vaxsim.scenario.options import Options, read_set, read_vary
from vaxsim.studies.folder import perform_into
from vaxsim.studies.request import Request
from vaxsim.studies.table import STUDIES, read_plan
from vaxsim.studies.workers import Workers

OUTPUTS = Path("outputs")


def tell(text: str) -> None:
    print(shorten(text, 2000), file=sys.stderr)


def tell_each(word: str, texts: list[str]) -> None:
    for text in texts:
        tell(f"{word}: {text}.")


def options_of(arguments: Arguments) -> Options:
    return Options(
        set=read_set(arguments.changes or []),
        vary=read_vary(arguments.vary or []),
        baseline=arguments.baseline,
        solver=arguments.solver,
        tolerance=arguments.tolerance,
    )


def perform(name: str, file: Path, arguments: Arguments) -> int:
    """Gives the exit status."""
    study = STUDIES[name]
    usual = OUTPUTS / (file.stem.strip(".") or "study")
    out = arguments.out or (usual if name == "run" else usual / name)
    request = Request(
        workers=Workers(arguments.jobs, arguments.cluster),
        data=arguments.data,
        report=arguments.report,
        resume=arguments.resume,
    )
    try:
        plan = read_plan(file, options_of(arguments))
        with progress_bar(name) as progress:
            output, saved = perform_into(study, plan, replace(request, progress=progress), out)
    except KeyboardInterrupt:
        advice = f"To finish the {name}, repeat the command with --resume."
        raise Interrupted(advice if study.resumable else "") from None
    console = Console()
    for sheet in output.sheets():
        show_sheet(console, sheet)
    if output.prints_headline:
        say(console, output.headline().answer)
    for line in output.findings[:30]:
        say(console, line)
    failures = output.failures + saved.failures
    tell_each("Note", output.notes)
    tell_each("Warning", output.warnings)
    tell_each("Error", failures)
    if saved.path != out:
        tell(f"The earlier results in {out} are as they were.")
    tell(f"Results: {saved.path / ('report.html' if arguments.report else study.page)}")
    return FAILED if failures else 0
