"""Seeded synthetic epidemics that mix the features of the language. Events fall on whole days."""

import random


def random_scenario(seed, scale=1.0):
    """`scale` multiplies every number of people."""
    rng, size = random.Random(seed), 10_000 * scale
    later = random.Random(-seed)  # a stream of its own leaves the other features as they are
    is_long = rng.random() < 0.15
    days = rng.randrange(500, 900) if is_long else rng.randrange(40, 120)
    starts, flows, pulses = {"S": 0.9 * size, "I": 10 * scale, "R": 0.1 * size}, {}, {}

    def chance(share):
        return rng.random() < share

    def number(low, high):
        return round(rng.uniform(low, high), 3)

    def stay(source, target, mean, forms):
        form = rng.choice(forms)
        how = {
            "rate": {"rate": 1 / mean},
            "stages": {"rate": 1 / mean, "stages": rng.randrange(2, 4)},
            "after": {"after": mean},
            "per_day": {"per_day": f"{source} / {mean}"},
        }[form]
        starts.setdefault(source, rng.choice([0, 0, 5 * scale]))
        starts.setdefault(target, 0)
        flows[f"out_of_{source}"] = {"from": source, "to": target, **how}

    every_form, ill_days = ["rate", "stages", "after", "per_day"], rng.randrange(3, 8)
    first = "E" if chance(0.5) else "I"
    if first == "E":
        stay("E", "I", rng.randrange(3, 6), every_form)
    stay("I", "R", ill_days, every_form)
    if is_long or chance(0.4):
        stay(
            "R", "S", rng.randrange(150, 700) if is_long else rng.randrange(10, 60), every_form[:3]
        )

    spreading = f"lag(I, {rng.randrange(1, 5)})" if chance(0.2) else "I"
    force = f"beta * contacts({spreading}) / {size}"
    force = f"(1 - exp(-{force}))" if chance(0.15) else force
    how = {"per_day": f"{force} * S"} if chance(0.25) else {"rate": force}
    flows["infection"] = {"from": "S", "to": first, "infection": chance(0.6), **how}
    if chance(0.2):
        starts["J"] = rng.choice([1, 1e-6]) * scale
        flows["other"] = {"from": "S", "to": "J", "rate": f"{number(0.2, 0.7)} * J / {size}"}
        stay("J", "R", rng.randrange(3, 8), every_form)

    if chance(0.7):
        dosed = "W" if chance(0.6) else "V"
        starts["V"] = 0
        if dosed == "W":
            stay("W", "V", rng.randrange(3, 20), ["after", "after", "stages"])
            flows["too_soon"] = {"from": "W", "to": first, "rate": force}
        if chance(0.5):
            stay("V", "S", rng.randrange(8, 60), every_form[:3])
        begin = rng.randrange(0, 30)
        window = f"during({begin}, {begin + rng.randrange(5, 60)})"
        how = rng.choice(
            [
                {"rate": f"{number(0.005, 0.05)} * {window}"},
                {"per_day": f"{number(0.005, 0.1) * size} * {window}"},
                {"per_day": f"{number(0.005, 0.03)} * lag(S, {rng.randrange(1, 15)})"},
            ]
        )
        flows["dose"] = {"from": "S", "to": dosed, **how}
        if chance(0.4):
            pulses["round"] = {"from": "S", "to": dosed, "share": number(0.05, 0.5)}
    if chance(0.25):
        source = rng.choice([name for name in starts if name not in "SR"])
        pulses["removal"] = {"from": source, "to": "R", "share": rng.choice([0.3, 0.9, 1])}
    if chance(0.25):
        pulses["imports"] = {"to": first, "people": 3 * scale}
    for pulse in pulses.values():
        pulse["at"] = rng.randrange(0, 35)
        if chance(0.5):
            pulse["every"] = rng.randrange(5, days)
    if chance(0.4):
        mu = number(0.001, 0.003 if is_long else 0.02)
        flows["birth"] = {"to": "S", "per_day": f"{mu} * {rng.choice([size, '(S + R)'])}"}
        flows |= {f"death_{name}": {"from": name, "rate": mu} for name in starts}

    model = {"compartments": starts, "flows": flows, "pulses": pulses}
    model["parameters"] = {"beta": number(1.2, 4) / ill_days}
    model["metrics"] = {f"final_{name}": f"final({name})" for name in starts}
    model["metrics"] |= {"infections": "total(infection)", "top": "peak(I)"}
    if chance(0.3):
        mixing = rng.choice([0, 0.01, 0.3])
        model |= {"groups": ["a", "b"], "contacts": [[1 - mixing, mixing], [mixing, 0.7]]}
        starts["I"] = [10 * scale, rng.choice([0, scale])]
        if later.random() < 0.5:
            model["ageing"] = 0.01
    if later.random() < 0.2:
        key = "rate" if "rate" in flows["infection"] else "per_day"
        flows["infection"][key] += " * (1 - 0.5 * (mod(t, 7) >= 5))"
    beta = {"periods": [], "before": {"schedule": {-1: model["parameters"]["beta"]}}}
    if chance(0.3):
        beta["before"]["schedule"][rng.randrange(1, days)] = number(1, 4) / ill_days
    for _ in range(rng.choice([0, 0, 1, 2])):
        begin = rng.randrange(0, days - 10)
        factor = rng.choice([0, 0.05, 0.2, 0.6, 1.3])
        beta["periods"].append({"from": begin, "to": begin + rng.randrange(2, 70), "times": factor})
    return {"model": model, "days": days, "parameters": {"beta": beta}}
