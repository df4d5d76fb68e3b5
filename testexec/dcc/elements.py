"""The elements that a DCC is written with: texts in each language, and D-SI reals."""

from lxml import etree

from testexec.base.words import Text, as_text, printable
from testexec.dcc.dsi_units import dsi_unit
from testexec.metrology.rounding import round_k

SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
Element = etree._Element


def add(parent: Element, path: str, text: object = None, **attributes: str) -> Element:
    """A new element at the end of a path of new elements. Names are in the DCC's space unless they start `si:`."""
    for name in path.split("/"):
        space, _, local = name.rpartition(":")
        parent = etree.SubElement(parent, f"{{{SPACES[space or 'dcc']}}}{local}")
    for name, value in attributes.items():
        parent.set(name, value)
    if text is not None:
        parent.text = printable(str(text)).strip() or "—"
    return parent


def add_real(
    parent: Element, value: str, unit: str, level: bool = True, U: tuple[str, float, float] | None = None
) -> None:
    """Add a D-SI real: a level, or a difference with its U, k and p.

    A difference of temperatures is in kelvins, as in PTB's own certificates.
    """
    symbol, factor, shift = dsi_unit("K" if unit == "°C" and not level else unit)

    def scaled(digits: str, shift: float) -> str:
        return digits if factor == 1 and not shift else f"{float(digits) * factor + shift:.10g}"

    real = add(parent, "si:real")
    add(real, "si:value", scaled(value, shift if level else 0.0))
    add(real, "si:unit", symbol)
    if U is not None:
        expanded = add(real, "si:measurementUncertaintyUnivariate/si:expandedMU")
        add(expanded, "si:valueExpandedMU", scaled(U[0], 0.0))
        add(expanded, "si:coverageFactor", round_k(U[1]))
        add(expanded, "si:coverageProbability", f"{U[2]:.2f}" if U[2] < 0.99 else f"{U[2]:.4f}")


def add_covariance(parent: Element, value: str, units: tuple[str, str]) -> None:
    """Add a D-SI real in the product of the units that `add_real` gives two quantities."""
    (first, first_factor, _), (second, second_factor, _) = map(dsi_unit, units)
    factor = first_factor * second_factor
    real = add(parent, "si:real")
    add(real, "si:value", value if factor == 1 else f"{float(value) * factor:.12g}")
    add(real, "si:unit", (first + second).replace("\\one", "") or "\\one")


class Writer:
    """Adds texts in a document's languages. `blank` stands for one that is missing."""

    def __init__(self, lang: str, blank: Text) -> None:
        self.languages = ("zh", "en") if lang == "both" else (lang,)
        self.blank = blank

    def contents(self, element: Element, text: Text | str) -> None:
        """Add a text to an element, in each language."""
        for lang in self.languages:
            add(element, "content", (as_text(text) or self.blank).say(lang), lang=lang)

    def words(self, parent: Element, path: str, text: Text | str) -> Element:
        """Return a new element that holds a text."""
        element = add(parent, path)
        self.contents(element, text)
        return element

    def named(self, parent: Element, path: str, name: Text | str, **attributes: str) -> Element:
        """Return a new element that has a name."""
        element = add(parent, path, **attributes)
        self.words(element, "name", name)
        return element

    def quantity(self, parent: Element, name: Text, kind: str, value: str, unit: str, level: bool = True) -> Element:
        """Return a new quantity with no uncertainty. `kind` is its refType, if it has one."""
        quantity = self.named(parent, "quantity", name, **({"refType": kind} if kind else {}))
        add_real(quantity, value, unit, level)
        return quantity
