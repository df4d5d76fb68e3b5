"""The rule for whether two records are of one UUT. Serial numbers recur, so they alone do not say."""

from collections.abc import Mapping
from typing import NamedTuple

from testexec.base.serials import same_serial, spelling
from testexec.base.toml_files import Data, checked
from testexec.base.words import Text, tr
from testexec.procedure.keys.job import Job, Uut


def spellings(text: Text | str) -> set[str]:
    """Return a name's `spelling` in each language that it has."""
    return {*map(spelling, [text] if isinstance(text, str) else [text.en, text.zh])} - {""}


def agree(one: Text | str, other: Text | str) -> bool:
    """Return whether two names are the same in some language, or one is not stated."""
    ours, theirs = spellings(one), spellings(other)
    return not (ours and theirs and ours.isdisjoint(theirs))


class UutIdentity(NamedTuple):
    """What tells a UUT from others. Any part may be empty."""

    serial: str
    customer: Text
    maker: Text
    model: str

    @classmethod
    def of(cls, job: Job, uut: Uut) -> "UutIdentity":
        """Return the identity that a job gives one of its UUTs."""
        return cls(uut.serial, job.customer_of(uut).name, uut.maker, uut.model)

    @property
    def text(self) -> Text:
        """Its customer, maker and model, for choosing between UUTs with one serial number."""
        return Text("{c} / {k} / {m}").format(c=self.customer or "—", k=self.maker or "—", m=self.model or "—")

    def conflict_with(self, other: "UutIdentity") -> Text | None:
        """Return how the other's customer, maker or model differs from this one's, or None if they agree."""
        pairs: list[tuple[Text, Text | str, Text | str]] = [
            (tr("its customer is {theirs}, not {ours}"), self.customer, other.customer),
            (tr("its maker is {theirs}, not {ours}"), self.maker, other.maker),
            (tr("its model is {theirs}, not {ours}"), self.model, other.model),
        ]
        for text, ours, theirs in pairs:
            if not agree(ours, theirs):
                return text.format(ours=ours, theirs=theirs)
        return None

    def among(self, namesakes: Mapping[int, "UutIdentity"]) -> list[int]:
        """Return those of some UUTs with its serial number that it may be, or failing any, those of its customer."""
        alike = [number for number, other in namesakes.items() if not self.conflict_with(other)]
        return alike or [number for number, other in namesakes.items() if agree(self.customer, other.customer)]

    def difference_from(self, other: "UutIdentity") -> Text | None:
        """Return why the other is another UUT, or None if it may be this one."""
        if not same_serial(self.serial, other.serial):
            return tr("its serial number is {theirs}, not {ours}", ours=self.serial or "—", theirs=other.serial or "—")
        return self.conflict_with(other)


def identities_in(stored_job: Data) -> list[UutIdentity]:
    """Return the identity of each UUT of a run's job."""
    job = checked(Job, stored_job, tr("the stored job"))
    return [UutIdentity.of(job, uut) for uut in job.uut]
