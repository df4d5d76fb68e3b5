"""Roles, levels and points in words, for `check`, the progress display and the console."""

import re
from collections.abc import Mapping

from testexec.base.words import Text, as_text, in_each_language, tr
from testexec.procedure.conditions import Condition, conditions_label
from testexec.units import Quantity, Unit
from testexec.units.unit import TEMPERATURE

ROLES = {
    "source": tr("source"),
    "standard": tr("standard"),
    "uut": tr("UUT"),
    "medium": tr("medium"),
    "ambient_temperature": tr("ambient temperature"),
    "ambient_humidity": tr("ambient humidity"),
}
_INSTRUMENTS = {
    "standard": tr("reference"),
    "uut": tr("output meter"),
    "lever": tr("lever", "a role"),
    "bridge": tr("bridge", "a role"),
    "cold_junction": tr("cold junction's thermometer"),
}
STROKES = {"up": tr("up"), "down": tr("down"), "": Text("")}
_IN_A_VERIFICATION = (
    (tr("Point"), tr("Point", "of a verification")),
    (tr("uut"), tr("uut", "of a verification")),
)


def role_name(role: str) -> Text:
    """Return a role's name for people. A role that is not in `ROLES` is looked up in the catalogue."""
    return ROLES.get(role) or tr(role.replace("_", " "), "a role")


def in_its_terms(text: object, verifies: bool) -> Text:
    """Return a text with a verification's words for a point and for the UUT, if it `verifies`. English has only one.

    >>> in_its_terms(Text("the UUT at a point", "校准点的被校示值"), True).zh
    '检定点的被检示值'
    """
    whole = as_text(text)
    if not verifies:
        return whole

    def say(lang: str) -> str:
        said = whole.say(lang)
        for usual, own in _IN_A_VERIFICATION:
            said = said.replace(usual.say(lang), own.say(lang))
        return said

    return in_each_language(say)


def used_as(role: str) -> Text:
    """Return what to call an instrument in this role if it has no name."""
    return _INSTRUMENTS.get(role) or role_name(role)


def observed_name(role: str, unit: Unit) -> Text:
    """Return what to call the level of a role that is only watched, such as a medium's temperature."""
    if unit.dimension == TEMPERATURE:
        return tr("temperature of the {role}", role=role_name(role))
    return role_name(role)


def clause_text(typed: str) -> Text:
    """Return the part of a specification that follows its designation, such as "6.2.1" or "annex B"."""
    annex = re.fullmatch(r"annex (\w)", typed)
    return tr("annex {letter}", letter=annex[1]) if annex else Text(typed)


def band_text(band: float, unit: Unit) -> str:
    """Return a band as text, such as "±0.05 °C"."""
    return f"±{band:.3g} {unit}".rstrip()


def brief(quantity: Quantity) -> str:
    """Return a quantity as text, with up to six significant digits."""
    return f"{quantity.value + 0.0:.6g} {quantity.unit}".rstrip().replace("inf", "∞")


def with_conditions(what: object, conditions: Mapping[str, Condition]) -> Text:
    """Return a point or a step in words, followed by its conditions if it has any."""
    return tr("{text} ({items})", text=what, items=conditions_label(conditions)) if conditions else as_text(what)
