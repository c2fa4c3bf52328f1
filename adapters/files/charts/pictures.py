"""The pictures of an assessment, as SVG. They hold no script and no style sheet, so any page may embed them."""

import math
from html import escape
from typing import Any

import numpy as np

from crackwatch.adapters.phrases import figure
from crackwatch.estimators.fracture import diagram
from crackwatch.estimators.fracture import shape as kinds
from crackwatch.monitor.settings.part import Part

_WIDTH, _HEIGHT = 520, 330
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 16, 52, 44
_INK, _QUIET, _GRID, _METAL, _END = "#20262c", "#59636d", "#d3d7db", "#e9ebed", "#b3201a"
_FRONTS = 6
Points = list[tuple[float, float]]


def _text(x: float, y: float, words: str, anchor: str = "middle", fill: str = _QUIET, more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{fill}" {more}>{escape(words)}</text>'


def _ticks(low: float, high: float, most: float) -> list[float]:
    rough = (high - low) / max(most, 1.5)
    decade = 10 ** math.floor(math.log10(rough))
    step = next(decade * m for m in (1, 2, 5, 10) if decade * m >= rough)
    return [step * i for i in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


class _Plot:
    """y runs from `ys[0]` at the bottom to `ys[1]` at the top. `to_scale` gives both axes the same scale."""

    def __init__(self, xs: tuple[float, float], ys: tuple[float, float], to_scale: bool = False) -> None:
        self.xs, self.ys, self.marks = xs, ys, [""]
        self.width, self.height = float(_WIDTH - _LEFT - _RIGHT), float(_HEIGHT - _TOP - _BOTTOM)
        if to_scale:
            across, down = xs[1] - xs[0], abs(ys[1] - ys[0])
            scale = min(self.width / across, self.height / down)
            self.width, self.height = scale * across, scale * down
        self.left = _LEFT + (_WIDTH - _LEFT - _RIGHT - self.width) / 2

    def at(self, x: float, y: float) -> tuple[float, float]:
        (x0, x1), (y0, y1) = self.xs, self.ys
        return self.left + self.width * (x - x0) / (x1 - x0), _TOP + self.height * (y1 - y) / (y1 - y0)

    def line(self, points: Points, stroke: str = _INK, fill: str = "none", width: float = 1.5) -> None:
        path = " ".join("{:.1f},{:.1f}".format(*self.at(*point)) for point in points)
        self.marks.append(f'<polyline points="{path}" stroke="{stroke}" fill="{fill}" stroke-width="{width}"/>')

    def dot(self, point: tuple[float, float], label: str, colour: str, above: bool = True) -> None:
        x, y = self.at(*point)
        self.marks.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="{colour}"/>')
        anchor = "end" if x > _WIDTH - 110 else "start"
        self.marks.append(_text(x + (6 if anchor == "start" else -6), y + (-7 if above else 15), label, anchor, colour))

    def svg(self, title: str, note: str, x_label: str, y_label: str) -> str:
        bottom, middle = _TOP + self.height, _TOP + self.height / 2
        parts = [_text(8, 17, title, "start", _INK, 'font-size="14" font-weight="600"'), _text(8, 35, note, "start")]
        parts += self.marks
        parts.append(f'<path d="M{self.left:.1f} {_TOP}V{bottom:.1f}h{self.width:.1f}" fill="none" stroke="{_GRID}"/>')
        for x in _ticks(*self.xs, self.width / 55):
            parts.append(_text(self.at(x, 0)[0], bottom + 16, f"{x:g}" if abs(x) < 1e4 else figure(x)))
        for y in _ticks(min(self.ys), max(self.ys), self.height / 35):
            parts.append(_text(self.left - 6, self.at(0, y)[1] + 4, f"{y:g}", "end"))
        parts.append(_text(self.left + self.width / 2, bottom + 34, x_label))
        parts.append(_text(-middle, self.left - 38, y_label, more='transform="rotate(-90)"'))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom + _BOTTOM:.0f}" role="img" '
            f'aria-label="{escape(title)}. {escape(note)}" font-family="system-ui, sans-serif" font-size="12">'
            f"{''.join(parts)}</svg>"
        )


def _arc(centre: tuple[float, float], rx: float, ry: float, first: float, last: float) -> Points:
    angles = (first + (last - first) * i / 48 for i in range(49))
    return [(centre[0] + rx * math.cos(angle), centre[1] + ry * math.sin(angle)) for angle in angles]


def _sizes(steps: list[dict[str, Any]]) -> list[tuple[float, float]]:
    """The depth and the length at equal steps of cycles."""
    cycles, depths, lengths = ([step[key] or 0.0 for step in steps] for key in ("cycles", "crack_mm", "length_mm"))
    at = np.linspace(0, cycles[-1], _FRONTS)
    return list(zip(np.interp(at, cycles, depths).tolist(), np.interp(at, cycles, lengths).tolist(), strict=True))


