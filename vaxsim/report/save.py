"""Runs a study into an output folder."""

import logging
from pathlib import Path
from typing import Any

from vaxsim.config.plan import Plan
from vaxsim.errors import InputError
from vaxsim.report import manifest
from vaxsim.report.csv_files import timeseries_blocks, write_csv
from vaxsim.report.folder import MANIFEST, Folder, claim, read_manifest
from vaxsim.studies.dispatch import Request, perform
from vaxsim.studies.journal import Journal, changed_inputs
from vaxsim.studies.study import Progress, Study

JOURNAL = ".unfinished-sweep"


def perform_into(
    plan: Plan, request: Request, path: Path, progress: Progress
) -> tuple[Study, Path]:
    """The study, and the folder that its files went to."""
    with claim(path) as folder:
        journal = Journal(path / JOURNAL, manifest.fingerprint(plan), request.resume)
        had_journal = journal.path.exists()
        if had_journal and request.kind == "sweep" and not request.resume:
            logging.getLogger("vaxsim").info("Starting afresh: --resume was not given.")
        earlier = read_manifest(path).get("fingerprint", journal.fingerprint)
        if request.resume and not had_journal and earlier != journal.fingerprint:
            raise changed_inputs(path)
        try:
            study = perform(plan, request, progress, journal)
        except InputError:
            if not (had_journal or request.workers.cluster):
                journal.path.unlink(missing_ok=True)  # bad input leaves nothing behind
            raise
        written = save(study, folder, request.report)
        if request.kind == "sweep":
            journal.path.unlink(missing_ok=True)
    return study, written


def save(study: Study, folder: Folder, report: bool) -> Path:
    stage = folder.stage
    for name, table in ({"summary": study.summary} | study.tables).items():
        write_csv(stage / f"{name}.csv", [table])
    if study.kind == "run":
        write_csv(stage / "timeseries.csv", timeseries_blocks(study))
    for name, text in study.files.items():
        (stage / name).write_text(text, encoding="utf-8")
    if report:
        from vaxsim.report.page import write_report

        write_report(study, stage)
    into = folder.path
    if _failed(study) and (into / "summary.csv").exists():
        into = into / "incomplete"
    finish(folder, manifest.describe(study), into)
    return into


def finish(folder: Folder, facts: dict[str, Any], into: Path) -> None:
    files = sorted(file.name for file in folder.stage.iterdir())
    text = manifest.to_json(facts, files)
    (folder.stage / MANIFEST).write_text(text + "\n", encoding="utf-8", errors="replace")
    folder.commit(into)


def _failed(study: Study) -> bool:
    """A sweep with some failed rows has still done its job."""
    if study.failures and study.kind in ("sweep", "uncertainty"):
        return bool((study.summary["error"] != "").all())
    return bool(study.failures)
