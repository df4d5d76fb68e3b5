"""Filling a station's instrument in from the certificate that its `certificate.from` names.

The values are copied into the station's keys, so that a stored run and its watchdog need no file and no store.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pydantic import Field

from testexec.base.errors import InputError, at
from testexec.base.files import read_bytes
from testexec.base.toml_files import Data, DateField, Label, Layer, Table, validate
from testexec.base.words import Text, tr
from testexec.bench.identity import agrees_with_nameplate
from testexec.checks.walk import Walk
from testexec.dcc.columns import ColumnChoice
from testexec.dcc.corrections import corrections_of
from testexec.dcc.curve import curve_of
from testexec.dcc.reading import MAX_DCC_BYTES, Dcc, DccItem, DccResult, choose_result, parse_dcc
from testexec.procedure.instruments.equipment_tables import Columns
from testexec.procedure.keys.sequence import short_name
from testexec.store.calibration import Calibration
from testexec.store.database import Store
from testexec.store.queries.certificates import ever_issued, issued_file
from testexec.store.rows import CertificateRow
from testexec.store.runs import load_run
from testexec.units import Quantity, Unit
from testexec.units.unit import stored_unit

_DRAFT = tr("a draft, as of a simulated run, is no certificate. Name one that has been issued.")
_OWN_VALUES = tr("the certificate that `from` names gives this. Take out one of the two.")
_OTHER_SERIAL = tr("the certificate is of {serials}, not of {serial}. Name this instrument's own certificate.")


class _Reference(Table):
    """What a station file itself may say of a certificate that it takes values from."""

    from_: Label = Field(alias="from", min_length=1)
    item: Label = ""
    columns: Columns = Columns()
    where: dict[Label, Label] = Field(default_factory=dict, max_length=20)
    due: DateField | None = None


@dataclass(frozen=True)
class _Opened:
    """A certificate with its chosen result. `read_in` is the unit of its readings, where the store knows it."""

    dcc: Dcc
    result: DccResult
    due: date | None
    read_in: Unit | None = None


def _standing(store: Store, issued: CertificateRow) -> Calibration:
    """Return the calibration behind one of the store's certificates. Raise an InputError unless it still stands."""
    for doubt in Walk(store, verifying=True).of_certificate(issued):
        raise InputError(doubt.finding, tr("Name a certificate that stands."))
    run = load_run(store, issued.run)
    if run.row.simulated or not run.is_whole(issued.uut):
        raise InputError(tr("its run is simulated or incomplete. Name another certificate."))
    return Calibration(run, issued.uut)


def _from_store(store: Store, reference: _Reference) -> _Opened:
    if not (issued := ever_issued(store, reference.from_)):
        absent = tr(
            "the store {path} has no certificate of this number. Check it, give the store with --db, or name a "
            "file that ends in .xml.",
            path=store.path,
        )
        raise InputError(_DRAFT if reference.from_.startswith("DRAFT-") else absent)
    calibration = _standing(store, issued)
    run, dcc = calibration.run, parse_dcc(issued_file(store, issued, "xml", "both") or b"")
    result = choose_result(dcc.results([(short_name(item.name), item.name) for item in run.items]), reference.item)
    rows = (row for row in run.figures if row.uut == issued.uut and run.items[row.item].name in result.aliases)
    units = {row.absolute_unit for row in rows if row.absolute_unit is not None}
    return _Opened(dcc, result, dcc.due or calibration.due, stored_unit(units.pop()) if len(units) == 1 else None)


def _from_file(store: Store, path: Path, reference: _Reference) -> _Opened:
    data = read_bytes(path, MAX_DCC_BYTES)
    with at(path):
        dcc = parse_dcc(data)
        if dcc.number.startswith("DRAFT-"):
            raise InputError(_DRAFT)
        if ever_issued(store, dcc.number):  # a copy of our own, which may since have been withdrawn
            return _from_store(store, reference.model_copy(update={"from_": dcc.number}))
        return _Opened(dcc, choose_result(dcc.results(), reference.item), dcc.due)


def _due(stated: date | None, given: date | None) -> date:
    if stated and given and given > stated:
        raise InputError(
            tr("the certificate is due on {stated}, and `due` may not be later. Take it out.", stated=stated)
        )
    if not (due := given or stated):
        raise InputError(tr("the certificate states no due date. Add `due` beside `from`, like due = 2027-03-01."))
    return due


