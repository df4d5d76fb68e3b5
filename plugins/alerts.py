"""Alerts through apprise, to the URLs in a station's `alerts`."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from testexec import hookimpl

if TYPE_CHECKING:
    from testexec.api import Event, Text

_ALERTING = ("finished", "danger", "safe", "waiting")


def _fault(url: str, message: tuple[str, str] | None) -> Text | None:
    """Return what is wrong with a URL, without showing its secrets. Send `message`, a title and a body, if given."""
    import apprise

    from testexec.api import tr

    # ${NAME} keeps a token out of the station file, and so out of the store.
    if unset := [name for name in re.findall(r"\$\{(\w+)\}", url) if not os.environ.get(name)]:
        return tr(
            "the variable {names} is not set. Set it where the run or the queue is started.", names=", ".join(unset)
        )
    service = apprise.Apprise()
    if not service.add(os.path.expandvars(url)):
        scheme = re.match(r"\w{1,20}://", url)
        return tr(
            "apprise knows no such URL{scheme}. Check its scheme and its parts.",
            scheme=f" ({scheme[0]}…)" if scheme else "",
        )
    if message and not service.notify(message[1], message[0], body_format=apprise.NotifyFormat.TEXT):
        return tr("the service did not take it. Check its URL and the network.")
    return None


def _faults(station: Mapping[str, Any], message: tuple[str, str] | None) -> list[tuple[int, Text]]:
    """Return the number and fault of each alert URL that fails. Each has a thread, so a slow one holds up no other."""
    from testexec.api import tr

    urls: list[str] = station.get("alerts", [])
    found: dict[int, Text | None] = dict.fromkeys(range(1, len(urls) + 1), tr("apprise failed on it. Check its URL."))

    def attempt(number: int) -> None:
        with suppress(Exception):
            found[number] = _fault(urls[number - 1], message)

    if urls:
        import apprise

        apprise.Apprise().add("json://127.0.0.1")  # loads its services, which must not be done by several threads
    threads = [threading.Thread(target=attempt, args=(number,), daemon=True) for number in found]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [(number, fault) for number, fault in found.items() if fault]


def _language() -> str:
    """Return the language for alerts. A service often has none set, so English comes with the Chinese."""
    from testexec.api import local_language

    return "both" if local_language() == "en" else local_language()


@hookimpl
def testexec_observe(event: Event) -> None:
    """Send an alert when a run ends, waits for a person, or a source enters or leaves DANGER."""
    if event.kind not in _ALERTING:
        return
    from testexec.api import ExecutiveError, local_language, tr

    what = {
        "finished": tr("finished"),
        "danger": tr("DANGER"),
        "safe": tr("safe again"),
        "waiting": tr("waiting for a person"),
    }[event.kind]
    title = f"testexec {event.station.get('name', '')}: {event.sequence} {what.say(local_language())}"
    body = event.message.say(_language())
    if event.simulated:
        body = tr("SIMULATED. ").say(local_language()) + body
    if event.run:
        body += f" ({event.run})"
    if faults := _faults(event.station, (title, body)):
        unsent = tr("alert {number} of the station was not sent: {fault}")
        raise ExecutiveError(*(unsent.format(number=number, fault=fault) for number, fault in faults))


@hookimpl
def testexec_check_alerts(station: Mapping[str, Any], send: bool) -> list[Text]:
    """Return what is wrong with each of a station's alerts. With `send`, send a test too."""
    from testexec.api import local_language, tr

    title = f"testexec {station.get('name', '')}: {tr('test').say(local_language())}"
    faults = _faults(station, (title, tr("This is a test alert. Nothing is wrong.").say(_language())) if send else None)
    return [tr("alert {number} of the station cannot be sent: {fault}", number=n, fault=fault) for n, fault in faults]
