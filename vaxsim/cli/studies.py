"""Runs one study for the command line, saves it, and prints it."""

import sys
from pathlib import Path

from rich.console import Console

from vaxsim.cli.progress import progress_bar
from vaxsim.cli.status import FAILED, Interrupted
from vaxsim.config import shipped
from vaxsim.config.load import load
from vaxsim.config.options import Options, read_set, read_vary
from vaxsim.errors import InputError, Problem, shorten
from vaxsim.report.answers import question_and_answer
from vaxsim.report.checks import outcomes_sheet, outcomes_table, tally
from vaxsim.report.csv_files import write_csv
from vaxsim.report.folder import claim
from vaxsim.report.manifest import text_columns
from vaxsim.report.save import finish, perform_into
from vaxsim.report.sheets import sheets
from vaxsim.report.terminal import say, show_sheet
from vaxsim.studies import verify as verification
from vaxsim.studies.dispatch import Request
from vaxsim.studies.workers import Workers

_OUTPUTS = Path("outputs")


def _tell(text: str) -> None:
    print(shorten(text, 2000), file=sys.stderr)


def study(
    kind: str,
    file: Path,
    changes: list[str] | None,
    vary: list[str] | None,
    out: Path | None,
    report: bool,
    baseline: str | None = None,
    solver: str = "compiled",
    tolerance: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    resume: bool = False,
    data: Path | None = None,
) -> int:
    out = out or _OUTPUTS / (file.stem.strip(".") or "study") / ("" if kind == "run" else kind)
    request = Request(kind, Workers(jobs, cluster), data, report, resume)
    try:
        options = Options(
            read_set(changes or []), read_vary(vary or []), baseline, solver, tolerance
        )
        plan = load(file, options)
        with progress_bar(kind) as progress:
            result, folder = perform_into(plan, request, out, progress)
    except KeyboardInterrupt:
        advice = "To finish the sweep, repeat the command with --resume."
        raise Interrupted(advice if kind == "sweep" else "") from None
    console = Console()
    for sheet in sheets(result):
        show_sheet(console, sheet)
    for line in [
        *([] if kind == "run" else question_and_answer(result)[1:]),
        *result.findings[:30],
    ]:
        say(console, line)
    for word, texts in (("Warning", result.warnings), ("Error", result.failures)):
        for text in texts:
            _tell(f"{word}: {text}.")
    if folder != out:
        _tell(f"The earlier results in {out} are as they were.")
    _tell(f"Results: {folder / 'report.html' if report else folder}")
    return FAILED if result.failures else 0


def verify(
    files: list[Path] | None,
    data: Path | None,
    changes: list[str] | None,
    out: Path | None,
    report: bool,
    solver: str,
    tolerance: str | None,
) -> int:
    options = Options(read_set(changes or []), solver=solver, tolerance=tolerance)
    named = {str(file): file for file in files} if files else shipped.published()
    console, checked = Console(), []
    for name, file in named.items():
        plan = load(file, options)
        if files and not plan.file.expect:
            remedy = "Add one, such as: expect: [{metric: deaths, value: 866, within: 1%}]"
            raise InputError(Problem("there is no 'expect' block to check", remedy, name))
        plan.document.name = name
        checked.append((name, plan, verification.verify(plan, data)))
    outcomes = [outcome for _, _, found in checked for outcome in found]
    if report or out:
        summary = outcomes_table(outcomes)
        with claim(out or _OUTPUTS / "verify") as folder, progress_bar("verify") as progress:
            write_csv(folder.stage / "summary.csv", [summary])
            if report:
                from vaxsim.report.gallery import write_gallery

                write_gallery(checked, data, folder.stage, progress)
            text = text_columns({"summary": summary})
            finish(folder, {"study": "verify", "text_columns": text}, folder.path)
        _tell(f"Results: {folder.path / 'report.html' if report else folder.path}")
    for name, _, found in checked:
        if found:
            sheet, reasons = outcomes_sheet(name, found)
            show_sheet(console, sheet)
            for reason in reasons:
                say(console, reason)
            if reasons:
                console.print()
    say(console, tally(outcomes), "bold")
    return FAILED if any(o.status is verification.Status.FAILED for o in outcomes) else 0
