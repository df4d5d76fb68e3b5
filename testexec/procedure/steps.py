"""The steps that a plan is made of, and the blocks that group them.

A plan is data. Running, checking, timing and the reading sheet all read this one list.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from testexec.base.enums import Role
from testexec.base.words import Text, as_text, joined, stated_duration, tr
from testexec.procedure.conditions import NO_CONDITIONS, Condition, Conditions
from testexec.procedure.describe import band_text, brief, role_name, with_conditions
from testexec.units import Quantity

T = TypeVar("T")
STUDY = -1  # the position of the repeatability study's readings


class BaseStep:
    """What every step says of itself, for the plan, `check`, the estimate, a sheet and the progress display.

    These are methods with long names, so that none is in the way of a step's own fields.
    """

    __slots__ = ()

    @abstractmethod
    def in_words(self) -> Text:
        """Return what it does, for people."""

    def planned_roles(self) -> tuple[str, ...]:
        """Return the roles that it uses."""
        return ()

    def planned_seconds(self) -> float:
        """Return how long it should take."""
        return 0.0

    def planned_sets(self) -> Sequence["Set"]:
        """Return the settings that it makes, or the most extreme of them."""
        return ()

    def planned_reads(self) -> Sequence["Read"]:
        """Return the visits whose readings it stores."""
        return ()

    def is_a_wait(self) -> bool:
        """Return whether it mostly waits, so that a person is told when it begins."""
        return False

    def prepares_once(self) -> bool:
        """Return whether it is skipped when the steps that prepare a block are run again."""
        return False

    def asks_a_person(self) -> bool:
        """Return whether it needs a person on any bench."""
        return False

    def capability_needed(self) -> str:
        """Return what its instruments must be able to do, besides reading and setting, if no person is to do it."""
        return ""

    def work_by_hand(self) -> Text | None:
        """Return what to call a person's part in it, on a bench where its roles are all wired."""
        return None


@dataclass(frozen=True, slots=True)
class Set(BaseStep):
    """A step that sets a source to `target`. `point` is the same level as the operator knows it.

    Where the family declares its roles, `role` may be any of them, and each is first put under the `conditions`.
    """

    target: Quantity
    point: Quantity
    approach: int = 0  # +1 from below, -1 from above, 0 from either side
    role: str = Role.SOURCE
    conditions: Mapping[str, Condition] = NO_CONDITIONS

    def __post_init__(self) -> None:
        _freeze(self)

    def in_words(self) -> Text:
        known_as = "" if self.target == self.point else f" ({brief(self.point)})"
        sides = {0: Text(""), 1: tr(" from below"), -1: tr(" from above")}
        if self.role == Role.SOURCE:
            text = tr("set the source to {target}{k}{side}")
        else:
            text = tr("set the {role} to {target}{k}{side}")
        target = with_conditions(brief(self.target), self.conditions)
        return text.format(role=role_name(self.role), target=target, k=known_as, side=sides[self.approach])

    def planned_roles(self) -> tuple[str, ...]:
        return (self.role,)

    def planned_sets(self) -> Sequence["Set"]:
        return (self,)

    def work_by_hand(self) -> Text | None:
        return tr("setting instruments up")


@dataclass(frozen=True, slots=True)
class Settle(BaseStep):
    """A step that waits until a role has stayed within `band` of `target` for `hold` seconds.

    `band` is in the target's unit. The role is read every `poll` seconds, and `timeout` limits the wait. `drift` limits
    the rate of change over the hold, `approach` is as for `Set`, and `takes` estimates the seconds to reach the band.

    With `steady`, the band lies around the level that the reading itself keeps to, wherever that is, and may be
    infinite. That is for a reading whose distance from the target is the UUT's own error.
    """

    role: str
    target: Quantity
    band: float
    hold: float
    timeout: float
    poll: float
    drift: float | None = None  # the target's units a second
    approach: int = 0
    takes: float = 0.0
    steady: bool = False

    def in_words(self) -> Text:
        if self.steady:
            text = tr("settle: {role} steady for {duration}")
            return text.format(role=role_name(self.role), duration=stated_duration(self.hold))
        return tr(
            "settle: {role} within {band} of {target} for {duration}",
            role=role_name(self.role),
            band=band_text(self.band, self.target.unit),
            target=brief(self.target),
            duration=stated_duration(self.hold),
        )

    def planned_roles(self) -> tuple[str, ...]:
        return (self.role,)

    def planned_seconds(self) -> float:
        return self.takes + self.hold

    def is_a_wait(self) -> bool:
        return True


