"""A measurement standard (计量标准): a named set of a station's instruments, with a certificate of its own."""

from collections.abc import Collection, Mapping

from pydantic import Field

from testexec.base.errors import InputError, unknown
from testexec.base.toml_files import DateField, Label, Layer, Table, TextField
from testexec.base.words import Text, tr
from testexec.procedure.keys.sequence import short_name

EXPIRED = tr("The certificate of the measurement standard {name} was valid only until {due}.")


class Approval(Table):
    """A measurement standard's own certificate (计量标准考核证书)."""

    number: Label = Field(min_length=1, description="This is the certificate's number.")
    issued_by: TextField = Field(default=Text(""), description="This authority issued the certificate.")
    due: DateField = Field(
        description="The certificate is valid until the end of this day. Its expiry is checked like a standard's."
    )


class MeasurementStandard(Table):
    """A set of instruments that is approved as a whole (计量标准).

    It applies to each item whose standard is among its instruments, and is printed on certificates of both kinds.
    """

    name: TextField = Field(description="The set has this name on its certificate.")
    instruments: tuple[str, ...] = Field(
        min_length=1, max_length=200, description="The station's instruments of these names make up the set."
    )
    range: str = Field(default="", description='This is printed as the set\'s range, like `"(0～60) MPa"`.')
    accuracy: str = Field(default="", description="This is printed as the set's class, limit of error or uncertainty.")
    certificate: Approval = Field(description="This is the set's own certificate.")
    items: tuple[str, ...] = Field(
        default=(),
        max_length=200,
        description="The set serves only these sequences. Give them if one of its instruments is in another set too.",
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
