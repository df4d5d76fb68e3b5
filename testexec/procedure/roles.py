"""What a Model says of each of its roles."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from testexec.units import Quantity, Unit


@dataclass(frozen=True)
class RoleSpec:
    """One role that a station must fill. A role that a step sets is a source, and needs its safe limits.

    `unit` is what it reads or is set in; with none, that is each point's own unit. Results rest on a `standard`, so it
    must have its accuracy and certificate. `conditions` names those of a point that it is put under.

    A role is expected to read the point if their units fit, and is then held to the safe limits of the source. Give a
    `typical` reading for one that does not, such as an air pressure: the simulator and the trial evaluation use it.

    `expects` gives from a point about what a role of another kind should read there, as a balance does of a volume.

    A role that `may_be_open` reads a contact: its meter's overload is then a reading, of infinity, and no fault.
    A role `uut` that `is_set` is put to the point and never read, as a pipette is. No station need fill it, and how far
    the standards are from the point is its error.

    The fields from `nominal` on are filled in by a `Model` for the three roles that its `reference` relates.
    """

    unit: Unit | None = None
    standard: bool = False
    conditions: tuple[str, ...] = ()
    typical: Quantity | None = None
    _: KW_ONLY
    expects: Callable[[Quantity], Quantity] | None = None
    may_be_open: bool = False
    is_set: bool = False
    nominal: Callable[[Quantity], Quantity] | None = None  # its reading at a point, by the Model's equation
    source: bool = False  # it drives something, even if no step sets it
    optional: bool = False  # a station need fill it only if a step uses it, even if it is a standard
    total: bool = False  # it reads a total, which says nothing of the source until it has been counted

    @property
    def is_modelled(self) -> bool:
        """Whether the Model's equation gives its reading, at any level of the UUT's range."""
        return self.nominal is not None

    def unit_at(self, point: Quantity) -> Unit:
        """Return its unit at a point."""
        if self.unit:
            return self.unit
        if self.nominal:
            return self.nominal(point).unit
        if self.expects:
            return self.expects(point).unit
        return self.typical.unit if self.typical else point.unit

    def expected(self, point: Quantity) -> Quantity | None:
        """Return what it should read at a point, or None if that is not known."""
        if self.nominal:
            return self.nominal(point)
        unit = self.unit_at(point)
        if self.expects:
            return self.expects(point).converted(unit)
        if self.typical or not point.unit.fits(unit):
            return None
        return point.converted(unit)
