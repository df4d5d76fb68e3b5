"""Telling a comparison's rows apart: by their points, and as the pilot's first result and its later ones."""

import re
from collections.abc import Sequence
from contextlib import suppress

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.spreadsheets import Row
from testexec.base.words import tr
from testexec.units import Quantity

_NOTED = re.compile(r"(.+?) ?[(（](.*)[)）]")
_CLOSING = re.compile("闭环|复校|复测|closing|closure|loop", re.IGNORECASE)


def lab_key(name: str) -> str:
    """Return a laboratory's name as it compares."""
    return tidy(name).casefold()


def laboratory_of(name: str, pilot: str = "") -> str:
    """Return whose result a row is. "B1 (closing)" is B1's, and so is "B1 (12 April)" if B1 is the `pilot`."""
    noted = _NOTED.fullmatch(name.strip())
    if noted and (_CLOSING.search(noted[2]) or lab_key(noted[1]) == lab_key(pilot)):
        return noted[1]
    return name


def petals_in(row: Row) -> tuple[str, ...]:
    """Return the petals that a row is part of."""
    return tuple(dict.fromkeys(filter(None, map(str.strip, re.split(r"[;,|+/、]", tidy(row["group"]))))))


def pilot_in(rows: Sequence[Row]) -> str:
    """Return the one laboratory that closes a petal, or that is in every one of several. Otherwise return ""."""
    petals: dict[str, set[str]] = {}
    closing = {}
    for row in rows:
        own = laboratory_of(row["lab"])
        petals.setdefault(lab_key(own), set()).update(petals_in(row))
        if own != row["lab"] and petals_in(row):
            closing[lab_key(own)] = own
    every = set().union(*petals.values())
    in_all = {lab_key(row["lab"]): row["lab"] for row in rows if petals.get(lab_key(row["lab"])) == every}
    found = closing or (in_all if len(every) > 1 else {})
    return next(iter(found.values())) if len(found) == 1 else ""


def point_key(point: str) -> object:
    """Return a point as it compares: a quantity in whatever unit, or else words."""
    with suppress(InputError):
        level = Quantity.parse(point)
        return level.unit.dimension, f"{(level.value + (level.unit.zero or 0.0)) * level.unit.scale + 0.0:.10g}"
    return lab_key(point)


def by_point(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Return the rows of each point, in the table's order. A table that names no points has the one called ""."""
    names: dict[object, str] = {}
    found: dict[str, list[Row]] = {}
    has_points = any(row["point"] for row in rows)
    for row in rows:
        point = tidy(row["point"])
        if has_points and not point:
            raise InputError(tr("the point of {lab} is missing. Add it.", lab=row["lab"]), place=row)
        if re.fullmatch(r"[-+]?[\d.,]+(e0)?", point):
            point = f"{point.removesuffix('e0')} {row.note('point')}".strip()
        found.setdefault(names.setdefault(point_key(point), point), []).append(row)
    return found
