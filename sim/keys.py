"""A sequence's [simulation] table. Every key has a default, so a new sequence simulates without one."""

from fnmatch import fnmatchcase
from typing import Any, Literal

from pydantic import Field

from testexec.api import AmountField, Procedure, Quantity, QuantityField, Seconds, Source, Table, checked

from .truth import Flaw


class SourceKeys(Table):
    """The driver and the conversion of the simulated source."""

    driver: str = Field(default="text", description="The source is the twin of this driver's instrument.")
    convert: dict[str, Any] | None = Field(
        default=None,
        description='The source has this conversion, written as in a station, like `{ kind = "ratio", ratio = 50 }`.',
    )


class MeterKeys(Table):
    """A simulated meter."""

    driver: str = Field(
        default="text",
        description="The meter is the twin of this driver's instrument, or is read by the simulated `operator`. For "
        "the standard, `source` makes the source its own standard.",
    )
    accuracy: tuple[Source, ...] = Field(
        default=(), description="The simulated station states this accuracy for the meter."
    )
    resolution: QuantityField | None = Field(
        default=None, description="The meter reads in steps of this size. By default they are well under the limit."
    )
    noise: AmountField | None = Field(
        default=None,
        description="The readings scatter with this standard deviation. By default it is a third of a step.",
    )


class UutKeys(MeterKeys):
    """The simulated UUT, with the error that is put into it. What is not given is drawn from the seed."""

    offset: QuantityField | None = Field(default=None, description="The UUT reads this much too high at every point.")
    gain: QuantityField | None = Field(
        default=None, description='The UUT reads too high by this share of the value, like `"3 %"`.'
    )
    hysteresis: QuantityField | None = Field(
        default=None, description="The UUT reads this much higher on the falling stroke, at the middle of the range."
    )


class Effect(Flaw):
    """An error of a role that a family declares: a known `offset` or `gain`, or a hidden one."""

    offset: QuantityField | None = Field(default=None, description="The role reads this much too high.")
    gain: QuantityField | None = Field(
        default=None, description='The role reads too high by this share of the value, like `"6 ppm"`.'
    )
    when: str = Field(
        default="", description='The error acts only at points with this condition, like `"position=back left"`.'
    )


class Switching(Table):
    """A contact that acts when the role `by` passes a level, and resets once that is back by its `hysteresis`."""

    by: str = Field(description="The true value of this role works the contact.")
    at: QuantityField | None = Field(
        default=None, description="The contact acts at this level. By default it acts where the UUT that is set does."
    )
    acts: Literal["up", "down"] = Field(default="up", description="The contact acts on a rising or on a falling level.")
    normally: Literal["open", "closed"] = Field(
        default="open", description="The contact is in this state until it acts."
    )


class RoleKeys(Table):
    """The simulated instrument in a role that a family declares."""

    driver: str = Field(
        default="",
        description="The instrument is the twin of this driver's instrument, or is worked by the simulated `operator`.",
    )
    station: dict[str, Any] = Field(
        default_factory=dict,
        description="Its entry in the simulated station also gets these keys, such as `accuracy` or `measures`.",
    )
    resolution: AmountField | None = Field(default=None, description="It reads in steps of this size.")
    noise: AmountField | None = Field(
        default=None,
        description="Its readings scatter with this standard deviation. For a UUT that is set and not read, this is "
        "the scatter of what it gives.",
    )
    errors: tuple[Effect, ...] = Field(
        default=(), description="It has these errors, which add up. A UUT that is set gives its setting less these."
    )
    follows: str = Field(
        default="",
        description="Its true value is this formula of other roles' true values, of `point` and of its `constants`, "
        'like `"supply / R"`. By default it reads its source, the point, or its typical reading.',
    )
    constants: dict[str, QuantityField] = Field(
        default_factory=dict, description='These are the other names in `follows`, like `{ R = "400 Ω" }`.'
    )
    hysteresis: AmountField | None = Field(
        default=None,
        description="It reads this much higher while the source falls. For a contact, this is the dead band.",
    )
    switches: Switching | None = Field(default=None, description="It is a contact, which changes state like this.")


class Simulation(Table):
    """A sequence's `[simulation]` table, which refines the simulated bench.

    The instruments are twins: simulated ones that answer the commands of a real model, and start as a careless last
    user might have left them. The source's safe limits are the range plus a tenth.
    """

    lag: Seconds = Field(default=1.0, description="The quantity follows its setting with this time constant.")
    truth: dict[str, tuple[Flaw, ...]] | None = Field(
        default=None,
        description="The `standard`, the `uut`'s meter and each input of the model are truly out by these errors, "
        'whatever the budget says. An example is `truth.standard = ["0.1 %rdg", { sigma = "2 mV" }]`. With none, the '
        "errors are drawn from the budget's own figures.",
    )
    roles: dict[str, RoleKeys] = Field(
        default_factory=dict,
        description="Each role that a family declares may have a table here, under its name or under a pattern like "
        '`"T*"`.',
    )
    answers: dict[str, str | bool] = Field(
        default_factory=dict,
        description="The simulated operator gives these answers to the family's questions, by their names.",
    )
    source: SourceKeys = Field(
        default_factory=SourceKeys.model_construct, description="This table describes the simulated source."
    )
    standard: MeterKeys = Field(
        default_factory=MeterKeys.model_construct, description="This table describes the simulated standard."
    )
    uut: UutKeys = Field(default_factory=UutKeys.model_construct, description="This table describes the simulated UUT.")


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
