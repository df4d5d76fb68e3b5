"""Counting in calendar months."""

import calendar
from datetime import date


def months_after(day: date, months: int) -> date:
    """Return the date some months later, or that month's last day if it is too short.

    >>> months_after(date(2025, 1, 31), 1)
    datetime.date(2025, 2, 28)
    """
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
