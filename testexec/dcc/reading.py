"""Reading a Digital Calibration Certificate (DCC): who issued it, of what, until when, and its results.

A DCC is outside input. Its errors name the line, and the caller names the file.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from lxml import etree

from testexec.base.dates import months_after
from testexec.base.errors import InputError, at, clip
from testexec.base.numbers import parse_date, tidy
from testexec.base.words import Text, printable, tr
from testexec.dcc.dsi_values import SPACES, Element, line_of, read_values
from testexec.units import Unit

MAX_DCC_BYTES = 10_000_000
FIGURE = "testexec_figure_"
COVARIANCE = re.compile("V_([^_]+)_([^_]+)")  # the name of the figure that is the covariance of two others
DIRECTION_KINDS = {"cw": "testexec_clockwise", "ccw": "testexec_anticlockwise"}  # of a list that has no other condition
CONDITION = "testexec_condition_"  # of a point's frequency, range and the like, which its list's name says too
VERIFICATION = "testexec_verification"  # of the statement of a verification's conclusion
IDEAL_OUTPUT = "testexec_idealOutput"  # of a result whose reference values are a transmitter's ideal outputs
# The small letters a, b and c are those of the ITS-90's deviation functions, which are another curve.
_SYMBOL = re.compile(r"(?:[a-z]+_)?(?:[Cc]oefficient ?)?(R[_ ({]*0[)}]?|[ABC])")
CONVENTIONAL = {"mass_conventionalMass", "conventionalMass"}  # of a weight's conventional mass
_ADMIN = "dcc:administrativeData/dcc:"


class Coefficient(NamedTuple):
    """A named figure of a whole result, such as a curve's coefficient. `U` is in `unit`."""

    value: float
    unit: Unit
    U: float | None
    k: float | None


class DccItem(NamedTuple):
    """What was calibrated. `serial` is empty unless exactly one of `identifiers` is its serial number."""

    name: Text
    model: str
    serial: str
    identifiers: tuple[str, ...]


def kinds_of(element: Element) -> list[str]:
    """Return an element's refTypes."""
    return element.get("refType", "").split()


def _plain(text: str | None) -> str:
    said = clip(printable(" ".join((text or "").split())), 200)
    return "" if said == "—" else said  # as testexec writes a blank


def _said(parent: Element, path: str) -> str:
    return _plain(parent.findtext(path, None, SPACES))


def names_of(element: Element) -> dict[str, str]:
    """Return an element's dcc:name, by language."""
    contents = element.findall("dcc:name/dcc:content", SPACES)
    return {content.get("lang", ""): name for content in contents if (name := _plain(content.text))}


def name_of(element: Element) -> Text:
    """Return an element's dcc:name in English and Chinese, or else in its first language."""
    names = names_of(element)
    other = next((name for lang, name in names.items() if lang != "zh"), "")
    return Text(names.get("en", other), names.get("zh", ""))


def titles_of(element: Element) -> list[str]:
    """Return all that a quantity or a condition is called, the handiest first: its names, label, id and refTypes."""
    labels = [_plain(label.text) for label in element.findall("si:*/si:label", SPACES)]
    marks = (element.get("id", ""), *kinds_of(element), element.get("refId", ""))
    titles = (str(name_of(element)), *names_of(element).values(), *labels, *marks)
    return list(dict.fromkeys(filter(None, titles)))


def as_left(parts: Iterable[Sequence[Element]]) -> list[Element]:
    """Return the first of each group of elements, less any from before an adjustment if others are from after one.

    A group is a result or a list, followed by the elements around it that may state its conditions.
    """
    found = []
    for group in parts:
        path = "dcc:influenceConditions/dcc:influenceCondition/dcc:status"
        said = [_plain(status.text) for element in group for status in element.findall(path, SPACES)]
        said += [kind.partition("_")[2] for element in group for kind in kinds_of(element)]
        before, after = ({f"{when}Adjustment", f"{when}Repair"} & set(said) for when in ("before", "after"))
        found.append((group[0], bool(before and not after), bool(after)))
    adjusted = any(after for _, _, after in found)
    return [element for element, before, _ in found if not (before and adjusted)]


@dataclass(frozen=True)
class DccResult:
    """One dcc:result, with the dcc:measurementResult that holds it. `by_testexec` is whether testexec wrote it."""

    element: Element
    measurement: Element
    by_testexec: bool
    aliases: tuple[str, ...] = ()  # further names by which a station may choose it

    @property
    def names(self) -> list[str]:
        """Every name that it goes by, the handiest first."""
        parts = (self.element, self.measurement)
        names = [name for part in parts for name in (str(name_of(part)), *names_of(part).values())]
        marks = [mark for part in parts for mark in (part.get("id", ""), *kinds_of(part))]
        return [name for name in (*self.aliases, *names, *marks) if name]


