"""Binomial, hypergeometric and Poisson draws, in every lane at once.

None uses a normal approximation. A lane's stream advances only while that lane still needs a draw.
"""

from vaxsim.solver.compiler.marks import compiled, compiled_once
from vaxsim.solver.integrator.lanes import broadcast, maximum, minimum, select, sqrt
from vaxsim.solver.layout import Pack
from vaxsim.solver.stochastic.layout import StochasticJob
from vaxsim.solver.stochastic.random_numbers import exp_minus, floor, log, log1p, uniform

_MIN_REJECTION_MEAN = 10.0  # BTRS is valid for n p of at least this
_MAX_INVERSION_TERMS = 200.0  # ends the search if rounding keeps the sum of the terms below 1
_POISSON_TRIALS = 1e15  # a binomial with this many trials stands in for a Poisson


@compiled
def binomial_by_inversion(job: StochasticJob, lanes: int, n: Pack, p: Pack) -> Pack:
    """Draw from Binomial(n, p) by inversion, searching up from 0. Use it for small means.

    Each probability follows from the last: P(k) = P(k - 1) (n - k + 1) p / (k (1 - p)).
    """
    mass, odds = exp_minus(-n * log1p(-p)), p / (1.0 - p)
    remainder, k, count = uniform(job.streams, lanes) - mass, broadcast(0.0), 0.0
    lanes &= remainder > 0.0
    while lanes and count < _MAX_INVERSION_TERMS:
        count += 1.0
        k = select(lanes, count, k)
        mass = mass * (odds * (n - (count - 1.0)) * (1 / count))
        remainder = remainder - mass
        lanes &= (remainder > 0.0) & (n > count)
    return k


@compiled
def stirling_correction(k: Pack) -> Pack:
    """Return log k! minus Stirling's approximation to it, by three terms of the series."""
    x = 1.0 / (k + 1.0)
    return (1 / 12 - (1 / 360 - 1 / 1260 * x * x) * x * x) * x


@compiled
def log_ratio_to_mode(n: Pack, p: Pack, k: Pack, mode: Pack) -> Pack:
    """Return log(P(k) / P(mode)) for Binomial(n, p)."""
    odds = p / (1.0 - p)
    ratio = (mode + 0.5) * log((mode + 1.0) / (odds * (n - mode + 1.0)))
    ratio = ratio + (n + 1.0) * log1p((k - mode) / (n - k + 1.0))
    ratio = ratio + (k + 0.5) * log(odds * (n - k + 1.0) / (k + 1.0))
    return (
        ratio
        + stirling_correction(mode)
        + stirling_correction(n - mode)
        - stirling_correction(k)
        - stirling_correction(n - k)
    )


@compiled
def binomial_by_rejection(job: StochasticJob, lanes: int, n: Pack, p: Pack) -> Pack:
    """Draw from Binomial(n, p) by transformed rejection, for p ≤ 1/2 and n p ≥ 10.

    This is algorithm BTRS of Hörmann, "The generation of binomial random variates", whose letters
    and constants it keeps. A candidate meets up to three tests, the cheapest first: the squeeze;
    the normal bounds on the log ratio, from BTRD in the same paper; and the log ratio itself.
    """
    variance = n * p * (1.0 - p)
    sd, per_variance = sqrt(variance), 1.0 / variance
    b = 1.15 + 2.53 * sd
    a, centre, per_b = -0.0873 + 0.0248 * b + 0.01 * p, n * p + 0.5, 1.0 / b
    squeeze, height = 0.92 - 4.2 * per_b, (2.83 + 5.1 * per_b) * sd
    result, mode = broadcast(0.0), floor((n + 1.0) * p)
    while lanes:
        u, v = uniform(job.streams, lanes) - 0.5, uniform(job.streams, lanes)
        edge = 0.5 - abs(u)
        per_edge = 1.0 / edge
        k = floor((2.0 * a * per_edge + b) * u + centre)
        in_range = lanes & (k >= 0.0) & (k <= n)
        accepted = in_range & (edge >= 0.07) & (v <= squeeze)
        if in_range & ~accepted:
            v, from_mode = log(v * height / (a * per_edge * per_edge + b)), abs(k - mode)
            normal = -0.5 * from_mode * from_mode * per_variance
            error_bound = (
                from_mode
                * per_variance
                * (((from_mode * (1 / 3) + 0.625) * from_mode + 1 / 6) * per_variance + 0.5)
            )
            is_decided = (
                in_range & (from_mode < 0.5 * variance - 1.0) & (abs(v - normal) > error_bound)
            )
            accepted |= is_decided & (v < normal)
            if in_range & ~accepted & ~is_decided:
                accepted |= in_range & ~is_decided & (v <= log_ratio_to_mode(n, p, k, mode))
        result = select(accepted, k, result)
        lanes &= ~accepted
    return result


