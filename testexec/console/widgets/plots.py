"""Plots in the console: what they share, and that of a run's results."""

from collections.abc import Sequence

from textual.app import RenderResult
from textual_plotext import PlotextPlot

from testexec.base.words import tr
from testexec.console.text import plain
from testexec.store.rows import FigureRow

_MOST_TICKS = 7
_UNLIKE = 10  # limits that differ by more than this factor cannot share a scale


class Plot(PlotextPlot):
    """A plot that is drawn again only if its data or its size have changed. Drawing is slow, and any dialog asks."""

    _data: object = None
    _picture: tuple[object, RenderResult] = (None, "")

    def begin(self, data: object) -> bool:
        """Clear the plot for some data, and return True. Return False if it shows those already."""
        if data == self._data:
            return False
        self._data = data
        self.plt.clear_data()
        self.plt.frame(False)
        return True

    def render(self) -> RenderResult:
        if self._picture[0] != (wanted := (self._data, self.size)):
            self._picture = wanted, super().render()
        return self._picture[1]


def series_with(chosen: FigureRow, figures: Sequence[FigureRow]) -> list[FigureRow]:
    """Return the results that can share a plot with a chosen one: the same figure of its UUT at each point.

    Those in other units can, if each has a limit to be measured by.
    """
    same = [row for row in figures if (row.item, row.uut, row.name) == (chosen.item, chosen.uut, chosen.name)]
    same = [row for row in same if row.point is not None and row.value is not None]
    if all(row.limit for row in same):
        return same
    return [row for row in same if row.unit == chosen.unit]


class ResultPlot(Plot):
    """A plot of one figure over its points, with bars for U and dashes for the limits."""

    def show(self, series: Sequence[FigureRow]) -> None:
        """Plot a series. Its points are evenly spaced, in the order of the table."""
        if not self.begin([row.id for row in series]):
            return
        limits, first = [row.limit or 0.0 for row in series], series[0]
        are_unlike = len({row.unit for row in series}) > 1 or max(limits) > _UNLIKE * min(limits)
        as_shares = are_unlike and min(limits) > 0
        unit = tr("% of the limit") if as_shares else first.unit
        title = tr("{figure} / {unit}, with U and any limits", figure=first.title, unit=unit or "1")
        self.border_title = plain(self, title)
        heights = []
        for place, row in enumerate(series):
            heights += self._draw(place, row, 100 / limits[place] if as_shares else 1.0)
        low, high = min(heights), max(heights)
        if low == high:
            low, high = low - 1, high + 1
        levels = [low, 0.0, high] if low < 0 < high else [low, high]
        places = list(range(0, len(series), 1 + (len(series) - 1) // _MOST_TICKS))
        self.plt.ylim(low, high)
        self.plt.xlim(-0.5, len(series) - 0.5)
        self.plt.yticks(levels, [f"{level:.4g} " for level in levels])
        self.plt.xticks([*places], [f"{series[place].point:.6g} {series[place].point_unit}" for place in places])
        self.refresh()

    def _draw(self, place: int, row: FigureRow, scale: float) -> list[float]:
        """Draw one result, and return the heights that it reaches."""
        value, U = scale * (row.value or 0.0), scale * (row.U or 0.0)
        limits = [scale * end for end in (row.lower, row.upper) if end is not None]
        for limit in limits:
            self.plt.plot([place - 0.5, place + 0.5], [limit, limit], marker="-", color="orange")
        colour = "red" if row.is_out else "green"
        self.plt.plot([place, place], [value - U, value + U], marker="│", color=colour)
        self.plt.scatter([place], [value], marker="x" if row.is_out else "o", color=colour)
        return [value - U, value + U, *limits]