@dataclass(frozen=True, slots=True)
class Hold(BaseStep):
    """A step that waits for `seconds`. `why` is shown to the operator.

    With `shut_off`, the source is first shut off, keeping its load. With `once`, a hold among a block's `prepare` steps
    is skipped when those are run again.
    """

    seconds: float
    why: Text
    shut_off: bool = False
    once: bool = False

    def in_words(self) -> Text:
        shut = tr(", source shut off") if self.shut_off else ""
        return tr("hold {duration}{shut}: {why}", duration=stated_duration(self.seconds), shut=shut, why=self.why)

    def planned_roles(self) -> tuple[str, ...]:
        return (Role.SOURCE,) if self.shut_off else ()

    def planned_seconds(self) -> float:
        return self.seconds

    def is_a_wait(self) -> bool:
        return True

    def prepares_once(self) -> bool:
        return self.once

    def capability_needed(self) -> str:
        return "shut_off" if self.shut_off else ""

    def work_by_hand(self) -> Text | None:
        return tr("shutting the source off")


@dataclass(frozen=True, slots=True)
class Zero(BaseStep):
    """A step that zeroes the instruments in `roles`.

    The operator is asked to zero one that has no zero function, unless `if_able` is set: then it is passed over.
    """

    roles: tuple[str, ...]
    if_able: bool = False

    def in_words(self) -> Text:
        able = tr(", if it can be zeroed") if self.if_able else ""
        return tr("zero: {names}{able}", names=joined(map(role_name, self.roles), ", "), able=able)

    def planned_roles(self) -> tuple[str, ...]:
        return self.roles

    def capability_needed(self) -> str:
        return "" if self.if_able else "zero"

    def work_by_hand(self) -> Text | None:
        return tr("zeroing")


@dataclass(frozen=True, slots=True)
class CheckZero(BaseStep):
    """Read the UUT with the load off, and record whether it came back to within `band` of `target`."""

    target: Quantity
    band: float

    def in_words(self) -> Text:
        return tr("check the UUT's return to zero")

    def planned_roles(self) -> tuple[str, ...]:
        return (Role.UUT,)


@dataclass(frozen=True, slots=True)
class AwaitUut(BaseStep):
    """Wait until the UUT gives a reading at all, as a satellite receiver does once it has a fix."""

    timeout: float

    def in_words(self) -> Text:
        return tr("wait until the UUT gives readings")

    def planned_roles(self) -> tuple[str, ...]:
        return (Role.UUT,)


@dataclass(frozen=True, slots=True)
class Trim(BaseStep):
    """Nudge the source, by at most `reach`, until the UUT is within `band` of the mark."""

    mark: Quantity
    band: float
    reach: float

    def in_words(self) -> Text:
        return tr("trim the source until the UUT shows {mark}", mark=brief(self.mark))

    def planned_roles(self) -> tuple[str, ...]:
        return (Role.SOURCE, Role.UUT)


@dataclass(frozen=True, slots=True)
class Window:
    """A role must stay within `band` of `target`, or with `steady`, of where the block found it."""

    role: str
    target: Quantity
    band: float
    steady: bool = False


