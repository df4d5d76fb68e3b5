"""GPIB instruments behind a VXI-11 gateway or a Prologix adapter, on loopback sockets and ptys."""

import re
import socketserver
import struct
import threading
import time
from contextlib import contextmanager

from support import Fake


class Device:
    """Keeps to IEEE 488.2: a read with no reply waiting queues -420, and a new command over an unread reply -410."""

    has_clear = True
    is_unplugged = False  # from the gateway, whose reads and clears then fail

    def __init__(self, replies, eoi=True):
        self.replies, self.eoi = replies, eoi
        self.waiting, self.errors, self.heard, self.clears, self.busy = b"", [], [], 0, False

    def write(self, data):
        command = data.decode().strip()
        self.errors += ['-410,"Query INTERRUPTED"'] * bool(self.waiting or self.busy)
        self.heard.append(command)
        reply = self.replies.get(command)
        if isinstance(reply, list):
            reply = reply.pop(0) if reply[1:] else reply[0]
        if command == "SYST:ERR?":
            reply = self.errors.pop(0) if self.errors else '+0,"No error"'
        self.busy, self.waiting = reply is ..., f"{reply}\r\n".encode() if isinstance(reply, str) else b""

    def read(self):
        self.errors += ['-420,"Query UNTERMINATED"'] * (not self.waiting and not self.busy)
        data, self.waiting = self.waiting, b""
        return data

    def clear(self):
        self.waiting, self.busy, self.clears = b"", False, self.clears + 1


class _Core(socketserver.StreamRequestHandler):
    """The core channel of VXI-11: ONC RPC records, with XDR's four-byte numbers."""

    def handle(self):
        while mark := self.rfile.read(4):
            call = self.rfile.read(int.from_bytes(mark) & 0x7FFFFFFF)
            xid, procedure, arguments = call[:4], int.from_bytes(call[20:24]), call[40:]
            reply = xid + struct.pack(">5I", 1, 0, 0, 0, 0) + self.answer(procedure, arguments, self.server.device)
            self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    def answer(self, procedure, arguments, device):
        if procedure == 10:  # create_link
            return struct.pack(">4I", 0, 1, 0, 1024)
        if procedure == 11:  # device_write
            size = int.from_bytes(arguments[16:20])
            device.write(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure in (12, 15) and device.is_unplugged:
            return struct.pack(">3I", 17, 0, 0)[: 12 if procedure == 12 else 4]  # I/O error
        if procedure == 12:  # device_read, which ends on END (4), on the character (2), or with a time-out (15)
            _, _, timeout, _, flags, character = struct.unpack(">6I", arguments[:24])
            data = device.read()
            reason = 4 * bool(data and device.eoi) | 2 * bool(flags & 128 and data.endswith(bytes([character])))
            time.sleep(0 if reason else timeout / 1000)
            return struct.pack(">3I", 0 if reason else 15, reason, len(data)) + data + bytes(-len(data) % 4)
        if procedure == 15 and not device.has_clear:
            return struct.pack(">I", 8)  # operation not supported
        if procedure == 15:
            device.clear()
        return bytes(4)


@contextmanager
def vxi11(device):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Core) as server:
        server.device, server.daemon_threads = device, True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"TCPIP::127.0.0.1,{server.server_address[1]}::inst0::INSTR"
        server.shutdown()


class Prologix(Fake):
    """It starts as its last user may have left it: a device, which reads after every write."""

    def __init__(self, devices, transport):
        super().__init__({}, transport)
        self.devices, self.settings = devices, {"mode": "0", "auto": "1", "addr": "5"}

    def _serve(self):
        held = b""
        while not self._done.is_set():
            held += self._receive()
            while found := re.match(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", held, re.DOTALL):
                held = held[found.end() :]
                self._obey(found[1])

    def _obey(self, line):
        device = self.devices.get(int(self.settings["addr"])) if self.settings["mode"] == "1" else None
        word, _, argument = line.decode().partition(" ")
        if word.startswith("++") and word not in ("++read", "++clr"):
            self.settings[word[2:]] = argument
        elif device and word == "++clr":
            device.clear()
        elif device and line:
            if word != "++read":
                device.write(re.sub(rb"\x1b(.)|\+", lambda found: found[1] or b"", line, flags=re.DOTALL))
            if word == "++read" or self.settings["auto"] == "1":
                self.send(device.read())
