"""The store's tables, as migrations. A released migration is never edited: add another.

A row's hash covers its non-null columns, so a later version may add nullable columns and old rows verify.
"""

from typing import TYPE_CHECKING

from testexec.store import format_1
from testexec.store.format_1 import Columns, columns_of

if TYPE_CHECKING:
    from sqlite_utils import Database, Migrations

APPLICATION_ID = 0x54584543
MIGRATION_NAMES = ("first_version", "second_version", "third_version")
VERSION = len(MIGRATION_NAMES)

# What format 2 adds. It is released, so none of this may change.
# `revision` counts the times that a run was evaluated again with more facts.
_ADDED: dict[str, Columns] = {
    "definitions": columns_of(whole="revision"),
    "uuts": columns_of("keywords"),
    "certificates": columns_of(
        "serial name name_zh model maker maker_zh customer customer_zh condition calibrated due "
        "number_key serial_key uut_key",
        "own",
    ),
    "items": columns_of("formula structure", "own_figures"),
    "standards": columns_of(whole="revision rated"),
    "readings": columns_of("conditions", real="step"),
    "conditions": columns_of("question answer"),
    "results": columns_of("deviations scope", real="meter_correction"),
    "events": columns_of("code reason", "revision"),
    "blocks": columns_of("reason_zh"),
    "signoffs": columns_of("fingerprint key_certificate signature"),
    "queue": columns_of("note_zh"),
}
_ADDED_INDEXES = {
    "runs": ["finished_at"],
    "certificates": ["amends", "serial_key", "due uut_key", "uut_key calibrated condition time"],
    "standards": ["serial model instrument due time"],
}
NEW_TABLES: dict[str, Columns] = {
    "check_standards": columns_of("id run time standard serial control_limit hash", "seq revision"),
    "figures": columns_of(
        "id run time kind point_unit conditions label label_zh name title title_zh unit answer answer_zh wanted "
        "verdict scope hash",
        "seq item uut position digits",
        "point value U k u_c dof lower upper",
    ),
}

# What format 3 adds. It is released, so none of this may change.
_ADDED_IN_3: dict[str, Columns] = {
    "uuts": columns_of("slot rule rule_zh", "points"),
    "standards": columns_of(whole="uut"),
    "figures": columns_of(
        "direction detail_of notes form absolute_unit result heading heading_zh",
        "is_difference is_level is_reversed decimals for_record plotted",
        "absolute absolute_U accept_lower accept_upper tur probability",
    ),
    "events": columns_of("digest unaffected"),
    "signoffs": columns_of("as_found_digest stationery"),
    "certificates": columns_of("issued_as"),
}
TABLES_OF_3: dict[str, Columns] = {
    "set_aside": {
        **columns_of("id run time source original fields number amends digest format lang hash", "seq uut"),
        "content": bytes,
    },
}
_INDEXES_OF_3 = {"events": ["kind"], "standards": ["certificate"], "set_aside": ["run", "number"]}
AS_FOUND_RUN = "lower(json_extract(job, '$.as_found_run'))"  # of a row of `definitions`. It has an index


def _as_now(tables: dict[str, Columns]) -> dict[str, Columns]:
    """Return tables of format 1, with all that later formats add."""
    whole = tables | NEW_TABLES | TABLES_OF_3
    return {name: columns | _ADDED.get(name, {}) | _ADDED_IN_3.get(name, {}) for name, columns in whole.items()}


def _indexes_of(table: str) -> list[str]:
    """Return the columns of each of a table's indexes."""
    indexes = [" ".join(columns) for columns in format_1.INDEXES.get(table, ())]
    if table in NEW_TABLES:
        indexes.append("run")
    return [*indexes, *_ADDED_INDEXES.get(table, ()), *_INDEXES_OF_3.get(table, ())]


JOURNAL = _as_now(format_1.JOURNAL)
TABLES = _as_now(format_1.TABLES)
INDEXES = {name: _indexes_of(name) for name in TABLES}

# The tables of the mailbox, a file beside the store. The store has tables of these names, which are no longer used.
MAILBOX = {name: [column for column in TABLES[name] if column != "id"] for name in ("live", "requests", "prompts")}


def migrations() -> "Migrations":
    """Return the sqlite-utils migrations that create a store or bring it up to the current format."""
    from sqlite_utils import Migrations

    migration = Migrations("testexec")

    @migration()
    def first_version(db: "Database") -> None:
        for name, columns in format_1.TABLES.items():
            keys = [("run", "runs", "id")] if name in format_1.JOURNAL and name != "runs" else []
            table = db.table(name).create(columns, pk="id", foreign_keys=keys)
            for index in format_1.INDEXES.get(name, ()):
                table.create_index(index)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute("PRAGMA user_version = 1")

    @migration()
    def second_version(db: "Database") -> None:
        for name, columns in _ADDED.items():
            for column in [column for column in columns if column not in db.table(name).columns_dict]:
                db.table(name).add_column(column, columns[column])
        for name, indexes in _ADDED_INDEXES.items():
            for index in indexes:
                db.table(name).create_index(index.split(), if_not_exists=True)
        for name, columns in NEW_TABLES.items():
            table = db.table(name).create(columns, pk="id", foreign_keys=[("run", "runs", "id")], if_not_exists=True)
            table.create_index(["run"], if_not_exists=True)
        db.execute("PRAGMA user_version = 2")

    @migration()
    def third_version(db: "Database") -> None:
        for name, columns in _ADDED_IN_3.items():
            for column, kind in columns.items():
                if column not in db.table(name).columns_dict:
                    db.table(name).add_column(column, kind)
        for name, columns in TABLES_OF_3.items():
            db.table(name).create(columns, pk="id", foreign_keys=[("run", "runs", "id")], if_not_exists=True)
        for name, indexes in _INDEXES_OF_3.items():
            for index in indexes:
                db.table(name).create_index(index.split(), if_not_exists=True)
        db.execute(f"CREATE INDEX IF NOT EXISTS idx_definitions_as_found_run ON definitions ({AS_FOUND_RUN})")
        db.execute("PRAGMA user_version = 3")

    return migration
