"""Sentences that say which scenarios and grid points a report's plots leave out."""

from collections.abc import Sequence

from vaxsim.report.metric_phrases import quoted
from vaxsim.report.selection import Drawn


def omissions(subject: str, plots: Sequence[Drawn], scenarios: Sequence[str]) -> list[str]:
    """Say what none of the `plots` draws. `subject` names them, as in "fan charts"."""
    sentences = []
    drawn = {name for plot in plots for name in plot.scenarios}
    if drawn and (missing := [name for name in scenarios if name not in drawn]):
        sentences.append(
            f"The {subject} show {len(drawn)} of the {len(scenarios):,} scenarios, and leave out "
            f"{quoted(missing)}."
        )
    points = {point for plot in plots for point in plot.points}
    if 0 < len(points) < (available := max((plot.available_points for plot in plots), default=0)):
        sentences.append(
            f"The {subject} show {len(points)} of the {available:,} settings of the varied "
            "parameters."
        )
    return sentences
