"""Rounding for display. It happens once, here, so that every format shows the same digits."""

from decimal import ROUND_HALF_EVEN, ROUND_UP, Context, Decimal

_WIDE = Context(prec=1000)


def _decimal(number: float) -> Decimal:
    # Twelve digits drop the binary noise that would tip a tie, or make 0.30000000000000004 round up.
    return Decimal(f"{number:.12g}")


def _plain(number: Decimal) -> str:
    return f"{number.copy_abs() if number.is_zero() else number:f}"


def _two_digits(number: float, up: bool) -> Decimal:
    rounded = Context(prec=2, rounding=ROUND_UP if up else ROUND_HALF_EVEN).create_decimal(_decimal(number))
    return rounded.quantize(Decimal(1).scaleb(rounded.adjusted() - 1))


def round_uncertainty(U: float, up: bool = False) -> str:
    """Return U as text with two significant digits, rounded half to even in decimal, or with `up` rounded up."""
    return _plain(_two_digits(U, up)) if U else "0"


def round_value(value: float, U: float, up: bool = False) -> str:
    """Return a value as text, rounded to the last decimal place of its rounded uncertainty."""
    if not U:
        return f"{value + 0.0:.10g}"
    place = _two_digits(U, up).as_tuple().exponent
    assert isinstance(place, int)
    return round_to(value, -place)


def round_to(value: float, decimals: int) -> str:
    """Return a value as text with so many decimals, rounded half to even."""
    place = -decimals
    # Six guard digits decide the rounding; what lies beyond them is the noise of a subtraction.
    guarded = Decimal(repr(value)).quantize(Decimal(1).scaleb(place - 6), ROUND_HALF_EVEN, _WIDE)
    return _plain(guarded.quantize(Decimal(1).scaleb(place), ROUND_HALF_EVEN, _WIDE))


def round_k(k: float) -> str:
    """Return a coverage factor as text: a whole number as it is, and any other with two decimals."""
    return f"{k:.0f}" if k == round(k) else f"{k:.2f}"
