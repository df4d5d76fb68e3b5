"""A measurement standard (计量标准): a named set of a station's instruments, with a certificate of its own."""

from collections.abc import Collection, Mapping

from pydantic import Field

from testexec.base.errors import InputError, unknown
from testexec.base.toml_files import DateField, Label, Layer, Table, TextField
from testexec.base.words import Text, tr
from testexec.procedure.sequence import short_name

EXPIRED = tr("The certificate of the measurement standard {name} was valid only until {due}.")


class Approval(Table):
    """A measurement standard's own certificate (计量标准考核证书)."""

    number: Label = Field(min_length=1, description="The certificate's number")
    issued_by: TextField = Field(default=Text(""), description="The authority that issued it")
    due: DateField = Field(description="The last day on which it is valid")


class MeasurementStandard(Table):
    """A set of instruments that is approved as a whole."""

    name: TextField = Field(description="Its name, as on its certificate")
    instruments: tuple[str, ...] = Field(min_length=1, max_length=200, description="The station's names for them")
    range: str = Field(default="", description="Its range, as it is to be printed")
    accuracy: str = Field(default="", description="Its class, limit of error or uncertainty, as it is to be printed")
    certificate: Approval = Field(description="Its own certificate")
    items: tuple[str, ...] = Field(
        default=(), max_length=200, description="The only sequences that it serves, if its instruments serve others too"
    )

    def serves(self, item: str, standards: Collection[str]) -> bool:
        """Return whether the item of this name, done with the instruments `standards`, is done with this set."""
        if self.items and not {item, short_name(item)} & set(self.items):
            return False
        return any(name in self.instruments for name in standards)


def check_measurement_standards(sets: Mapping[str, MeasurementStandard], known: Collection[str], layer: Layer) -> None:
    """Raise an InputError unless each set has a name of its own, and only instruments that are `known`."""
    for key, each in sets.items():
        if key in known:
            text = tr("an instrument has this name too. Give one of them another.")
            raise InputError(text, place=layer.place(["measurement_standards", key]))
        for name in each.instruments:
            if name not in known:
                place = layer.place(["measurement_standards", key, "instruments"])
                raise InputError(unknown(tr("instrument"), name, known), place=place)
