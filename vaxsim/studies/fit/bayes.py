"""The Bayesian fit of one candidate (`method: bayes`): sample the posterior and summarise it."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from vaxsim.scenario.derived_metrics import without_operands
from vaxsim.scenario.random_walks import draw_innovations, unfinished_walks
from vaxsim.studies.fit import smc
from vaxsim.studies.fit.diagnostics import overdispersion_warnings, residual_warnings
from vaxsim.studies.fit.posterior import Posterior
from vaxsim.studies.fit.posterior_checks import posterior_warnings
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.references import JointPrior, Reference
from vaxsim.studies.fit.result import CandidateFit

_FEW_PARAMETERS, _MAX_PARAMETERS_FROM_PRIOR = 6, 20
_MAX_CLOSE_STAGES = 4  # of tempering, from an approximation that is close to the posterior
_CURVE_DRAWS = 1000  # posterior draws behind the fitted curves and their bands
_RECHECKED_DRAWS = 32  # draws that are solved again at a tighter tolerance
_MAX_LOG_LIKELIHOOD_ERROR = 0.1  # the mean change over those draws at which a warning is given


def fit_bayes(
    problem: FitProblem, free: list[str], progress: Callable[[float], None]
) -> CandidateFit | None:
    """Sample the posterior of the parameters in `free`, or return None if the model never runs.

    Estimates are posterior means with equal-tailed credible intervals. The solver's accuracy is
    checked at the draw of highest posterior density.
    """
    block, case = problem.block, problem.case

    if not (posterior := _sample(problem, free, progress)):
        return None
    stated_priors = {
        name: prior for name, prior in block.priors.items() if name not in block.implicit_noise
    }
    sampler_warnings = [
        *posterior_warnings(problem.case.plan, posterior, stated_priors),
        *_failed_run_warnings(problem),
        *_solver_error_warnings(problem, posterior),
    ]

    draw_count = min(_CURVE_DRAWS, block.particles)
    curve_draws = {name: column[:draw_count] for name, column in posterior.draws.items()}
    curves = problem.curves(problem.predictor(curve_draws, draw_count), curve_draws)
    map_estimate = posterior.map_estimate(block.priors, problem.step_sds)
    _, accuracies, solver_warnings = problem.solve_checked(map_estimate)
    instance = case.instance(problem.model_values(map_estimate), "fit")
    innovations = draw_innovations(unfinished_walks([instance]), block.particles, block.seed)
    metrics = without_operands(
        case.metrics(instance, posterior.draws | innovations, block.particles)
    )
    draws = {name: x for name, x in posterior.draws.items() if name not in problem.step_sds}
    means = {name: float(column.mean()) for name, column in draws.items()}
    noise = means if problem.step_sds else map_estimate  # among many values, one draw is no guide
    residuals = problem.likelihood.residuals([curve.fitted[None] for curve in curves], noise)
    tails = [(1 - block.level) / 2, (1 + block.level) / 2]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a NaN metric
        intervals = {k: np.quantile(x, tails).tolist() for k, x in (metrics | draws).items()}
    return CandidateFit(
        values=means,
        standard_errors={name: float(column.std(ddof=1)) for name, column in draws.items()},
        curves=curves,
        score=-posterior.log_evidence,
        metrics={name: float(column.mean()) for name, column in metrics.items()},
        accuracies=accuracies,
        warnings=[
            *(f"{case.name}: {text}" for text in sampler_warnings),
            *solver_warnings,
            *overdispersion_warnings(problem, [float((each**2).mean()) for each in residuals]),
            *residual_warnings(problem, curves, noise),
        ],
        posterior=posterior,
        intervals={name: (low, high) for name, (low, high) in intervals.items()},
        point=map_estimate,
        paths=problem.paths(None, posterior.draws),
    )


def _sample(
    problem: FitProblem, free: list[str], progress: Callable[[float], None]
) -> Posterior | None:
    """Run the sampler: with few parameters from the prior, and else from Laplace's approximation.

    If that turns out to be far from the posterior, start again from the prior where it is feasible.
    """
    block, log_likelihood = problem.block, partial(problem.log_likelihood, free)

    def sample_from(references: list[Reference]) -> tuple[Posterior | None, int]:
        chains = smc.sample(log_likelihood, references, block.particles, block.seed, progress)
        stages = max((chain.stages for chain in chains if chain), default=0)
        return Posterior.from_chains(free, chains, block.particles) if stages else None, stages

    if problem.step_sds or len(free) > _FEW_PARAMETERS:
        from vaxsim.studies.fit.laplace_reference import laplace_references  # loads slowly

        references = laplace_references(problem, free)
        posterior, stages = sample_from(references) if references else (None, 0)
        is_close = posterior and not posterior.convergence_failure and stages <= _MAX_CLOSE_STAGES
        if is_close or problem.step_sds or len(free) > _MAX_PARAMETERS_FROM_PRIOR:
            return posterior
    return sample_from([JointPrior([block.priors[name] for name in free])])[0]


def _failed_run_warnings(problem: FitProblem) -> Iterator[str]:
    """Warn if over 0.1% of the sampler's runs failed, or had values that the model refused."""
    failures = problem.predictor.failures
    if failures.total() > problem.predictor.runs / 1000:
        (is_refused, reason), _ = failures.most_common(1)[0]
        yield (
            f"{failures.total() / problem.predictor.runs:.1%} of the values tried "
            f"{'were refused' if is_refused else 'could not be solved'} ({reason}). They count as "
            "impossible, which lowers the evidence"
        )


def _solver_error_warnings(problem: FitProblem, posterior: Posterior) -> Iterator[str]:
    """Warn if solving some draws again at a tighter tolerance changes their log-likelihood."""
    tighter = problem.tighter_predictor()
    draws = {name: column[:_RECHECKED_DRAWS] for name, column in posterior.draws.items()}
    log_likelihoods = problem.likelihood.log_likelihood(tighter(draws, _RECHECKED_DRAWS), draws)
    change = np.abs(log_likelihoods - posterior.log_likelihood[:_RECHECKED_DRAWS]).mean()
    if not change < _MAX_LOG_LIKELIHOOD_ERROR:
        yield f"the solver's error changes the log-likelihood by {change:.2g}; lower 'tolerance'"
