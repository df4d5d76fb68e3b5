"""Importing, correcting, amending, voiding, signing, merging and restoring, in any order, in two stores.

The model knows nothing of the walk. It reads a store's rows with plain SQL, and works each error out from the readings.
TESTEXEC_TEST_HISTORIES sets how many histories are tried.
"""

import json
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from checks.records import ROOT, only_the_dcc, sheet_of  # noqa: F401
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from support import sql, write

from testexec import api
from testexec.base.errors import ExecutiveError, InputError
from testexec.certificates.signing import sign_off
from testexec.checks.in_doubt import in_doubt
from testexec.library import amending
from testexec.store.database import Store
from testexec.store.schema import JOURNAL
from testexec.store.transfer.merge import merge_stores
from testexec.store.verify import faults

HISTORIES = int(os.environ.get("TESTEXEC_TEST_HISTORIES", "3"))
SIGNERS = {"calibrated": "Li", "checked": "Wang", "approved": "Zhao"}
stores = st.sampled_from(["bench.db", "bench.db", "office.db"])
picks = st.integers(0, 7)
indications = st.sampled_from([100.0, 100.1, 100.2, 100.3, 100.7])


class Model:
    """One store, as its rows say."""

    def __init__(self, db):
        self.db = db
        self.runs = dict(sql("SELECT id, status FROM runs ORDER BY rowid DESC", db=db))
        self.issued = dict(sql("SELECT number, run FROM certificates ORDER BY rowid DESC", db=db))
        replaced = {number for (number,) in sql("SELECT amends FROM certificates", db=db)}
        self.standing = [n for n, run in self.issued.items() if n not in replaced and self.runs[run] != "void"]

    def newest(self, columns, table, run, where=""):
        query = f"SELECT {columns} FROM {table} WHERE run = ? {where} ORDER BY seq DESC LIMIT 1"
        return sql(query, run, db=self.db)[0][0]

    def as_found(self, run):
        return json.loads(self.newest("job", "definitions", run)).get("as_found_run")

    def fresh_error(self, run):
        """The indication less the true 100 V, which is off by the standard's own error. None if anything has fallen."""
        if self.runs.get(run, "void") == "void":
            return None
        cited, of_the_standard = self.newest("certificate", "standards", run), 0.0
        if cited != "N-1":
            of_the_standard = self.fresh_error(self.issued[cited]) if cited in self.standing else None
        if of_the_standard is None:
            return None
        return round(self.newest("value", "readings", run, "AND role = 'uut'") - 100 + of_the_standard, 6)

    def errors(self, run, error_of):
        return [error_of(each) for each in (run, self.as_found(run)) if each]

    def stored_error(self, run):
        return round(self.newest("error", "results", run), 6)

    def hashes(self):
        """Every row, but for those that only say that two ways were settled."""
        parts = [f"SELECT hash FROM {table}" for table in JOURNAL if table not in ("events", "set_aside")]
        parts += ["SELECT hash FROM events WHERE kind NOT IN ('fork', 'unaffected')", "SELECT original FROM set_aside"]
        return set(sql(" UNION ALL ".join(parts), db=self.db))


def pick(things, index):
    return list(things)[index % len(things)]