def figure_elements(result: DccResult) -> dict[str, Element]:
    """Return, by NAME, each quantity directly under a result's dcc:data whose refType is testexec_figure_NAME."""
    found = {}
    for quantity in result.element.findall("dcc:data/dcc:quantity", SPACES):
        for name in (kind.removeprefix(FIGURE) for kind in kinds_of(quantity) if kind.startswith(FIGURE)):
            if name in found:
                raise given_twice(FIGURE + name, quantity)
            found[name] = quantity
    return found


def figures_of(result: DccResult) -> dict[str, Coefficient]:
    """Return the values of a result's `figure_elements`, but for covariances, whose units may be beyond a station's."""
    found = {}
    for name, quantity in figure_elements(result).items():
        if not COVARIANCE.fullmatch(name):
            value, *more = read_values(quantity)
            if more:
                raise given_twice(FIGURE + name, quantity)
            found[name] = Coefficient(value.quantity.value, value.quantity.unit, value.U, value.k)
    return found


def platinum_coefficients(result: Element) -> dict[str, Element]:
    """Return the quantities R0, A, B and perhaps C of a platinum thermometer, if a result has them, or else none."""
    found: dict[str, Element] = {}
    for quantity in result.findall("dcc:data//dcc:quantity", SPACES):
        symbols = (_SYMBOL.fullmatch(title.replace("₀", "0")) for title in titles_of(quantity))
        for symbol in {re.sub("[^RABC0]", "", each[1].upper()) for each in symbols if each}:
            if found.setdefault(symbol, quantity) is not quantity:
                return {}
    if not found.keys() >= {"R0", "A", "B"}:
        return {}
    return {symbol: found[symbol] for symbol in ("R0", "A", "B", "C") if symbol in found}


def given_twice(kind: str, quantity: Element) -> InputError:
    """Return the error for a second quantity of a refType, where only one can be meant."""
    return InputError(
        tr("{kind} is given more than once. Type the certificate's values into the station.", kind=clip(kind)),
        place=line_of(quantity),
    )


@dataclass(frozen=True)
class Dcc:
    """A parsed DCC. Get one from `parse_dcc`."""

    root: Element

    @property
    def number(self) -> str:
        """The certificate's number."""
        return _said(self.root, _ADMIN + "coreData/dcc:uniqueIdentifier")

    @property
    def issued_by(self) -> Text:
        """The laboratory's name."""
        contact = self.root.find(_ADMIN + "calibrationLaboratory/dcc:contact", SPACES)
        return Text("") if contact is None else name_of(contact)

    @property
    def due(self) -> date | None:
        """The earliest day of recalibration that it states, as a date or as a period, if it states one."""
        days = []
        for statement in self.root.findall(_ADMIN + "statements/dcc:statement", SPACES):
            if "basic_recalibration" in kinds_of(statement):
                with at(line_of(statement)):
                    if day := _said(statement, "dcc:date"):
                        days.append(_date(day))
                    elif period := _said(statement, "dcc:period"):
                        days.append(self._after(period))
        return min(days, default=None)

    @property
    def is_a_notice(self) -> bool:
        """Whether it says that the instrument failed a verification."""
        statements = self.root.findall(_ADMIN + "statements/dcc:statement", SPACES)
        return any(VERIFICATION in kinds_of(each) and _said(each, "dcc:conformity") == "fail" for each in statements)

    @property
    def calibrated(self) -> date | None:
        """The last day of the calibration, if that can be read."""
        try:
            return _date(_said(self.root, _ADMIN + "coreData/dcc:endPerformanceDate"))
        except InputError:
            return None

    def _after(self, period: str) -> date:
        found = re.fullmatch(r"P(?=.)(?:([0-9]{1,2})Y)?(?:([0-9]{1,3})M)?", period)
        ended = _date(_said(self.root, _ADMIN + "coreData/dcc:endPerformanceDate"))
        if not found or ended > date.today():
            raise InputError(
                tr(
                    "no due date follows from the period {period!r}. Type the certificate's values into the station.",
                    period=period,
                )
            )
        return months_after(ended, 12 * int(found[1] or 0) + int(found[2] or 0))

    def results(self, aliases: Sequence[tuple[str, ...]] = ()) -> list[DccResult]:
        """Return the results that have figures, as left if there was an adjustment.

        For a certificate from the store, `aliases` has the names of each item of its own run. Those items come last,
        after any of an as-found run.
        """
        ours = _said(self.root, _ADMIN + "dccSoftware/dcc:software/dcc:name/dcc:content") == "testexec"
        measurements = self.root.findall("dcc:measurementResults/dcc:measurementResult", SPACES)[-len(aliases) :]
        named = dict(zip(measurements, aliases, strict=False))
        found = {
            element: DccResult(element, measurement, ours, named.get(measurement, ()))
            for measurement in measurements
            for element in measurement.findall("dcc:results/dcc:result", SPACES)
            if element.find("dcc:data//dcc:quantity", SPACES) is not None
        }
        return [found[element] for element in as_left((each.element, each.measurement) for each in found.values())]

    def instrument(self, result: DccResult) -> DccItem:
        """Return what a result is of. Where that has several parts, such as a probe and a display, none names it."""
        items = self.root.findall(_ADMIN + "items/dcc:item", SPACES)
        meant = {name for part in (result.element, result.measurement) for name in part.get("refId", "").split()}
        items = [item for item in items if item.get("id") in meant] or items
        marks = [mark for item in items for mark in item.findall("dcc:identifications/dcc:identification", SPACES)]
        serials = [mark for mark in marks if _is_serial(mark)]
        values = tuple(filter(None, (_said(mark, "dcc:value") for mark in serials or marks)))
        if len(items) != 1:
            return DccItem(Text(""), "", "", values)
        serial = values[0] if len(serials) == len(values) == 1 else ""
        return DccItem(name_of(items[0]), _said(items[0], "dcc:model"), serial, values)


