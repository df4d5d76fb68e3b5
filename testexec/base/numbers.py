"""The one reader for typed numbers and dates. What is ambiguous is refused, never guessed."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache

from testexec.base.errors import InputError, clip
from testexec.base.words import tr

MAX_TYPED = 200

_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "。": ".", "’": "'", "\u200b": "", "\ufeff": ""})
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = re.compile(
    r"([+-]?) ?((?:[0-9]|[.,](?=[0-9]))(?:[0-9.,]|[ '](?=[0-9]{3}))*)(?:(?:[eE]| ?[×x*·] ?10\^)([+-]?[0-9]+))?"
)
_PLAIN = re.compile(r"-?[0-9]{1,30}(?:([.,])[0-9]{1,30})?")
_SHAPE = str.maketrans("23456789", "11111111")
_FIELD = re.compile(r"(?=\.?\d)\d*\.?\d*(?:[eE][+-]?\d{1,3})?")
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,' "}


def tidy(text: str) -> str:
    """Make full-width and look-alike characters plain. Superscripts become powers: NFKC makes 10³ 103."""
    if not text.isascii():
        text = re.sub("[⁰¹²³⁴-⁹⁻⁺]+", lambda m: "^" + m.group().translate(_SUPERSCRIPTS), text)
        text = re.sub("[①-⓿¼-¾⅐-⅟]", r"(\g<0>)", text)  # and it would make 12.5① 12.51
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).translate(_SIGNS)
    return " ".join(text.split())


def split_number(text: str, decimal: str | None = None) -> tuple[float, str]:
    """Return the number that a text starts with, and the rest. `decimal` is the file's decimal mark, if known."""
    if (usual := _PLAIN.fullmatch(text)) and usual[1] in (None, decimal or "."):  # as nearly all of a long sheet are
        return float(text.replace(",", ".")), ""
    if len(text) > MAX_TYPED:
        raise InputError(
            tr("{text!r} is longer than the limit of {max_typed} characters.", text=clip(text), max_typed=MAX_TYPED)
        )
    plain = tidy(text)
    found = _NUMBER.match(plain)
    if not found:
        raise InputError(tr("{text!r} does not start with a number. Write it like 12.5.", text=text))
    sign, digits, exponent = found.groups("")
    if exponent and digits.count(",") + digits.count(".") == 1:  # nobody groups the digits of 1,234E+03
        digits, decimal = digits.replace(",", "."), "."
    value = float(f"{sign}{_digits(digits, text, decimal)}e{exponent or 0}")
    if not math.isfinite(value) or abs(value) > 1e100:
        raise InputError(tr("{text!r} is too large to be a measurement. Check the exponent.", text=text))
    return value, plain[found.end() :].strip()


def parse_number(text: str, decimal: str | None = None) -> float:
    """Return the number in a text that holds nothing else. `decimal` is the file's decimal mark, if known."""
    value, rest = split_number(text, decimal)
    if rest:
        raise InputError(tr("{text!r} is not a plain number. Take out {rest!r}.", text=text, rest=rest))
    return value