class Laboratory(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path.cwd()
        os.chdir(tempfile.mkdtemp(dir=self.home))
        self.printed = {}  # the errors on each certificate that was ever issued anywhere, by its number
        self.held = {"bench.db": set(), "office.db": set()}
        self.touched = set()
        self.count = 0

    def teardown(self):
        folder = Path.cwd()
        os.chdir(self.home)
        shutil.rmtree(folder)

    def stored(self, db, serial, shown, standard, **job):
        self.count += 1
        self.touched.add(db)
        _, sequence, sheet, _, station, _, keys = sheet_of(serial, min(self.count, 31), shown, standard, **job)
        return api.import_sheet(sequence, sheet, station=station, job=keys, db=db)["run"]

    def issued(self, db, run, **terms):
        self.touched.add(db)
        number = None
        with Store(db) as store:
            for step, person in SIGNERS.items():
                with suppress(InputError):
                    number = sign_off.sign(store, run, step, person, **terms)
            assert number not in [each.certificate.number for each in in_doubt(store)]
        if number:
            assert number not in self.printed
            model = Model(db)
            self.printed[number] = model.errors(run, model.stored_error)
        return number

    @initialize()
    def begin(self):
        number = self.issued("bench.db", self.stored("bench.db", "W-1", 100.3, ROOT))
        assert self.issued("bench.db", self.stored("bench.db", "W-2", 100.1, number))
        shutil.copy("bench.db", "office.db")
        shutil.copy("bench.db", "backup.db")
        self.touched.add("office.db")

    @rule(db=stores, index=picks, shown=indications)
    def calibrate(self, db, index, shown):
        with suppress(InputError):
            standard = pick([*Model(db).issued, ROOT], index)
            self.issued(db, self.stored(db, f"M-{self.count}", shown, standard))

    @rule(db=stores, index=picks, shown=indications, adjusted=st.booleans())
    def calibrate_again(self, db, index, shown, adjusted):
        model = Model(db)
        run = pick(model.runs, index)
        serial = model.newest("serial", "uuts", run)
        if adjusted:
            self.issued(db, self.stored(db, serial, shown, ROOT, as_found_run=run))
        else:
            own = next((number for number, of in model.issued.items() if of == run), None)
            self.issued(db, self.stored(db, serial, shown, ROOT), amends=own, reason="again")

    @rule(db=stores, index=picks)
    def sign(self, db, index):
        self.issued(db, pick(Model(db).runs, index))

    def changed(self, db, change):
        """Every certificate that a change puts in doubt is named."""
        self.touched.add(db)
        with Store(db) as store, suppress(InputError):
            before = {each.certificate.number for each in in_doubt(store)}
            said = " ".join(map(str, change(store)))
            new = {each.certificate.number for each in in_doubt(store)} - before
            assert [number for number in new if f"{number} is in doubt" not in said] == []

    @rule(db=stores, index=picks, shown=indications, signed=st.booleans())
    def correct(self, db, index, shown, signed):
        model = Model(db)
        run = pick(model.runs, index)
        reading = model.newest("id", "readings", run, "AND role = 'uut'")
        self.changed(db, lambda store: amending.correct(store, reading, f"{shown:.2f}", "misread").told)
        if signed:
            self.issued(db, run)

    @rule(db=stores, index=picks, standard=picks)
    def amend(self, db, index, standard):
        model = Model(db)
        run = pick(model.runs, index)
        entry = {"drift": "0.001 V", "certificate": {"from": pick(model.issued, standard)}}
        station = write("new.toml", {"instruments": {"ref": entry}})
        if standard % 3:
            self.changed(db, lambda store: amending.amend(store, run, None, station, "its certificate"))
        else:
            self.changed(db, lambda store: amending.amend(store, run, write("new.toml", {"remarks": "x"}), None, "x"))
        self.issued(db, run)

    @rule(db=stores, index=picks)
    def void(self, db, index):
        self.changed(db, lambda store: amending.void(store, pick(Model(db).runs, index), "wrong"))

    @rule(upward=st.booleans(), keep_both=st.booleans())
    def merge(self, upward, keep_both):
        source, db = ("bench.db", "office.db") if upward else ("office.db", "bench.db")
        self.touched.add(db)
        try:
            with Store(db) as store:
                merge_stores(store, [Path(source)], keep_both)
            assert Model(source).hashes() <= Model(db).hashes()
        except ExecutiveError as error:
            assert not keep_both and "--keep-both" in str(error)
        ours = Model(db).runs
        assert all(ours.get(run, status) == "void" for run, status in Model(source).runs.items() if status == "void")

    @rule(again=st.booleans())
    def back_up_or_restore(self, again):
        if again:
            shutil.copy("bench.db", "backup.db")
        else:
            shutil.copy("backup.db", "bench.db")
            self.held["bench.db"] = set()
            self.touched.add("bench.db")

    @invariant()
    def the_records_hold(self):
        while self.touched:
            db = self.touched.pop()
            model = Model(db)
            with Store(db) as store:
                assert list(faults(store)) == []
                listed = in_doubt(store)
                assert listed == in_doubt(store, model.runs)  # the short cut misses nothing
            for number in set(model.standing) - {each.certificate.number for each in listed}:
                assert self.printed[number] == model.errors(model.issued[number], model.fresh_error), number
            assert self.held[db] <= model.hashes()
            self.held[db] = model.hashes()


def test_a_standing_certificate_is_right_or_in_doubt_no_number_recurs_and_nothing_is_lost():
    steps = 10 if HISTORIES < 10 else 25
    chosen = settings(
        max_examples=HISTORIES, stateful_step_count=steps, phases=[Phase.generate], suppress_health_check=HealthCheck
    )
    run_state_machine_as_test(Laboratory, settings=chosen)
