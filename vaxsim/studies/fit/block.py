"""The `fit` block, validated against the model, with its data and priors read."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vaxsim import limits
from vaxsim.errors import Fault, suggest
from vaxsim.files.place import is_date
from vaxsim.files.tables.formats.dataframes import TableSource
from vaxsim.option_names import option
from vaxsim.scenario.layers import spec_of
from vaxsim.scenario.plan import Plan
from vaxsim.studies.fit.keys import Fit
from vaxsim.studies.fit.walks import (
    FittedWalk,
    FittedWalkKeys,
    too_many_values,
    walk_keys,
    with_sd_parameters,
    with_walk,
)
from vaxsim.studies.observations.keys import ObservedSeries
from vaxsim.studies.observations.observed import (
    Entries,
    ObservationModel,
    Observations,
    Observed,
    read_observations,
)
from vaxsim.studies.shared.distributions import Distribution, read_distribution
from vaxsim.studies.shared.missing_block import missing_block
from vaxsim.studies.shared.parameter_ranges import read_bounds, searched
from vaxsim.system.groups import stem
from vaxsim.system.parameters import ParameterSpec, specs

_EXAMPLE = "fit:\n  data: data.csv\n  to: $series\n  over: {$parameter: $range}"


@dataclass(frozen=True)
class FitBlock:
    """Everything that a fit needs from the scenario file.

    "Noise" is a likelihood's scale parameter: a standard deviation, or the overdispersion of a
    negative binomial.
    """

    plan: Plan  # with the random walks in its model
    observations: Observations
    walks: list[FittedWalk]
    walk_sds: list[str]  # the walks' sds that were not parameters of the model
    priors: dict[str, Distribution]  # maximum likelihood uses only their bounds. No steps
    extra_noise: list[str]  # noise parameters that are not parameters of the model
    implicit_noise: list[str]  # those of them that were added for a series with no `noise` key
    is_bayesian: bool
    starts: int  # starting points of the maximum likelihood search
    particles: int  # posterior draws of a Bayesian fit
    level: float  # the probability that every interval covers, such as 0.95
    seed: int
    notes: list[str]
    warnings: list[str]

    @property
    def series(self) -> list[Observed]:
        return self.observations.series

    @property
    def steps(self) -> list[str]:
        """The parameters that hold the random walks' steps."""
        return [name for walk in self.walks for name in walk.steps]

    @property
    def noise_names(self) -> set[str]:
        """The names of the parameters that some series uses as its noise."""
        return {each.noise for each in self.series if isinstance(each.noise, str)}

    @property
    def observation_count(self) -> int:
        """The number of observations, over all series."""
        return sum(len(each.series.values) for each in self.series)

    @property
    def interval_name(self) -> str:
        """The label of a parameter's interval. Only a Bayesian fit reports these."""
        return f"{100 * self.level:g}% credible interval"

    @property
    def band_name(self) -> str:
        """The label of the band that new data should fall in."""
        kind = "posterior predictive" if self.is_bayesian else "prediction"
        return f"{100 * self.level:g}% {kind} interval"

    def stored_keys(self) -> dict[str, Any]:
        """Return the keys that describe the series, with the data embedded, for the manifest."""
        if not self.series[0].name:
            return self.series[0].stored
        return {"series": {each.name: each.stored for each in self.series}}


def series_entries(plan: Plan, keys: Fit) -> Entries:
    """Return each series' keys and their place in the file. A single series has the name ""."""
    place = plan.place / "fit"
    if not keys.series:
        return {"": (keys, place)}
    for name in ObservedSeries.model_fields:
        if name in keys.model_fields_set and getattr(keys, name) is not None:
            cause = f"'{name}' cannot be given beside 'series'"
            raise plan.document.error(("fit", name), cause, "Move it into each series.")
    return {name: (entry, place / "series" / name) for name, entry in keys.series.items()}


