"""Which installed sequence an item is held to, and which of a stored item's keys the laboratory gave."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from testexec.base.errors import InputError
from testexec.base.numbers import tidy
from testexec.base.toml_files import Data, Layer, changes, merge
from testexec.base.words import Text
from testexec.procedure.keys.overrides import ASKED, apply_job
from testexec.procedure.keys.sequence import ItemSource, SequenceSource, load_sequence


def _installed(bundled: Mapping[str, Path]) -> Iterator[Data]:
    """The keys of every installed item."""
    for name in bundled:
        with suppress(InputError):
            yield from (item.baseline for item in load_sequence(name, bundled).items)


def _claim(keys: Data) -> tuple[str, str]:
    """The specification's designation, and the clause if it is numbered."""
    designation, _, rest = tidy(str(keys.get("specification", ""))).casefold().replace(" ", "").partition(",")
    return designation, clause[0].rstrip(".") + "." if (clause := re.match(r"[\d.]+|annex\w", rest)) else ""


def _claimed(keys: Data, bundled: Mapping[str, Path]) -> Data | None:
    """The installed item of that specification and clause; with no clause, the one of the same family."""
    designation, clause = _claim(keys)
    found: list[tuple[bool, bool, bool, int, Data]] = []
    for other in _installed(bundled):
        theirs, alike = _claim(other), other.get("family") == keys.get("family")
        nested = bool(clause and theirs[1]) and (clause.startswith(theirs[1]) or theirs[1].startswith(clause))
        if theirs[0] == designation and (nested or (alike and not (clause and theirs[1]))):
            is_another_way = any(other.get(key) != keys.get(key) for key in ("sweep", "source_is_standard"))
            found.append((theirs[1] != clause, not alike, is_another_way, len(found), other))
    return min(found)[-1] if found else None


def with_provenance(item: ItemSource, bundled: Mapping[str, Path], job: Layer) -> ItemSource:
    """Return an item with the specification that it claims as its baseline, even if its file is a copy.

    For an item stored by release 1, also work out which keys the laboratory stated.
    """
    keys = merge(layer.data for layer in item.layers)
    is_own = item.stated is None or item.stated.get("family", "") == item.baseline.get("family")
    if keys.get("specification") and (is_own or _claim(keys) != _claim(item.baseline)):
        claimed = _claimed(keys, bundled)
        # A stored run keeps the specification's sequence as it was installed then.
        if claimed and (item.stated is not None or claimed.get("title") != item.baseline.get("title")):
            item = replace(item, baseline=claimed)
    if item.stated is None:
        known = ("family", "title")
        example = next((e for e in _installed(bundled) if all(e.get(k) == item.baseline.get(k) for k in known)), {})
        of_job = apply_job(SequenceSource("", Text(""), (replace(item, layers=(), stated={}),)), job).items[0]
        item = replace(item, stated=merge([changes(example, keys), of_job.stated or {}]))
    return item


def with_the_customers_choices(item: ItemSource, uut: Data, bundled: Mapping[str, Path]) -> ItemSource:
    """Return an item in which the limits, rule and points of a UUT's table are no departure from the method.

    That holds for a laboratory's own method, which gives only what is usual. An installed specification still binds,
    unless it leaves the points to the customer.
    """
    chosen = {key: uut[key] for key in ASKED if key in uut}
    if "points" in chosen and "points" in item.baseline.get("document", {}).get("leaves_to_the_customer", ()):
        item = item.under(Layer(item.layers[-1].origin, {"customers_points": True}))
    if not (chosen and item.is_stated("family")) or (item.keys.get("specification") and _claimed(item.keys, bundled)):
        return item
    return replace(item, baseline=merge([item.baseline, chosen]))
