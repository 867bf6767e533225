"""The age model's epidemic: SEIHRD in each band, with a chain for each level of protection.

After k doses, Vk is immune, Sk can be infected (into Ek and Ik), and Wk has lost its protection.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vaxsim.models.age_structured.parameters import AgeParameters, of
from vaxsim.models.age_structured.rollout import priority_check, rollout
from vaxsim.system.equations import Check, Equations, Flow, Quantity
from vaxsim.system.expression import Expr, Value, add_up, wrap
from vaxsim.system.functions import (
    compartment,
    final,
    flow,
    minimum,
    named,
    peak,
    ratio,
    start,
    total,
    unscheduled,
)
from vaxsim.system.matrices import Contacts
from vaxsim.system.parameters import groups_of

_VACCINE_PARAMETERS = (
    "priority",
    "shares",
    "refusal",
    "start_day",
    "total_doses",
    "doses",
    "dose_interval",
    "vaccine",
    "efficacy_infection",
    "efficacy_transmission",
    "efficacy_death",
)


@dataclass(frozen=True)
class _Level:
    """What some number of doses does for one band. The suffix names its compartments."""

    suffix: str
    infection: float
    transmission: float
    death: float


class _Band:
    def __init__(self, p: AgeParameters, label: str) -> None:
        self.p, self.label = p, label
        full = (p.efficacy_infection, p.efficacy_transmission, p.efficacy_death)
        first = (p.first_dose_infection, p.first_dose_transmission, p.first_dose_death)
        self.dosed = [
            _Level(str(dose), *(of(efficacy, label) for efficacy in efficacies))
            for dose, efficacies in enumerate((first, full)[-p.doses :], start=1)
        ]
        self.levels = [_Level("", 0, 0, 0), *self.dosed]
        self.leaky = p.vaccine == "leaky"
        self.protected = "S" if self.leaky else "SV"
        self.uninfected = self.protected + ("" if p.waning_days is None else "W")
        letters = [*"SEIHRD", *(x + k.suffix for k in self.dosed for x in self.uninfected + "EI")]
        self.compartments = [self[name] for name in letters]
        self.size = named(f"N[{label}]", start(add_up(self.compartments)))

    def __getitem__(self, name: str) -> Expr:
        return compartment(f"{name}[{self.label}]")

    def initial(self) -> dict[Expr, Value]:
        p, label = self.p, self.label
        shares = {
            self["E"]: of(p.initial_exposed, label),
            self["I"]: of(p.initial_infectious, label),
            self["R"]: of(p.initial_immune, label),
        }
        shares[self["S"]] = 1 - sum(shares.values())
        return {c: shares.get(c, 0) * of(p.population, label) for c in self.compartments}

    def prevalence(self) -> Expr:
        spreading = add_up((1 - k.transmission) * self["I" + k.suffix] for k in self.levels)
        return named(f"prevalence[{self.label}]", spreading / self.size)

    def illness(self, force: Expr) -> Iterator[Flow]:
        p, band = self.p, self.label
        admitted, fatal = of(p.hospital_rate, band), of(p.fatality_rate, band)
        # Deaths happen in hospital, as far as the admissions can account for them.
        inside = minimum(admitted, fatal)
        leaving, infection = 1 / p.infectious_days, f"infection[{band}]"
        for k in self.levels:
            s, e, i = (self[letter + k.suffix] for letter in "SEI")
            exposure = (1 - k.infection) * force if self.leaky else force
            yield Flow(infection, s, e, rate=exposure, infection=True)
            if k.suffix and "W" in self.uninfected:
                yield Flow(infection, self["W" + k.suffix], self["E"], rate=force, infection=True)
            to_hospital, to_death = (1 - k.death) * admitted, (1 - k.death) * (fatal - inside)
            yield Flow(f"onset[{band}]", e, i, rate=1 / p.latent_days)
            yield Flow(f"admission[{band}]", i, self["H"], rate=to_hospital * leaving)
            yield Flow(f"death[{band}]", i, self["D"], rate=to_death * leaving)
            yield Flow(
                f"recovery[{band}]", i, self["R"], rate=(1 - to_hospital - to_death) * leaving
            )
        dying = ratio(inside, admitted)
        yield Flow(f"death[{band}]", self["H"], self["D"], rate=dying / p.hospital_days)
        yield Flow(f"recovery[{band}]", self["H"], self["R"], rate=(1 - dying) / p.hospital_days)

    def protection(self, gaining: list[dict[str, Expr]]) -> Iterator[Flow]:
        name = f"protection[{self.label}]"
        for before, after, rates in zip(self.levels, self.dosed, gaining, strict=False):
            rate = rates[self.label]
            # The chance that this dose makes someone from each compartment immune.
            chances: dict[str, Value] = {
                "S": ratio(after.infection - before.infection, 1 - before.infection),
                "V": 1,
                "W": after.infection,
            }
            for letter in self.uninfected if before.suffix else "S":
                source, immune = self[letter + before.suffix], 0 if self.leaky else chances[letter]
                if not self.leaky:
                    yield Flow(name, source, self["V" + after.suffix], rate=immune * rate)
                if letter != "V":
                    yield Flow(name, source, self["S" + after.suffix], rate=(1 - immune) * rate)
            if self.p.waning_days is not None:
                for letter in self.protected:
                    source, waned = self[letter + after.suffix], self["W" + after.suffix]
                    yield Flow(f"waning[{self.label}]", source, waned, rate=1 / self.p.waning_days)

    def checks(self) -> Iterator[Check]:
        if len(self.dosed) == 2 and not self.leaky:
            yield Check(
                wrap(self.dosed[0].infection) <= self.dosed[1].infection,
                "first_dose_infection is above efficacy_infection: an all-or-nothing second dose "
                "cannot take immunity away",
            )


def _outcomes(p: AgeParameters, bands: list[_Band]) -> dict[str, Quantity]:
    def doses(band: _Band) -> Expr:
        return add_up(total(f"dose{k.suffix}[{band.label}]") for k in band.dosed)

    parts: dict[str, tuple[Callable[[_Band], Value], Callable[[Value], Value], str, str]] = {
        "infections": (lambda b: total(f"infection[{b.label}]"), final, "Infections", "people"),
        "deaths": (lambda b: b["D"], final, "Deaths", "people"),
        "peak_hospital": (lambda b: b["H"], peak, "Peak in hospital", "people"),
        "years_of_life_lost": (
            lambda b: b["D"] * of(p.years_lost, b.label),
            final,
            "Years of life lost",
            "years",
        ),
        "doses_given": (doses, final, "Doses given", "doses"),
    }
    metrics = {
        name: Quantity(over_time(add_up(map(part, bands))), label, unit)
        for name, (part, over_time, label, unit) in parts.items()
    }
    metrics["doses_unused"] = Quantity(total("spare"), "Doses unused", "doses")
    metrics["doses_supplied"] = Quantity(total("supply"), "Doses supplied", "doses")
    for name, (part, over_time, label, unit) in parts.items():
        for b in bands:
            metrics[f"{name}[{b.label}]"] = Quantity(
                over_time(part(b)), f"{label}, {b.label}", unit
            )
    return metrics


def equations(p: AgeParameters) -> Equations:
    labels = groups_of(p)
    bands = [_Band(p, label) for label in labels]
    contacts = Contacts([[of(of(p.contacts, a), b) for b in labels] for a in labels])
    susceptibility = [of(p.susceptibility, label) for label in labels]
    beta: Value | None = p.beta
    if beta is None:
        # Scaled at normal contacts, so that a lockdown lowers the reproduction number.
        radius = contacts.radius(susceptibility)
        beta = named("beta", p.R0 / (unscheduled(p.infectious_days) * radius))

    plan = rollout(p, {band.label: band.size for band in bands})
    prevalence = [band.prevalence() for band in bands]
    flows: list[Flow] = []
    for band, u, met in zip(bands, susceptibility, contacts.times(prevalence), strict=True):
        flows += band.illness(named(f"force[{band.label}]", beta * u * p.contact_factor * met))
        flows += band.protection(plan.gaining)

    metrics = _outcomes(p, bands)
    return Equations(
        initial={c: v for band in bands for c, v in band.initial().items()} | plan.ledgers,
        groups={"age": labels},
        ledgers=list(plan.ledgers),
        flows=flows + plan.flows,
        series={
            "new_infections": Quantity(flow("infection"), "New infections", "people a day"),
            "hospital": Quantity(add_up(b["H"] for b in bands), "In hospital", "people"),
            "deaths": Quantity(add_up(b["D"] for b in bands), "Deaths so far", "people"),
            "doses_given": Quantity(metrics["doses_given"].value, "Doses so far", "doses"),
        },
        metrics=metrics,
        checks=[
            contacts.reciprocity([band.size for band in bands]),
            priority_check(p, {band.label: band.size for band in bands}),
            *(check for band in bands for check in band.checks()),
        ],
        curves=("new_infections", "hospital", "deaths", "doses_given"),
        needs=dict.fromkeys(_VACCINE_PARAMETERS, "doses_per_day"),
        strategies={
            order.capitalize(): {"priority": order, "shares": None}
            for order in ("oldest first", "most contacts first", "pro rata")
        },
    )
