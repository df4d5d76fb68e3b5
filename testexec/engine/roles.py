"""An item's roles at run time. Each is an instrument with bounded retries, or the operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from testexec.base.errors import InstrumentError, SetupLost
from testexec.base.words import Text
from testexec.bench.driver import Sample
from testexec.bench.instrument import Instrument
from testexec.bench.station import Entry, Policy
from testexec.engine.control import Control
from testexec.engine.prompting import Questions
from testexec.units import Quantity, Unit

T = TypeVar("T")


@dataclass(eq=False)
class Post:
    """One instrument, or the operator, in one role."""

    entry: Entry
    title: Text
    unit: Unit
    instrument: Instrument | None
    control: Control
    questions: Questions
    policy: Policy
    uut: int | None = None

    def can(self, capability: str) -> bool:
        """Whether it does this by itself."""
        return self.instrument is not None and capability in self.entry.capabilities

    def once(self, work: Callable[[Instrument], T]) -> T:
        assert self.instrument is not None
        return work(self.instrument)

    def persist(self, work: Callable[[Instrument], T]) -> T:
        """Try again with back-off, reopening the link from the second failure on."""
        assert self.instrument is not None
        health, tries = self.control.state["health"], 0
        while True:
            try:
                result = work(self.instrument)
            except InstrumentError as error:
                tries += 1
                health[self.entry.name] = "retrying"
                if isinstance(error, SetupLost) or tries >= self.policy.read_tries:
                    health[self.entry.name] = "failed"
                    raise
                self.control.recorder.event("retry", Text("Trying again: {e}", "重试：{e}").format(e=error), self.uut)
                if tries > 1:
                    self.instrument.link.close()
                self.control.wait(self.policy.back_off * 2 ** (tries - 1))
            else:
                health[self.entry.name] = "ok"
                return result

    def read(self, where: Text | str = "", near: tuple[Quantity, float] | None = None) -> Sample:
        if self.instrument is not None:
            return self.persist(Instrument.read)
        text = (
            Text("{w}: read the {r}, in {u}.", "{w}：读取{r}示值（{u}）。")
            if where
            else Text("Read the {r}, in {u}.", "读取{r}（{u}）。")
        )
        return self.questions.reading(text.format(w=where, r=self.title, u=self.unit), self.unit, self.entry.name, near)

    def verify(self) -> None:
        if self.instrument is not None:
            self.persist(Instrument.verify)

    def ask(self, action: str, text: Text, level: Quantity | None = None) -> None:
        """Have the operator do what the instrument cannot."""
        self.questions.tell(text.format(r=self.title), action=action, instrument=self.entry.name, level=level)
