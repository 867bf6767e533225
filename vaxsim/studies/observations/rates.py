"""Tells a rate a day from a count or a level, by dimensional analysis of a `to` expression."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from vaxsim.system.durations import YEAR, TimeRole
from vaxsim.system.equations import Flow, Pulse
from vaxsim.system.graph.expression import Expr, walk, wrap
from vaxsim.system.groups import stem

_PERIOD_TOLERANCE = 0.05  # relative; 30 passes for the days in a month
_POWER_OF_ROLE = {TimeRole.RATE: -1, TimeRole.DURATION: 1}
_POWER_OF_OP = {"flow": -1, "daily": -1, "integral": 1}  # added to that of any argument
# Operations whose result has the unit of their arguments.
_KEEP_UNIT = ("add", "sub", "neg", "min", "max", "named", "slice", "concat", "sum", "greatest")


@dataclass(frozen=True)
class RateFinder:
    """Recognises the expressions of one model that are amounts a day."""

    roles: Mapping[str, TimeRole]  # which parameters are rates or durations
    flows: Sequence[Flow | Pulse]

    def is_rate(self, value: Expr, period: float) -> bool:
        """Return whether an expression is an amount a day, such as a flow or `gamma * I`.

        A number counts as a duration if it is the days in the `period` of a row, or in a year.
        """
        powers: dict[Expr, int] = {}  # of time, in the unit of each node
        for part in walk([value]):
            powers[part] = _power(part, [powers[x] for x in part.args], self.roles, period)
        return powers[value] < 0 and self._has_a_flow(powers.keys())

    def _has_a_flow(self, nodes: Set[Expr]) -> bool:
        """Return whether an expression names a flow or daily(), or has all that sizes some flow.

        A parameter's role is not enough: in `rate: share / 5`, the share passes for a rate.
        """
        flows = (each for each in self.flows if isinstance(each, Flow))
        sizes = (wrap(x) for each in flows for x in (each.rate, each.per_day) if x is not None)
        return any(part.op in ("flow", "daily") for part in nodes) or any(
            all(leaf in nodes for leaf in walk([size]) if not leaf.args) for size in sizes
        )


def is_about(number: float, days: float) -> bool:
    return math.isclose(number, days, rel_tol=_PERIOD_TOLERANCE)


def _power(part: Expr, of_args: list[int], roles: Mapping[str, TimeRole], period: float) -> int:
    if part.op == "const":
        return int(is_about(part.value, period) or is_about(part.value, YEAR))
    if part.op == "param":
        return _POWER_OF_ROLE.get(roles.get(stem(part.value), TimeRole.UNKNOWN), 0)
    if part.op in ("mul", "div"):
        return of_args[0] + (of_args[1] if part.op == "mul" else -of_args[1])
    if part.op in (*_KEEP_UNIT, "where"):
        # A plain number takes the unit of what stands beside it.
        pairs = list(zip(part.args, of_args, strict=True))[part.op == "where" :]
        return next((power for x, power in pairs if power and x.op != "const"), 0)
    if part.op in ("lag", *_POWER_OF_OP):
        return sum(of_args[:1]) + _POWER_OF_OP.get(part.op, 0)
    return 0