@compiled_once
def binomial(job: StochasticJob, lanes: int, n: Pack, probability: Pack) -> Pack:
    """Draw from Binomial(floor(n), probability) in `lanes`. The other lanes get 0.

    Above a probability of 1/2, it draws the failures.
    """
    lanes &= (n >= 1.0) & (probability > 0.0)
    if not lanes:
        return broadcast(0.0)
    n, p = floor(n), maximum(minimum(probability, 1.0 - probability), 0.0)
    small_mean = lanes & (n * p < _MIN_REJECTION_MEAN)
    large_mean = lanes & (n * p >= _MIN_REJECTION_MEAN)
    k = broadcast(0.0)
    if small_mean:
        k = binomial_by_inversion(job, small_mean, n, p)
    if large_mean:
        k = select(large_mean, binomial_by_rejection(job, large_mean, n, p), k)
    return select(lanes & (probability > 0.5), n - k, k)


@compiled
def hypergeometric(job: StochasticJob, lanes: int, n: Pack, marked: Pack, others: Pack) -> Pack:
    """Draw the number of marked people in a sample of `n`, taken without replacement.

    The population is `marked` + `others`. Lanes outside `lanes` get 0.

    Each round picks everyone with the same probability. If that gives at most `n`, they are all
    kept, and the rest are drawn from those left. Otherwise the `n` are drawn from those picked. No
    round favours anyone, so the result is exact, and the gap to `n` falls to about its square root.
    """
    result = broadcast(0.0)
    while lanes:
        result = result + select(lanes & (others < 1.0), n, 0.0)
        lanes &= (n >= 1.0) & (marked >= 1.0) & (others >= 1.0)
        probability = n / maximum(marked + others, 1.0)
        picked_marked = binomial(job, lanes, marked, probability)
        picked_others = binomial(job, lanes, others, probability)
        kept = lanes & (picked_marked + picked_others <= n)
        result = result + select(kept, picked_marked, 0.0)
        n = n - select(kept, picked_marked + picked_others, 0.0)
        marked = select(kept, marked - picked_marked, picked_marked)
        others = select(kept, others - picked_others, picked_others)
    return result


@compiled
def poisson(job: StochasticJob, lanes: int, mean: Pack) -> Pack:
    """Draw from Poisson(mean) in `lanes`, as the limit of a binomial. The other lanes get 0."""
    return binomial(job, lanes, broadcast(_POISSON_TRIALS), mean / _POISSON_TRIALS)


@compiled
def one_uniform(job: StochasticJob, lane: int) -> float:
    """Draw a uniform number from one lane's stream."""
    job.temp[0] = uniform(job.streams, 1 << lane)
    return job.temp[0, lane]


@compiled
def one_binomial(job: StochasticJob, lane: int, n: float, probability: float) -> float:
    """Draw from Binomial(n, probability) with one lane's stream."""
    job.temp[0] = binomial(job, 1 << lane, broadcast(n), broadcast(probability))
    return job.temp[0, lane]
