"""Laplace's approximation to a posterior, as the distribution that the sampler starts from.

With many parameters, most of the work of tempering from the prior goes into finding the posterior.
Gauss-Newton steps find it far sooner, and the sampler then corrects the approximation's error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri

from vaxsim.solver.batch import Values
from vaxsim.studies.fit.approximations import Approximation, log_normal_density
from vaxsim.studies.fit.curvature import Curvature
from vaxsim.studies.fit.least_squares import Box
from vaxsim.studies.fit.levenberg_marquardt import differences
from vaxsim.studies.fit.log_likelihood import Means
from vaxsim.studies.fit.maximum_likelihood import LikelihoodSearch, Maximum
from vaxsim.studies.fit.multistart import search_globally
from vaxsim.studies.fit.normal_scores import NormalScores, StepCoordinates, normal_score
from vaxsim.studies.fit.penalty import Linearisation, Penalty
from vaxsim.studies.fit.problem import FitProblem
from vaxsim.studies.fit.references import Points, Reference
from vaxsim.studies.fit.walks import MAX_STEP
from vaxsim.studies.shared.distributions import Distribution
from vaxsim.studies.shared.latin_hypercube import latin_hypercube
from vaxsim.system.graph.operations import Array

_MAX_SCORE = 7.5  # a prior's quantiles cannot be computed much further out
_MAX_LEADING = 20  # with more ordinary parameters than this, they are all treated as latent
_NEGLIGIBLE_MODE = 7  # how far below the best a mode's log marginal likelihood must be
_CURVATURE_DRAWS = 2500
_TRIAL_DRAWS = 400
_PROBE = 0.5  # the fraction of the way to a draw at which the curvature is measured
_SCALE_SWEEPS = 200  # of the Metropolis chain over the noise and the walks' sds
_DRAWS_FOR_EACH_SWEEP = 100


class LaplaceReference(Reference):
    """An `Approximation` to a sample of `NormalScores`. The sampler moves in its z-scores.

    The latent coordinates are first whitened, given the leading ones.
    `columns` are the parameters in the order that the likelihood takes them.
    """

    def __init__(
        self, sample: Array, leading: int, scores: NormalScores, columns: list[str]
    ) -> None:
        self.size, self.leading = sample.shape[1], leading
        self._scores, self._columns = scores, columns
        design = self._design(sample)
        self._trend = np.linalg.lstsq(design, sample[:, leading:])[0]
        residuals = sample[:, leading:] - design @ self._trend
        # Symmetric whitening, which turns the axes as little as it can.
        sds = residuals.std(axis=0)
        variances, axes = np.linalg.eigh((residuals / sds).T @ (residuals / sds) / len(sample))
        lengths = np.sqrt(np.maximum(variances, 1e-14))
        self._axes = (axes * lengths) @ axes.T * sds
        self._log_volume = float(np.log(lengths * sds).sum())
        whitened = np.hstack([sample[:, :leading], residuals / sds @ (axes / lengths) @ axes.T])
        self._approximation = Approximation(whitened, leading)

    def _design(self, x: Array) -> Array:
        return np.hstack([np.ones((len(x), 1)), x[:, : self.leading]])

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        latent = rng.standard_normal((size, self.size - self.leading))
        return np.hstack([self._approximation.t.draw(rng, size), latent])

    def points(self, x: Array) -> Points:
        leading, latent = np.split(x, [self.leading], axis=1)
        scores, log_jacobian = self._approximation.joined(leading, latent)
        scores[:, self.leading :] = (
            self._design(x) @ self._trend + scores[:, self.leading :] @ self._axes
        )
        values, log_prior = self._scores.values(scores)
        log_reference = self._approximation.t.log_density(leading) + log_normal_density(latent)
        return Points(
            np.column_stack([values[name] for name in self._columns]),
            log_prior,
            log_reference,
            log_prior + log_jacobian + self._log_volume - log_reference,
        )


def laplace_references(problem: FitProblem, free: list[str]) -> list[Reference]:
    """Return a reference for each mode of the posterior that matters, best first.

    There are none if the model fails wherever it is tried.
    """
    block, rng = problem.block, np.random.default_rng(problem.block.seed)
    step_sds = problem.step_sds
    scales = [name for name in free if problem.is_scale(name)]
    ordinary = [name for name in free if name not in scales and name not in step_sds]
    priors = {name: block.priors[name] for name in (*scales, *ordinary)}
    search = _posterior_search(problem, priors, scales, step_sds)

    def sample(size: int) -> Array:
        scores = ndtri(latin_hypercube(rng, size, len(ordinary)))
        return search.box.to_unit_cube(np.hstack([scores, np.zeros((size, len(step_sds)))]))

    guess = [np.clip(normal_score(priors[k], problem.initial_guess[k]), -2, 2) for k in ordinary]
    start = search.box.to_unit_cube(np.array([*guess, *[0.0] * len(step_sds)]))
    maxima = search_globally(search, sample, start, starts=1).maxima
    leading = len(priors) if len(ordinary) <= _MAX_LEADING else len(scales)
    references: list[Reference] = []
    for mode in _distinct_modes(search, maxima):
        linear = search.linearise(mode.u)
        steps = StepCoordinates.of(step_sds, _gradients(linear, mode.noise)[len(ordinary) :])
        draws, values = _sample(search, linear, mode.noise, NormalScores(priors, steps), rng)
        corrections: list[Callable[[Array, Values], Array] | None] = [None]
        if step_sds:
            corrections.append(_correction(search, linear, mode.noise, steps, values))
        options = [
            LaplaceReference(draws, leading, NormalScores(priors, steps, correction), free)
            for correction in corrections
        ]
        references.append(max(options, key=lambda each: _closeness(each, problem, free)))
    return references


def _closeness(reference: Reference, problem: FitProblem, free: list[str]) -> float:
    """Return the lower quartile of the log ratio in a sample. It is higher for a closer fit."""
    points = reference.points(reference.draw(np.random.default_rng(1), _TRIAL_DRAWS))
    log_ratio = problem.log_likelihood(free, points.values) + points.log_prior_ratio
    return float(np.sort(log_ratio)[_TRIAL_DRAWS // 4])


def _gradients(linear: Linearisation, scales: Mapping[str, float]) -> Array:
    """Return the gradients of the data's residuals, as [value, residual]."""
    residuals = np.hstack(linear.likelihood.residuals(linear.means, scales))
    steps = (linear.values[1:] - linear.values[0]).diagonal()
    return np.asarray(differences(residuals[None], steps[None])[0])


