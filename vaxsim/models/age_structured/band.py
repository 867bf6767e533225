"""One age band: SEIHRD, with a chain for each level of protection.

After k doses, Vk is immune, Sk can be infected (into Ek and Ik), and Wk has lost its protection.
Where immunity after infection wanes, RVk, RSk and RWk hold the recovered who will return to those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vaxsim.models.age_structured.parameters import AgeParameters, of
from vaxsim.system.equations import Check, Flow
from vaxsim.system.expression import Expr, Value, add_up, wrap
from vaxsim.system.functions import (
    compartment,
    minimum,
    named,
    ratio,
    start,
)


@dataclass(frozen=True)
class _Level:
    """What some number of doses does for one band. The suffix names its compartments."""

    suffix: str
    infection: float
    transmission: float
    death: float


class Band:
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
        self.relapses = p.immunity_days is not None
        if self.relapses:
            letters += [f"R{x}{k.suffix}" for k in self.dosed for x in self.uninfected]
        self.compartments = [self[name] for name in letters]
        self.size = named(f"N[{label}]", start(add_up(self.compartments)))

    def __getitem__(self, name: str) -> Expr:
        return compartment(f"{name}[{self.label}]")

    def recovered(self, uninfected: str) -> Expr:
        """Where those are who, but for an infection, would be in this compartment."""
        return self[f"R{uninfected}" if self.relapses and uninfected != "S" else "R"]

    def initial(self) -> dict[Expr, Value]:
        p, label = self.p, self.label
        exposed, infectious = of(p.initial_exposed, label), of(p.initial_infectious, label)
        immune, vaccinated = of(p.initial_immune, label), of(p.initial_vaccinated, label)
        susceptible, full = 1 - (exposed + infectious + immune), self.dosed[-1]
        by_vaccine = {"S": 1 - vaccinated, "S" + full.suffix: vaccinated}
        if not self.leaky:
            by_vaccine["V" + full.suffix] = vaccinated * full.infection
            by_vaccine["S" + full.suffix] = vaccinated * (1 - full.infection)
        shares = {self["E"]: exposed, self["I"]: infectious, self["R"]: immune}
        for name, share in by_vaccine.items():
            shares[self[name]] = share * susceptible
            if self.relapses:
                shares[self.recovered(name)] = share * immune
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
            recovered = self.recovered("S" + k.suffix)
            yield Flow(
                f"recovery[{band}]", i, recovered, rate=(1 - to_hospital - to_death) * leaving
            )
        dying = ratio(inside, admitted)
        yield Flow(f"death[{band}]", self["H"], self["D"], rate=dying / p.hospital_days)
        yield Flow(f"recovery[{band}]", self["H"], self["R"], rate=(1 - dying) / p.hospital_days)
        if p.immunity_days is not None:
            for name in ("S", *(x + k.suffix for k in self.dosed for x in self.uninfected)):
                source, rate = self.recovered(name), 1 / p.immunity_days
                yield Flow(f"loss_of_immunity[{band}]", source, self[name], rate=rate)

    def protection(
        self, gaining: list[dict[str, Expr]], place: Callable[[str], Expr]
    ) -> Iterator[Flow]:
        """`place` gives the compartments: those of the uninfected, or of the recovered."""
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
                source, immune = place(letter + before.suffix), 0 if self.leaky else chances[letter]
                if not self.leaky:
                    yield Flow(name, source, place("V" + after.suffix), rate=immune * rate)
                if letter != "V":
                    yield Flow(name, source, place("S" + after.suffix), rate=(1 - immune) * rate)
            if self.p.waning_days is not None:
                for letter in self.protected:
                    source, waned = place(letter + after.suffix), place("W" + after.suffix)
                    yield Flow(f"waning[{self.label}]", source, waned, rate=1 / self.p.waning_days)

    def checks(self) -> Iterator[Check]:
        yield Check(
            of(self.p.initial_vaccinated, self.label) + of(self.p.refusal, self.label) <= 1 + 1e-9,
            "initial_vaccinated and refusal add up to over 1, so fewer refuse than that says",
            warn=True,
        )
        if len(self.dosed) == 2 and not self.leaky:
            yield Check(
                wrap(self.dosed[0].infection) <= self.dosed[1].infection,
                "first_dose_infection is above efficacy_infection: an all-or-nothing second dose "
                "cannot take immunity away",
            )
