"""A spreadsheet's cell as text, marked where it holds something other than what a person sees in it.

A mark does nothing until the cell is used, so what is hidden or broken in a column that nobody reads does no harm.
"""

import math
import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple, Self

from testexec.base.errors import InputError, clip
from testexec.base.words import Text, tr

# Excel's and LibreOffice's, in any of their languages, and the hashes of a column that was too narrow when copied.
_ERROR_VALUE = re.compile(
    r"#[^\W\d_][\w/. ]{1,20}[!?]|#[¡¿].+|#(N/[ADV]|NV|N/B|GETTING_DATA)|#{3,}|(Err|Fehler|错误): ?\d{3}", re.IGNORECASE
)
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|G/通用格式|e[-+]0+|.', re.IGNORECASE | re.DOTALL)
_EXACT_DIGITS = 15  # that a spreadsheet keeps of a number
_FORMAT = tr("its number format shows something other than its value, {value}. Format the cell as text, and retype it.")
_TOO_LONG = tr("a spreadsheet keeps only 15 digits of a number. Format the cell as text, and retype it.")


class MarkedCell(str):
    """A cell's text, with what else is known of it."""

    fault: Text | None = None  # why it must not be used
    above: str = ""  # the text of the merged cell that it continues downwards; its own is then empty
    rounded: str = ""  # what it shows, if that has fewer digits than it holds

    def strip(self, chars: str | None = None, /) -> Self:
        """Return the cell with its marks. It was stripped when it was made."""
        return self


def faulty(text: str, fault: Text) -> str:
    """Return a cell that is refused for this reason if it is used. An empty one stays as it is."""
    if not text.strip():
        return text
    cell = MarkedCell(text.strip())
    cell.fault = fault
    return cell


def continuing(above: str) -> str:
    """Return an empty cell that is covered by the merged cell above it."""
    cell = MarkedCell()
    cell.above = above.strip()
    return cell


def as_it_looks(cell: str) -> str:
    """Return the text that a cell seems to have: that of a merged cell above it, or else its own."""
    return cell.above if isinstance(cell, MarkedCell) and cell.above else cell


def rounded_to(cell: str) -> str:
    """Return what a cell shows if that is its number rounded, or else ""."""
    return cell.rounded if isinstance(cell, MarkedCell) else ""


def are_plain(cells: Collection[str]) -> bool:
    """Return whether no cell has a mark or may be an error value, as in nearly every row of a long sheet."""
    text = "".join(cells)
    return MarkedCell not in map(type, cells) and "#" not in text and ":" not in text


def refuse_if_faulty(cell: str) -> None:
    """Raise an InputError for a cell that is hidden, struck out, an error value, or not what it shows."""
    if isinstance(cell, MarkedCell) and cell.fault:
        raise InputError(cell.fault)
    if ("#" in cell or ":" in cell) and _ERROR_VALUE.fullmatch(cell.strip()):
        raise InputError(tr("{text!r} is a spreadsheet's error. Type the value in its place.", text=clip(cell)))


class _Format(NamedTuple):
    """One section of a number format: its digits' pattern, and the text on either side."""

    before: str
    digits: str
    after: str
    is_percent: bool


def _sections(number_format: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format[:255]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def _literal(tokens: list[str]) -> str:
    """Return the text that tokens show beside a number, without the spaces, signs and brackets that decorate it."""
    shown = [token.strip('"').removeprefix("\\") for token in tokens if token[0] not in "_*["]
    return "".join(shown).lstrip(" +-−±(").rstrip(")")


def _is_digits(token: str) -> bool:
    return token.lower() in ("0", "#", "?", ".", ",", "@", "general", "g/通用格式") or token[:2].lower() in ("e+", "e-")


@lru_cache(maxsize=256)
def _format_of(number_format: str, sign: int) -> _Format | None:
    """Return how a number of this sign is shown, or None if what is shown is not that number."""
    sections = _sections(number_format or "General")
    own = {1: 0, -1: 1, 0: 2}[sign]
    if own >= len(sections) or sections[own] == ["@"]:
        own = 0
    tokens = sections[own]
    places = [index for index, token in enumerate(tokens) if _is_digits(token)]
    if sign == 0 and own and tokens and "0" not in tokens and re.search("[-–—]", "".join(tokens)):
        return _format_of(number_format, 1)  # an accountant's dash for zero
    if not places or len(places) <= places[-1] - places[0] or re.search(r"\[[<>=]", number_format):
        return None
    digits = "".join(tokens[index] for index in places)
    is_scaled = digits.endswith(",") or ",." in digits
    has_lost_sign = own == 1 and not re.search(r"[-−(]|\[(red|红色)\]", "".join(tokens), re.IGNORECASE)
    if is_scaled or has_lost_sign:
        return None
    # A % in quotes or after a backslash is only a label: it does not scale the number.
    return _Format(_literal(tokens[: places[0]]), digits, _literal(tokens[places[-1] + 1 :]).strip(), "%" in tokens)


def cell_text(value: object, number_format: str) -> str:
    """Return a workbook's cell as text. A number has all its digits, and the zeros and words that its format adds."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, float | int):
        return str(value)
    text = repr(value).removesuffix(".0")
    form = _format_of(number_format, (value > 0) - (value < 0))
    if form is None:
        return faulty(text, _FORMAT.format(value=text))
    if text.isdigit() and len(text) > _EXACT_DIGITS:
        return faulty(text, _TOO_LONG)
    if form.is_percent:
        text = f"{value * 100:.12g}"
    if not re.fullmatch(r"[0#?,.]+", form.digits) or not re.fullmatch(r"-?[\d.]+", text):
        return _worded(text, form)
    whole_pattern, _, fraction_pattern = form.digits.partition(".")
    sign, (whole, _, fraction) = "-" if value < 0 else "", text.lstrip("-").partition(".")
    fraction = fraction.ljust(fraction_pattern.count("0"), "0")
    text = f"{sign}{whole.zfill(whole_pattern.count('0'))}.{fraction}".removesuffix(".")
    shown = f"{float(text):.{len(fraction_pattern)}f}"
    if math.isclose(float(shown), float(text), rel_tol=1e-13):
        return _worded(text, form)
    cell = MarkedCell(_worded(text, form))
    cell.rounded = shown
    return cell


def _worded(number: str, form: _Format) -> str:
    if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", number):
        number += "e0"  # which keeps 1.234 from ever being taken for a thousands group
    return f"{form.before}{number} {form.after}".strip()
