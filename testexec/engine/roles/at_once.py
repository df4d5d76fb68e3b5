"""Asking several instruments at the same time: each on a link of its own, or a scanner's channels in one scan.

Only the first try is made ahead. Each outcome is then taken in its turn on the run's own thread, where it is retried,
judged by the interlock and committed like any other.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from testexec.base.enums import EventKind
from testexec.base.errors import Complaint, InstrumentError
from testexec.bench.background_call import BackgroundCall
from testexec.bench.instrument import Instrument
from testexec.bench.link import Link
from testexec.bench.ports import is_on_a_bus
from testexec.bench.sample import Sample
from testexec.engine.interruptions import Spoiled
from testexec.engine.roles.participants import Participant

Wired = list[tuple[Participant, Instrument]]


def _given(outcome: Sample | InstrumentError) -> Sample:
    if isinstance(outcome, InstrumentError):
        raise outcome
    return outcome


def _awaited(instrument: Instrument, call: BackgroundCall) -> Any:
    instrument.await_call(call)
    return call.outcome()


def _wired(participants: Sequence[Participant]) -> Wired:
    return [(participant, participant.instrument) for participant in participants if participant.instrument]


def _start_calls(wired: Wired, everyone: Sequence[Participant], action: Callable[[Instrument], object]) -> None:
    """A link that anything else uses is left alone, so that no such call can be in the way of an off command."""
    users = Counter(each.link for _, instrument in _wired(everyone) for each in instrument.chain)
    for participant, instrument in wired:
        links = [each.link for each in instrument.chain]
        if participant.can("set") or any(users[link] > 1 or is_on_a_bus(link.address) for link in links):
            continue
        call = BackgroundCall(partial(action, instrument))
        for link in links:
            if link.background_call:
                instrument.await_call(link.background_call)
            link.background_call = call
        call.start()
        participant.ahead = partial(_awaited, instrument, call)


def scanned(participants: Sequence[Participant]) -> dict[Participant, Sample | InstrumentError]:
    """Read in one scan those that are channels of one scanner, and return what each gave.

    If a scan fails, the first in turn answers for it, and the others are left to be read singly.
    """
    scanners: dict[tuple[Link, type], Wired] = {}
    for participant, instrument in _wired(participants):
        if instrument.scans:
            scanners.setdefault((instrument.link, type(instrument.driver)), []).append((participant, instrument))
    outcomes: dict[Participant, Sample | InstrumentError] = {}
    for wired in scanners.values():
        by_channel = dict(sorted(wired, key=lambda pair: pair[1].driver.channel))
        channels = list(by_channel.values())
        if len({each.driver.channel for each in channels}) < max(2, len(channels)):
            continue
        try:
            outcomes.update(zip(by_channel, channels[0].scan(channels), strict=True))
        except InstrumentError as error:
            outcomes[wired[0][0]] = error
    return outcomes


def scan(participants: Sequence[Participant]) -> Iterator[Participant]:
    """Read a scanner's channels ahead of their turns. Yield each participant that now has its reading waiting."""
    for participant, outcome in scanned(participants).items():
        participant.ahead = partial(_given, outcome)
        if isinstance(outcome, Sample):
            yield participant


@contextmanager
def at_once(
    participants: Sequence[Participant],
    everyone: Sequence[Participant],
    action: Callable[[Instrument], object],
    in_process: bool,
) -> Iterator[None]:
    """Start `action` on each participant that has a link to itself among `everyone`, unless the bench is `in_process`.

    Inside the block, each must `persist` in that action before any other.
    """
    wired = _wired(participants)
    try:
        if len(wired) > 1 and not in_process:
            _start_calls(wired, everyone, action)
        yield
    except (InstrumentError, Spoiled):  # after any other, the sources go off without waiting for anything
        for participant in participants:
            with suppress(InstrumentError):
                try:
                    if participant.ahead:
                        participant.ahead()
                except Complaint as error:  # it has left the instrument's queue, so this is its only record
                    participant.log.event(EventKind.WARNING, error.text)
        raise
    finally:
        for participant in participants:
            participant.ahead = None
