"""The fixed sets of words in the store and in JSON. Each member is also its plain string."""

from enum import StrEnum


class _Word(StrEnum):
    __repr__ = str.__repr__


class Status(_Word):
    """How a run stands."""

    RUNNING = "running"
    PAUSED = "paused"
    COMPLETE = "complete"
    PARTIAL = "partial"  # it ended, with parts not measured
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"  # its process died
    VOID = "void"


LIVE = (Status.RUNNING, Status.PAUSED)


class RunKind(_Word):
    """Where a run's readings came from."""

    RUN = "run"  # the bench
    IMPORT = "import"  # a sheet


class Role(_Word):
    """What an instrument is used as. A role is held as a string, since a plugin's steps may name others."""

    SOURCE = "source"
    STANDARD = "standard"
    UUT = "uut"
    MEDIUM = "medium"
    AMBIENT_TEMPERATURE = "ambient_temperature"
    AMBIENT_HUMIDITY = "ambient_humidity"
    COLD_JUNCTION = "cold_junction"
    MEASUREMENT_STANDARD = "measurement_standard"  # not one instrument, but an approved set of them


AMBIENT: dict[str, str] = {Role.AMBIENT_TEMPERATURE: "°C", Role.AMBIENT_HUMIDITY: "%RH"}  # with their units


class Stroke(_Word):
    """The side from which a point is reached."""

    NONE = ""
    UP = "up"
    DOWN = "down"


class Verdict(_Word):
    """What a decision rule makes of a result."""

    PASS = "pass"
    CONDITIONAL_PASS = "conditional pass"
    CONDITIONAL_FAIL = "conditional fail"
    FAIL = "fail"


FAILING = (Verdict.CONDITIONAL_FAIL, Verdict.FAIL)


class BlockState(_Word):
    """How one attempt at a block stands."""

    STARTED = "started"
    FINISHED = "finished"
    SUPERSEDED = "superseded"  # it is to be repeated
    SKIPPED = "skipped"


class EventKind(_Word):
    """What an event of a run tells. `block` and `result` go to observers and the display, but are not stored."""

    STATUS = "status"
    STARTED = "started"
    BLOCK = "block"
    RESULT = "result"
    HOLD = "hold"  # a settling time began again
    RETRY = "retry"  # of one command
    REPEAT = "repeat"  # of a block
    DROPPED = "dropped"  # a UUT is left out
    DEVIATION = "deviation"
    ASSUMED = "assumed"
    WARNING = "warning"
    NOTE = "note"
    DANGER = "danger"
    SAFE = "safe"
    WAITING = "waiting"  # for a person
    INTERRUPTED = "interrupted"
    FINISHED = "finished"
    CORRECTION = "correction"
    AMENDMENT = "amendment"
    VOID = "void"
    FORK = "fork"  # another copy of the run went its own way, and its rows are set aside here
    UNAFFECTED = "unaffected"  # the change before it leaves some UUTs as they were


CHANGES = (EventKind.CORRECTION, EventKind.AMENDMENT, EventKind.VOID, EventKind.FORK)  # to a run that has ended


class InScope(_Word):
    """Where a result stands in the laboratory's scope of accreditation."""

    INSIDE = "inside"
    OUTSIDE = "outside"


class SignStep(_Word):
    """The three signatures of a certificate, in their order."""

    CALIBRATED = "calibrated"
    CHECKED = "checked"
    APPROVED = "approved"


class CertificateKind(_Word):
    """What is issued. A verification gets a certificate if it passes, and a notice if it fails."""

    CALIBRATION = "calibration"
    VERIFICATION = "verification"
    NOTICE = "notice"


class Request(_Word):
    """What a viewer may ask of a run that is going."""

    PAUSE = "pause"
    SAFE = "safe"  # a pause, with no question asked first
    CONTINUE = "continue"
    REPEAT = "repeat"
    SKIP = "skip"
    ABORT = "abort"
    CORRECT = "correct"


class PromptKind(_Word):
    """How a prompt is answered."""

    INSTRUCTION = "instruction"  # with anything
    CHECK = "check"  # with yes or no
    READING = "reading"  # with a number
    TEXT = "text"  # with words


class Health(_Word):
    """How an instrument has answered lately."""

    OK = "ok"
    RETRYING = "retrying"
    FAILED = "failed"


class QueueState(_Word):
    """How an entry of the queue stands. Once its run has ended, it takes the run's status."""

    WAITING = "waiting"
    RUNNING = "running"
    REFUSED = "refused"
    COMPLETE = "complete"
    PARTIAL = "partial"
    STOPPED = "stopped"


class FigureKind(_Word):
    """What a row of the table `figures` holds."""

    NUMBER = "number"
    TEXT = "text"
    YES_NO = "yes-no"
    NOTE = "note"
    ADVICE = "advice"  # a note to the laboratory
    CAVEAT = "caveat"  # the advice that a method is only based on its standard
    DEVIATION = "deviation"
    ASSUMED = "assumed"  # what the readings show to be only a guess
    WHOLE = "whole"  # the whole item has been evaluated for this UUT
    WITHDRAWN = "withdrawn"  # a later evaluation no longer gives the row of this name


ADVICE = (FigureKind.ADVICE, FigureKind.CAVEAT)
NOTES = (FigureKind.NOTE, *ADVICE)
