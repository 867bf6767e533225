"""Remedies for what users of other tools write in a scenario file, each with the line to write.

See `language.hints`, which has those for a model file.
"""

from vaxsim.errors import hints
from vaxsim.language.hints import OVER_TIME

FORECAST = (
    "A forecast follows a fit, and runs to the end of 'days'. Give 'fit' the line 'method: bayes', "
    "run 'vaxsim fit', and then run 'vaxsim uncertainty' on the fitted.yaml that it writes."
)
SCENARIOS = """Give each scenario's name, and directly under it the parameters that it changes:
scenarios:
  No vaccine: {doses: 0}
  Campaign: {doses: 500}"""
ECONOMICS = """Name the cost and the health lost as metrics, under 'define' or in the model:
define:
  metrics: {cost: 10 * total(vaccination), dalys: 0.05 * total(infection)}
economics: {cost: cost, loss: dalys}"""

SCENARIO_KEYS = hints(
    {
        "name": "Write 'title' in its place.",
        "times time duration t_end tmax t_span end end_date horizon": (
            "Give the length of the run, as in days: 365, or days: 2 years."
        ),
        "dt step timestep": (
            "The solver chooses its own steps. For the days between rows, write output_every: 7."
        ),
        "scenarios interventions programmes programs strategies": SCENARIOS,
        "curves output outputs series plot plots": f"List series by name. {OVER_TIME}",
        "metrics": (
            "Here it lists the rows to show, as in metrics: [infections]. To add one, write "
            "define: {metrics: {peak_I: peak(I)}}."
        ),
        "compartments flows let susceptible auxiliary groups": (
            "It is a key of the model: indent it under 'model:'."
        ),
        "forecast predict projection": FORECAST,
        "costs cost_effectiveness icer": ECONOMICS,
        "data calibration calibrate": "Data to fit go under 'fit', as in fit: {data: cases.csv}.",
    }
)