@dataclass(frozen=True, slots=True)
class Count(BaseStep):
    """Start the standard's and the UUT's totals together, and stop them together."""

    seconds: float
    windows: tuple[Window, ...] = ()

    def in_words(self) -> Text:
        return tr("count both totals together for {duration}", duration=stated_duration(self.seconds))

    def planned_roles(self) -> tuple[str, ...]:
        return (Role.STANDARD, Role.UUT, *(window.role for window in self.windows))

    def planned_seconds(self) -> float:
        return self.seconds

    def is_a_wait(self) -> bool:
        return True


@dataclass(frozen=True, slots=True)
class Read(BaseStep):
    """Take the readings of one visit. `position` numbers the point that they belong to, from 0."""

    position: int
    point: Quantity
    order: tuple[str, ...]
    repeats: int = 1
    cycle: int = 1
    stroke: str = ""
    direction: str = ""
    conditions: Mapping[str, Condition] = NO_CONDITIONS

    def __post_init__(self) -> None:
        _freeze(self)

    def in_words(self) -> Text:
        times = f" × {self.repeats}" if self.repeats > 1 else ""
        text = tr("read {names}{times}", names=joined(map(role_name, self.order), " → "), times=times)
        return with_conditions(text, self.conditions)

    def planned_roles(self) -> tuple[str, ...]:
        return self.order

    def planned_seconds(self) -> float:
        return len(self.order) * self.repeats

    def planned_reads(self) -> Sequence["Read"]:
        return (self,)

    def work_by_hand(self) -> Text | None:
        return tr("setting instruments up")


@dataclass(frozen=True, slots=True)
class Ramp(BaseStep):
    """A step that moves a source towards `end` until a contact changes, and stores the level at which it did.

    The level is the one reading of `read`, whose role may be the source itself. If the contact never changes, the
    reading has no value and the UUT fails. The contact's two states lie either side of `threshold`.

    It starts from where the source stands, so a `Set` or another `Ramp` comes first. A wired source moves by `step`, in
    the unit of `end`, `every` so many seconds, and a person is told that rate. `travel` is about how far it will go.
    """

    read: Read
    contact: str
    threshold: Quantity
    end: Quantity
    step: float
    every: float
    travel: float
    source: str = Role.SOURCE

    def setting(self, level: float) -> Set:
        """Return the step that puts the source at a level on the way."""
        return Set(Quantity(level, self.end.unit), self.read.point, role=self.source, conditions=self.read.conditions)

    def in_words(self) -> Text:
        text = tr("ramp the {source} towards {end} until the {contact} changes")
        return text.format(source=role_name(self.source), end=brief(self.end), contact=role_name(self.contact))

    def planned_roles(self) -> tuple[str, ...]:
        return (self.source, self.contact, *self.read.order)

    def planned_seconds(self) -> float:
        return self.travel / self.step * self.every

    def planned_sets(self) -> Sequence[Set]:
        return (self.setting(self.end.value),)

    def planned_reads(self) -> Sequence[Read]:
        return (self.read,)


@dataclass(frozen=True, slots=True)
class Ask(BaseStep):
    """An instruction, or with `check` a question whose yes or no is recorded.

    One that `connects` leads is left out where the station has everything wired at once.
    """

    text: Text
    check: bool = False
    required: bool = False
    connects: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", as_text(self.text))

    def in_words(self) -> Text:
        return tr("check: {t}", t=self.text) if self.check else tr("operator: {t}", t=self.text)

    def prepares_once(self) -> bool:
        return True

    def asks_a_person(self) -> bool:
        return True

    def work_by_hand(self) -> Text | None:
        return tr("instructions and checks")


@dataclass(frozen=True, slots=True)
class Question(BaseStep):
    """A question about each UUT. Its answer reaches `evaluate` under `name`: a text, or with `yes_no` a bool."""

    name: str
    text: Text
    yes_no: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", as_text(self.text))

    def in_words(self) -> Text:
        return tr("ask: {question}", question=self.text)

    def asks_a_person(self) -> bool:
        return True

    def work_by_hand(self) -> Text | None:
        return tr("questions")


