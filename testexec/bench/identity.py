"""Checking that an instrument is the one that the station and the job say it is."""

import copy
import re
from collections.abc import Sequence

from testexec.base.errors import InstrumentError, WrongIdentity
from testexec.base.serials import spelling
from testexec.base.words import Text, tr
from testexec.bench.instrument import Instrument
from testexec.bench.link import is_a_refusal
from testexec.procedure.keys.job import Uut

_A_NUMBER = re.compile(r"[\w-]*\d[\w-]*")
_GLANCE, _ASKS = 0.5, 3  # seconds to wait for an identity, and how often a stranger must give the same one

_NOT_THE_STATIONS = tr(
    "{instrument} has the serial number {reported!r}, but its certificate is for {stated!r}. "
    "Connect the right instrument, or mend `serial` in the station."
)
_SWAPPED = tr(
    "{instrument} is UUT {serial!r} in the job, but it answers as {r!r}, which is another of the job's UUTs. "
    "Swap their cables or their addresses."
)
_NOT_THE_JOBS = tr(
    "{instrument} has the serial number {reported!r}, but the job's UUT is {serial!r}. "
    "Connect the right UUT, or mend the job. If {instrument} only reads the UUT out, give it its own `serial` in the "
    "station, or give the UUT's `model` in the job."
)


def _plain(label: str) -> str:
    """Return a label without case, punctuation and leading zeros, which differ between a nameplate and a reply."""
    return re.sub(r"[\W_]", "", spelling(label)).lstrip("0")


def agrees_with_nameplate(a: str, b: str) -> bool:
    """Return whether a serial number that an instrument or an outside certificate gives may be the one stated.

    A reply pads with zeros and drops punctuation, so neither counts. This only checks one instrument against its own
    entry. Records are found and joined by `base.serials` alone.
    """
    return _plain(a) == _plain(b)


def _words(instrument: Instrument) -> list[str]:
    return re.split(r"[\s,;:=\"']+", instrument.driver.reported_identity)


def _states(instrument: Instrument, serial: str) -> bool:
    """Whether the instrument gave this serial number. Where its place in the reply is unknown, any word will do."""
    if reported := instrument.driver.reported_serial():
        return bool(serial) and agrees_with_nameplate(serial, reported)
    if len(_plain(serial)) < 4:  # "REV 2" is not UUT 002
        return bool(serial) and serial in _words(instrument)
    return _plain(serial) in map(_plain, _words(instrument))


def _of_one_series(a: str, b: str) -> bool:
    """Whether two serial numbers have one shape and one beginning, as 55501 and 55502 have."""
    shared = min(2, len(a) // 2)
    return re.sub(r"\d", "9", a) == re.sub(r"\d", "9", b) and shared > 0 and a[:shared] == b[:shared]


def _reported(instrument: Instrument, wanted: str) -> str:
    """Its serial number: where its driver finds it, or else a word of the reply that looks like the one wanted."""
    alike = (word for word in _words(instrument) if len(word) > 3 and _of_one_series(word, wanted))
    return instrument.driver.reported_serial() or next(alike, "")


def not_the_stations(instrument: Instrument) -> Text | None:
    """Return a message if the instrument reports a serial number and the station states another, else None."""
    stated = instrument.entry.settings.serial
    if stated and (reported := _reported(instrument, stated)) and not _states(instrument, stated):
        return _NOT_THE_STATIONS.format(instrument=instrument.name, reported=reported, stated=stated)
    return None


def _is_another_unit(instrument: Instrument, identity: str) -> bool:
    """Whether an identity differs from its own in a serial or model number, and not just in a state that it shows."""
    other = copy.copy(instrument.driver)
    other.identity = identity
    before, now = instrument.driver.reported_serial(), other.reported_serial()
    if before and now and before != now:
        return True
    old, new = (set(re.findall(r"[\w.-]{4,}", each)) for each in (instrument.driver.identity, identity))
    return all(any(_A_NUMBER.fullmatch(word) for word in words) for words in (old - new, new - old))


def _answer_of_another(instrument: Instrument) -> Text | None:
    """Ask who it is, and return a message only if the reply names another instrument."""
    link = instrument.link
    link.last_reply = ""
    try:
        identity = instrument.driver.identify()
    except WrongIdentity as error:
        link.dirty = True
        is_a_name = len(link.last_reply) > 5 and re.search("[A-Za-z]{3}", link.last_reply)
        if link.last_reply and (is_a_refusal(link.last_reply) or not is_a_name):
            return None
        return error.text
    except InstrumentError:
        link.dirty = True
        return None
    if identity == instrument.driver.identity:
        instrument.note_identity(identity)
    return instrument.changed_to(identity) if _is_another_unit(instrument, identity) else None


def stranger_at(instrument: Instrument) -> Text | None:
    """Return a message if another instrument has certainly taken this one's address. Raise LinkDown if none has it.

    An off command may be waiting for the answer, so this asks only on a port that was opened anew, and gives up at
    the first doubt. Silence, a refusal and a late reply to something else may all be the instrument's own.
    """
    if instrument.is_identified or not instrument.driver.identity:
        return None
    with instrument.link.hurried(_GLANCE):
        first = _answer_of_another(instrument)
        if first is None:
            return None
        is_certain = all(_answer_of_another(instrument) == first for _ in range(_ASKS - 1))
    instrument.link.dirty = True
    return first if is_certain else None


def _is_of_the_model(name: str, model: str) -> bool:
    """A model as short as a thermocouple's K is in many a name by chance."""
    if len(model) < 3:
        return name == model
    return model in name or (len(name) > 3 and name in model and not name.isalpha())


def not_the_jobs(instrument: Instrument, number: int, uuts: Sequence[Uut], has_output: bool) -> Text | None:
    """Return a message if the instrument in the place of UUT `number` is not that UUT, else None.

    A meter that only reads a UUT out has a serial number of its own, which is no fault. An instrument is taken for such
    a meter if the UUT has an output to be read (`has_output`), if its model is not the UUT's, or failing that if the
    station gives it its own serial number.
    """
    uut, settings = uuts[number], instrument.entry.settings
    if _states(instrument, uut.serial):
        return None
    for other in uuts:
        if _states(instrument, other.serial):
            return _SWAPPED.format(instrument=instrument.name, serial=uut.serial or number + 1, r=other.serial)
    reported, model = _reported(instrument, uut.serial), _plain(uut.model)
    names = settings.model, instrument.driver.identity, *instrument.driver.identity.split(",")[1:2]
    is_the_model = any(_is_of_the_model(_plain(name), model) for name in names)
    unclaimed = not (settings.serial or settings.convert or has_output)
    is_the_uut = is_the_model or (unclaimed and _of_one_series(reported, uut.serial)) if model else unclaimed
    if reported and uut.serial and is_the_uut:
        return _NOT_THE_JOBS.format(instrument=instrument.name, reported=reported, serial=uut.serial)
    return None
