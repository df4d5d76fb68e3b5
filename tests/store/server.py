"""Archives on the server that .ci/postgres starts, set up as docs/how-to/back-up.md says."""

import os
import secrets
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from testexec.store.archive_schema import set_up_script

SERVER = os.environ.get("TESTEXEC_TEST_POSTGRES", "")
PASSWORD = "s3cr@t/w:rd"


def execute(url, query, *values):
    import psycopg

    with psycopg.connect(url, autocommit=True, options="-c search_path=testexec") as connection:
        cursor = connection.execute(query, values or None)
        return cursor.fetchall() if cursor.description else None


@dataclass
class Database:
    name: str  # of its bench's role too

    @property
    def owner(self):
        return urlsplit(SERVER)._replace(path=self.name).geturl()

    def at(self, port=None, password=None):
        server, user = urlsplit(SERVER), f"{self.name}:{password}" if password else self.name
        return f"postgresql://{user}@{server.hostname}:{port or server.port}/{self.name}"

    @property
    def url(self):
        """The bench's, with no password."""
        return self.at()

    def sql(self, query, *values):
        return execute(self.owner, query, *values)

    def as_bench(self, query, *values):
        return execute(self.at(password=quote(PASSWORD, safe="")), query, *values)

    def set_up(self):
        import psycopg

        with psycopg.connect(SERVER) as turn:  # roles belong to the whole server, which other tests share
            turn.execute("SELECT pg_advisory_lock(1)")
            subprocess.run(["psql", "-X", self.owner], input=set_up_script(), text=True, check=True)


@contextmanager
def archive():
    made = Database(f"test_{secrets.token_hex(6)}")
    execute(SERVER, f"CREATE DATABASE {made.name}")
    try:
        made.set_up()
        execute(SERVER, f"CREATE ROLE {made.name} LOGIN PASSWORD '{PASSWORD}' IN ROLE testexec_bench")
        yield made
    finally:
        execute(SERVER, f"DROP DATABASE {made.name} WITH (FORCE)")
        execute(SERVER, f"DROP ROLE IF EXISTS {made.name}")


class Cable:
    """A loopback port that leads to the server. It breaks when `cut_at` is sent, and says nothing while `silent`."""

    def __init__(self):
        self.cut_at, self.delivered, self.silent = None, False, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port, self._open = self._listener.getsockname()[1], [self._listener]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for end in self._open:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._open.append(near := self._listener.accept()[0])
                if not self.silent:
                    self._open.append(far := socket.create_connection(("127.0.0.1", urlsplit(SERVER).port)))
                    for ends in ((near, far, True), (far, near, False)):
                        ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink, outward):
        with suppress(OSError):
            while data := source.recv(65536):
                if outward and self.cut_at and self.cut_at in data:
                    source.shutdown(socket.SHUT_RDWR)
                    sink.sendall(data * self.delivered)
                    break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