@dataclass(frozen=True, slots=True)
class Off(BaseStep):
    """A step that makes every source safe and reads that back, as before leads are changed."""

    def in_words(self) -> Text:
        return tr("make the sources safe")


class StepBench(Protocol):
    """What a plugin's own step can do.

    All of it may be interrupted. Settings and readings pass the interlock, but what `call` sends is not checked. The
    sources and what was `read` are read back before the next `perform`, `wait` or `call`. What was only called is read
    back at the step's end, so undo any change to its set-up by then.
    """

    def perform(self, step: "Step") -> None:
        """Carry out any other step, such as a `Set` or an `Ask`."""

    def read(self, role: str) -> Quantity:
        """Return a role's reading, with its corrections. It goes on the record, but feeds no figure."""

    def record(self, read: Read, level: Quantity | None) -> None:
        """Store a level that the step has found, as the one reading of one of its `reads`.

        None says that the UUT never did what was waited for, and fails it.
        """

    def is_wired(self, role: str) -> bool:
        """Return whether a role has a driver just now. If not, a person works it."""

    def confirm(self, question: Text | str) -> bool:
        """Ask the operator, and return whether the answer is yes."""

    def wait(self, seconds: float) -> None:
        """Wait, on the simulator's clock if there is one."""

    def call(self, role: str, action: Callable[[Any], T]) -> T:
        """Return what `action` gives when it is called with the role's driver. The role must be wired."""


class Custom(BaseStep):
    """A step of a plugin's own. Subclass it as a frozen dataclass, with `describe` and `perform`.

    The rest tell the plan what to expect: the `roles` that it reads, the `seconds` that it takes, the `reads` that it
    records, and as `sets` the lowest and highest settings that it may make, which are held against the safe limits.
    """

    @abstractmethod
    def describe(self) -> Text | str:
        """Return the step in words."""

    @abstractmethod
    def perform(self, bench: StepBench) -> None:
        """Carry the step out. If its block is repeated, so is this, from its start."""

    def roles(self) -> Sequence[str]:
        """Return the roles that it reads or calls."""
        return ()

    def sets(self) -> Sequence[Set]:
        """Return the most extreme settings that it may make."""
        return ()

    def reads(self) -> Sequence[Read]:
        """Return a `Read` of one role for each level that it records. A sheet has a row for each."""
        return ()

    def seconds(self) -> float:
        """Return about how long it takes."""
        return 0.0

    def in_words(self) -> Text:
        return as_text(self.describe())

    def planned_roles(self) -> tuple[str, ...]:
        return (*self.roles(), *(each.role for each in self.sets()))

    def planned_seconds(self) -> float:
        return self.seconds()

    def planned_sets(self) -> Sequence[Set]:
        return self.sets()

    def planned_reads(self) -> Sequence[Read]:
        return self.reads()

    def prepares_once(self) -> bool:
        return bool(getattr(self, "once", False))


Step = Set | Settle | Hold | Zero | CheckZero | AwaitUut | Trim | Count | Read | Ramp | Ask | Question | Off | Custom


def _freeze(step: Set | Read) -> None:
    if type(step.conditions) is not Conditions:
        object.__setattr__(step, "conditions", Conditions(step.conditions))


@dataclass(frozen=True, slots=True)
class Block:
    """A group of steps that is finished, repeated or skipped as a whole.

    The `prepare` steps run first, unless the bench is still as those same steps left it.

    A block that `changes_uut`, such as an adjustment, keeps its place. The run stops rather than begin it while an
    earlier block of its item is missing, or go on without it.
    """

    title: Text
    steps: tuple[Step, ...]
    prepare: tuple[Step, ...] = ()
    changes_uut: bool = False


def seconds(step: Step) -> float:
    """Return how many seconds a step should take, for estimates."""
    return step.planned_seconds()


def roles_of(step: Step) -> tuple[str, ...]:
    """Return the roles that a step uses."""
    return step.planned_roles()