def _digits(digits: str, text: str, decimal: str | None) -> str:
    marks = [c for c in digits if c in ".,"]
    point = marks[-1] if marks and marks.count(marks[-1]) == 1 else ""
    if len(marks) == 1 and _GROUPED[point].fullmatch(digits) and point != (decimal or "."):
        if decimal != ".":
            whole, part = digits.split(point)
            raise InputError(
                tr(
                    "{text!r} could mean {whole}{part} or {integer} and {part}/1000. "
                    "Write {whole}{part}, or add a decimal: {digits}0.",
                    text=text,
                    whole=whole,
                    part=part,
                    integer=int(whole),
                    digits=digits,
                )
            )
        point = ""
    whole, _, fraction = digits.partition(point) if point else (digits, "", "")
    grouped = any(pattern.fullmatch(whole) for pattern in _GROUPED.values())
    if not (grouped or whole.isdigit() or not whole) or not re.fullmatch(r"(?:[0-9]{3} )*[0-9]*", fraction):
        raise InputError(tr("{text!r} is not a number: its separators are misplaced. Write it like 1234.5.", text=text))
    return re.sub("[^0-9]", "", whole) + "." + fraction.replace(" ", "")


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove: 1,5 and 1.234.567 prove a comma, and 1,500 nothing."""
    sure: set[str] = set()
    for digits in _shapes_of(cells):
        marks = [c for c in digits if c in ".,"]
        if marks and not _GROUPED[marks[-1]].fullmatch(digits):
            sure.update(marks[-1] if marks.count(marks[-1]) == 1 else "")
        elif len(marks) > 1:
            sure.add("." if marks[0] == "," else ",")
    return sure


def straddles_a_thousand(cells: Iterable[str]) -> bool:
    """Whether there are numbers like 998 beside numbers like 1,002, where the comma may well group digits."""
    shapes = {re.sub("[0-9]", "9", digits) for digits in _shapes_of(cells)}
    return shapes >= {"999", "9,999"}


def _shapes_of(cells: Iterable[str]) -> Iterator[str]:
    """The digits and marks of the cells' numbers. Those that differ only in the digits 1 to 9 are looked at once."""
    shapes = {cell[:MAX_TYPED].translate(_SHAPE) for cell in cells}
    return (found[2] for shape in shapes if (found := _NUMBER.match(tidy(shape))))


def parse_date(value: object) -> date:
    """Return a date from a date, a datetime or a text with the year first. Raise an InputError for anything else."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = tidy(str(value))
    found = re.fullmatch(r"([0-9]{4}) ?[-/.年] ?([0-9]{1,2}) ?[-/.月] ?([0-9]{1,2}) ?日?(?:[ T][0-9:]+)?", text)
    if not found:
        dated = re.fullmatch(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}", text)
        cause = tr("does not say which number is the month") if dated else tr("is not a date")
        raise InputError(tr("{text!r} {cause}. Write the year first, like 2026-03-01.", text=clip(text), cause=cause))
    try:
        return date(*map(int, found.groups()))
    except ValueError as error:
        raise InputError(
            tr("{text!r} is not a date: {error}. Write it like 2026-03-01.", text=text, error=error)
        ) from None


@lru_cache(maxsize=256)  # a steady meter repeats its replies, and a converted one is looked at twice
def shown_step(text: str, value: float, typed: bool = True) -> float | None:
    """Return the step of the last digit with which a text shows a value: 0.01 for "200.00".

    Return None if the text does not show the value. `typed` is false for an instrument's reply.
    """
    if math.isinf(value):
        return None
    plain = tidy(text[:MAX_TYPED])
    fields = [Decimal(field) for field in _FIELD.findall(plain)]
    steps = [number.as_tuple().exponent for number in fields if math.isclose(number, abs(value), rel_tol=1e-9)]
    # In a reply a comma parts fields. A person's is the decimal mark or groups digits, and the value tells which.
    if typed and (numbers := _NUMBER.findall(plain)):
        _, digits, _ = numbers[0]
        whole = int(re.sub(r"\D", "", digits))
        if not whole and not value:
            steps.append(-len(digits.partition(",")[2]))
        elif whole and value:
            power = math.log10(abs(value) / whole)
            if math.isclose(power, round(power), abs_tol=1e-9):
                steps.append(round(power))
    if not steps:
        return None
    step = float(f"1e{min(steps)}")
    # More than twelve digits are the noise of binary arithmetic, which no instrument shows.
    return step if step > 1e-12 * abs(value) else None


def places_of(value: float, raw: str | None, typed: bool) -> int:
    """Return the decimals that a value has in the `raw` text that was typed or sent, or else those that it needs."""
    if math.isinf(value):
        return 0
    step = shown_step(raw or "", value, typed) or 1.0
    return max(0, *(-int(Decimal(f"{number:.10g}").as_tuple().exponent) for number in (value, step)))