def read_block(plan: Plan, replacement: TableSource | None = None) -> FitBlock:
    """Validate the `fit` block and read its data, from `replacement` if that is given."""
    if (keys := plan.block("fit", Fit)) is None:
        raise missing_block(plan, "fit", _EXAMPLE)
    walk_entries = walk_keys(keys.over, plan.place / "fit" / "over")
    plan, walk_sds = with_sd_parameters(plan, walk_entries, keys.over)
    entries, model_specs = series_entries(plan, keys), specs(plan.model.parameters)
    named_noise = {entry.noise for entry, _ in entries.values() if entry.noise}
    extra_noise = [
        name for name in keys.over if name in named_noise and stem(name) not in model_specs
    ]
    model_entries = {
        name: written for name, written in keys.over.items() if name not in extra_noise
    }
    if model_entries or not extra_noise:
        list(searched(plan, model_entries, "fit", limits.FITTED_VALUES))  # for its checks alone
    # A walk's `start` is the range of its parameter. Without one, that keeps its value.
    ranges = keys.over | {name: walk.start for name, walk in walk_entries.items()}
    keys = keys.model_copy(update={"over": ranges})
    priors = {
        name: _read_prior(plan, keys, name, _noise_spec(name) if name in extra_noise else None)
        for name in keys.over
        if name not in walk_entries or ranges[name] is not None
    }
    notes = [text for prior in priors.values() for text in prior.truncation_messages()]
    if replacement is not None:
        _check_one_file(plan, entries)
    observations = read_observations(plan, entries, replacement)
    implicit_noise = _default_noise_priors(plan, entries, observations, priors)
    plan, walks = _with_walks(plan, walk_entries, observations.last_day, priors)
    if walks:
        observations = replace(observations, observation_model=ObservationModel(plan, entries))
    block = FitBlock(
        plan=plan,
        observations=observations,
        walks=walks,
        walk_sds=walk_sds,
        priors=priors | implicit_noise,
        extra_noise=[*extra_noise, *implicit_noise],
        implicit_noise=list(implicit_noise),
        is_bayesian=keys.method == "bayes",
        starts=keys.starts,
        particles=keys.particles,
        level=keys.interval,
        seed=keys.seed,
        notes=notes,
        warnings=observations.warnings + _block_warnings(keys, observations),
    )
    if not block.is_bayesian and block.observation_count <= len(priors):
        cause = f"{block.observation_count} observations cannot determine {len(priors)} parameters"
        raise plan.document.error(("fit", "data"), cause, "Use more data, or fit fewer parameters.")
    return block


def _with_walks(
    plan: Plan, entries: dict[str, FittedWalkKeys], last_day: float, priors: dict[str, Distribution]
) -> tuple[Plan, list[FittedWalk]]:
    """Return the plan with these walks in it, and the walks."""
    walks = []
    for name, keys in entries.items():
        plan, walk = with_walk(plan, name, keys, last_day)
        walks.append(walk)
        with plan.document.at("fit", "over", name):
            if (count := len(priors) + sum(len(x.steps) for x in walks)) > limits.FITTED_VALUES:
                raise too_many_values(count)
            if isinstance(walk.sd, str) and walk.sd in priors and priors[walk.sd].low < 0:
                raise Fault(f"the sd {walk.sd} could be negative", "Declare it with 'min: 0'.")
    return plan, walks


def _default_noise_priors(
    plan: Plan, entries: Entries, observations: Observations, priors: dict[str, Distribution]
) -> dict[str, Distribution]:
    """Return a log-uniform prior for each noise that the file omits, and check the others."""
    defaults = {}
    for each, (entry, _) in zip(observations.series, entries.values(), strict=True):
        if entry.noise is None and isinstance(each.noise, str) and each.likelihood.has_noise:
            bounds = list(each.likelihood.noise_range(each.series.values))
            spec = _noise_spec(each.noise)
            defaults[each.noise] = read_distribution({"loguniform": bounds}, spec)
        elif each.likelihood.has_noise:
            with each.place.at("noise"):
                _check_noise(plan, each, priors)
    return defaults


