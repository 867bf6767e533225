"""The fit that a scenario file projects from: its data, and its record under `uncertainty`."""

from dataclasses import replace

from vaxsim.files.document import Document
from vaxsim.scenario.plan import Plan
from vaxsim.studies.observations.observed import Entries, Observations, read_observations
from vaxsim.studies.registry import read_plan
from vaxsim.studies.sampling.keys import Fitted, Uncertainty

_EARLIER_HEADER = "# The fitted values, ready for"  # begins fitted.yaml in releases 1.0 and 1.1


def series_entries(plan: Plan) -> Entries:
    """Return the keys of each series under `uncertainty: series`, with their place in the file."""
    keys, place = plan.block("uncertainty", Uncertainty), plan.place / "uncertainty" / "series"
    return {name: (x, place / name) for name, x in keys.series.items()} if keys else {}


def observations_of(plan: Plan) -> Observations | None:
    """Read the data under `uncertainty: series`, if there are any."""
    entries = series_entries(plan)
    return read_observations(plan, entries) if entries else None


def fit_record(plan: Plan) -> Fitted | None:
    """Return the record of the plan's fit, or None if its series are only there to be plotted.

    Release 1.1 wrote no record. Its fits are the YAML files with their data embedded.
    """
    keys = plan.block("uncertainty", Uncertainty)
    if not (keys and keys.series):
        return None
    if keys.fitted:
        return keys.fitted
    source = _source(plan)
    data = (entry.get("data") for entry in source.tree["uncertainty"]["series"].values())
    is_embedded = all(isinstance(each, dict) and "stored" in each for each in data)
    if not is_embedded or source.name.endswith(".json"):
        return None
    names = source.tree["uncertainty"]["series"]
    entries = {name: entry for name, entry in series_entries(plan).items() if name in names}
    method = "bayes" if source.tree["uncertainty"].get("draws") else "best"
    return Fitted.model_validate(
        {"method": method, "until": read_observations(plan, entries).last_day}
    )


def extends_a_fit_without_data(plan: Plan) -> bool:
    """Return whether the plan comes from an earlier release's best fit, which kept no data."""
    first_lines = (x.source_lines[:1] for x in plan.document.inheritance_chain(("format",)))
    is_a_fit = any(line.startswith(_EARLIER_HEADER) for each in first_lines for line in each)
    return is_a_fit and not series_entries(plan)


def is_the_fit_itself(plan: Plan) -> bool:
    """Return whether the plan's own file holds the fit, and no option has changed its model."""
    return _source(plan) is plan.document and ("burn_in",) not in plan.document.origins


def fitted_plan(plan: Plan, record: Fitted | None) -> Plan:
    """Return the plan as it was fitted.

    That is the file that holds the data, without the files that extend it or the command line.
    """
    if not is_the_fit_itself(plan) and (name := _source(plan).name):
        return replace(read_plan(name), settings=plan.settings)
    return replace(plan, common_layers=[*plan.common_layers[:-1], {}], axes={}) if record else plan


def _source(plan: Plan) -> Document:
    """Return the file that holds the fit's record, or else the first to have had a series."""
    keys = plan.block("uncertainty", Uncertainty)
    if keys and keys.fitted:
        return plan.document.inheritance_chain(("uncertainty", "fitted", "until"))[-1]
    to_keys = (("uncertainty", "series", name, "to") for name in series_entries(plan))
    return max(map(plan.document.inheritance_chain, to_keys), key=len)[-1]
