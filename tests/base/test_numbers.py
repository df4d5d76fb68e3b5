import math
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testexec.base.errors import InputError
from testexec.base.numbers import marks_shown, parse_date, parse_number


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [("1,5", None, 1.5), ("0,500", None, 0.5), ("1.500", None, 1.5), ("1,500", ",", 1.5), ("1,500", ".", 1500),
     ("1,234.5", None, 1234.5), ("1.234,5", None, 1234.5), ("1'234", None, 1234), ("0.123 45", None, None),
     ("－１．５", None, -1.5), (".5e-3", None, 0.0005), ("1,500", None, None), ("1.500", ",", None),
     ("1.2.3", None, None), ("1 2", None, None), ("1_000", None, None), ("10³", None, None), ("", None, None),
     ("inf", None, None), ("1" * 300, None, None)],
)  # fmt: skip
def test_numbers(text, decimal, value):
    if value is None:
        with pytest.raises(InputError):
            parse_number(text, decimal)
    else:
        assert parse_number(text, decimal) == value


@pytest.mark.parametrize(("cells", "marks"), [(["1,5", "1,500"], ","), (["1,500"], ""), (["1,5", "1.5"], ",.")])
def test_the_decimal_marks_that_numbers_prove(cells, marks):
    assert marks_shown(cells) == set(marks)


@pytest.mark.parametrize("text", ["2026-03-01", "2026/3/1", "2026年3月1日", "2026-03-01 08:00"])
def test_dates(text):
    assert parse_date(text) == date(2026, 3, 1)


@pytest.mark.parametrize("text", ["01/03/2026", "2026-02-30", "soon"])
def test_refused_dates(text):
    with pytest.raises(InputError, match="2026-03-01"):
        parse_date(text)


@given(st.text("0123456789.,' e+-", max_size=10) | st.text(max_size=10), st.sampled_from([None, ".", ","]))
def test_a_number_is_finite_or_refused(text, decimal):
    with suppress(InputError):
        assert math.isfinite(parse_number(text, decimal))


@given(st.floats(-1e100, 1e100))
def test_numbers_round_trip(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ","), ",") == value
