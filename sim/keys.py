"""A sequence's [simulation] table. Every key has a default, so a new sequence simulates without one."""

from fnmatch import fnmatchcase
from typing import Any, Literal

from pydantic import Field

from testexec.api import AmountField, Procedure, Quantity, QuantityField, Seconds, Source, Table, checked

from .truth import Flaw


class SourceKeys(Table):
    """The driver and the conversion of the simulated source."""

    driver: str = "text"
    convert: dict[str, Any] | None = None


class MeterKeys(Table):
    """A simulated meter, whose `driver` may also be `operator`, or for the standard `source`."""

    driver: str = "text"
    accuracy: tuple[Source, ...] = ()
    resolution: QuantityField | None = None
    noise: AmountField | None = None


class UutKeys(MeterKeys):
    """The error put into the UUT. What is not given is drawn from the seed, well inside the limit."""

    offset: QuantityField | None = None
    gain: QuantityField | None = None
    hysteresis: QuantityField | None = None


class Effect(Flaw):
    """An error of a declared role: a known `offset` or `gain`, or a hidden one. It may act only `when` "name=value"."""

    offset: QuantityField | None = None
    gain: QuantityField | None = None
    when: str = ""


class Switching(Table):
    """A contact that acts when the role `by` passes a level, and resets once that is back by its `hysteresis`."""

    by: str = Field(description="The role whose true value works the contact.")
    at: QuantityField | None = Field(
        default=None, description="Where it acts. By default, where the UUT that is set does."
    )
    acts: Literal["up", "down"] = Field(default="up", description="Whether it acts on a rising or on a falling level.")
    normally: Literal["open", "closed"] = Field(default="open", description="Its state until it acts.")


class RoleKeys(Table):
    """The instrument in a role that a family declares. `station` has more keys for its entry in the station."""

    driver: str = ""
    station: dict[str, Any] = Field(default_factory=dict)
    resolution: AmountField | None = None
    noise: AmountField | None = None
    errors: tuple[Effect, ...] = ()
    follows: str = Field(
        default="", description="Its true value, as a formula of other roles, `point` and `constants`."
    )
    constants: dict[str, QuantityField] = Field(default_factory=dict, description="The formula's other names.")
    hysteresis: AmountField | None = Field(
        default=None, description="How much higher it reads falling; or a dead band."
    )
    switches: Switching | None = Field(default=None, description="Makes it a contact.")


class Simulation(Table):
    """A sequence's [simulation] table."""

    lag: Seconds = 1.0
    truth: dict[str, tuple[Flaw, ...]] | None = None  # for `standard`, `uut` and each input of the model
    roles: dict[str, RoleKeys] = Field(default_factory=dict)  # by name, or by a pattern like "T*"
    answers: dict[str, str | bool] = Field(default_factory=dict)  # to the family's questions, by name
    source: SourceKeys = Field(default_factory=SourceKeys.model_construct)
    standard: MeterKeys = Field(default_factory=MeterKeys.model_construct)
    uut: UutKeys = Field(default_factory=UutKeys.model_construct)


def perfect_but_for(keys: Simulation, gain: float, procedure: Procedure) -> Simulation:
    """Return keys under which nothing has an error or any noise, but for a `gain` of the UUT.

    A role that does not follow the point keeps its known errors, since those stand for what it measures.
    """
    share, quiet = Quantity.parse(gain), {"noise": checked(RoleKeys, {"noise": 0}, "").noise}
    none = Quantity(0.0, procedure.model.uut)
    roles: dict[str, RoleKeys] = {}
    for role, spec in procedure.specs.items():
        own = keys_of_a_role(keys, role)
        kept = [each for each in own.errors if spec.typical and not (each.within or each.sigma)]
        roles[role] = own.model_copy(update={**quiet, "errors": tuple(kept)})
        if not own.switches:
            roles[role] = roles[role].model_copy(update={"hysteresis": None})
    uut = keys.uut.model_copy(update={**quiet, "offset": none, "hysteresis": none, "gain": share})
    standard = keys.standard.model_copy(update=quiet)
    return keys.model_copy(update={"truth": {}, "roles": roles, "standard": standard, "uut": uut})


def keys_of_a_role(keys: Simulation, role: str) -> RoleKeys:
    """Return the keys of every pattern that fits a role, the later over the earlier. Their errors add up."""
    fitting = [each for pattern, each in keys.roles.items() if fnmatchcase(role, pattern)]
    given = {name: getattr(each, name) for each in fitting for name in each.model_fields_set}
    return RoleKeys().model_copy(update={**given, "errors": tuple(e for each in fitting for e in each.errors)})


def with_the_uuts_error(keys: RoleKeys, uut: UutKeys) -> RoleKeys:
    """Return a role's keys with the offset and the gain that [simulation.uut] puts in."""
    if not (uut.offset or uut.gain):
        return keys
    return keys.model_copy(update={"errors": (*keys.errors, Effect(offset=uut.offset, gain=uut.gain))})
