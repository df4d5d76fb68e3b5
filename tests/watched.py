"""The bench of wired.py with a person at it, who watches the screen, answers prompts and makes requests."""

import time
from dataclasses import replace
from unittest.mock import patch

from support import sql, write
from wired import Wired, _Plug

from testexec.api import Backend
from testexec.engine import control, heartbeat, session
from testexec.preparation.prepared import prepare
from testexec.preparation.request import request_from_files
from testexec.registry import installed
from testexec.store import mailbox
from testexec.store.database import Store
from testexec.store.runs import load_run
from testexec.watchdog.client import Watchdog


def in_english(outcome):
    return replace(outcome, reason=str(outcome.reason or ""), danger=outcome.danger and outcome.danger.en)


class Watched(Wired):
    """It is the run's display and its operator. The run looks for requests and shows progress at every chance.

    `on` maps a kind of event to what the person then does. `types` gives the answer to a prompt.
    """

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.told, self.waits, self.shown, self.asked, self.opened, self.to_watchdog = [], [], [], [], [], []
        self.on, self.types, self.keyboard, self.items = {}, lambda prompt: "", False, {}
        self.backend = Backend(self.plug, self.clock, operator=self)
        self.enter_context(patch.dict(installed().backends, wired=lambda _: self.backend))
        self.enter_context(patch.multiple(control, _LOOK_EVERY=0, _PUBLISH_EVERY=0))
        self.enter_context(patch.object(heartbeat, "_CHECK_EVERY", 0))
        self.enter_context(patch.multiple(Watchdog, start=lambda *_: None, _say=self.to_watchdog.append))

    def look_seldom(self):
        """From now on the run looks only where it must: the time between looks is as long as the clock has run."""
        self.enter_context(patch.object(control, "_LOOK_EVERY", time.monotonic()))
        self.enter_context(patch.object(heartbeat, "_CHECK_EVERY", time.monotonic()))

    def plug(self, address, _):
        name, device = next(pair for pair in self.devices.items() if f"::{pair[1].port}::" in address)
        self.opened.append((name, self.clock.elapsed))
        return _Plug(device)

    def work(self):
        """With `items`, the sequence is a whole rig: each is `sequence` with its own keys over it."""
        sequence, _, station, _, job = self.quick_files()
        if self.items:
            uses = [{"use": str(sequence), "name": name, **keys} for name, keys in self.items.items()]
            sequence = write("rig.toml", {"items": uses})
        return prepare(request_from_files(sequence, station, job), installed())

    def start(self):
        with Store("store.db", create=True) as self.store:
            options = session.SessionOptions(self, self.keyboard)
            return in_english(session.start(self.work(), self.store, installed(), options))

    def resume(self):
        with Store("store.db") as self.store:
            run, options = load_run(self.store, "last"), session.SessionOptions(self, self.keyboard)
            return in_english(
                session.resume(self.store, run, session.resumable(self.store, run, installed()), installed(), options)
            )

    def request(self, kind):
        mailbox.send(self.store, sql("SELECT id FROM runs ORDER BY rowid DESC")[0][0], kind)

    def said(self, kind):
        return [message for told, message in self.told if told == kind]

    def ask(self, prompt):
        self.asked.append(prompt)
        return self.types(prompt)

    def event(self, kind, message):
        self.told.append((kind, message.en))
        self.on.get(kind, lambda: None)()

    def prompt(self, prompt):
        self.event(f"ask {prompt.kind}", prompt.text)

    def step(self, state):
        self.waits.append(state)

    def progress(self, state):
        self.shown.append(state)
        self.on.get("progress", lambda: None)()

    def demand(self, message):
        if message:
            self.event("demand", message)
