"""What each role should read at a visit, and how far from that it may be."""

from testexec.base.enums import Role
from testexec.base.words import Text
from testexec.engine.performing.sources import Sources, SourceState
from testexec.engine.prompts import Near
from testexec.procedure import steps
from testexec.procedure.describe import STROKES, brief, with_conditions
from testexec.procedure.plan import Procedure
from testexec.procedure.rules.bands import OWN_SHARE, PointBands, band_at, is_thermal, own_error_at
from testexec.units import Quantity


def heading(step: steps.Read) -> Text:
    """Return what heads the prompts of a visit."""
    point = Text(brief(step.point))
    if step.stroke:
        point = Text("{point} {stroke}").format(point=point, stroke=STROKES.get(step.stroke, step.stroke))
    return with_conditions(point, step.conditions)


class Expectations:
    """The readings that one item expects, given how its sources stand."""

    def __init__(self, procedure: Procedure, sources: Sources) -> None:
        self._procedure = procedure
        self._sources = sources
        self._bands = PointBands(procedure)

    def at(self, step: steps.Read) -> dict[str, Near]:
        """Return what each of a visit's roles should read, where that is known."""
        found = {role: self.of(role, step) for role in dict.fromkeys(step.order)}
        return {role: near for role, near in found.items() if near}

    def of(self, role: str, step: steps.Read) -> Near | None:
        """Return what a role should read at a visit, or None if that is not known."""
        near = self._near(role, step)
        return near._replace(is_unsigned=True) if near and step.direction == "ccw" else near

    def _near(self, role: str, step: steps.Read) -> Near | None:
        procedure, spec = self._procedure, self._procedure.specs[role]
        nominal = spec.expected(step.point)
        if nominal is None:
            return None
        setting = self._sources.setting_behind(role)
        expected = nominal
        if spec.is_modelled and setting and self._is_reversed(setting.step, step.point):
            expected = Quantity(-nominal.value, nominal.unit)
        offered = self._is_set_by_the_operator(role, step.point)
        if not spec.standard:
            return Near(expected, band_at(procedure, role, step), offered=offered)

        if settled := self.settled(role, nominal):
            return Near(settled.target, settled.band, spoils=True, offered=offered)
        band = self._bands.around(nominal) if spec.is_modelled else band_at(procedure, role, step)
        if setting:
            band += self._moved_by_trimming(role, setting, nominal)
        if self._may_be_set(step):
            own_error = OWN_SHARE * abs(nominal.value)
            return Near(expected, band, spoils=True, offered=offered, own_error=own_error, only_if_set=True)
        own_error = own_error_at(procedure, role, step.point)
        return Near(expected, band, spoils=True, offered=offered, own_error=own_error)

    def _may_be_set(self, step: steps.Read) -> bool:
        """Return whether a person may have brought the UUT to the point, and not the standard, as with a hand tool.

        Such a sequence loads the UUT afresh for each reading, or asks for its worst reading or for a spread.
        """
        procedure = self._procedure
        if not procedure.model.is_modelled(Role.UUT) or procedure.has_spreads_of_indications:
            return False
        item = procedure.item
        limits_a_spread = any(piece.repeatability or piece.hysteresis for piece in item.limits)
        if not (item.reapply or item.summary == "worst" or item.report or limits_a_spread):
            return False
        source = self._sources.source_behind(Role.UUT)
        return Role.UUT in step.order and source is not None and source.instrument is None

    def settled(self, role: str, level: Quantity) -> steps.Settle | None:
        """Return the step that saw a standard steady at a level, if it must still keep to that step's band.

        It need not where the UUT is itself a source, since how that wanders is the result.
        """
        setting = self._sources.setting_behind(role)
        settled = setting.settled if setting else None
        if settled is None or settled.role != role or Role.UUT in self._procedure.sources:
            return None
        if settled.target.unit != level.unit or abs(abs(settled.target.value) - abs(level.value)) > settled.band:
            return None
        return settled

    def _is_reversed(self, setting: steps.Set, point: Quantity) -> bool:
        """Whether the source stands at the point with its sign turned, as for an anticlockwise torque."""
        nominal = self._procedure.expected(setting.role, point)
        return nominal is not None and setting.target.value * nominal.value < 0

    def _moved_by_trimming(self, role: str, setting: SourceState, nominal: Quantity) -> float:
        """How far trimming the source may have moved a standard from the point."""
        trim = setting.trimmed
        if trim is None:
            return 0.0
        if self._procedure.specs[role].is_modelled:
            return trim.reach / abs(self._procedure.model.slope_at(setting.step.target.value))
        return trim.reach * trim.mark.unit.factor_to(nominal.unit)

    def _is_set_by_the_operator(self, role: str, point: Quantity) -> bool:
        """Whether a role reads the very point, because it is brought there. A bath only comes near it."""
        item, model, spec = self._procedure.item, self._procedure.model, self._procedure.specs[role]
        if own := self._sources.settings.get(role):  # its reading is its setting
            return own.step.target == point
        if not (spec.standard and spec.is_modelled):
            return False
        source = self._sources.source_behind(role)
        if source is None or source.instrument or not point.unit.fits(model.standard):
            return False
        if model.setpoint or spec.total or item.trim:
            return False
        return item.source_is_standard or not is_thermal(model.standard)
