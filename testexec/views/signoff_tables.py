"""Sign-offs, and what waits for one, as people see them."""

from collections.abc import Iterable

from testexec.base.words import Text, local_time, tr
from testexec.store.queries.signoffs import Waiting
from testexec.store.rows import SignoffRow


def how_signed(row: SignoffRow) -> Text:
    """Return whether a sign-off is only a typed name, or which key made it, by the start of its fingerprint."""
    return tr("signed with key {start}", start=row.fingerprint[:8]) if row.fingerprint else tr("typed name")


def waiting_rows(found: Iterable[Waiting]) -> list[list[Text | str]]:
    """Return a heading row, then a row for each calibration that waits."""
    rows: list[list[Text | str]] = [[tr("Run"), tr("Started"), tr("Serial"), tr("Sequence"), tr("Customer")]]
    return rows + [
        [row.name, local_time(row.time), row.serial or "", row.sequence, row.customer or ""] for row in found
    ]
