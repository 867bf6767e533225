"""A model's flows as an SVG diagram, top to bottom. Groups and stages are drawn as one."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass
from html import escape

from vaxsim.errors import shorten
from vaxsim.report.colours import COLOURS
from vaxsim.system.equations import Equations, Flow
from vaxsim.system.groups import stem

_MOST_BOXES = 60
_ROW, _HEIGHT, _GAP, _STUB = 66, 30, 16, 20
_DASHES = ("", "7 3", "2 3")


@dataclass(frozen=True)
class _Bend:
    """Where arrows pass a row on their way to a target. Arrows of one flow share it."""

    target: str
    flow: str
    row: int


_Spot = str | _Bend
_Arrow = tuple[str, str, str]  # source, target, flow; "" is the outside world


def _rows(boxes: list[str], arrows: list[_Arrow], at_risk: set[str]) -> dict[str, int]:
    """Each box goes below all that feed it, but for arrows that close a circle."""
    onward = defaultdict(list)
    for source, target, _ in arrows:
        if source in at_risk or target not in at_risk:  # a loss of immunity leads back up
            onward[source].append(target)
    order: list[str] = []
    seen = set[str]()

    def visit(box: str) -> None:
        if box not in seen:
            seen.add(box)
            for target in onward[box]:
                visit(target)
            order.insert(0, box)

    for box in boxes:
        visit(box)
    rows = dict.fromkeys(boxes, 0)
    for i, box in enumerate(order):
        for target in set(onward[box]) & set(order[i + 1 :]):
            rows[target] = max(rows[target], rows[box] + 1)
    return rows


def _arranged(rows: dict[str, int], routes: dict[_Arrow, list[_Spot]]) -> list[list[_Spot]]:
    """Orders each row by where its neighbours stand, keeping the sweep with fewest crossings."""

    def row_of(spot: _Spot) -> int:
        return rows[spot] if isinstance(spot, str) else spot.row

    layers: list[list[_Spot]] = [[] for _ in range(max(rows.values()) + 1)]
    for spot in dict.fromkeys([*rows, *itertools.chain(*routes.values())]):
        layers[row_of(spot)].append(spot)
    pairs = (pair for route in routes.values() for pair in itertools.pairwise(route))
    links = list(dict.fromkeys(tuple(sorted(pair, key=row_of)) for pair in pairs))
    tried = []
    for sweep in range(12):
        near, far = (1, 0) if sweep % 2 == 0 else (0, 1)
        for layer in layers[:: 1 if near else -1]:
            at = {spot: i - len(row) / 2 for row in layers for i, spot in enumerate(row)}
            pulls = {
                spot: [at[k[far]] for k in links if k[near] == spot] or [at[spot]] for spot in layer
            }
            layer.sort(key={spot: sum(p) / len(p) for spot, p in pulls.items()}.__getitem__)
        place = {spot: i for row in layers for i, spot in enumerate(row)}
        crossings = sum(
            row_of(a) == row_of(c) and (place[a] - place[c]) * (place[b] - place[d]) < 0
            for (a, b), (c, d) in itertools.combinations(links, 2)
        )
        tried.append((crossings, [list(layer) for layer in layers]))
    return min(tried, key=lambda entry: entry[0])[1]


def diagram(equations: Equations) -> tuple[str, list[tuple[str, str]]]:
    """The drawing, and a small arrow for each flow's name. Nothing if it would be unreadable."""
    counted = {stem(state.value) for state in equations.ledgers}
    boxes = [b for b in dict.fromkeys(stem(s.value) for s in equations.initial) if b not in counted]
    named = (
        (
            *("" if end is None else stem(end.value) for end in (move.source, move.target)),
            stem(move.name),
        )
        for move in equations.flows
    )
    every = [(a, b, flow) for a, b, flow in dict.fromkeys(named) if a != b and not {a, b} & counted]
    if not 0 < len(boxes) <= _MOST_BOXES or len(every) > 3 * _MOST_BOXES:
        return "", []
    arrows = [arrow for arrow in every if arrow[0] and arrow[1]]
    infections = [f for f in equations.flows if isinstance(f, Flow) and f.infection]
    rows = _rows(boxes, arrows, {stem(f.source.value) for f in infections if f.source is not None})
    if any(rows[source] == rows[target] for source, target, _ in arrows):
        rows = _rows(boxes, arrows, set())
    routes: dict[_Arrow, list[_Spot]] = {}
    for source, target, flow in arrows:
        step = 1 if rows[target] > rows[source] else -1
        bends = [_Bend(target, flow, row) for row in range(rows[source] + step, rows[target], step)]
        routes[source, target, flow] = [source, *bends, target]
    flows = list(dict.fromkeys(flow for _, _, flow in every))
    drawing = _Drawing(_arranged(rows, routes), [a for a in every if a not in routes], flows)
    return drawing.svg(routes), [(flow, drawing.key(flow)) for flow in flows]


