"""The studies by name. Each is imported only when it is asked for, as SciPy is slow to load."""

from dataclasses import dataclass, field
from pathlib import Path

from vaxsim.config.plan import Plan
from vaxsim.studies import run
from vaxsim.studies.journal import Journal
from vaxsim.studies.study import Progress, Study, no_progress
from vaxsim.studies.workers import Workers


@dataclass(frozen=True)
class Request:
    """What a study needs besides the scenario file."""

    kind: str
    workers: Workers = field(default_factory=Workers)
    data: Path | None = None
    report: bool = False
    resume: bool = False


def usual_study(plan: Plan) -> str:
    """The study that a file is written for."""
    blocks = (kind for kind in ("fit", "optimise", "uncertainty") if getattr(plan.file, kind))
    return next(blocks, "sweep" if plan.points > 12 else "run")


def perform(
    plan: Plan, request: Request, progress: Progress = no_progress, journal: Journal | None = None
) -> Study:
    match request.kind:
        case "sweep":
            return run.sweep(plan, request.workers, progress, journal)
        case "analyse":
            from vaxsim.studies.analyse.study import analyse

            return analyse(plan, progress)
        case "optimise":
            from vaxsim.studies.optimise.study import optimise

            return optimise(plan, progress)
        case "fit":
            from vaxsim.studies.fit.study import fit

            return fit(plan, request.data, progress)
        case "uncertainty":
            from vaxsim.studies.uncertainty.study import uncertainty

            return uncertainty(plan, request.workers, progress, fans=request.report)
    return run.run(plan, progress)
