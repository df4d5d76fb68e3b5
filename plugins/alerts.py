"""Alerts through apprise, to the URLs in a station's `alerts`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from testexec import hookimpl

if TYPE_CHECKING:
    from testexec.api import Event

_TITLES = {"finished": "finished", "danger": "DANGER", "safe": "safe again", "waiting": "waiting for a person"}


@hookimpl
def testexec_observe(event: Event) -> None:
    urls = event.station.get("alerts")
    if not urls or event.kind not in _TITLES:
        return
    import apprise

    title = f"testexec {event.station.get('name', '')}: {event.sequence} {_TITLES[event.kind]}"
    body = f"{'SIMULATED. ' * event.simulated}{event.message.say('both')} ({event.run})"
    failed = []
    for number, url in enumerate(urls, 1):
        # ${NAME} keeps a token out of the station file, and so out of the store.
        service = apprise.Apprise()
        if not (
            service.add(os.path.expandvars(url)) and service.notify(body, title, body_format=apprise.NotifyFormat.TEXT)
        ):
            failed.append(str(number))
    if failed:
        raise ConnectionError(f"alert {', '.join(failed)} of the station was not sent. Check its URL and the network.")
