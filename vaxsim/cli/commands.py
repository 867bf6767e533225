"""The commands and their help. The work is imported late, so that --help is quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from vaxsim.cli import completion, flags
from vaxsim.cli.arguments import Arguments
from vaxsim.version import __version__

Command = TypeVar("Command", bound=Callable[..., None])

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nExample:\n  vaxsim init table3\n  vaxsim run table3.yaml",
)


def _command(example: str, *aliases: str) -> Callable[[Command], Command]:
    def register(function: Command) -> Command:
        epilog = f"\b\nExample:\n  vaxsim {function.__name__} {example}"
        app.command(epilog=epilog)(function)
        for alias in aliases:
            app.command(alias, epilog=epilog, hidden=True)(function)
        return function

    return register


def _study(name: str, file: Path, arguments: Arguments) -> None:
    from vaxsim.cli.perform import perform

    raise typer.Exit(perform(name, file, arguments))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"vaxsim {__version__}")
        raise typer.Exit


@app.callback()
def vaxsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Vaccination scenarios from a YAML file.

    Exit status: 0 done; 1 a run or an expectation failed; 2 bad input.
    """


@_command("configs/table3.yaml --set vaccination_rate=0.01 --report")
def run(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    baseline: flags.Baseline = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
) -> None:
    """Run every scenario, and keep the time series."""
    arguments = Arguments(
        changes=changes,
        vary=vary,
        baseline=baseline,
        out=out,
        report=report,
        solver=solver,
        tolerance=tolerance,
    )
    _study("run", file, arguments)


@_command("configs/table3.yaml --vary R0=1.1:3:0.1 --set round_beta=false")
def sweep(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    baseline: flags.Baseline = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    resume: flags.Resume = False,
) -> None:
    """Run a grid of any size, and keep the summaries."""
    arguments = Arguments(
        changes=changes,
        vary=vary,
        baseline=baseline,
        out=out,
        report=report,
        solver=solver,
        tolerance=tolerance,
        jobs=jobs,
        cluster=cluster,
        resume=resume,
    )
    _study("sweep", file, arguments)


@_command("configs/uk_two_age.yaml", "optimize")
def optimise(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
) -> None:
    """Find the best values for each scenario."""
    arguments = Arguments(
        changes=changes, vary=vary, out=out, report=report, solver=solver, tolerance=tolerance
    )
    _study("optimise", file, arguments)


@_command("configs/examples/fit_rollout.yaml --report")
def fit(
    file: flags.File,
    data: flags.Data = None,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
    jobs: flags.Jobs = None,
) -> None:
    """Fit each scenario to data, and rank them."""
    arguments = Arguments(
        jobs=jobs,
        data=data,
        changes=changes,
        vary=vary,
        out=out,
        report=report,
        solver=solver,
        tolerance=tolerance,
    )
    _study("fit", file, arguments)


@_command("configs/uk_two_age.yaml", "analyze")
def analyse(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    out: flags.Out = None,
    report: flags.Report = False,
) -> None:
    """Give the reproduction number, equilibria and stability."""
    arguments = Arguments(changes=changes, vary=vary, out=out, report=report)
    _study("analyse", file, arguments)


@_command("configs/examples/table3_intervals.yaml --report")
def uncertainty(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    baseline: flags.Baseline = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
) -> None:
    """Give intervals, the chance of being best, and Sobol indices."""
    arguments = Arguments(
        changes=changes,
        vary=vary,
        baseline=baseline,
        out=out,
        report=report,
        solver=solver,
        tolerance=tolerance,
        jobs=jobs,
        cluster=cluster,
    )
    _study("uncertainty", file, arguments)


@_command("configs/examples/school_outbreak.yaml --report")
def simulate(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    baseline: flags.Baseline = None,
    out: flags.Out = None,
    report: flags.Report = False,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    resume: flags.Resume = False,
) -> None:
    """Run by chance, in whole people: how likely is an outbreak?"""
    arguments = Arguments(
        changes=changes,
        vary=vary,
        baseline=baseline,
        out=out,
        report=report,
        jobs=jobs,
        cluster=cluster,
        resume=resume,
    )
    _study("simulate", file, arguments)


@_command("configs/table3.yaml")
def explore(
    file: flags.File,
    changes: flags.Set = None,
    vary: flags.Vary = None,
    baseline: flags.Baseline = None,
    out: flags.Out = None,
    tolerance: flags.Tolerance = None,
) -> None:
    """Write an offline page with sliders, which solves the model itself."""
    arguments = Arguments(
        changes=changes, vary=vary, baseline=baseline, out=out, report=False, tolerance=tolerance
    )
    _study("explore", file, arguments)


@_command("configs/table3.yaml")
def verify(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="With none, every published number that ships.", readable=False),
    ] = None,
    data: flags.Data = None,
    changes: flags.Set = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
) -> None:
    """Check the numbers under expect."""
    arguments = Arguments(
        data=data, changes=changes, out=out, report=report, solver=solver, tolerance=tolerance
    )
    from vaxsim.cli.verify import verify_files

    raise typer.Exit(verify_files(files, arguments))


@_command("paltiel")
def models(
    name: Annotated[
        str | None,
        typer.Argument(help="A built-in model, or a file.", autocompletion=completion.models),
    ] = None,
) -> None:
    """List the models, or describe one."""
    from vaxsim.cli import catalogue

    catalogue.describe(name) if name else catalogue.list_models()


@_command("table3")
def init(
    name: Annotated[
        str | None,
        typer.Argument(help="With none, lists the examples.", autocompletion=completion.examples),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """Copy an example. 'starter' begins a model of your own."""
    from vaxsim.cli import catalogue

    catalogue.copy_example(name, out) if name else catalogue.list_examples()


@_command("> vaxsim.schema.json")
def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from vaxsim.studies.json_schema import json_schema

    print(json_schema())