def _correction(
    search: LikelihoodSearch,
    linear: Linearisation,
    scales: dict[str, float],
    steps: StepCoordinates,
    sample: Array,
) -> Callable[[Array, Values], Array]:
    """Return the change of the steps that cancels the model's curvature, for `NormalScores`.

    The residuals' second derivative is measured towards each of a `sample` of the search's values.
    """
    centre, ordinary = linear.values[0], len(linear.u) - len(steps.sds)
    shifts = sample[:: len(sample) // _CURVATURE_DRAWS] - centre

    def residuals(values: Array) -> Array:
        return np.hstack(search.likelihood.residuals(search.predict(values), scales))

    second_order = residuals(centre + _PROBE * shifts) + residuals(centre - _PROBE * shifts)
    second_order = (second_order - 2 * residuals(centre[None])) / (2 * _PROBE**2)
    sd_ratios = steps.sd_ratios(scales)
    gradients = steps.directions.T @ _gradients(linear, scales)[ordinary:]
    corrections = -second_order @ gradients.T * (sd_ratios * steps.prior_sds(scales)) ** 2
    rotation = block_diag(np.eye(ordinary), steps.directions)
    is_usable = np.isfinite(corrections).all(axis=1)
    order = [*range(ordinary), *(ordinary + np.argsort(-sd_ratios, kind="stable"))]
    curvature = Curvature(shifts[is_usable] @ rotation, corrections[is_usable], order)

    def correction(points: Array, values: Values) -> Array:
        # At a smaller sd than the mode's, the steps are less free to make up for anything.
        weight = (1 - steps.sd_ratios(values) ** 2) / np.maximum(1 - sd_ratios**2, 1e-300)
        return curvature(points[:, len(scales) :] - centre @ rotation) * np.minimum(weight, 1)

    return correction


def _posterior_search(
    problem: FitProblem,
    priors: dict[str, Distribution],
    scales: list[str],
    step_sds: dict[str, float | str],
) -> LikelihoodSearch:
    """Return a search whose values are the ordinary parameters' normal scores, then the steps."""
    ordinary = [name for name in priors if name not in scales]

    def predict(points: Array) -> Means:
        values = points.copy()
        for i, name in enumerate(ordinary):
            values[:, i] = priors[name].quantile(ndtr(points[:, i]))
        return problem.predict([*ordinary, *step_sds], values, problem.smooth_predictor)

    def log_hyperprior(values: Mapping[str, float]) -> float:
        inside = {k: np.clip(x, *_range_of(priors[k], 1e-9)) for k, x in values.items()}
        return sum(float(priors[k].log_density(x) + np.log(x)) for k, x in inside.items())

    limits = np.array([_MAX_SCORE] * len(ordinary) + [MAX_STEP] * len(step_sds))
    sds: list[float | str] = [*[1.0] * len(ordinary), *step_sds.values()]
    return LikelihoodSearch(
        predict,
        problem.likelihood,
        Box(-limits, limits),
        {name: _range_of(priors[name], 1e-6) for name in scales},
        Penalty(dict(enumerate(sds)), log_hyperprior),
    )


def _range_of(prior: Distribution, tail: float) -> tuple[float, float]:
    """Return positive bounds that leave out this much of a scale's prior at each end."""
    low, high = prior.quantile(np.array([tail, 1 - tail])).tolist()
    return max(low, 1e-12 * high), high


def _distinct_modes(search: LikelihoodSearch, maxima: list[Maximum]) -> list[Maximum]:
    """Return the maxima that have weight, without any that lies in the bulk of a better one."""
    modes: list[tuple[Maximum, Array]] = []
    for each in maxima:
        if not each.score > maxima[0].score - _NEGLIGIBLE_MODE:
            break
        if all(((root @ (each.u - mode.u)) ** 2).sum() > 9 + len(root) for mode, root in modes):
            modes.append((each, search.linearise(each.u).normal(each.noise).root))
    return [mode for mode, _ in modes]


def _sample(
    search: LikelihoodSearch,
    linear: Linearisation,
    scales: dict[str, float],
    scores: NormalScores,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Sample the posterior of the linearised model. Return the coordinates and the search's values.

    A Metropolis chain draws the scales from their marginal posterior, starting from `scales`. Given
    those, the other values are normal.
    """
    box, steps, ordinary = search.box, scores.steps, len(scores.priors) - len(scales)
    normal, coordinates, drawn = linear.normal(scales), [], []
    for _ in range(_SCALE_SWEEPS):
        for name, (low, high) in search.noise_bounds.items():
            proposal = scales[name] * math.exp(10 ** rng.uniform(-1, 0.5) * rng.standard_normal())
            if low < proposal < high:
                other = linear.normal(scales | {name: proposal})
                if -rng.exponential() < other.log_marginal - normal.log_marginal:
                    scales, normal = scales | {name: proposal}, other
        u = linear.u + normal.draw(rng, _DRAWS_FOR_EACH_SWEEP)
        values = box.low + (box.high - box.low) * u
        own = [normal_score(scores.priors[name], x) for name, x in scales.items()]
        # The jitter keeps the sample's covariance from being singular if the chain is stuck.
        jittered = own + 1e-4 * rng.standard_normal((len(values), len(own)))
        units = steps.sd_ratios(scales) * steps.prior_sds(scales)
        of_steps = values[:, ordinary:] @ steps.directions / units
        coordinates.append(np.hstack([jittered, values[:, :ordinary], of_steps]))
        drawn.append(values)
    return np.vstack(coordinates), np.vstack(drawn)
