"""The posterior of drifting_transmission.yaml by NumPyro and Diffrax. Prints JSON."""

import json
import sys
from pathlib import Path

import numpyro

CHAINS, WARM_UP = 2, 500
numpyro.set_host_device_count(CHAINS)  # a core each
numpyro.enable_x64()

import diffrax  # noqa: E402
import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from numpyro import distributions  # noqa: E402
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin  # noqa: E402
from numpyro.infer import MCMC, NUTS, init_to_value  # noqa: E402

DATA = Path(__file__).parent.parent.parent / "configs" / "examples" / "drifting_transmission.csv"
CASES = np.loadtxt(DATA, delimiter=",", skiprows=1, usecols=1)
PEOPLE, SOLVER = 1e7, diffrax.Tsit5(scan_kind="bounded")


def derivative(_, y, beta):
    infection, waning = beta * y[0] * y[1] / PEOPLE, (PEOPLE - y[0] - y[1]) / 180
    return jnp.stack([waning - infection, infection - y[1] / 5, infection])


def week(y, beta):
    """Take two fixed steps, which differentiate far more quickly than adaptive ones."""
    term, y = diffrax.ODETerm(derivative), y.at[2].set(0)
    for _ in range(2):
        y = SOLVER.step(term, 0.0, 3.5, y, beta, SOLVER.init(term, 0.0, 3.5, y, beta), False)[0]
    return y, y[2]


def model():
    beta = numpyro.sample("beta", distributions.Uniform(0.1, 0.5))
    drift = numpyro.sample("drift", distributions.Uniform(0.01, 0.5))
    seeds = numpyro.sample("I0", distributions.Uniform(100, 20_000))
    noise = numpyro.sample("noise", distributions.LogUniform(1e-5, 10))
    steps = numpyro.sample("steps", distributions.Normal(0, drift).expand([len(CASES) - 1]))
    betas = beta * jnp.exp(jnp.cumsum(jnp.append(0, steps)))
    _, infections = jax.lax.scan(week, jnp.stack([PEOPLE - seeds, seeds, 0]), betas)
    mean = jnp.maximum(0.1 * infections, 1e-9)
    numpyro.sample("cases", distributions.NegativeBinomial2(mean, 1 / noise), obs=CASES)


if __name__ == "__main__":
    start = {"beta": 0.27, "drift": 0.1, "I0": 2e3, "noise": 0.1, "steps": np.zeros(len(CASES) - 1)}
    kernel = NUTS(model, dense_mass=True, init_strategy=init_to_value(values=start))
    sampler = MCMC(
        kernel,
        num_warmup=WARM_UP,
        num_samples=int(sys.argv[1]),
        num_chains=CHAINS,
        progress_bar=False,
    )
    sampler.run(jax.random.key(1))
    draws = {name: np.asarray(x) for name, x in sampler.get_samples(group_by_chain=True).items()}
    figures = {
        "effective": min(float(effective_sample_size(x).min()) for x in draws.values()),
        "r_hat": max(float(split_gelman_rubin(x).max()) for x in draws.values()),
        "posterior": {name: [x.mean(), x.std()] for name, x in draws.items() if x.ndim == 2},
    }
    print(json.dumps(figures))
