"""The table `results`, which has an error with its reference value, indication and spreads in one row.

Releases 1 and 2 kept the default evaluation's results only there, so such rows are converted to figures on loading.
The table is still written beside `figures`, for the programs that read it.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from testexec.base import figure_names as names
from testexec.base.enums import FigureKind, Verdict
from testexec.base.words import Text

Columns = dict[str, Any]
WHOLE = "-"  # the name of the row which says that a whole item has been evaluated
_SHARED = ("id", "seq", "time", "item", "uut", "position", "point", "point_unit", "direction")


def note_name(text: Text | str) -> str:
    """Return the name under which a note's row is stored, so that a later evaluation can withdraw it."""
    words = text.en if isinstance(text, Text) else text
    return "-" + hashlib.sha256((words or str(text)).encode()).hexdigest()[:12]


def text_columns(name: str, text: Text) -> Columns:
    """Return a text as a column and its Chinese twin."""
    return {name: text.en or text.zh or None, f"{name}_zh": text.zh or None}


def _negated(size: float | None) -> float | None:
    return None if size is None else -size


def _form_of(row: Mapping[str, Any]) -> str:
    """A UUT may itself read in %, so the unit alone does not tell a relative error."""
    if row["unit"] == "%FS":
        return "full-scale"
    as_stated = row["unit"], row["error"], row["U"]
    return "absolute" if as_stated == (row["indication_unit"], row["absolute_error"], row["absolute_U"]) else "relative"


def _error_of(row: Mapping[str, Any]) -> Columns:
    return {
        **{key: row[key] for key in ("U", "k", "u_c", "dof", "absolute_U", "verdict", "tur", "probability", "notes")},
        "form": _form_of(row),
        "absolute": row["absolute_error"],
        "absolute_unit": row["indication_unit"],
        "lower": _negated(row["error_limit"]),
        "upper": row["error_limit"],
        "accept_lower": _negated(row["acceptance"]),
        "accept_upper": row["acceptance"],
        "result": row["id"],
    }


def _spread_of(row: Mapping[str, Any], name: str) -> Columns:
    size, limit, verdict = row[name], row[f"{name}_limit"], None
    if row["verdict"] and limit and size is not None:
        verdict = Verdict.PASS if abs(size) <= limit * (1 + 1e-9) else Verdict.FAIL
    return {"detail_of": names.ERROR, "lower": _negated(limit), "upper": limit, "verdict": verdict}


def figures_from(row: Mapping[str, Any]) -> Iterator[Columns]:
    """Yield a row of `results`, with the notes of its budget, as rows of `figures`."""
    place = {key: row[key] for key in _SHARED} | text_columns("label", names.DIRECTIONS.get(row["direction"], Text("")))

    def figure(name: str, value: float | None, unit: str) -> Columns:
        own = {"kind": FigureKind.NUMBER, "name": name, "value": value, "unit": unit, "scope": row.get("scope")}
        return place | own | text_columns("title", names.TITLES[name])

    yield figure(names.REFERENCE, row["reference"], row["indication_unit"])
    if row.get("meter_correction"):
        yield figure(names.METER_CORRECTION, row["meter_correction"], row["indication_unit"])
    yield figure(names.INDICATION, row["indication"], row["indication_unit"])
    yield figure(names.ERROR, row["error"], row["unit"]) | _error_of(row)
    for name in (row["reports"] or "").split():
        yield figure(name, row[name], row["unit"]) | _spread_of(row, name)
    for en, zh, *_ in json.loads(row.get("deviations") or "[]"):
        yield place | {"kind": FigureKind.DEVIATION, "name": note_name(en)} | text_columns("title", Text(en, zh))


def result_from(point: Mapping[str, Mapping[str, Any]]) -> Columns:
    """Return the columns of `results` for one point's rows of `figures`, by name. Its error must have a `form`."""
    error = point[names.ERROR]
    kept = ("position", "point", "point_unit", "unit", "U", "k", "u_c", "dof", "absolute_U", "verdict", "tur")
    spreads = [name for name in point if name in (names.REPEATABILITY, names.HYSTERESIS)]
    deviations = [[row["title"], row.get("title_zh") or ""] for row in point.values() if row["kind"] == "deviation"]

    def of(name: str, column: str = "value") -> Any:
        return point.get(name, {}).get(column)

    return {
        **{key: error.get(key) for key in (*kept, "probability", "scope")},
        **{name: of(name) for name in (names.REFERENCE, names.INDICATION, names.METER_CORRECTION)},
        **{name: of(name) for name in (names.ERROR, names.REPEATABILITY, names.HYSTERESIS)},
        **{f"{name}_limit": of(name, "upper") for name in (names.ERROR, *spreads)},
        "direction": error.get("direction") or "",
        "correction": of(names.STANDARD_CORRECTION) or 0.0,
        "absolute_error": error["absolute"],
        "indication_unit": error["absolute_unit"],
        "acceptance": error.get("accept_upper"),
        "reports": " ".join(spreads),
        "deviations": json.dumps(deviations, ensure_ascii=False) if deviations else None,
    }