def _is_serial(mark: Element) -> bool:
    if kinds := kinds_of(mark):
        return any(kind.startswith("basic_serialN") for kind in kinds)
    return any(re.search("seri[ae]|编号|序列号", name, re.IGNORECASE) for name in names_of(mark).values()) and (
        _said(mark, "dcc:issuer") == "manufacturer"
    )


def _date(text: str) -> date:
    return parse_date(re.sub(r"(Z|[-+][0-9]{2}:[0-9]{2})$", "", text))


def parse_dcc(data: bytes) -> Dcc:
    """Parse a DCC of version 2 or 3, or raise an InputError. No entity is expanded, and nothing else is opened."""
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            tr("not valid XML ({cause}). Ask the issuer for the file again.", cause=_plain(error.msg)),
            place=tr("line {line}", line=error.lineno or 1),
        ) from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise InputError(tr("it has a DOCTYPE, which a DCC never needs. Ask the issuer for a file without one."))
    dcc = Dcc(root)
    with at(line_of(root)):
        if root.tag != f"{{{SPACES['dcc']}}}digitalCalibrationCertificate" or not dcc.number:
            raise InputError(tr("this is not a DCC with a uniqueIdentifier. Name the certificate's XML file."))
        if not (version := _plain(root.get("schemaVersion"))).startswith(("2.", "3.")):
            raise InputError(
                tr("DCC version {version!r} cannot be read. Ask the issuer for version 3.", version=version)
            )
    return dcc


def _the_one_that_is_used(*pair: DccResult) -> list[DccResult]:
    """Return a weight's conventional mass beside its true mass, or a thermometer's coefficients beside their table."""
    if any({"mass", "mass_mass"} & set(kinds_of(each.element)) for each in pair):
        return [each for each in pair if CONVENTIONAL & set(kinds_of(each.element))]
    return [each for each in pair if platinum_coefficients(each.element)]


def choose_result(results: Sequence[DccResult], item: str) -> DccResult:
    """Return the only result, or the one that `item` gives by a name or by its place counted from 1."""
    if not results:
        raise InputError(tr("it has no result with figures. Name another certificate."))
    wanted = tidy(item).casefold()
    found = [each for each in results if not item or wanted in (tidy(name).casefold() for name in each.names)]
    found = found or [each for place, each in enumerate(results, 1) if wanted == str(place)]
    if not item and len(found) == 2 and found[0].measurement is found[1].measurement:
        found = _the_one_that_is_used(*found) or found
    if len(found) != 1:
        listed = ", ".join(f"{place} = {next(iter(each.names), '—')}" for place, each in enumerate(results[:50], 1))
        raise InputError(
            tr("its results are: {listed}. Choose one of them with `item`, by name or number.", listed=listed)
        )
    return found[0]