def _in_a_bar(diameter: float, sizes: Points) -> tuple[_Plot, list[Points]]:
    """Each front is the circle that meets the surface at right angles. Past the centre it is drawn straight."""
    r = diameter / 2
    plot, fronts = _Plot((-1.05 * r, 1.05 * r), (diameter, 0), to_scale=True), []
    plot.line(_arc((0, r), r, r, 0, 2 * math.pi), _QUIET, _METAL, 1)
    for a in (min(a, diameter) for a, _ in sizes):
        if a < 0.999 * r:
            radius = a * (diameter - a) / (2 * (r - a))
            half = math.atan(r / radius)
            fronts.append(_arc((0, a - radius), radius, radius, math.pi / 2 - half, math.pi / 2 + half))
        else:
            fronts.append([(side * math.sqrt(a * (diameter - a)), a) for side in (-1, 1)])
    return plot, fronts


def _in_a_wall(part: Part, sizes: Points) -> tuple[_Plot, list[Points]]:
    shape, factor = part.geometry.shape, part.geometry.length_factor
    wall = float(getattr(part.geometry, "thickness_mm", shape.edge_mm))
    longest = sizes[-1][1] / factor
    reach = max(min(max(1.15 * longest, wall), shape.half_width_mm), longest)
    left = -reach if factor == 2 else 0.0
    plot = _Plot((left, reach), (wall, 0), to_scale=reach - left < 8 * wall)
    plot.line([(left, 0), (reach, 0), (reach, wall), (left, wall)], "none", _METAL)
    embedded = shape.kind == kinds.EMBEDDED
    centre, turn = (0.0, shape.edge_mm if embedded else 0.0), math.pi * (2 if embedded else factor / 2)
    return plot, [_arc(centre, length / factor, a, 0, turn) for a, length in sizes]


def front_svg(part: Part, assessment: dict[str, Any]) -> str:
    """The crack's front as it grows. For a through crack, whose front is straight, its length against cycles."""
    steps, life = assessment["steps"], assessment["life_cycles"]
    if part.geometry.shape.kind == kinds.BAR:
        plot, fronts = _in_a_bar(part.geometry.edge_mm, _sizes(steps))
    elif part.geometry.length_factor:
        plot, fronts = _in_a_wall(part, _sizes(steps))
    else:
        plot = _Plot((0, 1.03 * life or 1), (0, 1.1 * steps[-1]["crack_mm"]))
        plot.line([(step["cycles"], step["crack_mm"]) for step in steps])
        plot.dot((life, steps[-1]["crack_mm"]), assessment["failure_mode"], _END)
        return plot.svg("The crack as it grows", f"{figure(life)} cycles in all", "cycles", "crack, mm")
    for i, front in enumerate(fronts):
        plot.line(front, _END if i == len(fronts) - 1 else _QUIET if i else _INK, width=1 if 0 < i < _FRONTS - 1 else 2)
    every = f"Every {figure(life / (_FRONTS - 1))} cycles" if assessment["grows"] else "If it grew"
    note = f"{every}, from the start (black) to the end (red)"
    return plot.svg("The crack's front", note, "across, mm", "depth, mm")


def diagram_svg(part: Part, assessment: dict[str, Any]) -> str | None:
    """The crack's path on the assessment diagram. None without a yield stress and a toughness."""
    path = [(step["lr"], step["kr"]) for step in assessment["steps"]]
    if None in path[0]:
        return None
    s, through = part.material.strength, assessment["through_crack"]
    right, top = 1.15 * max(s.cut_off, path[-1][0]), 1.15 * max(1.0, *(kr for _, kr in path))
    if through:
        right, top = max(right, min(1.1 * through["lr"], 2 * right)), max(top, min(1.1 * through["kr"], 2 * top))
    plot = _Plot((0, right), (0, top))
    lrs = sorted([1.0, *(s.cut_off * i / 80 for i in range(81))])
    limit = [*((lr, diagram.line(s, lr)) for lr in lrs), (s.cut_off, 0.0)]
    plot.line([(0, 0), *limit], "none", _METAL)
    plot.line(limit, _QUIET)
    plot.line(path, _INK, width=2)
    plot.dot(path[0], "start", _INK, above=False)
    higher = not through or path[-1][1] > through["kr"]
    plot.dot(path[-1], "wall breached" if through else assessment["failure_mode"], _END, above=higher)
    if through:
        beyond = " (off the chart)" if through["lr"] > right or through["kr"] > top else ""
        point = min(through["lr"], right), min(through["kr"], 0.95 * top)
        plot.dot(point, f"through crack: {assessment['failure_mode']}{beyond}", _END, above=not higher)
    note = "Under the peak load. A crack in the grey area is safe"
    return plot.svg("Failure assessment diagram", note, "Lr, toward plastic collapse", "Kr, toward fracture")


def sheet_svg(part: Part, assessment: dict[str, Any]) -> str:
    """Both pictures side by side, as a file of their own."""
    pictures = [svg for svg in (front_svg(part, assessment), diagram_svg(part, assessment)) if svg]
    place = f'width="{_WIDTH}" height="{_HEIGHT}" preserveAspectRatio="xMidYMin"'
    placed = "".join(svg.replace("<svg ", f'<svg x="{i * _WIDTH}" {place} ', 1) for i, svg in enumerate(pictures))
    size = f'width="{_WIDTH * len(pictures)}" height="{_HEIGHT}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}><rect {size} fill="#fff"/>{placed}</svg>\n'
