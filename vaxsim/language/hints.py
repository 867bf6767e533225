"""Remedies for what users of other tools write in a model file, each with the line to write.

None of these spellings is accepted: they only choose the remedy of an error. A key's hint is also
the remedy when that key is missing, or has a value of the wrong shape.
"""

from vaxsim.errors import hints

_BESIDE_MODEL = (
    "It is a key of the scenario file. Write it beside 'model:', and indent only the model's own "
    "keys under that."
)
_PULSES = """A share or a number of people who move on one day is a pulse. Beside 'flows', write:
pulses:
  campaign: {from: S, to: V, share: 60%, at: 40}"""
OVER_TIME = (
    "Whatever is named under 'let' is written out for every day. For incidence and Rt, write "
    "'curves: [incidence, Rt]' beside 'model'."
)

MODEL_KEYS = hints(
    {
        "compartments states initial initial_conditions initial_values init y0 population": (
            "Give each compartment with its initial value:\n"
            "compartments: {S: 9990, E: 0, I: 10, R: 0}"
        ),
        "flows transitions equations odes deriv derivatives reactions": (
            "Write the equations as named flows. A 'rate' is per person in 'from', so leave that "
            "compartment out of it; 'per_day' is people a day:\n"
            "flows:\n"
            "  infection: {from: S, to: I, rate: beta * I / N, infection: true}\n"
            "  recovery: {from: I, to: R, rate: gamma}\n"
            "  vaccination: {from: S, to: V, per_day: doses * (t >= 30)}"
        ),
        "parameters params parms pars constants": "Write parameters: {beta: 0.3, gamma: 0.1}.",
        "let variables derived definitions": "Name expressions as in let: {N: S + I + R}.",
        "pulses events campaigns": _PULSES,
        "metrics": "Name each, as in metrics: {infections: total(infection), peak_I: peak(I)}.",
        "output outputs series observables curves": OVER_TIME,
        "name": "Write 'title' in its place.",
        "days start_date scenarios baseline vary fit economics uncertainty": _BESIDE_MODEL,
    }
)
_ENDS = {
    "source origin": "Write 'from' in its place.",
    "target destination dest into": "Write 'to' in its place.",
}
FLOW_KEYS = hints(
    {
        **_ENDS,
        "from": "Name one compartment, and write a flow for each. For everyone, write from: all.",
        "share at day on time when date coverage fraction proportion people": _PULSES,
        "start starts start_day begin end stop until": (
            "Put the days in the expression: per_day: doses * (t >= 30), or "
            "per_day: 'doses * during(30, 90)'."
        ),
        "doses doses_per_day number count amount": "For people a day, write per_day: 500.",
        "duration period days delay": (
            "For a mean stay of 5 days, write rate: 1 / 5. For exactly 5 days, write after: 5."
        ),
    }
)
PULSE_KEYS = hints(
    {
        **_ENDS,
        "at day days on time t date start": (
            "Give its day as in at: 40. To repeat it, add 'every', or write another pulse."
        ),
        "coverage fraction proportion percent": "Write 'share' in its place, as in share: 60%.",
        "doses number count amount": "Write 'people' in its place, as in people: 5000.",
    }
)

_WHERE = "For a choice, write where(t >= 30, a, b). Inside { }, put quotes round it."
_FROM_A_DAY = "From a day on, write (t >= 30). Between two days, write during(30, 90)."
_TOTAL = "The number of people that a flow has moved is total(infection)."
# For an unknown function, or one with the wrong number of arguments.
FUNCTIONS = hints(
    {
        "where if ifelse if_else iff": _WHERE,
        "during after before between step heaviside": _FROM_A_DAY,
        "max": "max(a, b) is the greater of two values. The greatest I of a run is peak(I).",
        "cumsum cumulative": _TOTAL,
        "ln": "Write log(x), which is the natural logarithm.",
        "pow power": "Write a ^ b.",
    }
)
NAMES = hints(
    {
        "N": "Define it as the sum of your compartments, as in let: {N: S + I + R}.",
        "time": "The time in days is t.",
        "inf Inf": _FROM_A_DAY,
        "Rt incidence": (
            "Inside a model, use a flow's name, or define it under 'let'. To have incidence and Rt "
            "worked out, write 'curves: [incidence, Rt]' beside 'model'."
        ),
    }
)
# For a word or a symbol that the grammar does not have.
TOKENS = hints(
    {
        "if else ?": _WHERE,
        "& and": "For 'and', multiply the tests: (t >= 30) * (t < 90), which is during(30, 90).",
        "| or": "For 'or', write max(t < 30, t >= 90).",
        "= !": "The comparisons are < <= > and >=. For what happens on one day, use 'pulses'.",
        ".": "Functions have no prefix and are not methods: write log(x), or peak(I) in a metric.",
        "%": "For a remainder, write mod(t, 7).",
    }
)
