"""The live run's own widgets: large digits and the settling plot."""

from decimal import Decimal

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Digits

from testexec.base.words import Text
from testexec.console.text import Lines
from testexec.console.widgets.plots import Plot


class LiveReading(Vertical):
    """A labelled value in large digits."""

    def compose(self) -> ComposeResult:
        yield Lines()
        yield Digits("-")

    def show(self, name: Text, quantity: str | None, remark: str = "") -> None:
        """Show a quantity such as "1.5 V", or a dash for None. Its unit and the remark go in the label."""
        value, _, unit = (quantity or "-").partition(" ")
        if "e-0" in value:  # among large digits an exponent is easily missed
            value = f"{Decimal(value):f}"
        if self.size.width and 3 * len(value) > self.size.width:  # large digits would be cut short
            value, remark = "", f"{value} {remark}"
        self.query_one(Lines).show(Text("{n}{u} {r}").format(n=name, u=f" / {unit}" if unit else "", r=remark))
        if (digits := self.query_one(Digits)).value != value:
            digits.update(value)


class SettlingPlot(Plot):
    """A plot of the standard's readings as they settle into their band."""

    def show(self, polls: list[tuple[float, float]], band: tuple[float, float]) -> None:
        """Plot `polls`, which are pairs of seconds and value, against `band`, which is a target and a half-width."""
        if not self.begin((polls, band)):
            return
        target, half = band
        # The view closes in as the reading does, so that the band can be seen when it matters.
        recent = [value for _, value in polls[-12:]]
        low, high = min(target - 1.6 * half, *recent), max(target + 1.6 * half + 1e-12, *recent)
        divisor, unit = (60, "min") if polls[-1][0] > 120 else (1, "s")
        seen = [(t / divisor, value) for t, value in polls if low <= value <= high]
        first, last = seen[0][0], max(seen[-1][0], seen[0][0] + 1 / divisor)
        plt = self.plt
        plt.ylim(low, high)
        plt.xlim(first, last)
        for edge in (target - half, target + half):
            plt.plot([first, last], [edge, edge], marker="-", color="orange")
        plt.plot(*zip(*seen, strict=True), marker="braille", color="green")
        ticks = (
            [target - half, target + half]
            if high - low < 8 * half
            else [target, max(low, high, key=lambda y: abs(y - target))]
        )
        plt.yticks(ticks, [f"{tick:.5g} " for tick in ticks])
        plt.xticks([first, last], [f"{t:.0f} {unit}" for t in (first, last)])
        self.refresh()
