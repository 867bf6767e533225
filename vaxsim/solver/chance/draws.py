"""Exact binomial draws in every lane at once."""

from vaxsim.solver.chance.bits import decay, floor, log, log1p, uniform
from vaxsim.solver.chance.layout import ChanceJob
from vaxsim.solver.integrator.lanes import compiled, larger, root, select, smaller, spread
from vaxsim.solver.layout import Pack

_FEW = 10.0  # a mean from which the method of rejection holds
_COUNTLESS = 1e15  # a binomial of so many is a Poisson


@compiled
def by_inversion(job: ChanceJob, lanes: int, n: Pack, p: Pack) -> Pack:
    chance, odds = decay(-n * log1p(-p)), p / (1.0 - p)
    left, k, count = uniform(job.streams, lanes) - chance, spread(0.0), 0.0
    lanes &= left > 0.0
    while lanes and count < 200.0:
        count += 1.0
        k = select(lanes, count, k)
        chance = chance * (odds * (n - (count - 1.0)) * (1 / count))
        left = left - chance
        lanes &= (left > 0.0) & (n > count)
    return k


@compiled
def stirling(k: Pack) -> Pack:
    """What Stirling's formula leaves out of log k!."""
    x = 1.0 / (k + 1.0)
    return (1 / 12 - (1 / 360 - 1 / 1260 * x * x) * x * x) * x


@compiled
def by_rejection(job: ChanceJob, lanes: int, n: Pack, p: Pack) -> Pack:
    """Algorithm BTRS of Hörmann, "The generation of binomial random variates"."""
    sd = root(n * p * (1.0 - p))
    b = 1.15 + 2.53 * sd
    a, centre, squeeze = -0.0873 + 0.0248 * b + 0.01 * p, n * p + 0.5, 0.92 - 4.2 / b
    found, mode, odds = spread(0.0), floor((n + 1.0) * p), p / (1.0 - p)
    at_mode = (mode + 0.5) * log((mode + 1.0) / (odds * (n - mode + 1.0)))
    at_mode = at_mode + stirling(mode) + stirling(n - mode)
    height = (2.83 + 5.1 / b) * sd
    while lanes:
        u, v = uniform(job.streams, lanes) - 0.5, uniform(job.streams, lanes)
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + centre)
        possible = lanes & (k >= 0.0) & (k <= n)
        taken = possible & (edge >= 0.07) & (v <= squeeze)
        if possible & ~taken:
            bound = at_mode + (n + 1.0) * log1p((k - mode) / (n - k + 1.0))
            bound = bound + (k + 0.5) * log(odds * (n - k + 1.0) / (k + 1.0))
            bound = bound - stirling(k) - stirling(n - k)
            taken |= possible & (log(v * height / (a / (edge * edge) + b)) <= bound)
        found = select(taken, k, found)
        lanes &= ~taken
    return found


@compiled
def binomial(job: ChanceJob, lanes: int, n: Pack, chance: Pack) -> Pack:
    """0 in the other lanes."""
    lanes &= (n >= 1.0) & (chance > 0.0)
    if not lanes:
        return spread(0.0)
    n, p = floor(n), larger(smaller(chance, 1.0 - chance), 0.0)
    few, many = lanes & (n * p < _FEW), lanes & (n * p >= _FEW)
    k = spread(0.0)
    if few:
        k = by_inversion(job, few, n, p)
    if many:
        k = select(many, by_rejection(job, many, n, p), k)
    return select(lanes & (chance > 0.5), n - k, k)


@compiled
def poisson(job: ChanceJob, lanes: int, mean: Pack) -> Pack:
    return binomial(job, lanes, spread(_COUNTLESS), mean / _COUNTLESS)


@compiled
def one_uniform(job: ChanceJob, lane: int) -> float:
    job.spare[0] = uniform(job.streams, 1 << lane)
    return job.spare[0, lane]


@compiled
def one_binomial(job: ChanceJob, lane: int, n: float, chance: float) -> float:
    job.spare[0] = binomial(job, 1 << lane, spread(n), spread(chance))
    return job.spare[0, lane]
