"""The Typer commands. Their docstrings are the text of --help.

Each command imports the code that does its work only when it is called, so that --help is quick.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from vaxsim.cli import completion, flags
from vaxsim.cli.arguments import Arguments
from vaxsim.version import __version__

Command = TypeVar("Command", bound=Callable[..., None])

_COMMANDS: dict[str, tuple[Callable[..., None], str]] = {}  # each one's function and help epilog


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """Return the application, with only the command that `arguments` begin with, if any.

    Typer inspects every command that it is given before it runs one, which is slow.
    """
    app = typer.Typer(
        callback=vaxsim,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="\b\nExample:\n  vaxsim init table3\n  vaxsim run table3.yaml",
    )
    for name in arguments[:1] if arguments and arguments[0] in _COMMANDS else _COMMANDS:
        function, epilog = _COMMANDS[name]
        app.command(name, epilog=epilog, hidden=name != function.__name__)(function)
    return app


def _command(example: str, *aliases: str) -> Callable[[Command], Command]:
    """Return a decorator that registers a command, with a usage example and hidden aliases."""

    def register(function: Command) -> Command:
        epilog = f"\b\nExample:\n  vaxsim {function.__name__} {example}"
        _COMMANDS.update(dict.fromkeys((function.__name__, *aliases), (function, epilog)))
        return function

    return register


def _study(name: str, file: Path, arguments: Arguments) -> None:
    from vaxsim.cli.perform import perform

    raise typer.Exit(perform(name, file, arguments))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"vaxsim {__version__}")
        raise typer.Exit


def vaxsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Vaccination scenarios from a YAML file.

    Exit status: 0 for success, 1 if a run or a check failed, 2 for bad input.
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
    """Solve every scenario, and keep the time series.

    This solves the deterministic model (ordinary or delay differential equations), prints a table
    of its metrics, and writes summary.csv and timeseries.csv.
    """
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
    """Solve a parameter grid of any size, and keep the metrics.

    This is 'run' for many runs: it uses every core, keeps no time series, and can be resumed.
    """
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
    """Find the best parameter values, fixed or varying over time.

    The file's 'optimise' block gives the objective, what may change, and any constraints.
    """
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
    """Fit each scenario to data, and rank the fits.

    The file's 'fit' block names the data and the parameters to estimate, by least squares, maximum
    likelihood or Bayesian inference.
    """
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
    """Give R0, the herd-immunity threshold and the equilibria.

    The reproduction number comes from the next-generation matrix. The file's 'analyse' block can
    ask for the coverage, or any other value, at which it falls to 1.
    """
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
    """Run a probabilistic sensitivity analysis.

    This draws parameters from the distributions in the file's 'uncertainty' block. It gives
    uncertainty intervals, the chance that each scenario is best, and Sobol indices.
    """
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
    """Run stochastic simulations: how likely is an outbreak?

    This simulates whole numbers of people many times, by Gillespie's algorithm or tau-leaping.
    """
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
    """Write an offline web page with sliders for the parameters."""
    arguments = Arguments(
        changes=changes, vary=vary, baseline=baseline, out=out, report=False, tolerance=tolerance
    )
    _study("explore", file, arguments)


@_command("configs/examples/calibrate.yaml")
def check(
    file: flags.File, data: flags.Data = None, changes: flags.Set = None, vary: flags.Vary = None
) -> None:
    """Validate a file, and show what was read from its tables.

    This also shows the population, contacts and schedules, and what was assumed. It solves nothing
    and writes nothing.
    """
    from vaxsim.cli.perform import check_file

    check_file(file, Arguments(data=data, changes=changes, vary=vary, out=None, report=False))


@_command("configs/table3.yaml")
def verify(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Scenario files. If omitted, check the built-in models against their papers.",
            readable=False,
        ),
    ] = None,
    data: flags.Data = None,
    changes: flags.Set = None,
    out: flags.Out = None,
    report: flags.Report = False,
    solver: flags.Solver = "compiled",
    tolerance: flags.Tolerance = None,
) -> None:
    """Check results against the numbers in a file's 'expect' block."""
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
    """List the built-in models, or describe one."""
    from vaxsim.cli import catalogue

    catalogue.describe(name) if name else catalogue.list_models()


@_command("table3")
def init(
    name: Annotated[
        str | None,
        typer.Argument(
            help="The example. With none, they are listed.", autocompletion=completion.examples
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy it to.")] = Path(),
) -> None:
    """Copy an example scenario file here.

    'vaxsim init starter' begins a model of your own.
    """
    from vaxsim.cli import catalogue

    catalogue.copy_example(name, out) if name else catalogue.list_examples()


@_command("> vaxsim.schema.json")
def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from vaxsim.studies.json_schema import json_schema

    print(json_schema())
