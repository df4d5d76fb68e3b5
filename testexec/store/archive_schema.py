"""The SQL with which an administrator sets up an archive, or brings one up to date. It may be run again at any time.

A bench may only add rows: those of a run's journal, and a row of `deliveries` that says how far they go. A trigger
on that table, which has its owner's rights, keeps what must change: a run's status, its head, and one index.
"""

from testexec.store import schema
from testexec.store.format_1 import Columns, columns_of
from testexec.store.queries.issued import latest_of_key

_TYPES = {str: 'text COLLATE "C"', int: "bigint", float: "double precision", bytes: "bytea"}  # as SQLite sorts
_TABLES: dict[str, Columns] = {
    **{name: schema.TABLES[name] for name in (*schema.JOURNAL, "heads", "queue")},
    "deliveries": columns_of("id run hash finished_at time sent_by", "seq number"),
    "latest_certificates": columns_of("id uut_key due"),
}
_MORE_INDEXES = {
    "runs": ["time rowid", "rowid"],
    "standards": ["instrument", "name", "name_zh"],
    "deliveries": ["number"],
    "latest_certificates": ["uut_key", "due"],
}

_START = """\\set ON_ERROR_STOP on
\\set QUIET on
BEGIN;
SET LOCAL client_min_messages = warning;
CREATE SCHEMA IF NOT EXISTS testexec;
SET LOCAL search_path = testexec;
CREATE TABLE IF NOT EXISTS archive_format (version integer NOT NULL);
DO $$ BEGIN
    IF current_setting('server_encoding') != 'UTF8' THEN
        RAISE 'The database must be in UTF8. Make it with: createdb --encoding=UTF8 --template=template0 NAME';
    END IF;
    IF EXISTS (SELECT 1 FROM archive_format WHERE version > {version}) THEN
        RAISE 'A newer testexec set up this archive. Upgrade testexec.';
    END IF;
    IF to_regrole('testexec_reader') IS NULL THEN CREATE ROLE testexec_reader; END IF;
    IF to_regrole('testexec_bench') IS NULL THEN CREATE ROLE testexec_bench IN ROLE testexec_reader; END IF;
END $$;
DELETE FROM archive_format;
INSERT INTO archive_format VALUES ({version});
"""

_END = r"""
-- SQLite's function, for a key at the top. PostgreSQL reads no JSON that has a NUL or half of a surrogate pair.
CREATE OR REPLACE FUNCTION json_extract(document text, path text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT regexp_replace(document, '\\u(0000|d[89a-f])', '\\u0001', 'gi')::json ->> substr(path, 3)
$$;
CREATE INDEX IF NOT EXISTS definitions_as_found_run ON definitions (({as_found_run}));

CREATE OR REPLACE FUNCTION note_latest(keys text[]) RETURNS void LANGUAGE sql SET search_path = testexec, pg_temp AS $$
    DELETE FROM latest_certificates WHERE uut_key = ANY (keys);
    INSERT INTO latest_certificates (id, uut_key, due) SELECT id, uut_key, due FROM certificates
        WHERE id = ANY (ARRAY(SELECT ({latest}) FROM unnest(keys) AS wanted (uut_key)));
$$;
REVOKE ALL ON FUNCTION note_latest FROM PUBLIC;

CREATE OR REPLACE FUNCTION receive() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = testexec, pg_temp SET enable_seqscan = off AS $$
DECLARE
    held bigint;
    said text;
BEGIN
    -- One at a time from here to the commit, so that each sees those before it.
    PERFORM pg_advisory_xact_lock({lock}, 0);
    held := coalesce((SELECT seq FROM heads WHERE id = NEW.run), -1);
    IF NOT EXISTS (SELECT 1 FROM ({chain}) chain
        WHERE run = NEW.run AND seq = NEW.seq AND hash = NEW.hash AND seq > held) THEN
        RAISE 'a delivery must end in a new row of its run';
    END IF;
    INSERT INTO heads (id, seq, hash) VALUES (NEW.run, NEW.seq, NEW.hash)
        ON CONFLICT (id) DO UPDATE SET seq = NEW.seq, hash = NEW.hash;
    said := (SELECT message FROM events WHERE run = NEW.run AND kind = 'status' AND seq > held AND seq <= NEW.seq
        ORDER BY seq DESC LIMIT 1);
    UPDATE runs SET status = said, finished_at = NEW.finished_at WHERE id = NEW.run AND said IS NOT NULL;
    PERFORM note_latest(ARRAY(SELECT uut_key FROM certificates WHERE run = NEW.run
        UNION SELECT replaced.uut_key FROM certificates own JOIN certificates replaced ON replaced.number = own.amends
        WHERE own.run = NEW.run));
    NEW.number := coalesce((SELECT max(number) FROM deliveries), 0) + 1;
    NEW.id := gen_random_uuid();
    NEW.time := to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"+00:00"');
    NEW.sent_by := session_user;
    RETURN NEW;
END $$;
REVOKE ALL ON FUNCTION receive FROM PUBLIC;
CREATE OR REPLACE TRIGGER receive BEFORE INSERT ON deliveries FOR EACH ROW EXECUTE FUNCTION receive();

DELETE FROM latest_certificates;
DO $$ BEGIN PERFORM note_latest(ARRAY(SELECT DISTINCT uut_key FROM certificates)); END $$;

GRANT USAGE ON SCHEMA testexec TO testexec_reader;
GRANT SELECT ON ALL TABLES IN SCHEMA testexec TO testexec_reader;
GRANT INSERT ON {open_tables} TO testexec_bench;
COMMIT;
"""


def _tables() -> list[str]:
    lines = []
    for table, columns in _TABLES.items():
        # `rowid` is the order of arrival, which SQLite gives every table.
        key = f"id {_TYPES[str]} PRIMARY KEY, rowid bigint GENERATED ALWAYS AS IDENTITY"
        added = (f'\n    ADD COLUMN IF NOT EXISTS "{name}" {_TYPES[kind]}' for name, kind in columns.items())
        lines += [f"CREATE TABLE IF NOT EXISTS {table} ({key});", f"ALTER TABLE {table}{','.join(added)};"]
        for index in map(str.split, (*schema.INDEXES.get(table, ()), *_MORE_INDEXES.get(table, ()))):
            lines.append(f"CREATE INDEX IF NOT EXISTS {'_'.join([table, *index])} ON {table} ({', '.join(index)});")
    return lines


def set_up_script() -> str:
    """Return the script, for psql."""
    end = _END.format(
        as_found_run=schema.AS_FOUND_RUN,
        latest=latest_of_key("wanted.uut_key"),
        lock=schema.APPLICATION_ID,
        chain="\n        UNION ALL ".join(
            f"SELECT {'id' if table == 'runs' else 'run'} AS run, seq, hash FROM {table}" for table in schema.JOURNAL
        ),
        open_tables=", ".join([*schema.JOURNAL, "deliveries"]),
    )
    return "\n".join([_START.format(version=schema.VERSION), *_tables(), end])
