"""A study's files, written into its output folder."""

from pathlib import Path
from typing import Any

from vaxsim.report import manifest
from vaxsim.report.csv_files import timeseries_blocks, write_csv
from vaxsim.report.folder import MANIFEST, Folder, Saved
from vaxsim.report.output import Output


def save(output: Output, folder: Folder, report: bool) -> Saved:
    """A failed study leaves earlier results alone."""
    stage = folder.stage
    for name, table in ({"summary": output.summary} | output.tables).items():
        write_csv(stage / f"{name}.csv", [table])
    if output.timeseries:
        write_csv(stage / "timeseries.csv", timeseries_blocks(output.timeseries))
    for name, text in output.files.items():
        (stage / name).write_text(text, encoding="utf-8", errors="replace")
    if report:
        from vaxsim.report.page import write_report
        from vaxsim.report.workbook import add_workbook

        write_report(output, stage)
        add_workbook(output, folder)
    into = folder.path
    has_failed = output.failures and not output.stands_despite_failures
    if has_failed and (into / "summary.csv").exists():
        into = into / "incomplete"
    return finish(folder, manifest.describe(output), into)


def finish(folder: Folder, facts: dict[str, Any], into: Path) -> Saved:
    files = sorted(file.name for file in folder.stage.iterdir())
    text = manifest.to_json(facts, files)
    (folder.stage / MANIFEST).write_text(text + "\n", encoding="utf-8", errors="replace")
    return folder.commit(into)
