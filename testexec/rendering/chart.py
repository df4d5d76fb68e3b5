"""A small SVG chart: points with error bars, lines and a band. It needs no plotting library or system font."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape

from testexec.base.words import printable

Point = tuple[float, float]
_WIDTH = 640
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 626, 22, 175  # the edges of the plotting area
MARKERS = "●○▲□"  # of the series, in turn
_INK, _LIMIT = "#17365d", "#b00020"


def _ticks(low: float, high: float, most: int) -> list[float]:
    rough = (high - low) / most
    size = 10.0 ** math.floor(math.log10(rough))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor >= rough)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _ends(values: Sequence[float], margin: float) -> Point:
    low, high = min(values), max(values)
    room = (high - low) * margin if high - low > 1e-9 * abs(high) else abs(high) * 0.1 or 1.0
    return low - room, high + room


def _path(points: Sequence[Point], colour: str, more: str = "") -> str:
    steps = " L".join(f"{x:.1f} {y:.1f}" for x, y in points)
    return f'<path d="M{steps}" fill="none" stroke="{colour}" {more}/>'


def _marker(x: float, y: float, symbol: str) -> str:
    look = f'fill="{"white" if symbol in "○□" else _INK}" stroke="{_INK}"'
    if symbol == "▲":
        return f'<path d="M{x:.1f} {y - 3:.1f} l2.8 5 h-5.6 z" {look}/>'
    if symbol == "□":
        return f'<rect x="{x - 2.4:.1f}" y="{y - 2.4:.1f}" width="4.8" height="4.8" {look}/>'
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.6" {look}/>'


def _number(value: float) -> str:
    return f"{value + 0.0:.8g}".replace("-", "−")


def _label(x: float, y: float, text: str, anchor: str = "middle", turn: int = 0) -> str:
    place = f'transform="translate({x:.1f} {y:.1f}) rotate({turn})"'
    return f'<text {place} text-anchor="{anchor}">{escape(printable(text))}</text>'


@dataclass(frozen=True)
class _Axes:
    """The values at the ends of both axes."""

    x0: float
    x1: float
    y0: float
    y1: float

    def at(self, x: float, y: float) -> Point:
        """Return where a point is drawn."""
        across = _LEFT + (x - self.x0) / (self.x1 - self.x0) * (_RIGHT - _LEFT)
        down = _BOTTOM - (y - self.y0) / (self.y1 - self.y0) * (_BOTTOM - _TOP)
        return across, down


@dataclass
class Chart:
    """A chart of `series` of points with error bars, dashed `limits`, solid `lines` and a shaded `band` of y."""

    x_title: str
    y_title: str
    key: str = ""
    series: list[Sequence[tuple[float, float, float]]] = field(default_factory=list)  # x, y, half the bar
    limits: list[Sequence[Point]] = field(default_factory=list)
    lines: list[Sequence[Point]] = field(default_factory=list)
    band: Point | None = None
    names: Sequence[tuple[float, str]] = ()  # labels in place of numbers along x

    def svg(self) -> str:
        """Return the chart as SVG, with axes that fit all it holds. It must hold at least one point."""
        axes, height = self._axes(), self._height()
        parts = [
            *self._background(axes),
            *self._x_axis(axes),
            *self._curves(axes),
            *self._marks(axes),
            _label((_LEFT + _RIGHT) / 2, height - 6, self.x_title),
            _label(12, (_TOP + _BOTTOM) / 2, self.y_title, turn=-90),
            _label(_RIGHT, 12, self.key, "end"),
        ]
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" font-size="11" fill="#222" '
            f"font-family=\"'Libertinus Serif', 'Noto Sans CJK SC', serif\">{''.join(parts)}</svg>"
        )

    def _names_fit(self) -> bool:
        """Whether there is room to write the names along x level. A Chinese character is as wide as two letters."""
        widths = [len(name.encode("gb18030", "replace")) for _, name in self.names]
        return 6 * max(widths, default=0) <= min(90, (_RIGHT - _LEFT) / (len(widths) + 1))

    def _height(self) -> int:
        longest = 0 if self._names_fit() else max(len(name) for _, name in self.names)
        return _BOTTOM + max(40, min(110, 20 + 5 * longest))

    def _axes(self) -> _Axes:
        drawn = [point for line in (*self.limits, *self.lines) for point in line]
        bars = [bar for series in self.series for bar in series]
        xs = [point[0] for point in (*bars, *drawn)]
        ys = [y + side * half for _, y, half in bars for side in (-1, 1)]
        ys += [y for _, y in drawn]
        if self.band:
            ys += self.band
        return _Axes(*_ends(xs, 0.05), *_ends(ys, 0.1))

    def _background(self, axes: _Axes) -> Iterator[str]:
        """Yield the band, then the grid with the numbers along y."""
        if self.band:
            top, foot = axes.at(axes.x0, self.band[1])[1], axes.at(axes.x0, self.band[0])[1]
            yield f'<rect x="{_LEFT}" y="{top:.1f}" width="{_RIGHT - _LEFT}" height="{foot - top:.1f}" fill="#d9e4f2"/>'
        for y in _ticks(axes.y0, axes.y1, 6):
            left, right = axes.at(axes.x0, y), axes.at(axes.x1, y)
            yield _path([left, right], "#ddd" if y else "#888", 'stroke-width="0.6"')
            yield _label(_LEFT - 5, left[1] + 3.5, _number(y), "end")

    def _x_axis(self, axes: _Axes) -> Iterator[str]:
        """Yield the names or numbers along x, then the lines of both axes."""
        if self.names and self._names_fit():
            for x, name in self.names:
                yield _label(axes.at(x, axes.y0)[0], _BOTTOM + 15, name)
        elif self.names:
            for x, name in self.names:
                yield _label(axes.at(x, axes.y0)[0] + 3, _BOTTOM + 9, name[:22], "end", -50)
        else:
            for x in _ticks(axes.x0, axes.x1, 9):
                across, foot = axes.at(x, axes.y0)
                yield _path([(across, foot), (across, _BOTTOM + 3)], "#555")
                yield _label(across, _BOTTOM + 15, _number(x))
        yield _path([axes.at(axes.x0, axes.y1), axes.at(axes.x0, axes.y0), axes.at(axes.x1, axes.y0)], "#555")

    def _curves(self, axes: _Axes) -> Iterator[str]:
        for line in filter(None, self.limits):
            yield _path([axes.at(*point) for point in line], _LIMIT, 'stroke-dasharray="6 3"')
        for line in filter(None, self.lines):
            yield _path([axes.at(*point) for point in line], _INK)

    def _marks(self, axes: _Axes) -> Iterator[str]:
        """Yield each point with its error bar. The series are set a little apart, each with its own marker."""
        for index, series in enumerate(self.series):
            for x, y, half in series:
                across, middle = axes.at(x, y)
                across += 7 * (index - (len(self.series) - 1) / 2)
                if half:
                    top, foot = axes.at(x, y + half)[1], axes.at(x, y - half)[1]
                    yield _path([(across + side, level) for level in (top, foot) for side in (0, -3, 3, 0)], _INK)
                yield _marker(across, middle, MARKERS[min(index, len(MARKERS) - 1)])
