"""The scenario file that ends a report, without the draws or anything else too long for a page."""

from dataclasses import dataclass

from vaxsim.files.writing import to_yaml
from vaxsim.scenario.plan import Plan
from vaxsim.system.matrix import Matrix

_MAX_CHARACTERS = 200_000
_CHARACTERS_PER_ENTRY = 25  # of a matrix, with its label
_MAX_UNFOLDED_LINES = 40


@dataclass(frozen=True)
class ScenarioText:
    """A scenario file for display. It runs the study again unless something is `left_out`."""

    text: str
    left_out: str = ""

    @property
    def is_long(self) -> bool:
        return self.text.count("\n") > _MAX_UNFOLDED_LINES


def scenario_text(plan: Plan) -> ScenarioText:
    """Return the plan's inputs as YAML. A placeholder, which cannot be run, stands for draws."""
    inputs, left_out = {key: value for key, value in plan.inputs.items() if key != "expect"}, ""
    if isinstance((inputs.get("uncertainty") or {}).get("draws"), dict):
        inputs["uncertainty"] = inputs["uncertainty"] | {"draws": "(left out)"}
        left_out = "the draws of the parameters"
    if _length(inputs) >= _MAX_CHARACTERS:
        return ScenarioText("", "the scenario file, which is too long to show with its tables")
    return ScenarioText(to_yaml(inputs), left_out)


def _length(value: object) -> int:
    """Return about how many characters a tree of inputs takes."""
    if isinstance(value, dict | list):
        return sum(map(_length, [*value, *value.values()] if isinstance(value, dict) else value))
    return (
        _CHARACTERS_PER_ENTRY * len(value) ** 2
        if isinstance(value, Matrix)
        else len(repr(value)) + 2
    )
