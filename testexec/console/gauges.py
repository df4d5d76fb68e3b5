"""The live run's own widgets: large digits, the settling plot and the prompt."""

import asyncio
import time
from dataclasses import dataclass
from decimal import Decimal

from textual import events
from textual.app import ComposeResult, RenderResult
from textual.containers import Horizontal, Vertical
from textual.message import Message
from textual.widgets import Digits
from textual_plotext import PlotextPlot

from testexec.base.enums import PromptKind
from testexec.base.words import Text, tr
from testexec.console.line_input import LineInput
from testexec.console.page import Lines, said
from testexec.store.rows import PromptRow

_TYPE_AHEAD = 1.0  # seconds
_HINTS = {
    PromptKind.INSTRUCTION: tr("Press Enter when done"),
    PromptKind.CHECK: tr("1 yes, 0 no, then Enter"),
    PromptKind.READING: tr("Type the reading, then Enter"),
    PromptKind.TEXT: tr("Type the answer, then Enter"),
}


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


class SettlingPlot(PlotextPlot):
    """A plot of the standard's readings as they settle into their band."""

    _drawn: object = None
    _picture: tuple[object, RenderResult] = (None, "")

    def render(self) -> RenderResult:
        """Return the picture, drawn again only if its data or its size have changed."""
        if self._picture[0] != (wanted := (self._drawn, self.size)):  # drawing is slow, and any dialog asks for it
            self._picture = wanted, super().render()
        return self._picture[1]

    def show(self, polls: list[tuple[float, float]], band: tuple[float, float]) -> None:
        """Plot `polls`, which are pairs of seconds and value, against `band`, which is a target and a half-width."""
        if (polls, band) == self._drawn:
            return
        self._drawn, (target, half) = (polls, band), band
        # The view closes in as the reading does, so that the band can be seen when it matters.
        recent = [value for _, value in polls[-12:]]
        low, high = min(target - 1.6 * half, *recent), max(target + 1.6 * half + 1e-12, *recent)
        divisor, unit = (60, "min") if polls[-1][0] > 120 else (1, "s")
        seen = [(t / divisor, value) for t, value in polls if low <= value <= high]
        first, last = seen[0][0], max(seen[-1][0], seen[0][0] + 1 / divisor)
        plt = self.plt
        plt.clear_data()
        plt.frame(False)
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


class _Answer(LineInput):
    """The input for an answer. Only a text may hold q, ? or *, so otherwise those keys keep their usual meaning."""

    reserved: tuple[str, ...] = ()

    def check_consume_key(self, key: str, character: str | None) -> bool:
        return character not in self.reserved and super().check_consume_key(key, character)

    async def _on_key(self, event: events.Key) -> None:
        if event.character in self.reserved:
            event.prevent_default()

    async def action_submit(self) -> None:
        self.query_ancestor(PromptBox).submit()


@dataclass
class Answered(Message):
    """A message with what was typed for the prompt that has this id."""

    prompt: str
    typed: str


class PromptBox(Vertical):
    """The run's open question, with an input for the answer."""

    prompt: PromptRow | None = None
    _answered: str | None = None
    _open_until = 0.0  # the input stays for a moment after an answer, so that a quick typist loses no digit

    def compose(self) -> ComposeResult:
        yield Lines("question")
        with Horizontal():
            yield _Answer(compact=True, max_length=100, select_on_focus=False)
            yield Lines("unit")

    def show(self, prompt: PromptRow | None) -> None:
        """Show a prompt and focus its input. Hide the box if there is none, or it has been answered."""
        prompt = prompt if prompt and prompt.id != self._answered else None
        was_open, self.display = self.display, bool(prompt) or time.monotonic() < self._open_until
        if (prompt and prompt.id) == (self.prompt and self.prompt.id):
            return
        self.prompt, entry = prompt, self.query_one(_Answer)
        if prompt:
            self.border_title = said(self, _HINTS[prompt.kind])
            self.query_one("#question", Lines).show(prompt.text)
            self.query_one("#unit", Lines).show(prompt.unit)
            entry.reserved = () if prompt.kind == PromptKind.TEXT else ("q", "?", "*")
            if not was_open or prompt.kind != PromptKind.READING or time.monotonic() > self._open_until:
                entry.clear()
            entry.focus()

    async def answer_taken(self) -> None:
        """Wait until the run has recorded what was typed so far: it asks again, or has had a moment to."""
        if self.query_one(_Answer).call_later((caught_up := asyncio.Event()).set):  # after the keys that it has
            await caught_up.wait()
        while not self.prompt and time.monotonic() < self._open_until:
            await asyncio.sleep(0.02)

    def submit(self) -> None:
        """Close the open prompt and post `Answered`, only once: a second Enter must not answer the next question."""
        prompt, self.prompt, entry = self.prompt, None, self.query_one(_Answer)
        if prompt:
            self._answered, self._open_until = prompt.id, time.monotonic() + _TYPE_AHEAD
            self.query_one("#question", Lines).show("…")
            self.post_message(Answered(prompt.id, entry.value))
            entry.clear()
