"""The plots of the sensitivity analysis: the tornado, the EVPPI and the Sobol indices."""

import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from vaxsim.errors import shorten
from vaxsim.report.colours import COLOURS
from vaxsim.report.metric_phrases import noun_phrase
from vaxsim.report.plots.canvas import Canvas, Plot, titled, with_unit
from vaxsim.report.selection import Selection
from vaxsim.report.sheet import format_cell
from vaxsim.report.units import display_unit
from vaxsim.scenario.plan import Plan
from vaxsim.studies.shared.cases import CaseLabel
from vaxsim.studies.uncertainty import sensitivity_tables as words
from vaxsim.studies.uncertainty.evppi import InformationValue
from vaxsim.studies.uncertainty.result import DecisionSensitivity, Sensitivity, UncertaintyResult
from vaxsim.studies.uncertainty.tornado import Tornado
from vaxsim.system.equations import Quantity
from vaxsim.system.graph.operations import Array
from vaxsim.system.numbers import show

_MAX_BARS, _MAX_SOBOL_CASES = 20, 4
_LOW_COLOUR, _HIGH_COLOUR = COLOURS[0], COLOURS[4]
_MARKERS = "DosP^vX*"  # for the scenarios that take the lead
_ZERO_WITHIN = 3  # a tornado's axis extends to 0 if that is within this many spans of its bars


def sensitivity_plots(result: UncertaintyResult, selection: Selection) -> Iterator[Plot]:
    """Yield the plots of the outcome at the headline's point of the grid."""
    if not (decision := result.decision):
        return

    def recorded(plot: Plot, label: CaseLabel) -> Plot:
        """Record the case drawn. A net benefit is about the choice, and not one scenario."""
        drawn = selection.drawn([next(i for i, x in enumerate(result.labels) if x is label)])
        if decision.outcome.comparison:
            drawn = replace(drawn, scenarios=())
        return replace(plot, drawn=drawn)

    if tornado := decision.main_tornado:
        yield recorded(_tornado_plot(result, decision, tornado), tornado.label)
    if decision.information and decision.information.evpi[decision.point] > 0:
        yield recorded(_evppi_plot(result, decision, decision.information), decision.main_case)
    for case in decision.main_sobol(_MAX_SOBOL_CASES):
        where = words.setting(result, decision, case.point).removeprefix(", a")
        chart = _sobol_chart(decision.outcome.quantity, case, where and f"A{where}")
        yield recorded(chart, case.label)


def metric_sobol_charts(result: UncertaintyResult) -> Iterator[Plot]:
    """Yield the Sobol indices of the first metric that is shown, in its first few cases."""
    for metric in result.draws.shown[:1]:
        for case in result.sensitivities.get(metric, [])[:_MAX_SOBOL_CASES]:
            yield _sobol_chart(result.draws.quantities[metric], case)


def _row_label(name: str) -> str:
    """Wrap a name at its underscores. A very long one loses its middle, as the ends differ."""
    lines = [""]
    for word in re.findall(r"[^_]{1,24}_?|_", name):
        if lines[-1] and len(lines[-1] + word) > 25:
            lines.append("")
        lines[-1] += word
    return "\n".join([lines[0], f"{lines[1]}…", lines[-1]] if lines[3:] else lines)


def _bar_canvas(title: str, x_label: str, names: list[str], method: str = "") -> Canvas:
    """Return a canvas with a row for each of the first names. Its x label says if more exist."""
    shown = names[:_MAX_BARS]
    labels = list(map(_row_label, shown))
    lines = max(label.count("\n") for label in labels) + 1
    canvas = Canvas(title, "", "", 2.3 + (0.2 + 0.14 * lines) * len(shown))
    canvas.categories(shown)
    canvas.axes.set_yticklabels(labels, fontsize=10)
    canvas.axes.set_xlabel(textwrap.fill(x_label, 36))
    left_out = f"The top {len(shown)} of {len(names)} parameters" if names[_MAX_BARS:] else ""
    if caption := ". ".join(filter(None, [method, left_out])):
        canvas.axes.set_title(textwrap.fill(caption, 48), fontsize=9, color="#505860")
    return canvas


def _tornado_plot(result: UncertaintyResult, decision: DecisionSensitivity, case: Tornado) -> Plot:
    """Draw a bar from the centre to each end of each parameter, labelled with its value there."""
    quantity, names = decision.outcome.quantity, list(case.bars)
    title, method = (
        words.tornado_title(result, decision, case),
        words.tornado_method(result, decision),
    )
    canvas, convert = (
        _bar_canvas(title, with_unit(quantity), names, method),
        display_unit(quantity).convert,
    )
    centre = convert(case.centre)
    tips = np.array([[convert(end.value) for end in case.bars[x]] for x in names[:_MAX_BARS]])
    # Two ends on one side of the centre share their row, so that neither hides the other.
    lengths = np.nan_to_num(tips - centre)
    is_split = np.sign(lengths).prod(axis=1, keepdims=True) > 0
    rows = np.arange(len(tips), dtype=float)[:, None] + np.where(is_split, [-0.2, 0.2], 0)
    for i, (side, colour) in enumerate((("low", _LOW_COLOUR), ("high", _HIGH_COLOUR))):
        heights = np.where(is_split[:, 0], 0.36, 0.6)
        drawn = canvas.axes.barh(rows[:, i], lengths[:, i], heights, centre, color=colour)
        canvas.legend_entries.append((drawn, f"Parameter at its {side} value"))
    _label_ends(canvas, result.plan, case, tips - centre, centre, rows)
    what = words.centre_name(decision)
    line = canvas.axes.axvline(centre, color="black", linewidth=1.5)
    canvas.legend_entries.append((line, f"{what}: {format_cell(case.centre, quantity)}"))
    _mark_changes(canvas, case, decision.main_case.scenario, tips, rows)
    _frame(canvas, case, centre + np.append(lengths, 0))
    return canvas.finish("tornado")