def _words(text: Text) -> Data | str:
    return {"en": text.en, "zh": text.zh} if text.en and text.zh and text.en != text.zh else str(text)


def _identity(entry: Layer, instrument: DccItem) -> Data:
    serial = str(entry.data.get("serial", ""))
    if (
        serial
        and instrument.identifiers
        and not any(agrees_with_nameplate(serial, each) for each in instrument.identifiers)
    ):
        serials = ", ".join(instrument.identifiers[:10])
        raise InputError(_OTHER_SERIAL.format(serials=serials, serial=serial), place=entry.place(["serial"]))
    keys = {"name": _words(instrument.name), "model": instrument.model, "serial": instrument.serial}
    return {key: value for key, value in keys.items() if value and not entry.data.get(key)}


def _refuse_if_scaled(entry: Layer) -> None:
    """Corrections are added after a conversion. If that keeps the unit, nothing would show a table of raw readings."""
    convert = entry.data.get("convert")
    if isinstance(convert, dict) and "ratio" in convert:
        with at(entry.place(["convert"])):
            if not Quantity.parse(convert["ratio"]).unit.dimension:
                raise InputError(
                    tr(
                        "the certificate does not say whether it is of the readings before or after this ratio. "
                        "Type its corrections, as they are after the ratio."
                    )
                )


def filled_in(entry: Layer, folder: Path, db: Path | str | None) -> Data:
    """Return an instrument's keys, with the values of the certificate that `from` names. Raise an InputError if unfit.

    A file is looked for in `folder`, and a number in the store at `db`.
    """
    reference = validate(_Reference, entry.inside("certificate"))
    for key in {"corrections", "curve"} & entry.data.keys():
        raise InputError(_OWN_VALUES, place=entry.place([key]))
    _refuse_if_scaled(entry)
    is_file = reference.from_.lower().endswith(".xml")
    origin = folder / reference.from_ if is_file else reference.from_
    with at(entry.place(["certificate"])):
        with Store(db) as store, at("" if is_file else origin):
            opened = _from_file(store, Path(origin), reference) if is_file else _from_store(store, reference)
        with at(origin):
            if opened.dcc.is_a_notice:
                raise InputError(tr("it is the notice of a failed verification. Use an instrument that has passed."))
            choice = ColumnChoice(reference.columns, reference.where)
            curve = curve_of(opened.result, choice)
            table = None if curve else corrections_of(opened.result, opened.read_in, choice)
        due = _due(opened.due, reference.due)
    certificate = {
        **entry.data["certificate"],
        "number": opened.dcc.number,
        "issued_by": _words(opened.dcc.issued_by),
        "due": str(due),
        **({"by_direction": True} if table and table.by_direction else {}),
    }
    if is_file and opened.dcc.calibrated:  # the store knows the day of one of its own
        certificate["calibrated"] = str(opened.dcc.calibrated)
    identity = _identity(entry, opened.dcc.instrument(opened.result))
    values = {"corrections": table.entries} if table else {"curve": curve}
    return {**entry.data, **identity, "certificate": certificate, **values}


def amendment_faults(layer: Layer, stored: Data) -> Iterator[InputError]:
    """Yield an error for each amending entry that would mix a certificate's values with others of a `stored` one."""
    given = layer.data.get("instruments")
    if not isinstance(given, dict):
        return
    for name, keys in given.items():
        if name not in stored or not isinstance(keys, dict):
            continue
        was, now = (isinstance(c := each.get("certificate"), dict) and "from" in c for each in (stored[name], keys))
        old, new = (str(each.get("serial", "")) for each in (stored[name], keys))
        if (was or now) and old and new and not agrees_with_nameplate(old, new):
            serials, serial = (new, old) if now else (old, new)
            place = layer.place(["instruments", name, "serial"])
            yield InputError(_OTHER_SERIAL.format(serials=serials, serial=serial), place=place)
        if was and not now:
            for key in sorted(keys.keys() & {"corrections", "curve", "certificate"}):
                yield InputError(_OWN_VALUES, place=layer.place(["instruments", name, key]))
