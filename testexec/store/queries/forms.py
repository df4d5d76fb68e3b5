"""Finding the runs that field forms were imported as."""

from testexec.store.database import Store


def runs_of_forms(store: Store, prefix: str) -> dict[str, str]:
    """Return the runs whose form's code starts with `prefix`, by that code. A void run does not count."""
    found = store.rows(
        "SELECT events.code AS code, runs.id AS run FROM runs JOIN events ON events.run = runs.id "
        "WHERE runs.kind = 'import' AND runs.status != 'void' AND events.code LIKE ? ORDER BY runs.time",
        f"{prefix}%",
    )
    return {row["code"]: row["run"] for row in found}