def _label_ends(
    canvas: Canvas, plan: Plan, case: Tornado, lengths: Array, centre: float, rows: Array
) -> None:
    """Write the parameter's value at each end. One with no bar goes opposite the other end."""
    known = np.nan_to_num(lengths)
    for row, name in enumerate(list(case.bars)[: len(rows)]):
        for i, text in enumerate(words.format_settings(plan, name, case.bars[name])):
            side = np.sign(known[row, i]) or -np.sign(known[row, 1 - i]) or 2 * i - 1
            blank = ": no value" if math.isnan(lengths[row, i]) else ""
            _label_tip(canvas, text + blank, centre + known[row, i], rows[row, i], side)


def _label_tip(canvas: Canvas, text: str, x: float, y: float, side: float) -> None:
    """Write beside the tip of a bar: on the right if `side` is 1, and on the left if it is -1."""
    place: dict[str, Any] = {
        "ha": "left" if side > 0 else "right",
        "va": "center",
        "textcoords": "offset points",
    }
    canvas.axes.annotate(text, (x, y), (6 * side, 0), fontsize=8.5, in_layout=False, **place)


def _mark_changes(canvas: Canvas, case: Tornado, leader: str, tips: Array, rows: Array) -> None:
    """Mark each end at which a scenario other than the `leader` is best."""
    best = np.array([[end.best for end in bar] for bar in case.bars.values()])[: len(tips)]
    others = [x for x in dict.fromkeys(best.ravel().tolist()) if x not in ("", leader)]
    for i, name in enumerate(others):
        look: dict[str, Any] = {
            "linestyle": "",
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 6,
            "zorder": 4,
        }
        label = f"'{shorten(name, 36)}' is best here"
        canvas.line(
            tips[best == name], rows[best == name], label, color="black", mfc="white", **look
        )


def _frame(canvas: Canvas, case: Tornado, values: Array) -> None:
    """Leave room for the tips' labels, and shade where an incremental outcome favours the rival."""
    low, high = values.min(), values.max()
    span = high - low or abs(high) or 1
    if shows_zero := bool(case.versus) and max(low, -high) <= _ZERO_WITHIN * span:
        low, high = min(low, 0), max(high, 0)
    longest = max(len(each.get_text()) for each in canvas.axes.texts)
    room = (high - low or span) * min(0.1 + 0.045 * longest, 0.9)
    canvas.axes.set_xlim(low - room, high + room)
    if shows_zero:
        shade = canvas.axes.axvspan(low - room, 0, color=COLOURS[1], alpha=0.16, lw=0, zorder=0)
        canvas.legend_entries.append((shade, f"Below 0, '{shorten(case.versus, 34)}' is better"))


def _evppi_plot(
    result: UncertaintyResult, decision: DecisionSensitivity, information: InformationValue
) -> Plot:
    """Draw each parameter's EVPPI as a bar, against a line at the EVPI."""
    ranked, evpi = information.ranked(decision.point), information.evpi.item(decision.point)
    title = f"Value of learning each parameter{words.setting(result, decision)}"
    unit = decision.outcome.quantity.unit
    canvas = _bar_canvas(title, f"EVPPI ({unit})" if unit else "EVPPI", list(ranked))
    values = list(ranked.values())[:_MAX_BARS]
    drawn = canvas.axes.barh(range(len(values)), values, 0.6, color=COLOURS[0])
    for row, value in enumerate(values):
        is_near_line = value > 0.75 * evpi  # its label then goes beyond the line
        _label_tip(canvas, show(value, 3), max(value, evpi) if is_near_line else value, row, 1)
    line = canvas.axes.axvline(evpi, color="black", linestyle="--", linewidth=1.2)
    canvas.legend_entries += [(drawn, "One alone (EVPPI)"), (line, f"All (EVPI): {show(evpi, 3)}")]
    canvas.axes.set_xlim(0, 1.25 * max(evpi, values[0]))
    return canvas.finish("evppi")


def _sobol_chart(quantity: Quantity, case: Sensitivity, caption: str = "") -> Plot:
    """Draw a bar chart of one case's Sobol indices, the largest at the top."""
    title = titled(f"Sensitivity analysis of {noun_phrase(quantity)}", words.subject(case))
    canvas = _bar_canvas(title, "Sobol index (share of the variance)", case.ranked, caption)
    names = case.ranked[:_MAX_BARS]
    kinds = {"Total": case.total, "First-order": case.first_order}
    for i, (label, by_name) in enumerate(kinds.items()):
        positions = np.arange(len(names)) + 0.36 * (i - 0.5)
        centres, lows, highs = zip(*(astuple(by_name[name]) for name in names), strict=True)
        drawn = canvas.axes.barh(positions, centres, 0.34, color=COLOURS[4 * i])
        canvas.axes.hlines(positions, lows, highs, color=COLOURS[6])
        canvas.legend_entries.append((drawn, label))
    former = titled(f"What drives {quantity.label}", case.label.text)
    return canvas.finish("ranking", former_title=former)
