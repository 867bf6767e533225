"""Performs a study into an output folder, with the journal that lets it resume."""

import logging
from dataclasses import replace
from pathlib import Path

from vaxsim.errors import InputError
from vaxsim.report.folder import Saved, claim, read_manifest
from vaxsim.report.manifest import fingerprint
from vaxsim.report.output import Output
from vaxsim.report.save import save
from vaxsim.scenario.plan import Plan
from vaxsim.studies.journal import Journal, changed_inputs
from vaxsim.studies.request import Request
from vaxsim.studies.table import Study

JOURNAL = ".unfinished-sweep"


def perform_into(study: Study, plan: Plan, request: Request, path: Path) -> tuple[Output, Saved]:
    """The output, and where its files went."""
    with claim(path) as folder:
        journal = Journal(path / JOURNAL, fingerprint(plan), request.resume)
        had_journal = journal.path.exists()
        if had_journal and study.resumable and not request.resume:
            logging.getLogger("vaxsim").info("Starting afresh: --resume was not given.")
        earlier = read_manifest(path).get("fingerprint", journal.fingerprint)
        if request.resume and not had_journal and earlier != journal.fingerprint:
            raise changed_inputs(path)
        try:
            output = study.perform(plan, replace(request, journal=journal))
        except InputError:
            if not (had_journal or request.workers.cluster):
                journal.path.unlink(missing_ok=True)  # bad input leaves nothing behind
            raise
        written = save(output, folder, request.report)
        if study.resumable:
            journal.path.unlink(missing_ok=True)
    return output, written