class _Drawing:
    def __init__(self, layers: list[list[_Spot]], stubs: list[_Arrow], flows: list[str]) -> None:
        self.stubs, self.flows = stubs, flows
        self.widths = {
            spot: max(46, 16 + 9 * len(shorten(spot, 18))) if isinstance(spot, str) else 0
            for layer in layers
            for spot in layer
        }
        gap = _GAP + 2 * _STUB if stubs else _GAP
        spans = [
            [self.widths[spot] + (gap if self.widths[spot] else _GAP) for spot in layer]
            for layer in layers
        ]
        self.width, self.height = (
            max(map(sum, spans)) + _GAP,
            _ROW * (len(layers) - 1) + _HEIGHT + 8,
        )
        self.centres: dict[_Spot, tuple[float, float]] = {}
        for row, (layer, span) in enumerate(zip(layers, spans, strict=True)):
            for i, spot in enumerate(layer):
                x = (self.width - sum(span)) / 2 + sum(span[:i]) + span[i] / 2
                self.centres[spot] = x, 4 + _HEIGHT / 2 + row * _ROW

    def _arrow(self, flow: str, path: str, tip: tuple[float, float], way: tuple[int, int]) -> str:
        turn, i = divmod(self.flows.index(flow), len(COLOURS))
        (x, y), (dx, dy) = tip, way
        head = f"M{x:.1f} {y:.1f}l{-8 * dx + 4 * dy} {-8 * dy + 4 * dx}l{-8 * dy} {-8 * dx}z"
        dashes = _DASHES[(turn + i) % len(_DASHES)]
        return (
            f'<g><title>{escape(flow)}</title><path d="{path}" fill="none" stroke="{COLOURS[i]}" '
            f'stroke-width="1.8" stroke-dasharray="{dashes or "none"}"/>'
            f'<path d="{head}" fill="{COLOURS[i]}"/></g>'
        )

    def key(self, flow: str) -> str:
        arrow = self._arrow(flow, "M0 6H30", (36, 6), (1, 0))
        return f'<svg width="38" height="12" aria-hidden="true">{arrow}</svg>'

    def _port(
        self, routes: dict[_Arrow, list[_Spot]], box: _Spot, other: _Spot, flow: str
    ) -> float:
        """Arrows share out the edge of a box in the order of where they come from."""
        side = self.centres[other][1]
        sharing = {
            (self.centres[b][0], name): None
            for (_, _, name), route in routes.items()
            for a, b in (route[:2], route[:-3:-1])
            if a == box and self.centres[b][1] == side
        }
        place = sorted(sharing).index((self.centres[other][0], flow)) + 1
        return self.centres[box][0] + self.widths[box] * (place / (len(sharing) + 1) - 0.5)

    def svg(self, routes: dict[_Arrow, list[_Spot]]) -> str:
        parts = []
        for (_, _, flow), route in routes.items():
            xs, ys = map(list, zip(*(self.centres[spot] for spot in route), strict=True))
            xs[0] = self._port(routes, route[0], route[1], flow)
            xs[-1] = self._port(routes, route[-1], route[-2], flow)
            down = 1 if ys[-1] > ys[0] else -1
            edge, path = down * _HEIGHT / 2, f"M{xs[0]:.1f} {ys[0]:.1f}"
            for i in range(1, len(route)):
                arrowhead = 7 * down if i == len(route) - 1 else 0
                top, bottom = ys[i - 1] + edge, ys[i] - edge - arrowhead
                middle = (top + bottom) / 2
                path += f"V{top}C{xs[i - 1]:.1f} {middle} {xs[i]:.1f} {middle} {xs[i]:.1f} {bottom}"
            parts.append(self._arrow(flow, path, (xs[-1], ys[-1] - edge), (0, down)))
        for source, target, flow in self.stubs:
            beside = [stub for stub in self.stubs if stub[:2] == (source, target)]
            (x, y), half = self.centres[source or target], self.widths[source or target] / 2
            x += half if source else -half - _STUB
            y += _HEIGHT * ((beside.index((source, target, flow)) + 1) / (len(beside) + 1) - 0.5)
            parts.append(self._arrow(flow, f"M{x} {y}h{_STUB - 6}", (x + _STUB, y), (1, 0)))
        for spot, (x, y) in self.centres.items():
            if isinstance(spot, str):
                width = self.widths[spot]
                parts.append(
                    f'<rect x="{x - width / 2}" y="{y - _HEIGHT / 2}" width="{width}" '
                    f'height="{_HEIGHT}" '
                    f'rx="6"/><text x="{x}" y="{y + 5}">{escape(shorten(spot, 18))}</text>'
                )
        return (
            f'<svg class="diagram" role="img" aria-label="The flows of the model" '
            f'viewBox="0 0 {self.width} {self.height}" width="{self.width}" '
            f'style="min-width:{0.6 * self.width:.0f}px">{"".join(parts)}</svg>'
        )
