"""A bench that shares nothing with the simulator, and keeps its own record of what was done to it.

Its instruments speak a made-up dialect through the text driver, on loopback sockets. `Wired.run` reaches them in this
process instead, on a virtual clock and with no watchdog, which takes a fraction of a second.
"""

import json
import socket
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

from support import background, cli, sql, until, write

from testexec.api import Backend, VirtualClock
from testexec.registry import installed
from testexec.watchdog.client import Watchdog

OVER = "9.9E37"


class Device:
    """`answer` gives the reply to a command, or None. While `unresponsive`, it takes nothing."""

    def __init__(self, unit, serial):
        self.serial, self.unresponsive, self.heard = serial, False, []
        self.mishap = lambda command, reply: reply  # what becomes of a reply on its way
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.keys = {"driver": "text", "address": f"127.0.0.1:{self.port}", "unit": unit, "timeout": "1 s"}
        self.keys["identify"] = {"query": "WHO", "reply": r"BOX (?P<serial>\S+)"}
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def exchange(self, command):
        if self.unresponsive:
            return b""
        self.heard.append(command)
        reply = self.mishap(command, f"BOX {self.serial}" if command == "WHO" else self.answer(command))
        return b"" if reply is None else f"{reply}\n".encode()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._talk, args=(self._listener.accept()[0],), daemon=True).start()

    def _talk(self, link):
        with suppress(OSError), link, link.makefile() as lines:
            for line in lines:
                link.sendall(self.exchange(line.strip()))


class Supply(Device):
    """`gives` turns a setting into the true output. `ons` lists each setting that was switched on."""

    def __init__(self, unit, limits):
        super().__init__(unit, "P1")
        self.setting, self.on, self.ons, self.stuck_on = 0.0, False, [], False
        self.gives = lambda setting: setting
        self.keys |= {"limits": [f"{limit} {unit}" for limit in limits], "set": ["LEVEL {value}", "GO"], "safe": "HALT"}
        self.keys |= {"when_on": {"query": "ON?", "reply": "yes"}, "when_safe": {"query": "ON?", "reply": "no"}}

    @property
    def output(self):
        return self.gives(self.setting) if self.on else 0.0

    def answer(self, command):
        if command.startswith("LEVEL "):
            self.setting = float(command[6:])
        elif command == "GO":
            self.on = True
            self.ons.append(self.setting)
        elif command == "HALT":
            self.on = self.on and self.stuck_on
        return {"ON?": "yes" if self.on else "no", "NOW?": self.output}.get(command)


class Gauge(Device):
    def __init__(self, unit, serial, shows):
        super().__init__(unit, serial)
        self.shows = shows
        self.keys["read"] = "NOW?"

    def answer(self, command):
        return self.shows() if command.startswith("NOW?") else None


class Inbox(ThreadingHTTPServer):
    """Takes alerts at `url`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.server.alerts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.server.open.wait()
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.alerts, self.open, self.url = [], threading.Event(), f"json://127.0.0.1:{self.server_port}"
        self.open.set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def titled(self, words):
        return [alert["message"] for alert in self.alerts if words in alert["title"]]

    def close(self):
        self.open.set()
        self.shutdown()
        self.server_close()


class _Plug:
    def __init__(self, device):
        self._device, self._waiting = device, b""

    def write(self, data):
        self._waiting += self._device.exchange(data.decode().strip())

    def read(self, timeout):
        data, self._waiting = self._waiting, b""
        return data

    def close(self):
        self._waiting = b""


class Wired(ExitStack):
    """A supply, a standard, and UUTs that read 0.1 % high. `sequence`, `station` and `job` may be changed at will."""

    def __init__(self, family="voltage", unit="V", points=(200, 600, 1000), limits=(0, 1020), uuts=1):
        super().__init__()
        self.unit, self.clock = unit, VirtualClock()
        self.source = self.keep(Supply(unit, limits))
        self.standard = self.keep(Gauge(unit, "S1", lambda: self.source.output))
        self.uuts = [self.keep(Gauge(unit, f"U{n + 1}", lambda: self.source.output * 1.001)) for n in range(uuts)]
        self.others = {}
        self.sequence = {"family": family, "points": self.levels(*points), "settle": {"hold": "5 s"}}
        self.sequence["limits"] = [{"error": "1 %FS"}]
        self.station = {"name": "bench", "roles": {}, "policy": {"safe_deadline": "2 s"}}
        self.job = {"uut": [{"serial": uut.serial} for uut in self.uuts]}

    def keep(self, thing):
        self.callback(thing.close)
        return thing

    def levels(self, *values):
        return [f"{value} {self.unit}" for value in values]

    def inbox(self):
        inbox = self.keep(Inbox())
        self.station["alerts"] = [*self.station.get("alerts", ()), inbox.url]
        return inbox

    @property
    def devices(self):
        uuts = {f"uut{number}": uut for number, uut in enumerate(self.uuts, 1)}
        return {"supply": self.source, "reference": self.standard, **uuts, **self.others}

    def station_file(self, **more):
        roles = {"source": "supply", "standard": "reference", "uut": [n for n in self.devices if n.startswith("uut")]}
        instruments = {name: device.keys for name, device in self.devices.items()}
        return write(
            "bench.toml", self.station | more | {"roles": roles | self.station["roles"], "instruments": instruments}
        )

    def files(self, **more):
        station = self.station_file(**more)
        return write("method.toml", self.sequence), "--station", station, "--job", write("job.toml", self.job)

    def command(self, *arguments, status=0):
        """A command in this process, for which the station of `quick_files` is this bench."""

        def plug(address, _):
            return _Plug(next(device for device in self.devices.values() if f"::{device.port}::" in address))

        backend = {"wired": lambda _: Backend(plug, self.clock)}
        with patch.dict(installed().backends, backend), patch.object(Watchdog, "start"):
            return cli(*arguments, status=status)

    def quick_files(self):
        return self.files(backend={"name": "wired"})

    def run(self, *flags, status=0):
        return self.command("run", *self.quick_files(), *flags, "--json", status=status)

    def live(self, *arguments, **options):
        """A run in real time and a process of its own, once it has the source on."""
        self.sequence["settle"] = options.pop("settle", {"hold": "1 h"})
        process = self.enter_context(background(*(arguments or ("run", *self.files())), **options))
        until(lambda: self.source.on and self.source.heard[-1] == "ON?")
        return process


def measured(done, uut=0):
    """The points that have a result."""
    return [point["point"]["value"] for point in done.json["items"][uut]["points"]]


def events(*kinds):
    return [message for kind, message in sql("SELECT kind, message FROM events ORDER BY rowid") if kind in kinds]


def dangers(command="status"):
    return [line for line in cli(command, "--json").json["attention"] if "DANGER" in line]


def nth(number, command, then):
    """A mishap that turns the reply to one command, the first time counted as 1, into `then(reply)`."""
    seen = []

    def mishap(said, reply):
        seen.extend([said] * said.startswith(command))
        return then(reply) if said.startswith(command) and len(seen) == number else reply

    return mishap
