"""A synthetic model with any number of vaccination programmes, set up for each study."""

from support import write

import vaxsim

_OVER = {"R0": {"uniform": [2, 3]}}
_ECONOMICS = {"cost": "cost", "loss": "infections", "threshold": 40}
_DRAWS = {"samples": 32, "sobol": False, "over": _OVER}
_DATA = "day,cases\n10,150\n20,430\n30,260\n40,80\n"
_FIT = {"data": "cases.csv", "to": "I", "over": {"R0": [1, 5]}, "starts": 1}
_SERIES = {"cases": {"data": "cases.csv", "to": "I", "likelihood": "poisson"}}
# The function of the API, and the keys to add to the file.
STUDIES = {
    "run": ("run", {}),
    "heat maps": ("sweep", {"vary": {"R0": [2, 2.5, 3], "ve": [0.6, 0.8]}}),
    "uncertainty": ("uncertainty", {"uncertainty": _DRAWS}),
    "forecast": ("uncertainty", {"uncertainty": _DRAWS | {"series": _SERIES}}),
    "simulate": ("simulate", {"simulate": {"replicates": 16}}),
    "ICERs": ("run", {"economics": {"cost": "cost", "loss": "infections"}}),
    "net benefit": ("uncertainty", {"uncertainty": _DRAWS, "economics": _ECONOMICS}),
    "fit": ("fit", {"fit": _FIT}),
    "optimise": ("optimise", {"optimise": {"minimise": "infections", "over": {"ve": [0.5, 0.9]}}}),
    "analyse": ("analyse", {}),
}


def programmes(number):
    """A file of `number` scenarios. With three or more, the last but one is 'Winner'."""
    scenarios = {f"Plan {i:03}": {"nu": 0.012 * i / number} for i in range(number)}
    if number > 2:
        pairs = list(scenarios.items())
        pairs[-2] = ("Winner", {"nu": 0.03})
        scenarios = dict(pairs)
    force = "R0 * 0.2 * I / 2000"
    flows = {
        "infection": {"from": "S", "to": "I", "rate": force, "infection": True},
        "breakthrough": {"from": "V", "to": "I", "rate": f"(1 - ve) * {force}", "infection": True},
        "recovery": {"from": "I", "to": "R", "rate": 0.2},
        "vaccination": {"from": "S", "to": "V", "rate": "nu"},
    }
    model = {
        "compartments": {"S": 1985, "I": 15, "R": 0, "V": 0},
        "parameters": {"R0": 2.5, "nu": 0, "ve": 0.8},
        "flows": flows,
        "metrics": {
            "infections": "total(infection) + total(breakthrough)",
            "cost": "12 * total(vaccination)",
        },
    }
    file = {"days": 80, "model": model, "scenarios": scenarios, "curves": ["I", "S"]}
    return file | ({"baseline": "Plan 000"} if number > 1 else {})


def perform(study, file, **options):
    write("cases.csv", _DATA)
    function, keys = STUDIES[study]
    return getattr(vaxsim, function)(file | keys, **options)