def _noise_spec(name: str) -> ParameterSpec:
    """Return the specification of a noise parameter that the model lacks: any number from 0 up."""
    return ParameterSpec(
        name, name, "number", 1, False, (), "noise", "", "", "", 0, math.inf, False
    )


def _read_prior(plan: Plan, keys: Fit, name: str, noise_spec: ParameterSpec | None) -> Distribution:
    """Read one entry of `over`. A plain [low, high] becomes a uniform distribution.

    `noise_spec` is given for a noise parameter that the model does not declare.
    """
    written, spec = keys.over[name], noise_spec or spec_of(plan.model, name)
    with plan.document.at("fit", "over", name):
        if keys.method == "bayes":
            if isinstance(written, list) and not noise_spec and any(map(is_date, written)):
                written = list(read_bounds(plan, name, written, "fit"))
            return read_distribution(
                {"uniform": written} if isinstance(written, list) else written, spec
            )
        if isinstance(written, dict):
            remedy = f"Add 'method: bayes', or write {name}: [low, high]."
            raise Fault(f"{name} has a prior, but maximum likelihood needs two bounds", remedy)
        bounds = written if noise_spec else list(read_bounds(plan, name, written, "fit"))
        return read_distribution({"uniform": bounds}, spec)


def _check_one_file(plan: Plan, entries: Entries) -> None:
    """Refuse a replacement data file if the series name different files."""

    def file_of(data: Any) -> object:
        if isinstance(data, dict) and isinstance(data.get("stored"), dict):
            return file_of(data["stored"].get("read_with"))
        return data.get("file") if isinstance(data, dict) else data

    if len({repr(file_of(entry.data)) for entry, _ in entries.values()}) > 1:
        cause = f"{option('data')} replaces one file, but the series read several"
        raise plan.document.error(("fit", "series"), cause, "Name each file here.")


def _check_noise(plan: Plan, observed: Observed, priors: dict[str, Distribution]) -> None:
    """Check that a series' `noise` is one positive number in every scenario.

    For counts it may also be 0, which makes a negative binomial a Poisson.
    """
    noise, may_be_zero = observed.noise, observed.likelihood.is_for_counts
    if noise in priors:
        if priors[str(noise)].low < 0:
            raise Fault(f"the noise {noise} could be negative", "Declare it with 'min: 0'.")
        fixed_values = [1.0]  # a placeholder that passes: an estimated noise stays in its range
    else:
        fixed_values = [noise] if isinstance(noise, float) else []
    if isinstance(noise, str) and (
        noise not in priors or stem(noise) in specs(plan.model.parameters)
    ):
        for scenario in plan.scenarios:
            instance = plan.first_instance(scenario)
            if noise not in instance.numbers or stem(noise) in instance.schedules:
                remedy = suggest(noise, instance.numbers) + " Or put it under 'over'."
                remedy = "Remove its schedule." if noise in instance.numbers else remedy
                raise Fault(f"the noise '{noise}' is not a parameter with a single value", remedy)
            if noise not in priors or plan.fixes(scenario, noise):
                fixed_values.append(instance.numbers[noise])
    if min(fixed_values) < 0 or (min(fixed_values) == 0 and not may_be_zero):
        raise Fault("the noise must be above 0", "Leave it out to have it estimated.")


def _block_warnings(keys: Fit, observations: Observations) -> list[str]:
    """Return warnings for a key that the method ignores, and for counts that are not integers."""
    unused_key = "starts" if keys.method == "bayes" else "particles"
    warnings = (
        [f"'{unused_key}' has no effect with this method"]
        if unused_key in keys.model_fields_set
        else []
    )
    for each in observations.series:
        is_count = each.likelihood.is_for_counts and each.series.trials is None
        if is_count and np.any(each.series.bounds[0] % 1):
            warnings.append(
                f"'{each.label}' has values that are not whole, but a {each.likelihood.label} "
                "likelihood is for counts: with rates or averages, its intervals are wrong"
            )
    return warnings
